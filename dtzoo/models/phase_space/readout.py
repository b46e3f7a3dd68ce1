"""Section 2.3: the frames that lie in the last columns of the delay vectors.

A delay vector that reaches into the future holds variable i up to (dᵢ − 1)·τᵢ frames ahead. The paper ends a
series with those last columns, so they recover the end of the clip, at which no vector begins. A stream may
end anywhere, so here every value comes from the last column of the first vector that holds it.
"""

import torch
from torch import Tensor


def last_columns(frames: Tensor, windows: Tensor, n_vectors: int) -> Tensor:
    """The last columns of the first `n_vectors`, as frames. `windows` has (dᵢ − 1)·τᵢ in a frame's shape."""
    return torch.cat([frames.gather(0, windows[None] + start) for start in range(n_vectors)])


def realign(columns: Tensor, windows: Tensor, ahead: Tensor) -> tuple[Tensor, Tensor]:
    """The frames of successive vectors with these last `columns`, and what is then known of those `ahead`."""
    times = torch.arange(len(columns), device=columns.device).view(-1, *[1] * windows.ndim)
    frames = torch.cat([ahead, columns]).scatter_(0, times + windows, columns)
    return frames[: len(columns)], frames[len(columns) :]
