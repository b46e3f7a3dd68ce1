"""The law of a stationary Gaussian video: learning it, moving it to another canvas, and mixing two."""

from dataclasses import dataclass

import torch
from torch import Tensor

from dtzoo.base.frames import float_blocks, mean_frame
from dtzoo.base.progress import Progress
from dtzoo.models.spectral import lattice, plane
from dtzoo.ops.pca import reciprocal

_N_TEMPORAL = 512  # Temporal frequencies at which two laws are compared.
_BATCH = 2048  # Spatial frequencies that are compared at once.


@dataclass(frozen=True)
class Law:
    """A still backdrop, plus at each spatial frequency a colour matrix times independent autoregressions.

    Attributes:
        backdrop: `(C, H, W)`.
        factors: `(C, C, H, W // 2 + 1)`. Each matrix L gives the covariance L Lᴴ of the channels.
        reflections: `(2, H, W // 2 + 1)`, as `lattice` defines them. The channels share them.
    """

    backdrop: Tensor
    factors: Tensor
    reflections: Tensor

    @property
    def size(self) -> plane.Size:
        return self.backdrop.shape[1], self.backdrop.shape[2]

    @property
    def covariance(self) -> Tensor:
        return torch.stack(
            [plane.outer(column) for column in self.factors.to(torch.complex128).unbind(1)]
        ).sum(0)

    @property
    def power(self) -> Tensor:
        return plane.energy(self.factors).sum((0, 1)).double()

    @property
    def lags(self) -> Tensor:
        """The covariances `(2, H, W // 2 + 1)` at lags of one and two frames, summed over the channels."""
        return self.power * lattice.correlations(self.reflections.to(torch.complex128))

    @classmethod
    def from_moments(cls, backdrop: Tensor, covariance: Tensor, lags: Tensor) -> "Law":
        power = covariance.diagonal().real.sum(-1)
        return cls(backdrop, plane.factor(covariance), lattice.from_correlations(lags * reciprocal(power)))

    @classmethod
    def of(cls, clip: Tensor, progress: Progress) -> "Law":
        """The law of a video of at least three frames, from one pass over it."""
        mean = mean_frame(clip).float()
        recent = plane.spectrum(mean)[None][:0]
        covariance = recent.new_zeros((len(mean), *recent.shape[1:]), dtype=torch.complex128)
        products = covariance.new_zeros((3, 3, *recent.shape[2:]))
        for block in progress.frames("learning", float_blocks(clip, torch.float32), len(clip)):
            spectra = plane.periodic_spectrum(block - mean)
            for channel in range(len(mean)):
                covariance[:, channel] += (spectra * spectra[:, channel, None].conj()).sum(0)
            recent = torch.cat([recent[-2:], spectra])
            lagged = recent[2:], recent[1:-1], recent[:-2]
            for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)):
                products[i, j] += (lagged[i] * lagged[j].conj()).sum((0, 1))
        # A still clip comes back as it is. Otherwise the backdrop must tile, as what moves over it does.
        tiling = plane.picture(plane.periodic_spectrum(mean), (clip.shape[2], clip.shape[3]))
        backdrop = torch.where(covariance.real.any(), tiling, mean)
        return cls(backdrop, plane.factor(covariance / len(clip)), lattice.from_products(products))

    def on_canvas(self, size: plane.Size) -> "Law":
        """The same texture at the same scale, on a canvas of `size`."""
        if size == self.size:
            return self
        moments = (plane.resample(moment, self.size, size) for moment in (self.covariance, self.lags))
        return Law.from_moments(plane.similar_picture(self.backdrop, size), *moments)

    def towards(self, other: "Law", share: float) -> "Law":
        """The law that lies `share` of the way to `other`, on the path of optimal transport.

        That path blends samples of the two that are made from the same noise, and as alike as they can be.
        So it blends amplitudes, where a cross-fade of independent samples would blend powers and lose
        contrast. The result is the autoregression with the blend's covariances at lags 0, 1 and 2.
        """
        other = other.on_canvas(self.size)
        ours, theirs = (1 - share) ** 2, share**2
        overlap = _temporal_overlap(self.reflections, other.reflections)
        cross = _aligned_product(self.factors, other.factors) * (share * (1 - share))
        cross = cross + cross.transpose(0, 1).conj()
        return Law.from_moments(
            _blend_pictures(self.backdrop, other.backdrop, share),
            ours * self.covariance + theirs * other.covariance + overlap[0].real * cross,
            ours * self.lags + theirs * other.lags + overlap[1:] * cross.diagonal().real.sum(-1),
        )


def _temporal_overlap(first: Tensor, second: Tensor) -> Tensor:
    """The correlations `(3, ...)` at lags 0, 1 and 2 between two autoregressions at their most alike."""
    parts = []
    for pair in torch.stack([first, second]).flatten(2).split(_BATCH, 2):
        ours, theirs = (
            lattice.densities(reflections.to(torch.complex128), _N_TEMPORAL) for reflections in pair
        )
        parts.append(torch.fft.ihfft((ours * theirs).sqrt(), norm="forward")[:, :3].T.clone())
    return torch.cat(parts, 1).unflatten(1, first.shape[1:])


def _aligned_product(first: Tensor, second: Tensor) -> Tensor:
    """L₀ (L₁ U)ᴴ for matrices `(C, C, ...)`, with the rotation U that brings L₁ U closest to L₀."""
    parts = []
    for ours, theirs in (
        torch.stack([first, second]).flatten(3).movedim(3, 1).to(torch.complex128).split(_BATCH, 1)
    ):
        left, _, right = torch.linalg.svd(ours.mH @ theirs)
        parts.append(ours @ left @ right @ theirs.mH)
    return torch.cat(parts).movedim(0, 2).unflatten(2, first.shape[2:])


def _blend_pictures(first: Tensor, second: Tensor, share: float) -> Tensor:
    """The same path between two still textures: a blend, once `second` has the phases of `first`."""
    ours, theirs = plane.spectrum(first), plane.spectrum(second)
    turn = (ours * theirs.conj()).sum(0)
    theirs = theirs * torch.where(turn != 0, turn.sgn(), 1)
    return plane.picture(ours + share * (theirs - ours), (first.shape[1], first.shape[2]))
