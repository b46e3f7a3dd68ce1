"""Passing from one run of frames to another unnoticed, even where the two do not match.

A plain cross-fade shows both runs at once, and is fainter than either. Three things are done instead.

- Each place changes over at its own time, when the two runs look most alike there.
- The picture is split into bands of size. Each band fades as slowly as its mismatch needs: fine detail is
  doubled only for a moment, while light and colour take the whole overlap.
- Each band's blend is scaled, so that it deviates from the mean frame as much as the footage does. Only the
  coarsest, which is the light, is left alone.

All this is worked out on small pictures. A full frame then costs one weighted sum.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import Tensor

from dtzoo.base.frames import float_blocks, luma, mean_frame, to_float
from dtzoo.loops.glow import find_glow
from dtzoo.loops.playback import ease
from dtzoo.ops.blur import blur
from dtzoo.ops.resizing import enlarge, shrink

_SIDE = 160  # The longer side of the small pictures.
_OCTAVES = 4  # The ratio of sizes between one band and the next.
# For each band, the frames on each side of a seam for each ordinary step's worth of mismatch.
_PATIENCE = (2.5, 2.5, 3.5, 6.0)
_QUICKEST = 2.0
_OPPOSED = 1.2  # Unrelated runs have a correlation near 0, and by chance down to −0.2.
_NOISE = (0.5 / 255) ** 2  # Fainter variation cannot be seen.
_SMOOTHING = 0.05  # The share of the longer side over which seam times are averaged.
_COHESION = 6.0  # What it costs a cell to change over a whole overlap away from its neighbours.
_LONGEST_OVERLAP, _HELD_VALUES = 60, 2**28


class Transition:
    """The frames that lead from the start of `outgoing` to the end of `incoming`.

    Args:
        outgoing, incoming: Videos `(W, C, h, w)` of one length, uint8 or float in [0, 1].
        mean: The mean frame `(C, h, w)` of the footage, as floats in [0, 1].
        side: The longer side of the whole frame, of which these may be a part.
        glow: What `find_glow` gives for the footage.
    """

    def __init__(
        self, outgoing: Tensor, incoming: Tensor, mean: Tensor, side: int, glow: Tensor | None = None
    ) -> None:
        self._outgoing, self._incoming, self._mean = outgoing, incoming, mean
        self._glow = glow
        self._white = 255 if outgoing.dtype == torch.uint8 else 1
        cell = max(side / _SIDE, 2)
        sizes = [_divided(mean.shape[1:], cell * _OCTAVES**level) for level in range(3)]
        centre = _bands(mean[None], sizes)
        ours, theirs = (
            [band - middle for band, middle in zip(_bands(run, sizes), centre, strict=True)]
            for run in (outgoing, incoming)
        )
        pairs, grid = list(zip(ours, theirs, strict=True)), sizes[1]
        apart = [_energy(one - other, grid) for one, other in pairs]
        seams = _seam_times(torch.stack(apart).sum(0), _SMOOTHING * side / (cell * _OCTAVES))
        weights = []
        for pair, gap, patience in zip(pairs, apart, _PATIENCE, strict=True):
            share = _shares(torch.stack(pair), gap, seams, patience)
            # A blend of two runs with correlation r keeps 1 − 2 s (1 − s) (1 − r) of their variance.
            unrelated = (gap / (_energy(pair[0], grid) + _energy(pair[1], grid) + _NOISE)).clamp_max(_OPPOSED)
            gain = 1 if pair is pairs[-1] else (1 - 2 * share * (1 - share) * unrelated).rsqrt()
            weights.append(torch.cat([1 - share, share], 1) * gain)
        # The finest band's weights act on the whole frame, so the other bands add only what they do
        # otherwise.
        self._weights, finest = weights[0], enlarge(weights[0], sizes[0])
        self._rest = torch.zeros_like(ours[1])
        for pair, its_weights in zip(pairs[1:], weights[1:], strict=True):
            for band, excess in zip(pair, (enlarge(its_weights, sizes[0]) - finest).split(1, 1), strict=True):
                self._rest.addcmul_(enlarge(band, sizes[0]), excess)

    def frames(self, times: slice) -> Tensor:
        """Some of the frames, as floats in the units of the runs. They may overshoot black and white."""
        size, white = self._mean.shape[1:], self._white
        leaving, arriving = enlarge(self._weights[times], size).split(1, 1)
        out = enlarge(self._rest[times] * white, size)
        outgoing, incoming = self._outgoing[times].float(), self._incoming[times].float()
        out.addcmul_(outgoing, leaving).addcmul_(incoming, arriving)
        if self._glow is not None:
            spread = (
                luma(outgoing - incoming).square_().mul_(leaving * arriving / (leaving + arriving).square_())
            )
            out.addcmul_(spread, self._glow / white)
        return out.addcmul_(self._mean, leaving + arriving - 1, value=-white)


def closed(chunks: Iterable[Tensor], n_frames: int, overlap: int) -> Iterator[Tensor]:
    """A loop of `n_frames`, from a video that comes in `chunks` and is `overlap` frames longer.

    Its end passes into its start. The loop is then turned to begin at a calm step, where the pause of a
    player that rewinds shows least. Only the two ends are held in memory.
    """
    opening = min(2 * overlap, n_frames)
    first: list[Tensor] = []
    last: list[Tensor] = []
    total, done = torch.zeros(()), 0
    for chunk in chunks:
        total = total + mean_frame(chunk).float() * len(chunk)
        head, body, tail = chunk.tensor_split([max(opening - done, 0), max(n_frames - done, 0)])
        first.append(head.clone())
        last.append(tail.clone())
        if done < opening <= done + len(chunk):
            start = torch.cat(first)
            turn = overlap + _calmest(start[overlap:])
            body = torch.cat([start[turn:], body])
        done += len(chunk)
        if len(body):
            yield body
    if overlap:
        passage = Transition(
            torch.cat(last), start[:overlap], total / done, max(start.shape[2:]), find_glow(start)
        )
        white = 255 if start.dtype == torch.uint8 else 1
        yield from (passage.frames(slice(time, time + 4)) / white for time in range(0, overlap, 4))
        yield start[overlap:turn]


def usual_overlap(n_frames: int, frame_shape: Sequence[int]) -> int:
    """How many frames `closed` should overlap, for a loop of `n_frames`."""
    return min(n_frames // 3, _LONGEST_OVERLAP, max(_HELD_VALUES // math.prod(frame_shape), 8))


def _calmest(frames: Tensor) -> int:
    """The frame that differs least from the one before it."""
    if len(frames) < 2:
        return len(frames)
    pairs = zip(float_blocks(frames[1:]), float_blocks(frames[:-1]), strict=True)
    return 1 + int(
        torch.cat([(after - before).square_().mean((1, 2, 3)) for after, before in pairs]).argmin()
    )


def _divided(size: Sequence[int], divisor: float) -> tuple[int, int]:
    return math.ceil(size[0] / divisor), math.ceil(size[1] / divisor)


def _bands(frames: Tensor, sizes: list[tuple[int, int]]) -> list[Tensor]:
    """Four bands of `frames` in [0, 1], from fine to coarse. The finest is only a sample of its pixels."""
    rows, columns = (
        ((torch.arange(few, device=frames.device) + 0.5) * many / few).long()
        for few, many in zip(sizes[0], frames.shape[2:], strict=True)
    )
    sample = to_float(frames[:, :, rows[:, None], columns])
    small = shrink(frames, sizes[0]) / (255 if frames.dtype == torch.uint8 else 1)
    smaller = shrink(small, sizes[1])
    smooth = enlarge(shrink(smaller, sizes[2]), sizes[1])
    return [sample - small, small - enlarge(smaller, sizes[0]), smaller - smooth, smooth]


def _energy(band: Tensor, grid: tuple[int, int]) -> Tensor:
    """The local mean square `(W, 1, *grid)` of a band."""
    squares = band.square().mean(1, keepdim=True)
    return blur(squares, 1.5) if squares.shape[2:] == grid else shrink(squares, grid)


def _seam_times(apart: Tensor, smoothing: float) -> Tensor:
    """When `(h, w)` each cell should change over, given how far `(W, 1, h, w)` the runs lie apart.

    Each cell takes its best time, and is then drawn towards the times of its neighbours, a few rounds long.
    """
    length = len(apart)
    cost = blur(apart[:, 0], (max(length / 16, 1), smoothing, smoothing)) + _NOISE
    cost = (cost / cost.mean(0)).log()
    times = (torch.arange(length, device=apart.device)[:, None, None] + 0.5) / length
    seams = torch.full_like(cost[0], 0.5)
    for cohesion in (_COHESION / 4, _COHESION, _COHESION):
        best = (cost + cohesion * (times - seams).square()).argmin(0)
        seams = blur((best + 0.5) / length, smoothing)
    return seams * length


def _shares(runs: Tensor, apart: Tensor, seams: Tensor, patience: float) -> Tensor:
    """How much `(W, 1, h, w)` of the incoming run shows, in one band of both `runs` `(2, W, C, h, w)`."""
    length, grid = len(apart), (seams.shape[0], seams.shape[1])
    times = torch.arange(length, device=runs.device).view(-1, 1, 1, 1) + 0.5
    mismatch = (apart * (-0.5 * (8 * (times - seams) / length).square()).softmax(0)).sum(0)
    step = _energy((runs.diff(dim=1).square_().sum((0, 1))[None] / max(2 * length - 2, 1)).sqrt(), grid)[0]
    half = (patience * (mismatch / (step + _NOISE)).sqrt()).clamp_min(_QUICKEST).clamp_max(length / 2)
    return ease((times - seams.clamp(half, length - half)) / (2 * half + 1) + 0.5)
