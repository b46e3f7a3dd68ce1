"""Linear dynamics x(t+1) = A x(t) + B v(t), after chapter 2 of Doretto (2002).

States are rows `(..., T, n)`. An AR(p) process is handled as AR(1) on the stacked state
[x(t), x(t−1), …, x(t−p+1)], whose transition is the companion matrix.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.ops.pca import reciprocal, spectrum

STABLE_RADIUS = 0.99  # Where the thesis moves unstable poles.
_ON_THE_CIRCLE = 1e-6  # A pure oscillation's poles miss the unit circle by rounding alone.


def stack_lags(states: Tensor, order: int) -> Tensor:
    """The stacked states `(..., T − order + 1, order·n)`, newest lag first."""
    return states.unfold(-2, order, 1).flip(-1).mT.flatten(-2)


def least_squares(states: Tensor, order: int = 1) -> tuple[Tensor, Tensor]:
    """The coefficients [A₁ … A_p] `(..., n, p·n)` (eq. 2.11) and the noise covariance Q (eq. 2.13)."""
    coefficients, residuals = regress(stack_lags(states[..., :-1, :], order), states[..., order:, :])
    return coefficients, residuals.mT @ residuals / residuals.shape[-2]


def yule_walker(states: Tensor, order: int = 1) -> tuple[Tensor, Tensor]:
    """Like `least_squares`, but always stable, and the process keeps the covariance of `states`.

    The Yule-Walker equations are the normal equations of the sequence with zeros on both sides.
    """
    coefficients, covariance = least_squares(F.pad(states, (0, 0, order, order)), order)
    return coefficients, covariance * (1 + order / states.shape[-2])


def schwarz_order(states: Tensor, max_order: int = 8) -> int:
    """The AR order that minimises Schwarz's criterion ln|Q| + p·n²·ln(N) / N over the same N targets.

    Only orders with three observations or more for each coefficient compete.
    """
    n_frames, n = states.shape
    max_order = min(max_order, n_frames // (3 * n + 1))
    if max_order < 2:
        return 1
    states = states * reciprocal(states.square().mean(0).sqrt())
    past, targets = stack_lags(states[:-1], max_order), states[max_order:]
    count = len(targets)
    scores = []
    for order in range(1, max_order + 1):
        residuals = regress(past[:, : order * n], targets)[1]
        # The floor makes all exact fits tie, so that the penalty picks the smallest.
        variances = torch.linalg.eigvalsh(residuals.T @ residuals / count).clamp_min(1e-10)
        scores.append(variances.log().sum() + order * n * n * math.log(count) / count)
    return int(torch.stack(scores).argmin()) + 1


def companion(coefficients: Tensor) -> Tensor:
    """The square transition matrix of the stacked state."""
    *batch, n, size = coefficients.shape
    shift = torch.eye(size, dtype=coefficients.dtype, device=coefficients.device)[: size - n]
    return torch.cat([coefficients, shift.expand(*batch, -1, -1)], dim=-2)


def stabilize(transition: Tensor, radius: float = STABLE_RADIUS) -> Tensor:
    """`transition` with each pole outside the unit circle moved to `radius`, at the same phase."""
    poles, vectors = torch.linalg.eig(transition)
    unstable = poles.abs() > 1 + _ON_THE_CIRCLE
    if not unstable.any():
        return transition
    change = torch.where(unstable, poles.sgn() * radius - poles, 0)
    return transition + ((vectors * change) @ torch.linalg.pinv(vectors)).real


def square_root(covariance: Tensor, rank: int | None = None) -> Tensor:
    """B with B Bᵀ = `covariance`, or its best approximation of `rank` columns. Null columns are dropped."""
    deviations, vectors = spectrum(covariance)
    rank = max(min(int((deviations > 0).sum()), rank or len(deviations)), 1)
    return (vectors * deviations)[:, :rank]


def rollout(transition: Tensor, state: Tensor, inputs: Tensor) -> Tensor:
    """The `len(inputs)` states after `state` under x ← A x + input."""
    states = []
    for drive in inputs:
        state = torch.addmv(drive, transition, state)
        states.append(state)
    return torch.stack(states)


def regress(past: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    """The least-squares M in `targets ≈ past @ M.T`, and the residuals.

    It uses a pseudo-inverse, since `lstsq` on CUDA assumes full rank.
    """
    scale = reciprocal(past.norm(dim=-2, keepdim=True))
    solution = scale.mT * (torch.linalg.pinv(past * scale, rtol=1e-7) @ targets)
    return solution.mT, targets - past @ solution
