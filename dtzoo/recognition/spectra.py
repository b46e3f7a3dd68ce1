"""Descriptions that need no model: the space-time power spectrum, and the mean frame.

The Martin distance is a distance between log spectra (eq. 3.9 of Doretto 2002), but of a process with one
channel for each pixel, so it compares like with like only where two clips show the same view. If the texture
is stationary in space as well as in time, its spectrum over (x, y, t) holds the same second-order statistics,
and is the same wherever the camera points.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.signal.windows import cosine

from dtzoo.base.frames import to_float
from dtzoo.ops.pca import reciprocal
from dtzoo.ops.pixels import mean_and_mixtures

_WINDOW = 16  # Frames.
_OCTAVES = 5  # Wavelengths of 2 to 32 pixels.
_DIRECTIONS = 12  # Round the full circle: a wave and its reverse fall in opposite bands.
_QUANTISATION = 1 / 255**2 / 12  # The power of 8-bit rounding. Below it, a logarithm would measure nothing.


def mean_frames(clips: Tensor) -> Tensor:
    """The mean over time `(N, …)` of clips `(N, T, …)`, a video's in [0, 1]."""
    no_mixtures = clips.new_zeros((len(clips), 0, clips.shape[1]), dtype=torch.float64)
    return mean_and_mixtures(no_mixtures, clips.flatten(2))[0].unflatten(1, clips.shape[2:])


def log_spectra(clips: Tensor, means: Tensor) -> Tensor:
    """The log power `(N, F)` of videos `(N, T, C, H, W)` in bands of scale, direction and temporal frequency.

    What moves is measured in half-overlapping windows, as by Welch, but their logarithms are averaged, so
    that one splash does not outweigh the rest. The mean frame adds one more temporal band. Removing the mean
    over all bands makes the result ignore contrast, as eq. 3.9 does by giving c(0) no weight. Euclidean
    distances between results are RMS differences of log power.
    """
    still = means.float().mean(1, keepdim=True)
    bands = _bands(clips.shape[-2], clips.shape[-1], clips.device)
    windows = clips.unfold(1, min(_WINDOW, clips.shape[1]), _WINDOW // 2).movedim(-1, 2).unbind(1)
    moving = torch.stack([_log_power(to_float(window).mean(2) - still, bands, _WINDOW) for window in windows])
    scene = _log_power(still - still.mean((2, 3), keepdim=True), bands, 1)
    values = torch.cat([scene, moving.mean(0)], dim=1).flatten(1).double()
    return (values - values.mean(1, keepdim=True)) / math.sqrt(values.shape[1])


def edges(means: Tensor) -> Tensor:
    """The gradients of mean frames `(N, C, H, W)` as unit vectors, nearly orthogonal for different views."""
    grey = means.float().mean(1)
    return F.normalize(torch.cat([grey.diff(dim=axis).flatten(1) for axis in (1, 2)], dim=1), eps=1e-4)


def euclidean(first: Tensor, second: Tensor) -> Tensor:
    """All distances `(N, M)` between rows, from their differences: inner products are inexact near zero."""
    return torch.cdist(first, second, compute_mode="donot_use_mm_for_euclid_dist")


def _log_power(volumes: Tensor, bands: Tensor, n_times: int) -> Tensor:
    """The log power `(N, n_times // 2 + 1, bands)` of volumes `(N, T, H, W)`, filled to `n_times` frames."""
    time, rows, columns = (cosine(size, device=volumes.device) for size in volumes.shape[1:])
    # A Hann window in time, where spectra are steep. In space a wider one, which wastes less of the frame.
    taper = time[:, None, None].square() * rows[:, None] * columns
    waves = torch.fft.fft2(torch.fft.rfft(volumes * (taper / taper.norm()), n_times, dim=1))
    return ((waves.real.square() + waves.imag.square()).flatten(2) @ bands.T + _QUANTISATION).log()


def _bands(height: int, width: int, device: torch.device) -> Tensor:
    """Weights `(bands, H·W)` that average over overlapping triangles in log frequency and in direction."""
    down, across = torch.fft.fftfreq(height)[:, None], torch.fft.fftfreq(width)
    octave = -(2 * torch.hypot(down, across)).log2().flatten()
    direction = torch.atan2(down, across).flatten() * (_DIRECTIONS / math.tau)
    radial = 1 - (octave.clamp(0, _OCTAVES - 1) - torch.arange(_OCTAVES)[:, None]).abs()
    turn = (direction - torch.arange(_DIRECTIONS)[:, None]) % _DIRECTIONS
    angular = 1 - torch.minimum(turn, _DIRECTIONS - turn)
    angular[:, 0] = 1 / _DIRECTIONS  # Flicker of the whole frame has no direction.
    weights = (radial.relu().to(device)[:, None] * angular.relu().to(device)).flatten(0, 1)
    return weights.mul_(reciprocal(weights.sum(1, keepdim=True)))
