"""Interpolated paths between similar frames (section 4.1), which let playback go on after the clip's end."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.ops.neighbors import distances_between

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
    contrast, which a cross-fade would lose.
    """
    n_frames = len(points)
    distances = distances_between(points, points)
    ends, length = _choose_ends(distances, n_bridges)
    lags = torch.arange(length, device=points.device)
    apart = torch.stack([distances.diagonal(lag).mean() for lag in range(length)])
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


def _choose_ends(distances: Tensor, n_bridges: int) -> tuple[list[tuple[int, int]], int]:
    """The frames (i, j) that each bridge joins, the dead end's first, and the length of a bridge."""
    n_frames = len(distances)
    times = torch.arange(n_frames, device=distances.device)
    earlier = [(times - lag).clamp_min(0) for lag in range(_MATCHED_FRAMES)]
    costs = sum((distances[past][:, past] for past in earlier[1:]), distances)
    # Going back by half the clip or more rules out a short cycle.
    target = int(costs[-1, : n_frames // 2].argmin())
    ends, widest = [(n_frames - 1, target)], float(costs[-1, target])
    gap = float(distances[-1, target] / distances.diagonal(1).mean().clamp_min(1e-300)) ** 0.5
    length = min(math.ceil(_STEPS_PER_GAP * gap) + 2, max(n_frames // 4, 2))

    costs[((times[:, None] - times).abs() < n_frames / 3) | (times >= n_frames - length)] = torch.inf
    while len(ends) < n_bridges:
        costs[(times - ends[-1][0]).abs() < n_frames / (2 * n_bridges)] = torch.inf
        source, target = divmod(int(costs.argmin()), n_frames)
        if costs[source, target] > widest:
            break
        ends.append((source, target))
    return ends, length
