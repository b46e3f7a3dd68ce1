"""A mean frame and a few images to mix, which may be stored in one byte a value."""

from typing import Any

import torch
from torch import Tensor

from dtzoo.base.devices import allocate
from dtzoo.modeling.learned import Learned
from dtzoo.ops.pca import reciprocal
from dtzoo.ops.pixels import column_blocks, mix, project

_LEVELS = 126  # One short of int8's range, since a scale is itself rounded.


class Basis(Learned):
    """Frames as `mean + points @ basis`.

    Attributes:
        mean: The mean frame `(D,)`, a video's in [0, 1].
        basis: Orthonormal rows `(n, D)`. After `pack` they are int8, and those rows are `basis * scales`.
        scales: `(D,)`, or empty.
    """

    mean: Tensor
    basis: Tensor
    scales: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("mean", "basis", "scales")
        self.register_load_state_dict_pre_hook(_unpacked_unless_stated)

    def take(self, mean: Tensor, basis: Tensor) -> None:
        """Keep `mean` and `basis` at their full precision."""
        self.mean, self.basis, self.scales = mean, basis, mean.new_empty(0)

    def pack(self) -> None:
        """Round the basis to int8, which moves a frame by under 1% of its deviation from the mean.

        Each pixel has a scale of its own, so that the errors of busy places do not spill into still ones.
        """
        levels = allocate(self.basis.shape, torch.int8, self.basis.device)
        self.scales = torch.empty_like(self.mean, dtype=torch.bfloat16)
        for columns in column_blocks(self.basis):
            block = self.basis[:, columns].abs()
            self.scales[columns] = block.amax(0) / _LEVELS
            torch.mul(self.basis[:, columns], reciprocal(self.scales[columns].to(block.dtype)), out=block)
            levels[:, columns] = block.round_().short()  # The CPU vectorises casts by way of int16.
        self.basis = levels

    def to_points(self, frames: Tensor) -> Tensor:
        """The float64 coordinates `(T, n)` closest to `frames`."""
        return project(frames.flatten(1), self.basis, self.mean, self._factors)

    def to_frames(self, points: Tensor, dtype: torch.dtype | None = None) -> Tensor:
        """Flattened frames `(T, D)`. Asking for `torch.uint8` here saves a pass over them."""
        return mix(points, self.basis, self.mean, dtype, self._factors)

    @property
    def _factors(self) -> Tensor | None:
        return self.scales.float() if len(self.scales) else None


def _unpacked_unless_stated(module: Basis, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """A state from before `pack` existed has no scales. Adding them here serves every model with a basis."""
    if prefix + "scales" not in state:
        state[prefix + "scales"], module.scales = torch.empty(0), module.scales.new_empty(0)
