"""Three scores that see the faults of loops: stutter, too little of the clip, and cross-fades.

The luma is cut into a grid of 6×6 equal blocks, and the 18 in which the training clip moves most are
kept. Each quantity is measured in each of those, so a region that stutters cannot hide behind the others.
"""

import itertools

import torch
from torch import Tensor

from dtzoo.base.frames import float_blocks, luma
from dtzoo.ops.pixels import column_blocks

_GRID = 6
# Smaller quantities count as these, so a clip that is still or exactly periodic scores 1 against itself.
_FLOORS = {"freshness": 1e-5, "reach": 1e-9, "crispness": 1e-12}


def repetition_scores(video: Tensor, train: Tensor) -> dict[str, float]:
    """`freshness`, `reach` and `crispness` of the last frames of `video`, as many as `train` has.

    Each is the median over the blocks of the synthesis's quantity ÷ train's. A series counts as one block,
    and gets only `freshness`.
    """
    video = video[-len(train) :]
    n_lags = len(video) // 2
    if train.ndim == 2:
        ours, theirs = (
            _freshness(_deviations(series.double()), n_lags).clamp_min(_FLOORS["freshness"])
            for series in (video, train)
        )
        return {"freshness": float(ours / theirs)}
    blocks = _busiest_blocks(train)
    ours, theirs = (
        torch.stack([_quantities(_luma(clip, block), n_lags) for block in blocks]) for clip in (video, train)
    )
    floors = ours.new_tensor(list(_FLOORS.values()))
    ratios = ours.maximum(floors) / theirs.maximum(floors)
    return dict(zip(_FLOORS, ratios.quantile(0.5, dim=0).tolist(), strict=True))


def lag_differences(rows: Tensor, n_lags: int) -> Tensor:
    """D(1), …, D(`n_lags`): the mean squared difference of float `rows` `(T, D)` that lie k apart.

    The inner products at all lags come from one Fourier transform, so time and memory grow only with T.
    """
    length = len(rows)
    power = rows.new_zeros(length + 1, dtype=torch.float64)
    for columns in column_blocks(rows):
        spectrum = torch.fft.rfft(rows[:, columns].T, 2 * length)
        power += (spectrum.real.square() + spectrum.imag.square()).sum(0)
    lags = torch.arange(1, n_lags + 1, device=rows.device)
    products = torch.fft.irfft(power)[lags]
    energy = rows.square().sum(1).double().cumsum(0)
    squares = energy[length - 1 - lags] + energy[-1] - energy[lags - 1]
    return (squares - 2 * products).clamp_min(0) / ((length - lags) * rows.shape[1])


def _busiest_blocks(train: Tensor) -> list[tuple[slice, slice]]:
    """The rows and columns of the half of the blocks with the largest mean squared step."""
    blocks = list(itertools.product(_spans(train.shape[2]), _spans(train.shape[3])))
    motion = torch.stack([_luma(train, block).diff(dim=0).square_().mean() for block in blocks])
    order = motion.argsort(descending=True, stable=True).tolist()
    return [blocks[index] for index in order[: max(len(blocks) // 2, 1)]]


def _spans(length: int) -> list[slice]:
    """Six equal stretches, and the remainder is left out. A tiny frame gets fewer, of two pixels each."""
    width = max(length // _GRID, min(length, 2))
    return [slice(index * width, (index + 1) * width) for index in range(min(length // width, _GRID))]


def _luma(clip: Tensor, block: tuple[slice, slice]) -> Tensor:
    rows, columns = block
    return torch.cat([luma(part)[:, 0] for part in float_blocks(clip[..., rows, columns])])


def _quantities(block: Tensor, n_lags: int) -> Tensor:
    """The freshness, reach and crispness of one block `(T, h, w)`, before the division by train's."""
    deviations = _deviations(block.flatten(1))
    gradients = (block.diff(dim=axis).square_().mean((1, 2)) for axis in (1, 2) if block.shape[axis] > 1)
    dullest = sum(gradients, block.new_zeros(len(block))).min()
    return torch.stack([_freshness(deviations, n_lags), deviations.square().mean().sqrt(), dullest]).double()


def _deviations(rows: Tensor) -> Tensor:
    """`rows` less their mean. The first is taken off before, so that still rows give exact zeros."""
    rows = rows - rows[0]
    return rows.sub_(rows.mean(0))


def _freshness(deviations: Tensor, n_lags: int) -> Tensor:
    """The least D(k) ÷ max of D(1…k): 0 for frames that come back exactly, or that never move."""
    differences = lag_differences(deviations, n_lags)
    farthest = differences.cummax(0).values.clamp_min(torch.finfo(differences.dtype).tiny)
    return (differences / farthest).min().to(deviations.dtype)
