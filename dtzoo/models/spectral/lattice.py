"""Many complex autoregressions of second order at once, each with variance 1.

    x(t) = a₁ x(t − 1) + a₂ x(t − 2) + noise

They are held as reflection coefficients `(2, ...)`: k₁ is the correlation of x(t) with x(t − 1), and k₂ that
with x(t − 2) once x(t − 1) is allowed for. A process is stable whenever both are at most 1 in size.
"""

import torch
from torch import Tensor

from dtzoo.models.spectral.plane import energy
from dtzoo.ops.pca import reciprocal

State = tuple[Tensor, Tensor]

_LARGEST = 0.9999


def from_products(products: Tensor) -> Tensor:
    """Burg's estimate, from the sums `(3, 3, ...)` of x(t − i) times the conjugate of x(t − j)."""
    p = products
    first = _limited(2 * (p[0, 1] + p[1, 2]) * reciprocal((p[0, 0] + 2 * p[1, 1] + p[2, 2]).real))
    # The errors of predicting x(t), and x(t − 2), from x(t − 1).
    shared = p[0, 2] - first * (p[0, 1] + p[1, 2]) + first.square() * p[1, 1]
    both = p[0, 0] + p[2, 2] + 2 * energy(first) * p[1, 1] - 2 * first.conj() * (p[0, 1] + p[1, 2])
    return torch.stack([first, _limited(2 * shared * reciprocal(both.real))])


def correlations(reflections: Tensor) -> Tensor:
    """The correlations `(2, ...)` of x(t) with x(t − 1) and with x(t − 2)."""
    first, second = reflections
    return torch.stack([first, first.square() + second * (1 - energy(first))])


def from_correlations(lags: Tensor) -> Tensor:
    """The inverse of `correlations`: the solution of the Yule–Walker equations."""
    first = _limited(lags[0], 1)
    return torch.stack([first, _limited((lags[1] - first.square()) * reciprocal(1 - energy(first)))])


def densities(reflections: Tensor, count: int) -> Tensor:
    """The share `(..., count)` of the variance at each of `count` temporal frequencies 2πj ÷ `count`."""
    first, second = _coefficients(_limited(reflections))
    response = torch.fft.fft(torch.stack([torch.ones_like(first), -first, -second], -1), count)
    shares = energy(response).clamp_min(1e-30).reciprocal()
    return shares / shares.sum(-1, keepdim=True)


def retime(reflections: Tensor, speed: float) -> Tensor:
    """The processes at `speed`: each pole λ becomes λ^|speed|, conjugated to run backwards."""
    if speed == 0:
        return torch.stack([torch.ones_like(reflections[0]), torch.zeros_like(reflections[1])])
    first, second = _coefficients(reflections)
    root = (first.square() + 4 * second).sqrt()
    poles = torch.stack([first + root, first - root]) / 2
    poles = torch.polar(poles.abs().clamp_max(_LARGEST) ** abs(speed), poles.angle() * speed)
    first, second = poles[0] + poles[1], -poles[0] * poles[1]
    first = (first + second * first.conj()) * reciprocal(1 - energy(second))
    return torch.stack([_limited(first, 1), second])


class Lattice:
    """Steps the processes by two rotations, which is exact in float32 even where they are very slow.

    The state is x(t), and the part of x(t − 1) that x(t) does not explain. Both have the variance of the
    noise whatever the coefficients are. So two draws start a process, and a change of speed is smooth.
    """

    def __init__(self, reflections: Tensor) -> None:
        self._first, self._second = reflections
        self._first_rest, self._second_rest = (
            (1 - energy(reflections)).clamp_min(0).sqrt().to(reflections.dtype)
        )
        self._back = -self._first.conj_physical()

    def state(self, before: Tensor, now: Tensor) -> State:
        """The state after the values `before` and `now`."""
        return now, (before + self._back * now) * reciprocal(self._first_rest)

    def run(self, state: State, noise: Tensor) -> tuple[Tensor, State]:
        """A value for each of `noise` `(T, ...)`, which is overwritten, and the state after the last."""
        now, past = state
        values = torch.empty_like(noise)
        for fresh, value in zip(noise.mul_(self._second_rest), values, strict=True):
            fresh.addcmul_(self._second, past)
            past = (self._first_rest * now).addcmul_(self._back, fresh)
            now = torch.mul(self._first, now, out=value).addcmul_(self._first_rest, fresh)
        return values, (now.clone(), past)


def _coefficients(reflections: Tensor) -> tuple[Tensor, Tensor]:
    first, second = reflections
    return first - second * first.conj(), second


def _limited(values: Tensor, largest: float = _LARGEST) -> Tensor:
    return values * (largest / values.abs().clamp_min(largest))
