"""Taking the unit and the offset out of each variable of a series, and putting them back."""

import torch
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.ops.pca import reciprocal

_ROUNDING = 2**-50  # A variable whose range is this share of its value is constant but for rounding.


class Units(Learned):
    """Maps each variable to mean 0 and deviation 1. Until it is fitted to a series, it changes nothing.

    The map is kept as its values at both ends of the variable's range, so that those come back exactly: a
    level that never fell below zero is not given a minus sign by rounding.

    Attributes:
        ends: The lowest and highest value `(2, D)` of each variable.
        standard_ends: What they map to. Both are 0 for a constant variable.
    """

    ends: Tensor
    standard_ends: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("ends", "standard_ends")

    def fit(self, clip: Tensor, enabled: bool) -> None:
        """Take the units of `clip`, if it is a series and they are `enabled`."""
        if not (enabled and clip.ndim == 2):
            self.ends, self.standard_ends = self.ends.new_empty(0), self.ends.new_empty(0)
            return
        series = clip.to(self.ends.device, torch.float64)
        low, high = series.aminmax(dim=0)
        self.ends = torch.stack([low, high.where(high - low > _ROUNDING * low.abs(), low)])
        shares = _shares(series, self.ends)
        deviation, mean = torch.std_mean(shares, 0, correction=0)
        self.standard_ends = torch.stack([-mean, 1 - mean]) * reciprocal(deviation)

    @property
    def deviations(self) -> Tensor:
        """The size `(D,)` of one standard unit in each variable's own. Empty if nothing is mapped."""
        return self.ends.diff(dim=0).flatten() * reciprocal(self.standard_ends.diff(dim=0).flatten())

    def remove(self, frames: Tensor) -> Tensor:
        """Float64 frames `(T, D)` in standard units."""
        return _map(frames, self.ends, self.standard_ends)

    def restore(self, frames: Tensor) -> Tensor:
        """The inverse of `remove`."""
        return _map(frames, self.standard_ends, self.ends)


def _map(frames: Tensor, source: Tensor, target: Tensor) -> Tensor:
    return torch.lerp(target[0], target[1], _shares(frames.double(), source)) if source.numel() else frames


def _shares(frames: Tensor, ends: Tensor) -> Tensor:
    span = ends[1] - ends[0]
    return (frames - ends[0]) / span.where(span > 0, torch.inf)
