"""The range of each variable of a series, as [0, 1] is that of a pixel."""

from torch import Tensor

from dtzoo.modeling.learned import Learned


class Bounds(Learned):
    """The lowest and highest value `(D,)` of each variable. Until it is fitted, it bounds nothing."""

    low: Tensor
    high: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("low", "high")

    def fit(self, clip: Tensor, enabled: bool) -> None:
        """Take the range of `clip`, if it is a series and the bounds are `enabled`."""
        applies = enabled and clip.ndim == 2
        self.low, self.high = (
            (clip.amin(0), clip.amax(0)) if applies else (clip.new_empty(0), clip.new_empty(0))
        )

    def forward(self, frames: Tensor) -> Tensor:
        return frames.clamp(self.low, self.high) if self.low.numel() else frames
