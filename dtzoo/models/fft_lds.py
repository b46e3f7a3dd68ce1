"""The Fourier-domain dynamic texture of Abraham et al. (2005)."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Share
from dtzoo.base.devices import allocate, batch_size
from dtzoo.base.frames import float_blocks, mean_frame, to_uint8
from dtzoo.modeling.linear import LinearModel
from dtzoo.modeling.linear_dynamics import Estimator, LinearDynamics
from dtzoo.modeling.registry import register_model
from dtzoo.modeling.subspace import Subspace
from dtzoo.ops.pca import order_for_energy


@register_model("fft_lds")
class FourierLDS(LinearModel):
    """An LDS on the significant Fourier coefficients of the frames (Abraham et al. 2005).

    A frequency is kept if its magnitude passes a threshold in any frame. The mean frame is removed first and
    stored whole, so that the background stays sharp.

    Args:
        spectral_energy: The threshold is the highest that keeps this share of the clip's variance.
        n_states, energy, estimator: As for `lds`.
    """

    takes_series = False

    mean: Tensor
    frequencies: Tensor

    def __init__(
        self,
        spectral_energy: Share = 0.95,
        n_states: Count | None = None,
        energy: Share = 0.99,
        estimator: Estimator = "yule_walker",
    ) -> None:
        super().__init__(LinearDynamics(estimator=estimator))
        self.spectral_energy, self.n_states, self.energy = spectral_energy, n_states, energy
        self.subspace = Subspace()
        self.learns("mean", "frequencies")

    def _fit_states(self, clip: Tensor) -> Tensor:
        self.mean = mean_frame(clip)
        weights = self._pair_weights()
        peak, total = torch.zeros_like(weights), torch.zeros_like(weights)
        for spectra in self._spectra(clip):
            for spectrum in spectra:
                power = spectrum.real.square().addcmul_(spectrum.imag, spectrum.imag)
                torch.maximum(peak, power, out=peak)
                total += power
        ranked = peak.argsort(descending=True, stable=True)
        count = order_for_energy((total.sqrt() * weights)[ranked].double(), self.spectral_energy)
        self.frequencies = ranked[:count].sort().values
        return self.subspace.fit(self._coefficients(clip), self.n_states, self.energy)

    def _to_states(self, frames: Tensor) -> Tensor:
        return self.subspace.encode(self._coefficients(frames))

    def _to_frames(self, states: Tensor, dtype: torch.dtype) -> Tensor:
        channels, height, width = self.frame_shape
        kept = torch.view_as_complex(self.subspace.decode(states).unflatten(1, (-1, 2)))
        scales = self._pair_weights()[self.frequencies].reciprocal()
        as_bytes = dtype == torch.uint8
        frames = allocate((len(states), *self.frame_shape), dtype if as_bytes else scales.dtype, self.device)
        at_once = min(batch_size(self.mean.numel(), self.device), len(states))
        spectra = kept.new_zeros((at_once, channels * height * (width // 2 + 1)))
        for some, out in zip(kept.split(at_once), frames.split(at_once), strict=True):
            planes = spectra[: len(some)].index_copy_(1, self.frequencies, some * scales)
            pictures = torch.fft.irfft2(
                planes.unflatten(1, (channels, height, -1)), (height, width), norm="ortho"
            )
            out.copy_(to_uint8(pictures.add_(self.mean)) if as_bytes else pictures.add_(self.mean))
        return frames

    def _spectra(self, frames: Tensor) -> Iterator[Tensor]:
        for block in float_blocks(frames, self.mean.dtype):
            yield torch.fft.rfft2(block - self.mean, norm="ortho").flatten(1)

    def _coefficients(self, frames: Tensor) -> Tensor:
        """Real and imaginary parts `(T, 2K)` of the kept frequencies, scaled to keep distances."""
        weights = self._pair_weights()[self.frequencies, None]
        out, done = weights.new_empty((len(frames), len(weights), 2)), 0
        for spectra in self._spectra(frames):
            kept = spectra.gather(1, self.frequencies.expand(len(spectra), -1))
            out[done : done + len(kept)] = torch.view_as_real(kept) * weights
            done += len(kept)
        return out.flatten(1)

    def _pair_weights(self) -> Tensor:
        """√2 for each coefficient of the half spectrum that also stands for its conjugate, and else 1."""
        channels, height, width = self.frame_shape
        weights = self.mean.new_ones((channels, height, width // 2 + 1))
        weights[..., 1 : (width + 1) // 2] = math.sqrt(2)
        return weights.flatten()
