"""The groups of variables that evolve together."""

import math
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor


@dataclass(frozen=True)
class Patches:
    """Frames of `shape` (C, H, W), cut into square cells.

    Without `overlap` each cell is a patch. With it, a patch is the 2×2 cells round a corner, and each pixel
    is a blend of the four patches that cover it.
    """

    shape: tuple[int, ...]
    cell_size: int
    overlap: bool

    @property
    def cell_grid(self) -> tuple[int, int]:
        return math.ceil(self.shape[1] / self.cell_size), math.ceil(self.shape[2] / self.cell_size)

    @property
    def grid(self) -> tuple[int, int]:
        rows, columns = self.cell_grid
        return rows + self.overlap, columns + self.overlap

    def __len__(self) -> int:
        return math.prod(self.grid)

    def cut(self, frames: Tensor) -> Tensor:
        """A copy of `frames` as `(cells, T, values in a cell)`, with zeros beyond the edges."""
        size, (_, height, width) = self.cell_size, self.shape
        padded = F.pad(frames.reshape(-1, *self.shape), (0, -width % size, 0, -height % size))
        return rearrange(padded, "t c (i y) (j x) -> (i j) t (c y x)", y=size, x=size).contiguous()

    def join(self, cells: Tensor) -> Tensor:
        """The frames `(T, C, H, W)` that `cut` turns into `cells`."""
        size, (_, height, width) = self.cell_size, self.shape
        frames = rearrange(cells, "(i j) t (c y x) -> t c (i y) (j x)", i=self.cell_grid[0], y=size, x=size)
        return frames[..., :height, :width]

    def total(self, per_cell: Tensor) -> Tensor:
        """The sum `(patches, ...)` of `(cells, ...)` over each patch."""
        if not self.overlap:
            return per_cell
        sums = per_cell.new_zeros((*self.grid, *per_cell.shape[1:]))
        for corner in self._corners(sums):
            corner += per_cell.view(corner.shape)
        return sums.flatten(0, 1)

    def mix(self, weights: Tensor, cells: Tensor) -> Tensor:
        """Frames `(n, C, H, W)` whose patches mix the frames in `cells` by `weights` `(patches, n, T)`."""
        corners, windows = self._corners(weights.unflatten(0, self.grid)), self._windows(weights)
        blends = weights.new_zeros((*self.cell_grid, weights.shape[1], cells.shape[2]))
        for row, strip in enumerate(cells.split(self.cell_grid[1])):
            strip = strip.to(weights.dtype)
            for corner, window in zip(corners, windows, strict=True):
                blends[row].addcmul_(corner[row] @ strip, window)
        return self.join(blends.flatten(0, 1))

    def _corners(self, per_patch: Tensor) -> list[Tensor]:
        """Views of `per_patch` `(*grid, ...)`, each with one of the patches over every cell."""
        rows, columns = self.cell_grid
        shifts = range(1 + self.overlap)
        return [per_patch[y : y + rows, x : x + columns] for y in shifts for x in shifts]

    def _windows(self, like: Tensor) -> Tensor:
        """The share that each of `_corners` has in the values of a cell. Raised cosines leave no crease."""
        if not self.overlap:
            return like.new_ones(1)
        places = (torch.arange(self.cell_size, dtype=like.dtype, device=like.device) + 0.5) / self.cell_size
        rising = torch.sin(places * math.pi / 2).square()
        sides = torch.stack([1 - rising, rising])
        return torch.einsum("ay,bx->abyx", sides, sides).reshape(4, -1).repeat(1, self.shape[0])
