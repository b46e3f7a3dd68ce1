"""Interpolated paths between similar frames (section 4.1), which let playback go on after the clip's end."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.ops.neighbors import distances_between, landmarks

_STEPS_PER_GAP = 3  # A bridge closes its gap at a third of the clip's speed, which hardly adds to a step.
_MATCHED_FRAMES = 3  # The ends of a bridge must have been reached in the same way.


class Paths(NamedTuple):
    """The T frames of a clip and then those of its bridges, and how they follow each other."""

    points: Tensor  # (N, r)
    predecessors: Tensor  # (N,)
    successors: Tensor  # (N,)


def add_bridges(points: Tensor, n_bridges: int) -> Paths:
    """The clip `(T, r)` with a bridge from its last frame, and with others that are no wider.

    A bridge starts at a copy of frame i and goes on as y(j + s) + ρ(s)·(y(i) − y(j)). It moves as the clip
    does after frame j while the gap fades. With ρ the clip's autocorrelation, it also keeps the clip's
    contrast, which a cross-fade would lose. In a long clip, i is one of evenly spaced landmarks.
    """
    n_frames, sources = len(points), landmarks(len(points), points.device)
    distances = distances_between(points[sources], points)
    ends, length = _choose_ends(points, sources, distances, n_bridges)
    lags = torch.arange(length, device=points.device)
    later = sources[:, None] + lags
    apart = (distances.gather(1, later % n_frames) * (later < n_frames)).sum(0) / (later < n_frames).sum(0)
    correlation = (1 - apart / distances.mean().clamp_min(1e-300)).clamp_min(0).cummin(0).values
    fade = correlation * torch.cos(lags.to(points) * math.pi / (2 * length))

    parts = [points]
    nodes = torch.arange(n_frames + len(ends) * length, device=points.device)
    predecessors, successors = (nodes - 1).clamp_min(0), nodes + 1
    for first, (source, target) in zip(range(n_frames, len(nodes), length), ends, strict=True):
        parts.append(points[target : target + length] + fade[:, None] * (points[source] - points[target]))
        predecessors[first], successors[first + length - 1] = max(source - 1, 0), target + length
    successors[n_frames - 1] = successors[n_frames]
    return Paths(torch.cat(parts), predecessors, successors)


def _choose_ends(
    points: Tensor, sources: Tensor, distances: Tensor, n_bridges: int
) -> tuple[list[tuple[int, int]], int]:
    """The frames (i, j) that each bridge joins, the dead end's first, and the length of a bridge.

    `distances` are from the frames with the numbers `sources`, which end with the last, to all `points`.
    """
    n_frames, costs = len(points), distances.clone()
    times = torch.arange(n_frames, device=points.device)
    for lag in range(1, _MATCHED_FRAMES):
        earlier = distances_between(points[(sources - lag).clamp_min(0)], points)
        costs += earlier[:, (times - lag).clamp_min(0)]
    # Going back by half the clip or more rules out a short cycle.
    target = int(costs[-1, : n_frames // 2].argmin())
    ends, widest = [(n_frames - 1, target)], float(costs[-1, target])
    step = points.diff(dim=0).square().sum(1).mean()
    gap = float(distances[-1, target] / step.clamp_min(1e-300)) ** 0.5
    length = min(math.ceil(_STEPS_PER_GAP * gap) + 2, max(n_frames // 4, 2))

    costs[((sources[:, None] - times).abs() < n_frames / 3) | (times >= n_frames - length)] = torch.inf
    while len(ends) < n_bridges:
        costs[(sources - ends[-1][0]).abs() < n_frames / (2 * n_bridges)] = torch.inf
        row, target = divmod(int(costs.argmin()), n_frames)
        if costs[row, target] > widest:
            break
        ends.append((int(sources[row]), target))
    return ends, length
