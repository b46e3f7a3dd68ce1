"""One coordinate system for all components: section 3.1, after Teh and Roweis (2002)."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import Tensor

from dtzoo.base.devices import batch_size
from dtzoo.ops.neighbors import nearest_others
from dtzoo.ops.pca import leading_signs, order_for_energy, reciprocal, spectrum

_RIDGE = 1e-3  # Of the trace. With more neighbours than dimensions, eq. 1 has no unique minimum.


@dataclass(frozen=True)
class Weights:
    """A matrix `(N, N)` whose rows are zero but for `values` `(N, k)` at `neighbours` `(N, k)`."""

    neighbours: Tensor
    values: Tensor

    def __matmul__(self, rows: Tensor) -> Tensor:
        return F.embedding_bag(self.neighbours, rows, mode="sum", per_sample_weights=self.values)


def lle_weights(points: Tensor, n_neighbors: int) -> Weights:
    """W of eq. 1: each row sums to 1, and best rebuilds a point from its nearest others."""
    neighbours = nearest_others(points, n_neighbors)[1]
    size = batch_size(neighbours.shape[1] * points.shape[1], points.device)
    blocks = zip(points.split(size), neighbours.split(size), strict=True)
    offsets = (points[others] - own[:, None] for own, others in blocks)
    products = torch.cat([block @ block.mT for block in offsets])
    products = products * reciprocal(products.diagonal(dim1=1, dim2=2).sum(1))[:, None, None]
    ridge = _RIDGE * torch.eye(neighbours.shape[1], dtype=points.dtype, device=points.device)
    weights = torch.linalg.solve(products + ridge, torch.ones_like(products[..., :1]))[..., 0]
    return Weights(neighbours, weights / weights.sum(1, keepdim=True))


def stack_local(local: Tensor, responsibilities: Tensor) -> Tensor:
    """U `(N, K·(q + 1))`, whose row n joins r_nk·[z_nk, 1] over the components k."""
    weighted = F.pad(local, (0, 1), value=1.0) * responsibilities.T[..., None]
    return rearrange(weighted, "k n z -> n (k z)")


def align(stacked: Tensor, weights: Weights | Tensor) -> Tensor:
    """L, for which the coordinates G = U·L minimise eq. 2 with zero mean and unit covariance.

    Its columns solve Uᵀ(I − W)ᵀ(I − W)U v = λ UᵀU v, by ascending λ and without the constant solution. UᵀU is
    often singular, so the problem is solved in an orthonormal basis of U's range.
    """
    scales = reciprocal(stacked.norm(dim=0))
    values, vectors = spectrum((stacked * scales).T @ (stacked * scales), precision=1e-9)
    whiten = (scales[:, None] * vectors * reciprocal(values))[:, values > 0]
    basis = stacked @ whiten
    errors, constant = basis - weights @ basis, basis.mean(0)
    cost = errors.T @ errors
    # The constant has λ = 0, but so may others. Giving it the largest λ tells it apart.
    cost += (cost.trace() + 1) * len(basis) * constant.outer(constant)
    maps = whiten @ torch.linalg.eigh(cost)[1][:, :-1] * len(basis) ** 0.5
    # A still clip has only the constant solution, and gets one coordinate that is zero.
    return maps * leading_signs(stacked @ maps) if maps.shape[1] else torch.zeros_like(whiten)


def enough_coordinates(coordinates: Tensor, points: Tensor, share: float) -> int:
    """How many leading white `coordinates` explain the `share` of what they all explain of the `points`."""
    return order_for_energy((coordinates.T @ points).norm(dim=1), share)


def frame_metric(coordinates: Tensor, points: Tensor) -> Tensor:
    """A map `(n, n)` of white `coordinates` after which distances are about those between the frames."""
    loadings = coordinates.T @ points / len(points)
    deviations, directions = spectrum(loadings @ loadings.T)
    return directions * deviations
