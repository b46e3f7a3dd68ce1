"""What is kept of a set of clips: named tensors whose first axis runs over the clips."""

import math
from collections.abc import Callable, Iterable

import torch
from torch import Tensor

Features = dict[str, Tensor]
Measure = Callable[[Features, Features], Tensor]

_CPU_TILE = 512  # Rows of basis along the side of a tile: its float64 products stay in cache.
_GPU_TILE = 4096
MOST_MATRICES = 4096  # In one batched factorisation. cuSOLVER is reported to fail at some tens of thousands.


def count(features: Features) -> int:
    """The number of clips."""
    return len(next(iter(features.values())))


def select(features: Features, which: slice | list[int]) -> Features:
    """The features of some of the clips."""
    return {name: values[which] for name, values in features.items()}


def assemble(parts: Iterable[tuple[list[int], Features]], n_clips: int) -> Features:
    """Features of `n_clips` from those of batches with their positions, without holding them twice."""
    whole: Features = {}
    for positions, part in parts:
        for name, values in part.items():
            if name not in whole:
                whole[name] = values.new_empty((n_clips, *values.shape[1:]))
            whole[name][positions] = values
    return whole


def all_pairs(measure: Measure, first: Features, second: Features | None = None) -> Tensor:
    """`measure` between all of `first` and all of `second`, a tile at a time, as float64 `(N, M)`.

    Without `second`, only the tiles on and above the diagonal of `first` against itself are measured.
    """
    other = first if second is None else second
    like = next(iter(first.values()))
    n_states = max(side["basis"].shape[1] if "basis" in side else 1 for side in (first, other))
    step = max((_CPU_TILE if like.device.type == "cpu" else _GPU_TILE) // n_states, 1)
    step = min(step, math.isqrt(MOST_MATRICES)) if "basis" in first else step
    out = like.new_zeros((count(first), count(other)), dtype=torch.float64)
    for top in range(0, count(first), step):
        for left in range(top if second is None else 0, count(other), step):
            rows, columns = slice(top, top + step), slice(left, left + step)
            out[rows, columns] = measure(select(first, rows), select(other, columns))
    return out.triu_(1) + out.T if second is None else out
