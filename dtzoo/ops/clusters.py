"""k-means, by Lloyd's algorithm."""

import torch
from torch import Tensor

from dtzoo.ops.neighbors import distances_between

_BLOCK = 4096  # Points compared with the centres at once.


def assign(points: Tensor, centres: Tensor) -> Tensor:
    """The index `(N,)` of the nearest of `centres` `(K, D)` to each of `points` `(N, D)`."""
    return torch.cat([distances_between(block, centres).argmin(1) for block in points.split(_BLOCK)])


def kmeans(points: Tensor, centres: Tensor, steps: int, weights: Tensor | None = None) -> Tensor:
    """Move each centre, `steps` times, to the weighted mean of its points. One that has none stays put."""
    weights = points.new_ones(len(points)) if weights is None else weights
    clusters = torch.arange(len(centres), device=points.device)[:, None]
    for _ in range(steps):
        # A product, unlike a scattered sum, adds in one order on a GPU.
        shares = (assign(points, centres) == clusters) * weights
        totals = shares.sum(1, keepdim=True)
        centres = torch.where(totals > 0, shares @ points / totals, centres)
    return centres
