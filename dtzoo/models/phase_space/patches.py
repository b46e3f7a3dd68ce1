"""The groups of variables that evolve together."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor

from dtzoo.base.devices import allocate, batch_size


class Mixtures(NamedTuple):
    """The weights of the clip's T frames in each of P patches, over n steps.

    A step scales the weights by `keeps`, and adds `changes` to the few at `indices`.
    """

    start: Tensor  # (P, T): the weights before the first step.
    keeps: Tensor  # (n, P, 1)
    indices: Tensor  # (n, P, m)
    changes: Tensor  # (n, P, m)
    of_mean: Tensor  # (n, P, 1): how much of the mean frame is shown besides.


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

    def mix(self, mixtures: Mixtures, cells: Tensor, dtype: torch.dtype) -> Tensor:
        """The frames `(n, C, H, W)` whose patches are `mixtures` of the T frames in `cells`.

        Each picture follows from the one before, as its weights do. So it takes m frames to make, not T.
        """
        (start, keeps, indices, changes, of_mean), (n_cells, n_frames, n_values) = mixtures, cells.shape
        numbers = torch.arange(len(self), device=cells.device).view(self.grid)
        covering, windows = torch.stack(self._corners(numbers), 2).flatten(0, 1), self._windows(start)
        if cells.dtype == torch.uint8 and dtype != torch.uint8:
            windows = windows / 255
        out = allocate((len(keeps), n_cells, n_values), dtype, cells.device)
        size = batch_size((len(keeps) * len(windows) + n_frames) * n_values, cells.device)
        for first in range(0, n_cells, size):
            table, over = cells[first : first + size].to(start.dtype), covering[first : first + size]
            rows = indices[:, over] + n_frames * torch.arange(len(over), device=over.device)[:, None, None]
            pictures = F.embedding_bag(
                rows.flatten(0, 2),
                table.flatten(0, 1),
                mode="sum",
                per_sample_weights=changes[:, over].flatten(0, 2),
            ).view(*rows.shape[:3], n_values)
            last = start[over] @ table
            for picture, keep in zip(pictures, keeps[:, over], strict=True):
                last = picture.addcmul_(last, keep)
            blend = (of_mean[:, over, 0] @ windows).mul_(table.mean(1))
            for corner, window in enumerate(windows):
                blend.addcmul_(pictures[:, :, corner], window)
            if dtype == torch.uint8:  # The CPU vectorises casts through int16, but not from float to uint8.
                blend = blend.add_(0.5).clamp_(0, 255).short()
            out[:, first : first + size] = blend
        return self.join(out.transpose(0, 1))

    def _corners(self, per_patch: Tensor) -> list[Tensor]:
        """Views of `per_patch` `(*grid, ...)`, each with one of the patches over every cell."""
        rows, columns = self.cell_grid
        shifts = range(1 + self.overlap)
        return [per_patch[y : y + rows, x : x + columns] for y in shifts for x in shifts]

    def _windows(self, like: Tensor) -> Tensor:
        """The share that each of `_corners` has in the values of a cell. Raised cosines leave no crease."""
        if not self.overlap:
            return like.new_ones(1, self.shape[0] * self.cell_size**2)
        places = (torch.arange(self.cell_size, dtype=like.dtype, device=like.device) + 0.5) / self.cell_size
        rising = torch.sin(places * math.pi / 2).square()
        sides = torch.stack([1 - rising, rising])
        return torch.einsum("ay,bx->abyx", sides, sides).reshape(4, -1).repeat(1, self.shape[0])
