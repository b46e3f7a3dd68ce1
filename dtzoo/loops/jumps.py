"""Where a clip can cut from one moment to another unnoticed, for the models that replay it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.frames import to_float
from dtzoo.ops.neighbors import distances_between

# Binomial weights on the two frames before a cut and the two after it. They make motion match as well.
TAPS = {-2: 1 / 8, -1: 3 / 8, 0: 3 / 8, 1: 1 / 8}
TINY = 1e-12

_SAMPLES = 120 * 160
_MIN_SAMPLES = 1024
_SKETCH_VALUES = 2**25
_STRETCHES = 16
_MAX_EXITS = 32  # Frames tried in each stretch, so that time and memory grow only linearly with the clip.
_MIN_LAG = 24
_FADE_STEPS = 2.0  # Frames on each side of a cut, for each ordinary step's worth of mismatch.
_MAX_HALF = 16
_SWEEPS = 48


class Jumps(NamedTuple):
    """Cuts that show frame `land` in place of frame `leave`. Each field is `(..., J)`."""

    leave: Tensor
    land: Tensor
    half: Tensor  # The cross-fade takes this many frames before the cut, and as many after it.
    mismatch: Tensor  # The squared distance across the cut, in units of the mean squared step.

    @property
    def begin(self) -> Tensor:
        """The frame at which the fade begins."""
        return self.leave - self.half

    @property
    def resume(self) -> Tensor:
        """The first frame after the fade."""
        return self.land + self.half


def sample_stride(shape: Sequence[int]) -> int:
    """The spacing of the pixels that stand for a video of this shape: about 160×120, fewer if it is long."""
    n_frames, channels, height, width = shape
    n_samples = min(max(_SKETCH_VALUES // (n_frames * channels), _MIN_SAMPLES), _SAMPLES)
    return max(round(math.sqrt(height * width / n_samples)), 1)


def sketch(video: Tensor, stride: int) -> Tensor:
    """Every `stride`-th pixel, as floats. Averaging would hide fine texture from every distance."""
    return to_float(video[..., ::stride, ::stride].contiguous())


def fade_half(mismatch: Tensor, n_frames: int) -> Tensor:
    """Half the length of a fade that spreads `mismatch` so thinly that no step stands out."""
    return (_FADE_STEPS * mismatch.sqrt()).ceil().clamp(2, _MAX_HALF).clamp_max(n_frames // 4).long()


def find_jumps(parts: Sequence[Tensor], members: Tensor, half: int | None = None) -> Jumps:
    """The best jump `(N, J)` from each stretch of a clip to each other one, in each of N regions.

    The last jump is always the cut from the end of the clip to its start, so that playback never sticks.

    Args:
        parts: K parts of the frame, each as mean-removed rows `(T, D)`.
        members: `(N, K)`, one where a region holds a part and zero elsewhere.
        half: Half the length of every fade. By default each is as long as its mismatch needs.
    """
    n_frames = len(parts[0])
    members = members.to(parts[0].dtype)
    step = members @ torch.stack([part.diff(dim=0).square_().sum(1).mean() for part in parts]) + TINY
    width = math.ceil(n_frames / _STRETCHES)
    land = torch.arange(n_frames, device=members.device)
    found: list[tuple[Tensor, ...]] = []
    for end in range(n_frames, 0, -width):
        leave = torch.arange(max(end - min(width, _MAX_EXITS), 0), end, device=members.device) + 1
        mismatch = _filtered_distances(parts, members, leave) / step[:, None, None]
        halves, mismatch = _fit_fades(mismatch, leave[:, None], land, half)
        if not found:
            rewind = (leave[-1].expand(len(members), 1), land[0].expand(len(members), 1))
            found.append((*rewind, halves[:, -1, :1], mismatch[:, -1, :1]))
        too_near = (leave[:, None] - land).abs() < max(min(n_frames // 6, _MIN_LAG), 2)
        mismatch, rows = mismatch.masked_fill(too_near, torch.inf).min(1)
        best = _best_of_each(mismatch, width)
        halves = halves.gather(1, rows[:, None])[:, 0]
        found.append((leave[rows.gather(1, best)], best, halves.gather(1, best), mismatch.gather(1, best)))
    return Jumps(*(torch.cat(field[::-1], dim=1) for field in zip(*found, strict=True)))


def future_cost(jumps: Jumps, cost: Tensor, discount: float) -> Tensor:
    """The least discounted cost `(N, T + 1)` of all the jumps still to come, from each frame.

    This is the Q-learning of Schödl et al. (2000), with playing on free of charge. It is high in a dead
    end.
    """
    n_frames = int(jumps.leave.max())
    decay = math.log(discount) * torch.arange(n_frames + 1, device=cost.device, dtype=torch.float64)
    ready = jumps.resume.clamp_max(n_frames)
    future = decay.new_zeros(len(cost), n_frames + 1)
    for _ in range(_SWEEPS):
        total = cost + future.gather(1, ready)
        here = torch.full_like(future, torch.inf).scatter_reduce(1, jumps.begin, total, "amin")
        # In logarithms, the discounted minimum over all later frames is a running minimum.
        future = ((here.log() + decay).flip(1).cummin(1).values.flip(1) - decay).exp()
    return future


def _filtered_distances(parts: Sequence[Tensor], members: Tensor, leave: Tensor) -> Tensor:
    """Distances `(N, len(leave), T)` from consecutive frames to all, filtered along the diagonals."""
    n_frames, before, after = len(parts[0]), -min(TAPS), max(TAPS)
    rows = leave[0] + torch.arange(-before, len(leave) + after, device=leave.device)
    rows = rows.clamp(0, n_frames - 1)
    plain = torch.stack([distances_between(part[rows], part) for part in parts])
    plain = F.pad(torch.tensordot(members, plain, 1), (before, after), mode="replicate")
    windows = (plain[:, before + lag :, before + lag :][:, : len(leave), :n_frames] for lag in TAPS)
    terms = [weight * window for weight, window in zip(TAPS.values(), windows, strict=True)]
    return torch.stack(terms).sum(0)


def _fit_fades(mismatch: Tensor, leave: Tensor, land: Tensor, half: int | None) -> tuple[Tensor, Tensor]:
    """The half-length of each fade, and the mismatch, raised where the clip's ends cut that fade short."""
    n_frames = len(land)
    wanted = fade_half(mismatch, n_frames) if half is None else torch.full_like(mismatch, half).long()
    room = torch.minimum(torch.minimum(leave, n_frames - leave), torch.minimum(land, n_frames - 1 - land))
    halves = torch.minimum(wanted, room)
    return halves, mismatch * ((2 * wanted + 1) / (2 * halves + 1)).square()


def _best_of_each(values: Tensor, width: int) -> Tensor:
    """The column of the least value in each run of `width` columns."""
    runs = F.pad(values, (0, -values.shape[1] % width), value=torch.inf).unflatten(1, (-1, width))
    return runs.argmin(2) + width * torch.arange(runs.shape[1], device=values.device)
