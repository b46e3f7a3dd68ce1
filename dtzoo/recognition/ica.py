"""Independent components by the infomax rule of Bell and Sejnowski (1995)."""

import torch
import torch.nn.functional as F
from torch import Tensor

_STEPS = 150  # Fixed, so that a clip's result does not depend on the others in its batch.
_MOMENTUM = 0.8


def infomax(basis: Tensor) -> Tensor:
    """Float64 W `(N, n, n)` with unit rows, which makes the images `W @ basis` independent over the pixels.

    `basis` `(N, n, D)` has orthonormal rows, so it is white already. W starts as the identity and follows the
    natural gradient (I − E[ψ(u) uᵀ]) W of a logistic unit, for which ψ(u) = tanh(u / 2). Rows of zeros in the
    basis get rows of zeros in W.
    """
    n_pixels = basis.shape[-1]
    signals = basis * n_pixels**0.5
    identity = torch.diag_embed(basis.any(-1).to(basis.dtype))
    unmixing, velocity = identity, torch.zeros_like(identity)
    for _ in range(_STEPS):
        sources = unmixing @ signals
        gradient = identity - (sources / 2).tanh_() @ sources.mT / n_pixels
        # Since ψ′ ≤ 1/2, the curvature is at most 1 + E[u²] / 2, so the step needs no line search.
        curvature = 1 + unmixing.square().sum(-1)[:, None, :] / 2
        velocity = _MOMENTUM * velocity + gradient / (2 * curvature)
        unmixing = unmixing + velocity @ unmixing
    return F.normalize(unmixing.double(), dim=-1)
