"""Changing how linear dynamics run in time: faster, slower, backwards, or round in a loop."""

import math

import torch
from torch import Tensor

from dtzoo.ops.dynamics import square_root

_FADE_FRAMES = 60


def retime(transition: Tensor, covariance: Tensor, speed: float) -> tuple[Tensor, Tensor]:
    """The transition A and noise factor B of the process at `speed`, with the same state `covariance` P.

    After sections 4.2.2 and 4.2.3 of Doretto (2002). Each pole λ becomes λ^|speed|, which scales its phase
    (eq. 4.2) and also its decay, so that real poles slow down too and speed 0 stands still. Poles whose phase
    would pass π are set to zero. A negative speed starts from P Aᵀ P⁻¹, the exact time reversal. The noise
    Q = P − A P Aᵀ then makes up what the poles lose, which keeps the amplitude.
    """
    colour = square_root(covariance)
    whiten = torch.linalg.pinv(colour)
    white = whiten @ transition @ colour  # Here P is the identity.
    left, gains, right = torch.linalg.svd(_power(white.T if speed < 0 else white, abs(speed)))
    gains = torch.where(gains > 1 - 1e-9, 1.0, gains)  # A gain above 1 would need negative noise.
    return colour @ (left * gains) @ right @ whiten, colour @ left * (1 - gains.square()).sqrt()


def close_loop(states: Tensor, n_frames: int) -> Tensor:
    """A cycle of `n_frames` states, from `loop_length(n_frames)` consecutive ones.

    The states past the end fade into those at the start, scaled so that the blend keeps its amplitude. The
    cycle is then turned so that it is cut at its smallest step.
    """
    head, tail = states[: len(states) - n_frames], states[n_frames:]
    angles = torch.linspace(0, math.pi / 2, len(head) + 2, dtype=states.dtype)[1:-1, None].to(states.device)
    correlation = torch.cosine_similarity(head, tail)[:, None].clamp_min(0)
    blend = (angles.cos() * tail + angles.sin() * head) / (1 + (2 * angles).sin() * correlation).sqrt()
    cycle = torch.cat([blend, states[len(head) : n_frames]])
    return cycle.roll(-int((cycle - cycle.roll(1, 0)).norm(dim=1).argmin()), 0)


def loop_length(n_frames: int) -> int:
    """How many states `close_loop` needs."""
    return n_frames + min(n_frames, _FADE_FRAMES)


def _power(matrix: Tensor, exponent: float) -> Tensor:
    if exponent in (0, 1):
        return torch.linalg.matrix_power(matrix, int(exponent))
    if exponent < 1:
        # A root of a contraction need not be one, and cutting it down to size would drain the motion. The
        # roots of its rotation and of its decay are, and where the two commute they give the same poles.
        left, gains, right = torch.linalg.svd(matrix)
        return _scale_poles(left @ right, exponent) @ (right.T * gains.clamp(0.01, 1) ** exponent) @ right
    return _scale_poles(matrix, exponent)


def _scale_poles(matrix: Tensor, exponent: float) -> Tensor:
    poles, vectors = torch.linalg.eig(matrix)
    phases = poles.angle() * exponent
    poles = torch.polar(poles.abs() ** exponent * (phases.abs() <= math.pi), phases)
    return ((vectors * poles) @ torch.linalg.pinv(vectors)).real
