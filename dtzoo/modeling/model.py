"""The base class: all that is the same for every model."""

import copy
import inspect
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import torch
from torch import Tensor

from dtzoo.base.archive import write_archive
from dtzoo.base.checks import Count, Positive, Seed, check_arguments, checked
from dtzoo.base.devices import allocate, free_memory
from dtzoo.base.errors import DataError, NotFittedError, UnsupportedError
from dtzoo.base.files import PathLike
from dtzoo.base.frames import DEFAULT_FPS, Clip, Frames, as_frames, first_frames, rechunk, to_float, to_uint8
from dtzoo.base.isolation import isolated
from dtzoo.loops.transition import closed, usual_overlap
from dtzoo.modeling.diagnostics import Diagnostic
from dtzoo.modeling.learned import Learned
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.packed import packed
from dtzoo.modeling.units import Units
from dtzoo.ops.noise import seeded
from dtzoo.prepare.held import without_held
from dtzoo.prepare.masks import freeze_outside, soft_mask

State = TypeVar("State")

_BLOCK_FRAMES = 64
_BLOCK_VALUES = 2**28
_FACTS = "_extra_state"  # Torch's key for what `get_extra_state` returns.


@dataclass(frozen=True)
class Slider:
    """A control of `edit` that can change while the model plays. With `index`, one entry of a tuple."""

    control: str
    label: str
    low: float
    high: float
    neutral: float
    index: int | None = None


