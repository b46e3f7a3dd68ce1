"""A score that sees torn outlines: windows of the picture that match no moment of the clip.

Where two regions play different moments, a window across their border shows half of each. If the clip's
shapes come round again, as spokes do, real footage always has a close match and that window has none. In
water or grass no new window has a close match, so a tear there adds nothing.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.frames import evenly_spaced, float_blocks, luma

_SIDE = 80  # Frames are shrunk to about this many pixels along the longer side.
_WINDOW = 12
_MOST_FRAMES = 50
_WORST = 0.9  # A tear runs through few of the places.
_GREY_LEVEL = 1 / 255


def tear(video: Tensor, train: Tensor, unseen: Tensor) -> float:
    """How far the windows of `video` lie from their closest match in `train`, beyond those of `unseen`."""
    known = _windows(train)
    centre = known.mean(1, keepdim=True)
    known = known - centre
    # A share of the whole frame's variance keeps the noise of still places from counting.
    variance = known.square().mean((1, 2))
    variance += variance.mean() / 4 + _GREY_LEVEL**2

    def mismatch(frames: Tensor) -> Tensor:
        windows = _windows(evenly_spaced(frames, _MOST_FRAMES)) - centre
        nearest = torch.cdist(windows, known).amin(2).square() / known.shape[2]
        return (nearest.mean(1) / variance).quantile(_WORST)

    return float((mismatch(video) - mismatch(unseen)).clamp_min(0))


def _windows(frames: Tensor) -> Tensor:
    """Windows `(places, T, pixels)` of the shrunken luma that overlap by half, each less its own mean."""
    factors = [min(max(round(max(frames.shape[2:]) / _SIDE), 1), length) for length in frames.shape[2:]]
    small = torch.cat([F.avg_pool2d(luma(block), factors) for block in float_blocks(frames, torch.float32)])
    size = tuple(min(_WINDOW, length) for length in small.shape[2:])
    windows = F.unfold(small, size, stride=_WINDOW // 2).permute(2, 0, 1)
    return windows - windows.mean(2, keepdim=True)
