"""What the linear models share: they differ only in how frames map to states and back."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor

from dtzoo.base.checks import NonNegative, checked
from dtzoo.base.errors import OptionError, UnsupportedError
from dtzoo.base.frames import Frames
from dtzoo.modeling import bitstream
from dtzoo.modeling.channels import Channels, loop_channels
from dtzoo.modeling.diagnostics import Curves, Diagnostic
from dtzoo.modeling.linear_dynamics import LinearDynamics
from dtzoo.modeling.model import Model, Slider
from dtzoo.modeling.monitor import Monitor
from dtzoo.ops.kalman import InnovationCoder
from dtzoo.ops.retiming import close_loop, loop_length

_FASTEST = 3

Speed = Annotated[float, Field(ge=-_FASTEST, le=_FASTEST)]
Tolerance = Annotated[float, Field(ge=1e-5)]


class LinearModel(Model[Any]):
    """Linear dynamics on a few states, with the editing (chapter 4) and coding (2.4.2) of Doretto (2002).

    Attributes:
        dynamics: The process that the states follow.
        state_weights: The diagonal of W in eq. 4.1, all ones until an edit.
        channel_gains: A factor for each colour channel, empty until an edit.
        channel_motions: A speed and an intensity `(2, C)` for each colour channel, empty until an edit.
    """

    state_weights: Tensor
    channel_gains: Tensor
    channel_motions: Tensor

    def __init__(self, dynamics: LinearDynamics) -> None:
        super().__init__()
        self.dynamics = dynamics
        self.learns("state_weights", "channel_gains")
        self.learns_optional("channel_motions")

    @abstractmethod
    def _fit_states(self, clip: Tensor) -> Tensor:
        """Learn the map between frames and states, and return the clip's states `(T, n)`, coarse to fine."""

    @abstractmethod
    def _to_states(self, frames: Tensor) -> Tensor:
        """The float64 states `(T, n)` of `frames`."""

    @abstractmethod
    def _to_frames(self, states: Tensor, dtype: torch.dtype) -> Tensor:
        """The frames of `states`: in `dtype` where that saves work, or else as floats."""

    def _step(self, state: Any, n_steps: int, generator: torch.Generator | None) -> tuple[Tensor, Any]:
        """The next states `(n_steps, n)`, and the running state after them."""
        return self.dynamics.advance(state, n_steps, generator)

    def reconstruct(self, frames: Frames) -> Tensor:
        """Denoise frames: keep what the model's states can express (eq. 2.14), and lose the rest.

        Args:
            frames: Frames of the shape that the model was fitted on.

        Returns:
            As many frames, in the dtype of the clip.

        Examples:
            >>> import dtzoo
            >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
            >>> model = dtzoo.create_model("lds").fit(video)
            >>> dtzoo.metrics.psnr(model.reconstruct(video), video) > 30
            True
        """
        self._require_fitted()
        return self._frames_of(self._to_states(self._matching(frames, "clip")))

    @checked
    def encode(self, frames: Frames, tolerance: Tolerance = 0.05) -> bytes:
        """Compress frames, by storing only how each differs from the model's prediction of it.

        Args:
            frames: Frames of the shape that the model was fitted on, seen before or not.
            tolerance: The RMS error that `decode` adds to `reconstruct`, as a share of the clip's variation.

        Returns:
            A code that only this model can `decode`.

        Examples:
            >>> import dtzoo
            >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
            >>> model = dtzoo.create_model("lds").fit(video)
            >>> len(model.encode(video)) < video.nbytes / 10
            True
        """
        self._require_fitted()
        step = tolerance * math.sqrt(12 * float(self.dynamics.variances.mean())) or 1.0
        innovations = self._coder(step).encode(self._to_states(self._matching(frames, "clip")))
        return bitstream.pack(innovations, step)

    @checked
    def decode(self, code: bytes) -> Tensor:
        """Turn a code back into frames.

        Args:
            code: What `encode` of this model returned.

        Returns:
            The frames, in the dtype of the clip.

        Examples:
            >>> import dtzoo
            >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
            >>> model = dtzoo.create_model("lds").fit(video)
            >>> dtzoo.metrics.psnr(model.decode(model.encode(video)), video) > 30
            True
        """
        self._require_fitted()
        innovations, step = bitstream.unpack(code, len(self.state_weights))
        return self._frames_of(self._coder(step).decode(innovations.to(self.device)))

    def sliders(self) -> list[Slider]:
        colours = ("Red", "Green", "Blue") if self.frame_shape[0] == 3 else ("Brightness",)
        scales = ("Coarse", "Medium", "Fine")
        return [
            Slider("speed", "Speed", -3, 3, 1),
            Slider("intensity", "Intensity", 0, 2, 1),
            *(Slider("scales", label, 0, 3, 1, index) for index, label in enumerate(scales)),
            *(Slider("gains", label, 0, 2, 1, index) for index, label in enumerate(colours) if self.is_video),
        ]

    def diagnostics(self, frames: Tensor) -> dict[str, Diagnostic]:
        deviations = {"states": self.dynamics.variances.sqrt()}
        return {"states": Curves("Size of each state", "state", "standard deviation", deviations, log_y=True)}

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self._fit_dynamics(self._fit_states(clip))

    def _fit_dynamics(self, states: Tensor) -> None:
        self.dynamics.fit(states)
        self.state_weights, self.channel_gains = states.new_ones(states.shape[1]), states.new_empty(0)
        self.channel_motions = states.new_empty(0)

    def _start(self, generator: torch.Generator) -> Any:
        return self.dynamics.start()

    def _observe(self, history: Tensor) -> Any:
        return self.dynamics.stack(self._to_states(history[-len(self.dynamics.first_states) :]))

    def _advance(self, state: Any, n_frames: int, generator: torch.Generator | None) -> tuple[Tensor, Any]:
        if len(self.channel_motions):
            return self._channels(state).advance(n_frames, generator)
        state = state.states[0] if isinstance(state, Channels) else state
        states, state = self._step(state, n_frames, generator)
        return self._render(states * self.state_weights), state

    def _loop(self, n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
        if len(self.channel_motions):
            return loop_channels(self._channel_models(), n_frames, generator)
        states, _ = self._step(self._start(generator), loop_length(n_frames), generator)
        return map(self._render, close_loop(states * self.state_weights, n_frames).split(self.block_size))

    def _channels(self, state: Any) -> Channels:
        """`state` for each channel of this model. It may come from another edit of the same model."""
        if isinstance(state, Channels) and state.owner is self:
            return state
        models = self._channel_models()
        return Channels(self, models, state.states if isinstance(state, Channels) else [state] * len(models))

    def _channel_models(self) -> list[Model[Any]]:
        plain = self.edit()
        plain.channel_motions = self.channel_motions.new_empty(0)
        return [
            plain.edit(speed=speed, intensity=factor) for speed, factor in self.channel_motions.T.tolist()
        ]

    def _edit(
        self,
        speed: Speed | list[Speed] = 1.0,
        intensity: NonNegative | list[NonNegative] = 1.0,
        scales: list[NonNegative] | None = None,
        gains: list[NonNegative] | None = None,
    ) -> None:
        """Apply the controls of chapter 4. A list of speeds or intensities has one for each colour channel.

        Args:
            speed: 1 is the clip's, 0 stands still, and negative speeds run backwards.
            intensity: A factor on the motion's amplitude. The thesis scales the noise; scaling the states
                gives the same process, and takes effect at once.
            scales: Weights of the coarse, medium and fine states, or one weight for each state (eq. 4.1).
            gains: A factor for each colour channel.
        """
        speed, intensity = self._per_channel("speed", speed), self._per_channel("intensity", intensity)
        if speed != 1:
            self._retime(speed)
        self.state_weights = self.state_weights * intensity * (1 if scales is None else self._weights(scales))
        if gains is not None:
            self._apply_gains(gains)

    def _per_channel(self, control: str, values: float | list[float]) -> float:
        """Take on `values` if they differ between the channels, and return the factor for all of them."""
        if not isinstance(values, list):
            return values
        self._check_channels(control, values)
        if len(set(values)) == 1:
            return values[0]
        motions = self.state_weights.new_ones(2, len(values))
        motions[("speed", "intensity").index(control)] = motions.new_tensor(values)
        self.channel_motions = motions * self.channel_motions if len(self.channel_motions) else motions
        if self.channel_motions[0].abs().max() > _FASTEST:
            raise OptionError(
                f"These edits add up to a channel's speed beyond ±{_FASTEST}. Edit the original."
            )
        return 1

    def _retime(self, speed: float) -> None:
        self.dynamics.retime(speed)

    def _weights(self, scales: Sequence[float]) -> Tensor:
        weights, n = self.state_weights.new_tensor(scales), len(self.state_weights)
        if len(scales) == n:
            return weights
        if len(scales) != 3:
            raise OptionError(f"scales has {len(scales)} weights. Give 3, or one for each of the {n} states.")
        # Equal thirds of the summed deviations, since by count the last third would be all but invisible.
        deviations = self.dynamics.variances.sqrt()
        before = (deviations.cumsum(0) - deviations) / deviations.sum().clamp_min(1e-300)
        return weights[torch.minimum((3 * before).long(), torch.arange(n, device=self.device)).clamp_max(2)]

    def _check_channels(self, control: str, values: Sequence[float]) -> None:
        if not self.is_video:
            raise UnsupportedError(
                f"A list for the control '{control}' needs a video, and this model was fitted on a series."
            )
        if len(values) != self.frame_shape[0]:
            raise OptionError(
                f"{control} has {len(values)} values. Give one for each of {self.frame_shape[0]} channels."
            )

    def _apply_gains(self, gains: Sequence[float]) -> None:
        self._check_channels("gains", gains)
        if any(gain != 1 for gain in gains):
            earlier = self.channel_gains if len(self.channel_gains) else 1
            self.channel_gains = self.state_weights.new_tensor(gains) * earlier

    def _render(self, states: Tensor) -> Tensor:
        if not len(self.channel_gains):
            return self._to_frames(states, self.template.dtype)
        frames = self._to_frames(states, torch.float32).reshape(len(states), len(self.channel_gains), -1)
        return frames.mul_(self.channel_gains[:, None].to(frames.dtype))

    def _frames_of(self, states: Tensor) -> Tensor:
        blocks = (self._to_frames(block, self.template.dtype) for block in states.split(self.block_size))
        return self._gather(map(self._finish, blocks), len(states))

    def _coder(self, step: float) -> InnovationCoder:
        return InnovationCoder(
            self.dynamics.transition, self.dynamics.noise_factor, self.dynamics.covariance, step
        )
