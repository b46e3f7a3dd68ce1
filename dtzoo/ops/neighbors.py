"""The k nearest neighbours. Leading batch axes carry through, and distances are squared."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.devices import batch_size
from dtzoo.ops.noise import normal, seeded
from dtzoo.ops.pca import ALL_PAIRS

_BLOCK = 2**24  # Distances held at once.
_INDEX_MASK = 2**9 - 1
_TREES, _LEAF = 4, 128
_PASSAGE = 3  # Frames on each side.


def nearest(
    queries: Tensor, points: Tensor, k: int = 1, beyond: float | None = None
) -> tuple[Tensor, Tensor]:
    """The squared distances and indices `(..., Q, k)` of the `points` `(..., N, D)` nearest to each query.

    Args:
        beyond: Skip points at this squared distance or less, such as the query itself and its copies. Where
            too few remain, the distance is infinite.
    """
    found = []
    for block in queries.split(max(_BLOCK * points.shape[-1] // max(points.numel(), 1), 1), dim=-2):
        distances = distances_between(block, points)
        if beyond is not None:
            torch.threshold_(distances, beyond, torch.inf)
        found.append(smallest(distances, k))
    if len(found) == 1:
        return found[0]
    values, indices = zip(*found, strict=True)
    return torch.cat(values, -2), torch.cat(indices, -2)


def nearest_others(path: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """For each point of a `path` `(N, D)`, the squared distances and indices `(N, k)` of the nearest others.

    Past twice `ALL_PAIRS` points, each is compared only with those around it in time, and with those in its
    leaf of a few random trees. That finds most true neighbours, and near ones in place of the rest.
    """
    k, numbers = min(k, len(path) - 1), torch.arange(len(path), device=path.device)
    leaf, generator = max(_LEAF, 4 * k), seeded(0)
    if len(path) <= max(2 * ALL_PAIRS, 2 * leaf):
        return smallest(distances_between(path, path).masked_fill_(numbers[:, None] == numbers, torch.inf), k)
    depth = math.ceil(math.log2(len(path) / leaf))
    size = math.ceil(len(path) / 2**depth)
    padded = F.pad(numbers, (0, size * 2**depth - len(path)), value=-1)
    orders = [padded, padded.roll(size // 2), *(_tree(path, padded, depth, generator) for _ in range(_TREES))]
    found = [_within_leaves(path, order.view(-1, size), k) for order in orders]
    distances, indices = (torch.cat(parts, 1) for parts in zip(*found, strict=True))
    indices, order = indices.sort(dim=1)
    repeated = F.pad(indices.diff(dim=1) == 0, (1, 0))
    distances, best = smallest(distances.gather(1, order).masked_fill_(repeated, torch.inf), k)
    return distances, indices.gather(1, best)


def _tree(points: Tensor, numbers: Tensor, depth: int, generator: torch.Generator) -> Tensor:
    """`numbers`, halved `depth` times along random directions. Those favour the axes of large variance."""
    heights = points @ (points.T @ normal(generator, (len(points), depth), points))
    for level in range(depth):
        numbers = numbers.view(2**level, -1)
        numbers = numbers.gather(1, heights[:, level][numbers].argsort(dim=1, stable=True))
    return numbers.flatten()


def _within_leaves(points: Tensor, leaves: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """`nearest_others` within each row of `leaves`, which hold every point's number once, and else −1."""
    distances, indices = [], []
    for group in leaves.split(
        batch_size(leaves.shape[1] * max(leaves.shape[1], points.shape[1]), points.device)
    ):
        members, barred = points[group], (group[:, None] == group[..., None]) | (group[:, None] < 0)
        near, places = smallest(distances_between(members, members).masked_fill_(barred, torch.inf), k)
        distances.append(near.flatten(0, 1))
        indices.append(group.gather(1, places.flatten(1)).view(-1, k))
    rows = leaves.flatten().argsort()[-len(points) :]
    return torch.cat(distances)[rows], torch.cat(indices)[rows]


def landmarks(n_points: int, device: torch.device) -> Tensor:
    """The numbers of at most `ALL_PAIRS` points of a path, evenly spaced from its first to its last."""
    count = min(n_points, ALL_PAIRS)
    return torch.arange(count, device=device) * (n_points - 1) // max(count - 1, 1)


def distances_between(queries: Tensor, points: Tensor) -> Tensor:
    """Squared distances `(..., Q, N)`. Their error grows with the norms, so centre the data first."""
    return torch.cdist(queries, points, compute_mode="use_mm_for_euclid_dist").square_()


def passages(distances: Tensor) -> Tensor:
    """`distances` `(P, N)` to the points of a path, with all but their local minima put out of reach.

    Those are the passages: one point for each time that the path comes near. The plain nearest neighbours
    would all lie on the closest one.
    """
    least = -F.max_pool1d(-distances, 2 * _PASSAGE + 1, 1, _PASSAGE)
    return distances + (distances > least) * (100 * distances.amax(1, keepdim=True))


def recurrence(distances: Tensor, own: Tensor) -> Tensor:
    """The least of `distances` `(Q, N)`, from a path's points `own` `(Q,)`, that is to another passage."""
    return passages(distances).scatter_(1, own[:, None], distances.amax(1, keepdim=True)).amin(1)


def smallest(distances: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The `k` smallest of known `distances` ≥ 0 on the last axis (or all of fewer), and their indices."""
    if k > 1:
        return distances.topk(min(k, distances.shape[-1]), largest=False)
    if distances.dtype != torch.float32 or distances.shape[-1] > _INDEX_MASK:
        return distances.min(-1, keepdim=True)
    # On the CPU, a minimum with its index takes 15 times as long as one without. Positive floats sort as
    # their bits do, so the index can ride in the last few bits. Distances within 0.006% then count as ties.
    columns = torch.arange(distances.shape[-1], dtype=torch.int32, device=distances.device)
    keys = (distances.view(torch.int32) & ~_INDEX_MASK).bitwise_or_(columns)
    indices = (keys.amin(-1, keepdim=True) & _INDEX_MASK).long()
    return distances.gather(-1, indices), indices
