"""Sewing the regions together at full size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.loops.jumps import sample_stride
from dtzoo.loops.playback import Track

_SEAM = 2.0  # Cells by which a region reaches into its neighbours.
_MAX_GAIN = math.sqrt(2)  # What an even blend of two unrelated textures needs.
_NOISE = 1.0  # Squared grey levels. Fainter variation is not worth restoring.
_MEAN_FRAMES = 128  # Their sum fits in int16.
_CPU_BATCH = 2**21  # Values. A batch of frames stays in cache while all its layers are added.
_GPU_BATCH = 2**26


class Stencil(NamedTuple):
    """A region's weights `(h, w)` within the box that holds it. Those of all regions sum to one."""

    rows: slice
    columns: slice
    weights: Tensor


Layer = tuple[Stencil, Track]


class Canvas:
    """Blends layers of a uint8 clip, and gives back the contrast that blending takes.

    A blend of unrelated textures is fainter than either. So its deviation from the mean frame is scaled by
    √(Σ wᵢ dᵢ² / (Σ wᵢ dᵢ)²), both measured locally on a sample of the pixels. Where the sources agree, or
    only one shows, that gain is one. It is also one where outlines pass, since there it would draw halos
    and shift hues, and no pixel leaves the range that it has in the clip.
    """

    def __init__(self, clip: Tensor, levels: Tensor, edges: Tensor) -> None:
        self.clip, self.grid = clip, (grid := (edges.shape[0], edges.shape[1]))
        self.noisiness = (1.5 - 2 * edges).clamp(0, 1)
        self.lowest, self.mean, self.highest = levels[0], levels[1].float(), levels[2]
        self.stride = sample_stride((1, *clip.shape[1:]))
        self.down, self.across = map(_spreading, clip.shape[2:], grid)
        self.sharp = [
            _spreading(n, c, 1.0).to(clip.device) for n, c in zip(clip.shape[2:], grid, strict=True)
        ]

    def stencil(self, cells: Tensor) -> Stencil:
        """The soft outline of the cells that are true in `cells` `(h, w)`."""
        rows, columns = self._reach(self.down, cells.any(1)), self._reach(self.across, cells.any(0))
        factors = (self.down[rows], cells.float(), self.across[columns].T)
        return Stencil(rows, columns, torch.linalg.multi_dot([f.to(self.clip.device) for f in factors]))

    def render(self, layers: Sequence[Layer]) -> Tensor:
        """The uint8 frames `(n, C, H, W)` that the layers add up to."""
        out = self.clip.new_empty((len(layers[0][1].frames), *self.clip.shape[1:]))
        size = max((_CPU_BATCH if out.device.type == "cpu" else _GPU_BATCH) // self.mean.numel(), 1)
        for start in range(0, len(out), size):
            times = slice(start, start + size)
            frames = self._sew([(stencil, track.at(times)) for stencil, track in layers])
            out[times] = frames.add_(0.5).clamp_(0, 255).short()  # Straight to uint8 is far slower on a CPU.
        return out.clamp_(self.lowest, self.highest)

    def _sew(self, layers: Sequence[Layer]) -> Tensor:
        total = self.mean.new_zeros((len(layers[0][1].frames), *self.mean.shape))
        energy = torch.zeros_like(self._sample(total)[:, :1])
        for stencil, track in layers:
            picture, its_energy = self._dissolve(stencil, track)
            weights = stencil.weights * track.weights.sum(1).to(total.device).view(-1, 1, 1, 1)
            total[..., stencil.rows, stencil.columns].addcmul_(picture, weights)
            top, left = stencil.rows.start // self.stride, stencil.columns.start // self.stride
            box = energy[..., top:, left:][..., : its_energy.shape[2], : its_energy.shape[3]]
            box.addcmul_(its_energy, self._sample(weights))
        gain = self._gain(energy, self._energy(total, self.mean))
        return total.addcmul_(total - self.mean, gain)

    def _dissolve(self, stencil: Stencil, track: Track) -> tuple[Tensor, Tensor]:
        """A region's frames, and the energy of their sources."""
        clip, mean = (whole[..., stencil.rows, stencil.columns] for whole in (self.clip, self.mean))
        weights, order = track.weights.sort(dim=1, descending=True, stable=True)
        frames, shares = track.frames.gather(1, order), weights / weights.cumsum(1)
        picture = clip.index_select(0, frames[:, 0].to(clip.device)).float()
        energy = self._energy(picture, mean)
        for source in range(1, int((weights > 0).sum(1).max())):
            fading = weights[:, source].nonzero()[:, 0]
            other = clip.index_select(0, frames[fading, source].to(clip.device)).float()
            share, fading = shares[fading, source].to(clip.device).view(-1, 1, 1, 1), fading.to(clip.device)
            energy.index_copy_(
                0, fading, energy.index_select(0, fading).lerp_(self._energy(other, mean), share)
            )
            picture.index_copy_(0, fading, picture.index_select(0, fading).lerp_(other, share))
        return picture, energy

    def _gain(self, wanted: Tensor, found: Tensor) -> Tensor:
        """What to add to a gain of one, at full size."""
        wanted, found = (F.adaptive_avg_pool2d(energy, self.grid) + _NOISE for energy in (wanted, found))
        gain = ((wanted / found).sqrt().clamp(1, _MAX_GAIN) - 1) * self.noisiness
        return self.sharp[0] @ gain @ self.sharp[1].T

    def _energy(self, picture: Tensor, mean: Tensor) -> Tensor:
        return (self._sample(picture) - self._sample(mean)).square_().mean(1, keepdim=True)

    def _sample(self, picture: Tensor) -> Tensor:
        return picture[..., :: self.stride, :: self.stride]

    def _reach(self, spreading: Tensor, cells: Tensor) -> slice:
        """The pixels that `cells` reach along one axis, starting on a sampled one."""
        reached = spreading[:, cells].any(1).nonzero()
        return slice(int(reached[0]) // self.stride * self.stride, int(reached[-1]) + 1)


def pixel_levels(clip: Tensor) -> Tensor:
    """The lowest, the mean and the highest value `(3, C, H, W)` of each pixel of a uint8 clip."""
    lowest, highest = clip[0].clone(), clip[0].clone()
    for frame in clip:
        lowest.clamp_max_(frame)
        highest.clamp_min_(frame)
    chosen, total = clip[:: math.ceil(len(clip) / _MEAN_FRAMES)], torch.zeros_like(lowest, dtype=torch.int16)
    for frame in chosen:
        total += frame.short()
    return torch.stack([lowest, (total / len(chosen)).round().to(torch.uint8), highest])


def _spreading(n_pixels: int, n_cells: int, radius: float = _SEAM) -> Tensor:
    """Raised-cosine weights `(n_pixels, n_cells)` that spread cells over pixels. Each row sums to one."""
    pixels = (torch.arange(n_pixels) + 0.5) * n_cells / n_pixels
    apart = (pixels[:, None] - torch.arange(n_cells) - 0.5).abs() / radius
    return F.normalize((1 + (math.pi * apart).cos()) * (apart < 1), p=1, dim=1)
