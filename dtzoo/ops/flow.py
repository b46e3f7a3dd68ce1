"""Optical flow: how far each place has moved between two pictures, and the pictures in between."""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.ops.blur import blur
from dtzoo.ops.resizing import enlarge, shrink

_COARSEST = 12  # Pixels along the shorter side.
_ROUNDS = 3
_WINDOW = 2.5
_BLANK = 1e-5  # Below this squared slope, a place follows its surroundings.


def optical_flow(before: Tensor, after: Tensor) -> Tensor:
    """The motion `(N, 2, H, W)` from grey pictures `(N, 1, H, W)` in [0, 1] to others, seen from halfway.

    It is (x, y) in halves of the picture's sides, so it holds at any size. The method is that of Lucas and
    Kanade (1981), from coarse to fine.
    """
    height, width = before.shape[2:]
    if min(height, width) < 2 * _COARSEST:
        flow = before.new_zeros(len(before), 2, height, width)
    else:
        smaller = (shrink(pictures, (height // 2, width // 2)) for pictures in (before, after))
        flow = enlarge(optical_flow(*smaller), (height, width))
    if min(height, width) < 2:
        return flow
    pixel = flow.new_tensor([2 / width, 2 / height]).view(2, 1, 1)
    for _ in range(_ROUNDS):
        early, late = displaced(before, flow / 2), displaced(after, flow / -2)
        down, across = torch.gradient((early + late)[:, 0] / 2, dim=(1, 2))
        # Each window is solved for its whole motion, not for a correction, which keeps the flow smooth.
        x, y = (flow / pixel).unbind(1)
        change = across * x + down * y + (early - late)[:, 0]
        terms = [across * across + _BLANK, across * down, down * down + _BLANK]
        terms += [across * change + _BLANK * x, down * change + _BLANK * y]
        xx, xy, yy, xt, yt = blur(torch.stack(terms), _WINDOW)
        solved = torch.stack([yy * xt - xy * yt, xx * yt - xy * xt], 1) / (xx * yy - xy * xy)[:, None]
        flow = flow + (solved * pixel - flow).clamp(-pixel, pixel)
    return flow


def displaced(pictures: Tensor, flow: Tensor, mode: str = "bilinear") -> Tensor:
    """Float `pictures` `(N, C, H, W)`, each place moved by `flow`, which may have any size."""
    height, width = pictures.shape[2:]
    x, y = ((2 * torch.arange(length, device=flow.device) + 1) / length - 1 for length in (width, height))
    across, down = enlarge(flow, (height, width)).unbind(1)
    grid = torch.stack([x - across, y[:, None] - down], -1).to(pictures.dtype)
    return F.grid_sample(pictures, grid, mode, padding_mode="border", align_corners=False)
