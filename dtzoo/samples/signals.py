"""Signals with known dynamics, as float32 series `(T, D)`.

The three waves are those of figure 5 in Basharat and Shah (2009). They lie in [−1, 1], and by default have
two variables a quarter of a period apart.
"""

import math

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Positive, checked

_HENON_TRANSIENT = 100


@checked
def sine(n_frames: Count = 200, period: Positive = 40, n_variables: Count = 2) -> Tensor:
    """A sine wave with a `period` in frames.

    Args:
        n_frames: The length.
        period: Frames in one cycle. It need not be a whole number.
        n_variables: How many such waves, each at another phase.

    Returns:
        float32 `(T, D)`, between −1 and 1.

    Examples:
        >>> import dtzoo
        >>> wave = dtzoo.samples.sine(20, period=8)
        >>> wave[:8].allclose(wave[8:16], atol=1e-5)
        True
    """
    return torch.sin(2 * math.pi * _phases(n_frames, period, n_variables)).float()


@checked
def triangle(n_frames: Count = 200, period: Positive = 40, n_variables: Count = 2) -> Tensor:
    """A wave that rises and falls at one speed.

    Args:
        n_frames: The length.
        period: Frames in one cycle. It need not be a whole number.
        n_variables: How many such waves, each at another phase.

    Returns:
        float32 `(T, D)`, between −1 and 1.

    Examples:
        >>> import dtzoo
        >>> wave = dtzoo.samples.triangle(20, period=8)
        >>> wave[:8].allclose(wave[8:16], atol=1e-5)
        True
    """
    return (1 - 4 * (_phases(n_frames, period, n_variables) - 0.5).abs()).float()


@checked
def ramp(n_frames: Count = 200, period: Positive = 40, n_variables: Count = 2) -> Tensor:
    """A sawtooth, which rises at one speed and drops at once.

    Args:
        n_frames: The length.
        period: Frames in one cycle. It need not be a whole number.
        n_variables: How many such waves, each at another phase.

    Returns:
        float32 `(T, D)`, between −1 and 1.

    Examples:
        >>> import dtzoo
        >>> wave = dtzoo.samples.ramp(20, period=8)
        >>> wave[:8].allclose(wave[8:16], atol=1e-5)
        True
    """
    return (2 * _phases(n_frames, period, n_variables) - 1).float()


@checked
def henon(n_frames: Count = 1000) -> Tensor:
    """A chaotic signal: the Hénon map x(t+1) = 1 − 1.4·x(t)² + 0.3·x(t−1), once it has settled.

    Args:
        n_frames: The length.

    Returns:
        float32 `(T, 1)`.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.henon(100).shape
        torch.Size([100, 1])
    """
    values = [0.0, 0.0]
    for _ in range(_HENON_TRANSIENT + n_frames):
        values.append(1 - 1.4 * values[-1] * values[-1] + 0.3 * values[-2])
    return torch.tensor(values[-n_frames:], dtype=torch.float32)[:, None]


def _phases(n_frames: int, period: float, n_variables: int) -> Tensor:
    """The share of its period, in [0, 1), that each variable has covered."""
    times = torch.arange(n_frames, dtype=torch.float64)[:, None]
    return (times + torch.arange(n_variables, dtype=torch.float64) * period / 4) % period / period
