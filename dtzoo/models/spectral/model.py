"""The model, which draws frames from a `Law`."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor

from dtzoo.base.checks import Count, NonNegative, Share
from dtzoo.base.devices import free_memory
from dtzoo.base.errors import DataError, OptionError
from dtzoo.base.frames import rechunk, to_float
from dtzoo.modeling.model import Model, Slider
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import load, register_model
from dtzoo.models.spectral import lattice, plane
from dtzoo.models.spectral.lattice import Lattice, State
from dtzoo.models.spectral.law import Law
from dtzoo.ops.noise import seeded

_BLOCK_VALUES = 2**21
_WORKING_BYTES = 300  # For each value of a frame, while a law moves to its canvas.


@register_model("spectral")
class Spectral(Model[State]):
    """A stationary Gaussian texture, on any canvas (Xia, Ferradans, Peyré and Aujol 2014).

    Each spatial frequency ξ of the frame follows its own small autoregression:

        X(ξ, t) = a₁(ξ) X(ξ, t − 1) + a₂(ξ) X(ξ, t − 2) + B(ξ) noise(ξ, t)

    X holds the colour channels, and the matrix B keeps their correlation. The frames are sums of whole waves,
    so they tile. The model learns grain, drift and ripple, but not shapes or where things are.

    Args:
        order: How many frames back it looks. With 1, motion is rougher, and waves cannot swing to and fro.
    """

    takes_series = False
    can_loop = True
    min_frames = 3

    backdrop: Tensor
    factors: Tensor
    reflections: Tensor

    def __init__(self, order: Literal[1, 2] = 2) -> None:
        super().__init__()
        self.order = order
        self.learns("backdrop", "factors", "reflections")

    @property
    def law(self) -> Law:
        return Law(self.backdrop, *map(torch.view_as_complex, (self.factors, self.reflections)))

    def sliders(self) -> list[Slider]:
        return [Slider("speed", "Speed", -3, 3, 1), Slider("intensity", "Intensity", 0, 2, 1)]

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self._adopt(Law.of(clip, monitor))

    def _edit(
        self,
        size: tuple[Count, Count] | None = None,
        speed: float = 1.0,
        intensity: NonNegative = 1.0,
        mix: Model | Path | None = None,
        mix_share: Share = 0.5,
    ) -> None:
        """
        Args:
            size: The height and width of the canvas. The texture keeps its scale.
            speed: 0 stands still, and a negative speed runs backwards.
            intensity: A factor on the amplitude of the motion.
            mix: Another fitted `spectral` model, or its checkpoint, to mix with.
            mix_share: How far to go towards `mix`.
        """
        law = self.law
        if mix is not None:
            law = law.towards(self._partner(mix).law, mix_share)
        if size is not None:
            if _WORKING_BYTES * len(law.backdrop) * math.prod(size) > free_memory(self.device):
                raise DataError(f"size={list(size)} needs more memory than is free. Tile a smaller canvas.")
            law = law.on_canvas(size)
        reflections = (
            law.reflections if speed == 1 else lattice.retime(law.reflections.to(torch.complex128), speed)
        )
        self._adopt(Law(law.backdrop, law.factors * intensity, reflections))

    def _start(self, generator: torch.Generator) -> State:
        now, past = self._noise(2, generator)
        return now, past

    def _observe(self, history: Tensor) -> State:
        recent = plane.spectrum(to_float(history[-2:]) - self.backdrop)
        if len(recent) == 1:
            return recent[0], torch.zeros_like(recent[0])
        return Lattice(self.law.reflections).state(*recent)

    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        frames, process = (
            self.template.new_empty((n_frames, *self.frame_shape)),
            Lattice(self.law.reflections),
        )
        for part in frames.split(self._at_once):
            spectra, state = process.run(state, self._noise(len(part), generator))
            part.copy_(self._finish(self._pictures(spectra)))
        return frames, state

    def _loop(self, n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
        """Two independent runs, half a loop apart. Each has weight 0 at the moment when it starts again.

        The squares of the weights add up to 1, so every frame has the law of the texture, with no ghost.
        """
        first, second = torch.randint(2**62, (2,), generator=generator, device="cpu").tolist()
        half = n_frames // 2
        shifted = itertools.chain(self._spectra(second, half, n_frames), self._spectra(second, 0, half))
        angles = math.pi / n_frames * (torch.arange(n_frames, dtype=torch.float32, device=self.device) + 0.5)
        runs = (rechunk(run, self._at_once) for run in (self._spectra(first, 0, n_frames), shifted))
        for angle, one, other in zip(angles.view(-1, 1, 1, 1).split(self._at_once), *runs, strict=True):
            yield self._pictures(angle.sin() * one + angle.cos().abs() * other)

    @property
    def _at_once(self) -> int:
        return min(max(_BLOCK_VALUES // self.backdrop.numel(), 1), self.block_size)

    def _spectra(self, seed: int, start: int, stop: int) -> Iterator[Tensor]:
        """The spectra of frames `start` to `stop` of the run with this `seed`."""
        generator, process = seeded(seed), Lattice(self.law.reflections)
        state = self._start(generator)
        for done in range(0, stop, self._at_once):
            spectra, state = process.run(state, self._noise(self._at_once, generator))
            yield spectra[max(start - done, 0) : stop - done]

    def _noise(self, count: int, generator: torch.Generator | None) -> Tensor:
        """The spectra of `count` independent frames of the texture."""
        white = plane.white(generator, (count, *self.frame_shape), self.backdrop)
        return plane.colour(self.law.factors, white)

    def _pictures(self, spectra: Tensor) -> Tensor:
        return plane.picture(spectra, self.law.size).add_(self.backdrop)

    def _adopt(self, law: Law) -> None:
        """Checkpoints hold real numbers, so the complex ones are stored as pairs."""
        first, second = law.reflections
        reflections = torch.stack([first, second * (self.order - 1)])
        self.backdrop, self.template = law.backdrop, self.template.new_empty((0, *law.backdrop.shape))
        self.factors, self.reflections = (
            torch.view_as_real(values.to(torch.complex64).contiguous())
            for values in (law.factors, reflections)
        )

    def _partner(self, mix: Model[Any] | Path) -> "Spectral":
        other = load(mix) if isinstance(mix, Path) else mix
        if not isinstance(other, Spectral):
            raise OptionError(f"`mix` is a '{other.name}' model. Fit the other clip with model=spectral.")
        other._require_fitted()
        if other.frame_shape[0] != self.frame_shape[0]:
            raise DataError("One of the textures to mix is grey, and one in colour. Read both the same way.")
        return other.edit().to(self.device)
