"""The k nearest neighbours, by brute force. Leading batch axes carry through, and distances are squared."""

import torch
import torch.nn.functional as F
from torch import Tensor

_BLOCK = 2**24  # Distances held at once.
_INDEX_MASK = 2**9 - 1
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
