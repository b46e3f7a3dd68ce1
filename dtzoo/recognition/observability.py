"""Principal angles between observability spaces, and the two distances of section 3.2 of Doretto (2002).

O = [C; C A; …; C Aʰ⁻¹] has h·D rows, and is never built. The angles need only O₁ᵀO₂ = Σ A₁ᵏᵀ C₁ᵀC₂ A₂ᵏ.
"""

import torch
from torch import Tensor

from dtzoo.ops.dynamics import stabilize
from dtzoo.ops.pca import reciprocal, spectrum
from dtzoo.recognition.features import Features
from dtzoo.recognition.systems import by_pair, cross_products, sandwich, self_products

_ENDLESS = 2**20  # Stands for the infinite horizon. The sum stops sooner, once its terms vanish.
_MAX_GROWTH = 1e4  # A mode that grows more over the horizon drowns the others in rounding error.
_FLOOR = 1e-14  # Added to each cos² θ, so that a right angle gives a large distance and not an infinite one.


def prepare(systems: Features, horizon: int | None) -> Features:
    """`systems` with the `whitening` W that makes the columns of O W orthonormal, and the `rank` of O."""
    transition = _tamed(systems["transition"], horizon)
    gramian = _sum_over_horizon(transition, self_products(systems["basis"]), transition, horizon)
    lengths, vectors = spectrum(gramian)
    whitening = vectors * reciprocal(lengths)[:, None]
    return {**systems, "transition": transition, "whitening": whitening, "rank": (lengths > 0).sum(-1)}


def martin(first: Features, second: Features, horizon: int | None) -> Tensor:
    """The Martin distances `(N, M)`: the root of −ln Π cos² θᵢ (eq. 3.10)."""
    factor = torch.linalg.cholesky_ex(_squared_cosines(first, second, horizon)).L
    return (-2 * factor.diagonal(dim1=-2, dim2=-1).log().sum(-1)).clamp_min(0).sqrt()


def largest_angle(first: Features, second: Features, horizon: int | None) -> Tensor:
    """The subspace angles `(N, M)`: the largest principal angle of each pair."""
    return angles(first, second, horizon)[..., -1]


def angles(first: Features, second: Features, horizon: int | None) -> Tensor:
    """The principal angles `(N, M, n)` in radians, ascending, after a zero for each that a pair lacks."""
    return torch.linalg.eigvalsh(_squared_cosines(first, second, horizon)).flip(-1).clamp(0, 1).sqrt().acos()


def _squared_cosines(first: Features, second: Features, horizon: int | None) -> Tensor:
    """Symmetric matrices `(N, M, n, n)` whose eigenvalues are cos² θᵢ, and 1 for the rest.

    Spaces of dimensions p and q have min(p, q) angles. A still clip has no space at all: it counts as being
    at right angles to every clip that moves, or else it would be the nearest neighbour of them all.
    """
    products = cross_products(first["basis"], second["basis"])
    products = _sum_over_horizon(first["transition"], products, second["transition"], horizon)
    products = sandwich(first["whitening"], products, second["whitening"])
    p, q = first["rank"][:, None], second["rank"]
    cosines = by_pair(products, len(p), len(q))
    if (p > q).any():
        cosines = torch.where((p > q)[..., None, None], cosines.mT, cosines)
    n_angles = torch.where(p * q > 0, torch.minimum(p, q), p + q)
    unused = torch.arange(cosines.shape[-1], device=cosines.device) >= n_angles[..., None]
    squares = cosines @ cosines.mT
    squares.diagonal(dim1=-2, dim2=-1).add_(unused.double() + _FLOOR)
    return squares


def _sum_over_horizon(first: Tensor, products: Tensor, second: Tensor, horizon: int | None) -> Tensor:
    """Σ A₁ᵏᵀ K A₂ᵏ over k < `horizon`, for a block matrix K of all pairs or a batch of matching pairs.

    Each binary digit of the horizon doubles the number of terms, and a 1 adds one more.
    """

    def shifted(left: Tensor, terms: Tensor, right: Tensor) -> Tensor:
        return sandwich(left, terms, right) if terms.ndim == 2 else left.mT @ terms @ right

    total, left, right = products, first, second
    for doublings, digit in enumerate(f"{min(horizon or _ENDLESS, _ENDLESS):b}"[1:]):
        if doublings > 5 and left.abs().max() * right.abs().max() < 1e-16:
            break
        total, left, right = shifted(left, total, right).add_(total), left @ left, right @ right
        if digit == "1":
            total, left, right = shifted(first, total, second).add_(products), left @ first, right @ second
    return total


def _tamed(transition: Tensor, horizon: int | None) -> Tensor:
    """`transition`, with the systems that would explode within the horizon made stable."""
    limit = _MAX_GROWTH ** (1 / min(horizon or _ENDLESS, _ENDLESS))
    explode = (torch.linalg.eigvals(transition).abs().amax(-1) > limit).tolist()
    return torch.stack([stabilize(one) if explode[index] else one for index, one in enumerate(transition)])
