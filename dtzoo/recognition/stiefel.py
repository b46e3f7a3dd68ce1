"""Bases as points on the Stiefel manifold: geodesics and Langevin densities (Doretto 2002, section 3.1).

The data does not fix the sign of a component, so each comparison first flips those that point apart. A
component that only one of two bases has counts as orthogonal to all of the other's.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.recognition.features import Features, count
from dtzoo.recognition.systems import by_pair, cross_products, frame_weights, sandwich

_MAX_STEPS = 100
_TOLERANCE = 1e-6  # The search for a geodesic ends when a step shortens it by less than this share.
_ALIGNMENTS = 3


def prepare(basis: Tensor) -> Features:
    """`basis` with the `whitening` that removes its rounding error, and which of its rows are `used`."""
    return {"basis": basis, "whitening": frame_weights(basis), "used": basis.any(-1)}


def geodesic(first: Features, second: Features) -> Tensor:
    """The geodesic distances ‖X t‖ `(N, M)` of eq. 3.4.

    No closed form gives X. Of all rotations exp(X t) that carry C₁ to C₂, the geodesic's has a zero in the
    lower right block of X (eq. 3.3). Turning the orthogonal completion by minus that block is a gradient
    step on ‖X t‖², which is Zimmermann's (2017) algorithm for the Stiefel logarithm.
    """
    overlaps = _overlaps(first, second)
    n = overlaps.shape[-1]
    rotations = _first_rotations(overlaps.flatten(0, 1))
    lengths = rotations.new_full((len(rotations),), torch.inf)
    active = torch.arange(len(rotations), device=rotations.device)
    for _ in range(_MAX_STEPS):
        logarithms, new = _logarithm(rotations)
        going = new < lengths[active] * (1 - _TOLERANCE)
        lengths[active] = torch.minimum(lengths[active], new)
        active, rotations, logarithms = active[going], rotations[going], logarithms[going]
        if not len(active):
            break
        rotations[..., n:] = rotations[..., n:] @ torch.linalg.matrix_exp(-logarithms[:, n:, n:])
    return lengths.view(overlaps.shape[:2])


def chord(first: Features, second: Features) -> Tensor:
    """‖C₁ − C₂‖ `(N, M)`.

    Its square is 2n − 2 tr(C₂ᵀC₁). So for the Langevin density of eq. 3.5 with mode C₂ and Σ = I, the
    log-likelihood of C₁ is −chord² / 2, plus a constant that no mode changes.
    """
    return (2 * (1 - _overlaps(first, second).diagonal(dim1=-2, dim2=-1)).sum(-1)).clamp_min(0).sqrt()


def langevin_mode(members: Features) -> Features:
    """The most likely mode for Σ = I, as a batch of one: the orthogonal factor of Σ Cᵢ (section 3.1.2)."""
    basis, mode = members["basis"], members["basis"][:1]
    for _ in range(_ALIGNMENTS):
        signs = _signs(torch.einsum("ind,nd->in", basis, mode[0]))
        total = torch.einsum("in,ind->nd", signs, basis)[None]
        mode = (frame_weights(total) @ total.double()).to(basis.dtype)
    return prepare(mode)


def _signs(values: Tensor) -> Tensor:
    return 1 - 2 * (values < 0).to(values.dtype)


def _overlaps(first: Features, second: Features) -> Tensor:
    """C₁ᵀC₂ `(N, M, n, n)` with no negative entry on the diagonal, and 1 there for a state that both lack."""
    products = cross_products(first["basis"], second["basis"])
    blocks = by_pair(sandwich(first["whitening"], products, second["whitening"]), count(first), count(second))
    ours, theirs = (
        F.pad(side["used"], (0, blocks.shape[-1] - side["used"].shape[1])) for side in (first, second)
    )
    blocks = blocks + torch.diag_embed((~ours[:, None] & ~theirs).double())
    return blocks * _signs(blocks.diagonal(dim1=-2, dim2=-1))[..., None, :]


def _first_rotations(overlaps: Tensor) -> Tensor:
    """Rotations `(P, 2n, 2n)` of the span of both bases that carry C₁ to C₂.

    They are the geodesics already where C₁ᵀC₂ is symmetric, and so nearly for unrelated clips.
    """
    left, cosines, right = torch.linalg.svd(overlaps)
    sines = (1 - cosines.square()).clamp_min(0).sqrt()[:, None, :]
    top = torch.cat([overlaps, -(left * sines) @ left.mT], dim=-1)
    return torch.cat([top, torch.cat([(right.mT * sines) @ right, overlaps.mT], dim=-1)], dim=-2)


def _logarithm(rotations: Tensor) -> tuple[Tensor, Tensor]:
    """The logarithms of rotations, and their Frobenius norms.

    The symmetric part of a rotation has the eigenvalues cos θ, and its skew part is the logarithm scaled by
    sin θ / θ in the same planes.
    """
    cosines, planes = torch.linalg.eigh((rotations + rotations.mT) / 2)
    turns = cosines.clamp(-1, 1).acos()
    gains = (turns / torch.pi).sinc().clamp_min(1e-8).reciprocal()
    logarithms = (rotations - rotations.mT) / 2 @ (planes * gains[:, None, :]) @ planes.mT
    return (logarithms - logarithms.mT) / 2, turns.norm(dim=-1)
