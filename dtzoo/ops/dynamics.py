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
_RESOLUTION = 1e-12  # Of a sum of float64 products, beside its largest part.
_WELL_POSED = 1e-7  # The least eigenvalue of normal equations that are solved, beside the largest.
_ON_THE_CIRCLE = 1e-6  # A pure oscillation's poles miss the unit circle by rounding alone.


def stack_lags(states: Tensor, order: int) -> Tensor:
    """The stacked states `(..., T − order + 1, order·n)`, newest lag first."""
    return states.unfold(-2, order, 1).flip(-1).mT.flatten(-2)


def lag_products(states: Tensor, order: int) -> Tensor:
    """The sum of x xᵀ over the stacked states of a sequence with zeros on both sides.

    Its blocks depend only on the difference of two lags, so `order` small products give them all.
    """
    n_frames = states.shape[-2]
    apart = [states[..., lag:, :].mT @ states[..., : max(n_frames - lag, 0), :] for lag in range(order)]
    rows = ([apart[j - i] if j >= i else apart[i - j].mT for j in range(order)] for i in range(order))
    return torch.cat([torch.cat(row, dim=-1) for row in rows], dim=-2)


def least_squares(states: Tensor, order: int = 1) -> tuple[Tensor, Tensor]:
    """The coefficients [A₁ … A_p] `(..., n, p·n)` (eq. 2.11) and the noise covariance Q (eq. 2.13)."""
    coefficients, residuals = regress(stack_lags(states[..., :-1, :], order), states[..., order:, :])
    return coefficients, residuals.mT @ residuals / residuals.shape[-2]


def yule_walker(states: Tensor, order: int = 1) -> tuple[Tensor, Tensor]:
    """Like `least_squares`, but always stable, and the process keeps the covariance of `states`.

    The Yule-Walker equations are the normal equations of the sequence with zeros on both sides.
    """
    n_frames, n = states.shape[-2:]
    products = lag_products(states, order + 1)
    present, across, past = products[..., :n, :n], products[..., :n, n:], products[..., n:, n:]
    scale = reciprocal(past.diagonal(dim1=-2, dim2=-1).sqrt())[..., None, :]
    values, vectors = torch.linalg.eigh(past * scale * scale.mT)
    if (values[..., 0] <= _WELL_POSED * values[..., -1]).any():
        # Products halve the digits, which a nearly periodic signal needs. The slower regression keeps them.
        coefficients, covariance = least_squares(F.pad(states, (0, 0, order, order)), order)
        return coefficients, covariance * (1 + order / n_frames)
    coefficients = (across * scale) @ (vectors / values[..., None, :]) @ vectors.mT * scale
    return coefficients, (present - coefficients @ across.mT) / n_frames


def schwarz_order(states: Tensor, max_order: int = 8) -> int:
    """The AR order that minimises Schwarz's criterion ln|Q| + p·n²·ln(N) / N over the same N targets.

    Only orders with three observations or more for each coefficient compete.
    """
    n_frames, n = states.shape
    max_order = min(max_order, n_frames // (3 * n + 1))
    if max_order < 2:
        return 1
    states = states * reciprocal(states.square().mean(0).sqrt())
    count = n_frames - max_order
    # The products of the N whole stacks: those of the padded sequence, less the stacks that hold padding.
    padded = F.pad(states, (0, 0, max_order, max_order))
    ends = padded[: 2 * max_order], padded[-2 * max_order :]
    partial = torch.cat([stack_lags(end, max_order + 1) for end in ends])
    products = (lag_products(states, max_order + 1) - partial.T @ partial) / count
    products.diagonal().add_(_RESOLUTION)
    # In a Cholesky factor with the targets last, each lag's columns hold what that lag adds to the fit.
    factor = torch.linalg.cholesky_ex(products.roll((-n, -n), (0, 1))).L
    shares = factor[-n:].unflatten(1, (-1, n)).transpose(0, 1)[1:]
    noise = (shares @ shares.mT).flip(0).cumsum(0).flip(0)
    # The floor makes all exact fits tie, so that the penalty picks the smallest.
    fits = torch.linalg.eigvalsh(noise).clamp_min(1e-10).log().sum(1)
    orders = torch.arange(1, max_order + 1, device=states.device)
    return int((fits + orders * (n * n * math.log(count) / count)).argmin()) + 1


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
