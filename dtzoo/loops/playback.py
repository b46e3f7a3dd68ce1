"""Playing a clip through its jumps, without end or in a loop.

Only frame numbers are handled here. That work is small and sequential, so it stays on the CPU, where it
never waits for a GPU and gives one sequence on every device.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.loops.jumps import TAPS, TINY, Jumps, fade_half
from dtzoo.ops.neighbors import distances_between

LOOP_SLACK = 2048  # A loop is cut out of a run that is this much longer.

_MAX_RETIMING = 64  # Frames that a loop may gain or lose by a change of speed.
_MAX_SPEED = 1.5
_RETIMING_COST = 1.0  # In units of log mismatch: for any change of speed, and for each unit of log speed.
_SPEED_COST = 4.0
_MATCHED_FRAMES = 3


class Playhead(NamedTuple):
    """The frame that plays next, and the jump that it is heading for or fading through."""

    position: int
    leave: int
    land: int
    half: int

    @classmethod
    def at(cls, position: int) -> "Playhead":
        """A playhead that has just landed on `position`."""
        return cls(position, position, position, 0)

    @classmethod
    def towards(cls, position: int, jumps: Jumps, choice: Tensor) -> "Playhead":
        return cls(position, int(jumps.leave[choice]), int(jumps.land[choice]), int(jumps.half[choice]))

    @property
    def has_landed(self) -> bool:
        """Whether the jump is over, so that another must be chosen from `resume`."""
        return self.position >= self.leave + self.half

    @property
    def is_fading(self) -> bool:
        return self.leave - self.half <= self.position < self.leave + self.half

    @property
    def leading(self) -> int:
        """The frame of the clip that shows most."""
        return self.position - (self.leave - self.land) * (self.position >= self.leave)

    @property
    def resume(self) -> int:
        return self.land + self.half

    def shot(self) -> tuple[int, int, float]:
        """The outgoing frame, the incoming frame, and how far the fade between them has come."""
        faded = self.position - (self.leave - self.half)
        if faded < 0:
            return self.position, self.position, 0.0
        return self.position, self.position - self.leave + self.land, (faded + 1) / (2 * self.half + 1)

    def step(self) -> "Playhead":
        return Playhead(self.position + 1, self.leave, self.land, self.half)


class Track(NamedTuple):
    """Each of n new frames as a weighted sum of S frames of the clip. Both fields are `(n, S)`."""

    frames: Tensor
    weights: Tensor

    @classmethod
    def of(cls, shots: Sequence[tuple[int, int, float]]) -> "Track":
        table = torch.tensor(shots, dtype=torch.float64, device="cpu")
        incoming = ease(table[:, 2]).float()
        return cls(table[:, :2].long(), torch.stack([1 - incoming, incoming], dim=1))

    def at(self, times: Tensor | slice) -> "Track":
        return Track(self.frames[times], self.weights[times])

    def scaled(self, opacity: Tensor) -> "Track":
        return Track(self.frames, self.weights * opacity[:, None])

    def fade_to(self, other: "Track", share: Tensor) -> "Track":
        pair = zip(self.scaled(1 - share), other.scaled(share), strict=True)
        return Track(*(torch.cat(fields, dim=1) for fields in pair))

    def leading(self) -> Tensor:
        """The frame `(n,)` with the most weight."""
        return self.frames.gather(1, self.weights.argmax(1, keepdim=True))[:, 0]


def ease(progress: Tensor) -> Tensor:
    """A ramp from 0 to 1 that starts and ends gently."""
    progress = progress.clamp(0, 1)
    return progress.square() * (3 - 2 * progress)


def lies_ahead(jumps: Jumps, position: int) -> Tensor:
    """Which jumps can still be taken from `position`. The last always can."""
    return (jumps.begin >= position) & (jumps.leave > position)


def best_continuation(rows: Tensor, history: Tensor, last: int) -> int:
    """The frame, `last` at most, that follows those of `rows` `(T, D)` that are most like `history`."""
    history, centre = history[-_MATCHED_FRAMES:], rows.mean(0)
    apart = distances_between(history - centre, rows[: max(last, 1)] - centre).cpu()
    ages = torch.arange(len(history), device="cpu").flip(0)[:, None]
    aligned = apart.gather(1, (torch.arange(apart.shape[1], device="cpu") - ages).clamp_min(0))
    return min(int((aligned * 0.5**ages).sum(0).argmin()) + 1, last)


def close_loops(runs: Sequence[Track], rows_of: Callable[[int], Tensor], n_frames: int) -> list[Track]:
    """A loop of `n_frames` out of each region's run, which is `LOOP_SLACK` frames longer.

    `rows_of(i)` gives the clip `(T, D)` within region i. The loops start together at their calmest step,
    where the pause of a player that rewinds shows least.
    """
    closed = [_close(run, rows_of(index), n_frames) for index, run in enumerate(runs)]
    calmest = torch.stack([steps for _, steps in closed]).sum(0).argmin()
    return [loop.at((torch.arange(n_frames, device="cpu") + calmest) % n_frames) for loop, _ in closed]


def _close(run: Track, rows: Tensor, n_frames: int) -> tuple[Track, Tensor]:
    """The loop, and the cost of starting at each of its first frames."""
    rows = rows - rows.mean(0)
    step = float(rows.diff(dim=0).square_().sum(1).mean()) + TINY
    start, length, mismatch = _best_return(run, rows, step, n_frames)
    half = min(int(fade_half(mismatch, 4 * len(rows))), length // 2)
    # The run goes on past the loop's end, and fades into the loop's start.
    times = torch.arange(length, device="cpu")
    tail = run.at(start - half + length + times.clamp_max(2 * half))
    loop = tail.fade_to(run.at(start - half + times), ease((times + 1) / (2 * half + 1)))
    if length != n_frames:
        exact = torch.arange(n_frames, device="cpu") * length
        before = exact // n_frames
        loop = loop.at(before).fade_to(loop.at((before + 1) % length), exact % n_frames / n_frames)
    return loop, _first_steps(loop, rows)


def _best_return(run: Track, rows: Tensor, step: float, n_frames: int) -> tuple[int, int, Tensor]:
    """When the run comes closest to where it was about `n_frames` before: start, length and mismatch.

    What turns with a period of its own cannot return in just any time, so it may play a little off speed.
    """
    shortest = max(n_frames - _MAX_RETIMING, int(n_frames / _MAX_SPEED) + 1)
    longest = min(n_frames + _MAX_RETIMING, int(n_frames * _MAX_SPEED))
    lengths = torch.arange(shortest, longest + 1, device="cpu")
    times = torch.arange(_MAX_RETIMING, LOOP_SLACK - 2 * _MAX_RETIMING, device="cpu")
    leading = run.leading()
    (early, at), (late, to) = (
        leading[t].unique(return_inverse=True) for t in (times, times + lengths[:, None])
    )
    apart = distances_between(rows[early], rows[late]).cpu()[at, to] / step
    mismatch = torch.stack([weight * apart.roll(-lag, 1) for lag, weight in TAPS.items()]).sum(0)
    fading = 1 - run.weights.amax(1)
    cost = (mismatch + 1).log() + 2 * (fading[times] + fading[times + lengths[:, None]])
    cost += (_RETIMING_COST * (lengths != n_frames) + _SPEED_COST * (lengths / n_frames).log().abs())[:, None]
    cost[:, : -min(TAPS)] = cost[:, -max(TAPS) :] = torch.inf  # The filter wraps around here.
    row, column = divmod(int(cost.argmin()), len(times))
    return int(times[column]), int(lengths[row]), mismatch[row, column]


def _first_steps(loop: Track, rows: Tensor, n_steps: int = 64) -> Tensor:
    """The squared steps into the first frames of a loop. A fade makes a poor start, so it counts more."""
    first = loop.at(torch.arange(-1, min(len(loop.frames), n_steps), device="cpu"))
    return blend(first, rows).diff(dim=0).square().sum(1).cpu() / first.weights[1:].amax(1)


def blend(track: Track, rows: Tensor) -> Tensor:
    """The frames `(n, D)` of a track through float `rows` `(T, D)`."""
    weights = track.weights.to(rows)
    weights = weights / weights.sum(1, keepdim=True)
    return torch.einsum("ns,nsd->nd", weights, rows[track.frames])