class Model(Learned, ABC, Generic[State]):
    """A generative model of a video `(T, C, H, W)` or a series `(T, D)`.

    A method implements `_fit`, and three steps over a running `State` of its own: `_start`, `_observe` and
    `_advance`. It may add `_loop`, `_edit`, `_upgrade`, `sliders` and `diagnostics`. Checks, seeds, chunks,
    dtypes, units, masks and checkpoints are handled here. Every public method, a subclass's too, runs apart
    from the caller's torch settings: see `plain_torch`.

    Attributes:
        arguments: What the constructor was called with, defaults included.
        fps: The frame rate of the clip.
        fit_seed: The seed that `fit` was given, for a `_fit` that draws random numbers.
        standardize: Whether the method sees each variable of a series with mean 0 and deviation 1.
        metadata: JSON-serialisable facts that travel with the checkpoint, such as a skeleton.
        template: No frames, but the frame shape and dtype of the clip, on the model's device.
    """

    name: ClassVar[str]
    takes_series: ClassVar[bool] = True
    can_loop: ClassVar[bool] = True
    min_frames: ClassVar[int] = 2
    max_frames: ClassVar[int | None] = None

    arguments: dict[str, Any]
    template: Tensor
    standardize = True

    def __init__(self) -> None:
        super().__init__()
        self.learns("template")
        self.fps = DEFAULT_FPS
        self.metadata: dict[str, Any] = {}
        self.fit_seed, self.units = 0, Units()
        self.register_load_state_dict_pre_hook(_complete)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name, method in list(vars(cls).items()):
            if inspect.isfunction(method) and not name.startswith("_"):
                setattr(cls, name, isolated(method))

    # What a method implements

    @abstractmethod
    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        """Learn from a checked clip on the model's device: a uint8 or float video, or a float64 series.

        The clip is the caller's memory, so a model that keeps it must copy it.
        """

    @abstractmethod
    def _start(self, generator: torch.Generator) -> State:
        """The state at the start of a new sequence."""

    @abstractmethod
    def _observe(self, history: Tensor) -> State:
        """The state from which `_advance` continues `history`, which may be as short as one frame."""

    @abstractmethod
    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        """The next `n_frames`, and the state after them. Without a generator there is no noise.

        The frames may be flattened, and a video's may be uint8 or unclipped floats.
        """

    def _loop(self, n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
        """Chunks of `n_frames` in all, whose last frame flows into the first.

        By default a slightly longer video passes from its end into its start. A series needs its own way.
        """
        overlap = usual_overlap(n_frames, self.frame_shape)
        return closed(self._run(self._start(generator), generator, n_frames + overlap), n_frames, overlap)

    def _edit(self) -> None:
        """Apply controls, declared as keyword arguments with neutral defaults, to this copy of a model.

        The copy shares its tensors with the original: assign new ones, and never change one in place. A
        running `State` of the original must stay valid for the copy.
        """

    @classmethod
    def _upgrade(
        cls, version: int, arguments: dict[str, Any], tensors: dict[str, Tensor]
    ) -> tuple[dict[str, Any], dict[str, Tensor]]:
        """The contents of a checkpoint of an older format `version`, as today's model would have saved them.

        Add the arguments that select the old behaviour, and any buffers that the model has gained since.
        """
        return arguments, tensors

    def sliders(self) -> list[Slider]:
        """The controls of this fitted model that suit a slider."""
        return []

    def diagnostics(self, frames: Tensor) -> dict[str, Diagnostic]:
        """What is worth plotting after a fit to `frames`, by file name."""
        return {}

    # What every model offers

    @property
    def device(self) -> torch.device:
        return self.template.device

    @property
    def is_fitted(self) -> bool:
        return self.template.ndim > 1

    @property
    def is_video(self) -> bool:
        return self.template.ndim == 4

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(self.template.shape[1:])

    @property
    def empty_clip(self) -> Clip:
        """A clip like the one that was learned, without its frames: all that a writer needs to know."""
        return Clip(self.template, self.fps, self.metadata)

    @property
    def nbytes(self) -> int:
        """The size of the learned state in memory. A checkpoint packs any footage, and is then smaller."""
        return sum(tensor.nbytes for name, tensor in self.state_dict().items() if name != _FACTS)

    @property
    def block_size(self) -> int:
        """Frames made at once. It depends on the frame size alone, so chunking cannot change a sequence."""
        return min(max(_BLOCK_VALUES // math.prod(self.frame_shape), 1), _BLOCK_FRAMES)

    @classmethod
    def summary(cls) -> str:
        """The model in one line."""
        return (inspect.getdoc(cls) or cls.name).splitlines()[0]

    @classmethod
    def controls(cls) -> list[str]:
        """The names that `edit` takes."""
        return list(inspect.signature(cls._edit).parameters)[1:]

    @isolated
    @checked
    def fit(
        self,
        frames: Frames,
        *,
        fps: Positive = DEFAULT_FPS,
        monitor: Monitor | None = None,
        seed: Seed = 0,
        common_unit: bool = False,
    ) -> Self:
        """Learn from a video or a series, on the model's device.

        A picture that is held on screen for a while counts once.

        Args:
            frames: A video `(T, C, H, W)`, uint8 or float in [0, 1], or a float series `(T, D)`.
            fps: The clip's frame rate, which the model keeps for writing files.
            monitor: Receives progress reports, and may cancel the fit or let it resume.
            seed: One seed gives one model. A fit that draws no random numbers is the same for every seed.
            common_unit: The variables of a series share a unit, as a skeleton's angles do, so one that moves
                more matters more. By default all matter alike, whatever their units and offsets.

        Returns:
            The model itself.

        Examples:
            >>> import dtzoo
            >>> clip = dtzoo.samples.water(24, size=(24, 32))
            >>> dtzoo.create_model("lds").fit(clip.frames, fps=clip.fps).frame_shape
            (3, 24, 32)
        """
        clip = self._accept(frames)
        self._take_layout(clip, fps, common_unit)
        self.fit_seed = seed
        try:
            with torch.no_grad():
                self._fit(self._working(clip), monitor or Monitor())
        except BaseException:
            self.template = self.template.new_empty(0)  # A half-fitted model must not pass for a fitted one.
            raise
        return self

    @isolated
    @checked
    def synthesize(
        self,
        n_frames: Count,
        seed: Seed = 0,
        *,
        loop: bool = False,
        mask: Frames | None = None,
        history: Frames | None = None,
    ) -> Tensor:
        """Make new frames, all in memory at once.

        Args:
            n_frames: How many.
            seed: Picks the sequence. A longer one starts with the same frames, unless it is a loop.
            loop: Make the last frame flow into the first.
            mask: An image of any size. The video is frozen where it is black.
            history: Frames to continue from, instead of starting anew.

        Returns:
            The frames, in the layout and dtype of the clip, on the model's device.

        Examples:
            >>> import dtzoo
            >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
            >>> model = dtzoo.create_model("lds").fit(video)
            >>> model.synthesize(100, seed=1)[:10].equal(model.synthesize(10, seed=1))
            True
        """
        chunks = self.stream(seed, n_frames=n_frames, loop=loop, mask=mask, history=history)
        return self._gather(chunks, n_frames)

    @isolated
    @checked
    def stream(
        self,
        seed: Seed = 0,
        chunk_size: Count | None = None,
        *,
        n_frames: Count | None = None,
        loop: bool = False,
        mask: Frames | None = None,
        history: Frames | None = None,
    ) -> Iterator[Tensor]:
        """Make new frames a few at a time, so that memory does not grow with their number.

        Args:
            seed: Picks the sequence. `chunk_size` never changes it, and `n_frames` changes only a loop.
            chunk_size: Frames in each chunk. By default, as many as are made at once.
            n_frames: Frames in all. By default there is no end.
            loop: Make the last of the `n_frames` flow into the first.
            mask: An image of any size. The video is frozen where it is black.
            history: Frames to continue from, instead of starting anew.

        Returns:
            Chunks of the frames that `synthesize` would make.

        Examples:
            >>> import dtzoo
            >>> model = dtzoo.create_model("lds").fit(dtzoo.samples.sine())
            >>> [len(chunk) for chunk in model.stream(chunk_size=16, n_frames=40)]
            [16, 16, 8]
        """
        self._require_fitted()
        generator = seeded(seed)
        chunks: Iterator[Tensor]
        if loop:
            self.check_loop(series=not self.is_video)
            if n_frames is None or history is not None:
                raise UnsupportedError("A loop needs a number of frames, and cannot continue a history.")
            chunks = map(self._finish, self._loop(n_frames, generator))
        else:
            state = self._start(generator) if history is None else self._observe(self._matching(history))
            chunks = self._run(state, generator, n_frames)
        if mask is not None:
            if not self.is_video:
                raise UnsupportedError("A mask needs a video, and this model was fitted on a series.")
            chunks = freeze_outside(chunks, soft_mask(mask, self.frame_shape[1:], self.device))
        return rechunk(chunks, chunk_size) if chunk_size else chunks

    @isolated
    @checked
    def predict(self, history: Frames, n_frames: Count) -> Tensor:
        """Continue a sequence without drawing any noise.

        Args:
            history: One or more frames of the shape that the model was fitted on.
            n_frames: How many frames to predict.

        Returns:
            The frames that follow `history`.

        Examples:
            >>> import dtzoo
            >>> wave = dtzoo.samples.sine(200)
            >>> model = dtzoo.create_model("phase_space").fit(wave[:190])
            >>> model.predict(wave[:190], 10).allclose(wave[190:], atol=0.05)
            True
        """
        self._require_fitted()
        return self._gather(self._run(self._observe(self._matching(history)), None, n_frames), n_frames)

    def forward(self, history: Frames, n_frames: int = 1) -> Tensor:
        """Calling a model predicts."""
        return self.predict(history, n_frames)

    @isolated
    def edit(self, **controls: Any) -> Self:
        """Change how a fitted model plays, without fitting it again.

        Args:
            **controls: Values for any of `controls()`, such as `speed=0.5`.

        Returns:
            A new model. It shares all unchanged tensors with this one, which stays as it was.

        Examples:
            >>> import dtzoo
            >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
            >>> model = dtzoo.create_model("lds").fit(video)
            >>> frames = model.edit(speed=0).synthesize(10)
            >>> frames[0].equal(frames[-1])
            True
        """
        self.check_controls(controls)
        self._require_fitted()
        shared = {id(tensor): tensor for tensor in (*self.buffers(), *self.parameters())}
        edited = copy.deepcopy(self, shared)
        with torch.no_grad():
            edited._edit(**check_arguments(type(self)._edit, controls))
        return edited

    def save(self, path: PathLike) -> None:
        """Write a checkpoint: one file from which `dtzoo.load` makes the same model.

        Args:
            path: The file, usually `NAME.safetensors`.

        Examples:
            >>> import dtzoo
            >>> dtzoo.create_model("lds").fit(dtzoo.samples.sine()).save("wave.safetensors")
            >>> dtzoo.load("wave.safetensors").name
            'lds'
        """
        self._require_fitted()
        header = {
            "model": self.name,
            "arguments": self.arguments,
            "shape": self.frame_shape,
            "dtype": str(self.template.dtype).removeprefix("torch."),
            "fps": self.fps,
            "metadata": self.metadata,
        }
        tensors, shapes = packed(self.state_dict())
        write_archive(path, "checkpoint", header | ({"packed": shapes} if shapes else {}), tensors)

    @classmethod
    def check_loop(cls, series: bool = False) -> None:
        """Refuse to loop a video, or a `series`, unless the model can."""
        if not cls.can_loop or (series and cls._loop is Model._loop):
            raise UnsupportedError(
                f"The model '{cls.name}' cannot loop{' a series' * series}. "
                "Use video_texture or a linear model such as lds."
            )

    @classmethod
    def check_controls(cls, controls: dict[str, Any]) -> None:
        """Refuse any control that the model lacks."""
        for name in controls:
            if name not in cls.controls():
                known = ", ".join(cls.controls()) or "none"
                raise UnsupportedError(
                    f"The model '{cls.name}' has no control '{name}'. Its controls: {known}."
                )

    def get_extra_state(self) -> Tensor:
        """The entry of `state_dict` for all that is no tensor, as the bytes of a JSON text."""
        edited = {name: self.arguments[name] for name in self.controls() if name in self.arguments}
        facts = {"fps": self.fps, "metadata": self.metadata, "fit_seed": self.fit_seed, "arguments": edited}
        return torch.frombuffer(bytearray(json.dumps(facts).encode()), dtype=torch.uint8).to(self.device)

    def set_extra_state(self, state: Tensor) -> None:
        facts = json.loads(state.cpu().numpy().tobytes())
        self.fps, self.metadata, self.fit_seed = facts["fps"], facts["metadata"], facts["fit_seed"]
        self.arguments.update(facts["arguments"])

    def extra_repr(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())

    # Helpers

    def _accept(self, frames: Frames) -> Tensor:
        clip = as_frames(frames, min_frames=self.min_frames)
        if clip.ndim == 2 and not self.takes_series:
            raise UnsupportedError(
                f"The model '{self.name}' needs a video (T, C, H, W), not a series. Use lds or phase_space."
            )
        clip = without_held(clip, self.min_frames) if clip.ndim == 4 else clip
        if self.max_frames and len(clip) > self.max_frames:
            raise DataError(
                f"The clip has {len(clip)} frames, and '{self.name}' takes at most {self.max_frames} "
                f"because it compares every pair. Use data.frames={self.max_frames} or fewer."
            )
        return clip

    def _take_layout(self, clip: Tensor, fps: float, common_unit: bool = False) -> None:
        self.template = torch.empty((0, *clip.shape[1:]), dtype=clip.dtype, device=self.device)
        self.fps, self.metadata = fps, {}
        self.units.fit(clip, self.standardize and not common_unit)

    def _working(self, frames: Tensor) -> Tensor:
        """`frames` on the model's device. A series becomes float64, in standard units."""
        frames = frames.to(self.device).contiguous()
        return self.units.remove(frames.double()) if frames.ndim == 2 else frames

    def _matching(self, frames: Frames, name: str = "history") -> Tensor:
        """Checked frames in the working form, if they have the shape that the model was fitted on."""
        frames = as_frames(frames, name)
        if frames.shape[1:] != self.frame_shape:
            raise DataError(
                f"The {name} has frames of shape {tuple(frames.shape[1:])}, but the model was fitted on "
                f"{self.frame_shape}. Read it with the same size and colour."
            )
        return self._working(frames)

    def _run(self, state: State, generator: torch.Generator | None, n_frames: int | None) -> Iterator[Tensor]:
        def endless(state: State) -> Iterator[Tensor]:
            while True:
                with torch.no_grad():
                    frames, state = self._advance(state, self.block_size, generator)
                yield self._finish(frames)

        return endless(state) if n_frames is None else first_frames(endless(state), n_frames)

    def _finish(self, frames: Tensor) -> Tensor:
        """Frames in the layout and dtype of the clip."""
        frames = frames.reshape(-1, *self.frame_shape)
        if self.template.dtype == torch.uint8:
            return to_uint8(frames)
        frames = to_float(self.units.restore(frames), self.template.dtype)
        return frames.clamp(0, 1) if self.is_video else frames

    def _gather(self, chunks: Iterator[Tensor], n_frames: int) -> Tensor:
        size = n_frames * math.prod(self.frame_shape) * self.template.element_size()
        if size > free_memory(self.device):
            raise DataError(f"{n_frames} frames take {size / 1e9:.1f} GB, more than is free. Use `stream`.")
        out, done = allocate((n_frames, *self.frame_shape), self.template.dtype, self.device), 0
        for chunk in chunks:
            out[done : done + len(chunk)] = chunk
            done += len(chunk)
        return out

    def _require_fitted(self) -> None:
        if not self.is_fitted:
            raise NotFittedError(
                f"This '{self.name}' model has not been fitted. Call `fit`, or `dtzoo.load`."
            )


def _complete(model: Model[Any], state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Let a state from before there were units and facts load. Its series stay in their own units."""
    for name, tensor in Units().state_dict(prefix=f"{prefix}units.").items():
        state.setdefault(name, tensor)
    state.setdefault(prefix + _FACTS, model.get_extra_state())
