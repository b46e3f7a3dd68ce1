"""A mean frame and a few images to mix, which a checkpoint may hold in one byte a value."""

from typing import Any

import torch
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.ops.pca import reciprocal
from dtzoo.ops.pixels import column_blocks, mix, project

_LEVELS = 126  # One short of int8's range, since a scale is itself rounded.


class Basis(Learned):
    """Frames as `mean + points @ basis`.

    Attributes:
        mean: The mean frame `(D,)`, a video's in [0, 1].
        basis: Orthonormal rows `(n, D)`. After `pack`, `state_dict` has them as int8 multiples of `scales`.
        scales: `(D,)`, or empty.
    """

    mean: Tensor
    basis: Tensor
    scales: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("mean", "basis")
        self.learns_optional("scales")
        self.register_state_dict_post_hook(_to_levels)
        self.register_load_state_dict_pre_hook(_from_levels)

    def take(self, mean: Tensor, basis: Tensor) -> None:
        """Keep `mean` and `basis`, at their full precision."""
        self.mean, self.basis, self.scales = mean, basis, mean.new_empty(0)

    def pack(self) -> None:
        """Round the basis to what a byte holds. A frame moves by under 1% of its deviation from the mean.

        Each pixel has a scale of its own, so that the errors of busy places do not spill into still ones.
        """
        self.scales = torch.empty_like(self.mean, dtype=torch.bfloat16)
        for columns in column_blocks(self.basis):
            block = self.basis[:, columns]
            self.scales[columns] = block.amax(0).maximum(-block.amin(0)) / _LEVELS
            scales = self.scales[columns].to(block.dtype)
            block.mul_(reciprocal(scales)).round_().mul_(scales)

    def to_points(self, frames: Tensor) -> Tensor:
        """The float64 coordinates `(T, n)` closest to `frames`."""
        return project(frames.flatten(1), self.basis, self.mean)

    def to_frames(self, points: Tensor, dtype: torch.dtype | None = None) -> Tensor:
        """Flattened frames `(T, D)`. Asking for `torch.uint8` here saves a pass over them."""
        return mix(points, self.basis, self.mean, dtype)


def _to_levels(module: Basis, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    if len(module.scales):
        basis, inverse = module.basis, reciprocal(module.scales.to(module.basis.dtype))
        blocks = [(basis[:, part] * inverse[part]).round_().to(torch.int8) for part in column_blocks(basis)]
        state[prefix + "basis"] = torch.cat(blocks, 1)


def _from_levels(module: Basis, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    if len(scales := state[prefix + "scales"]):
        state[prefix + "basis"] = basis = state[prefix + "basis"].to(module.mean.dtype).mul_(scales)
        module.basis = torch.empty_like(basis, device=module.basis.device)
