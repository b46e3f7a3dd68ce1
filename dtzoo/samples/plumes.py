"""Fire and smoke: turbulence that rises through a fixed envelope."""

from collections.abc import Iterator

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import Count, Seed, checked
from dtzoo.base.frames import DEFAULT_FPS, Clip, to_uint8
from dtzoo.ops.noise import seeded
from dtzoo.samples.ocean import rgb

_VOLUME = 64  # Voxels along each side of the periodic noise.


@checked
def fire(n_frames: Count = 200, size: tuple[Count, Count] = (180, 320), seed: Seed = 0) -> Clip:
    """A bed of flames at night.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks another take of the same kind of scene.

    Returns:
        A clip of uint8 colour frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.fire(4, size=(36, 64)).frames.shape
        torch.Size([4, 3, 36, 64])
    """
    x, y = _grid(size)
    fuel = torch.exp(-((x / 0.62) ** 4))
    glow = rgb(0.2, 0.05, 0.02) * torch.exp(-2 * x**2 - 3 * y**2) + 0.025
    onset = rgb(0.0, 0.2, 0.75)
    rate = rgb(5.0, 1.7, 1.1)
    frames = []
    for _, noise in _turbulence(1.5 * x, 0.6 * y, n_frames, rise=0.62, churn=0.3, seed=seed):
        heat = 1.55 * fuel - 0.45 - 1.7 * y + (0.17 + 0.26 * y) * noise
        flame = 1 - torch.exp(-rate * (heat * (1.15 + 0.16 * noise) - onset).clamp_min(0))
        frames.append(to_uint8(glow + (1 - glow) * flame))
    return Clip(torch.stack(frames))


@checked
def smoke(n_frames: Count = 200, size: tuple[Count, Count] = (180, 320), seed: Seed = 0) -> Clip:
    """A column of smoke that widens as it climbs.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks another take of the same kind of scene.

    Returns:
        A clip of uint8 colour frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.smoke(4, size=(36, 64)).frames.shape
        torch.Size([4, 3, 36, 64])
    """
    x, y = _grid(size)
    sky = rgb(0.05, 0.07, 0.12) * (1.6 - y)
    tint = rgb(0.86, 0.88, 0.93)
    frames = []
    for sway, noise in _turbulence(0.9 * x, 0.8 * y, n_frames, rise=0.24, churn=0.07, seed=seed):
        offset = (x - 0.2 * y**2 + 0.07 * y * sway) / (0.07 + 0.36 * y)
        density = F.softplus(1.3 - offset**2 + 0.55 * noise, beta=4) * (1.25 - 0.8 * y)
        frames.append(to_uint8(sky.lerp(tint, 1 - torch.exp(-0.9 * density))))
    return Clip(torch.stack(frames))


def _grid(size: tuple[int, int]) -> tuple[Tensor, Tensor]:
    """Coordinates in frame heights: x from the centre, y up from the bottom."""
    height, width = size
    x = (torch.arange(width) + 0.5 - width / 2) / height
    y = 1 - (torch.arange(height) + 0.5) / height
    return x.expand(size), y[:, None].expand(size)


def _turbulence(
    x: Tensor, y: Tensor, n_frames: int, rise: float, churn: float, seed: int
) -> Iterator[tuple[Tensor, Tensor]]:
    """For each frame, a smooth field and three octaves of noise that are bent by it."""
    volume = _smooth_noise(seeded(seed))
    for time in torch.arange(n_frames) / DEFAULT_FPS:
        up, depth = y - rise * time, churn * time
        bend_x, bend_y = (
            _sample(volume, 0.7 * x + shift, 0.7 * up, 0.6 * depth + shift) for shift in (0.0, 0.5)
        )
        u, v = x + 0.035 * bend_x, up + 0.035 * bend_y
        octaves = (_sample(volume, k * u, k * v, k**0.5 * depth + 0.1 * k) / k**0.9 for k in (0.8, 1.7, 3.7))
        yield bend_x, 0.75 * torch.stack(list(octaves)).sum(0)


def _smooth_noise(generator: torch.Generator) -> Tensor:
    """Periodic noise of unit variance, with its first slices repeated at the end for interpolation."""
    squares = torch.fft.fftfreq(_VOLUME) ** 2
    radius = (squares[:, None, None] + squares[:, None] + squares).sqrt()
    white = torch.fft.fftn(torch.randn(radius.shape, generator=generator))
    noise = torch.fft.ifftn(white * radius * torch.exp(-((radius / 0.065) ** 2))).real
    return F.pad((noise / noise.std())[None, None], 3 * [0, 1], mode="circular")


def _sample(volume: Tensor, x: Tensor, y: Tensor, z: Tensor) -> Tensor:
    points = torch.stack(torch.broadcast_tensors(x, y, z), dim=-1)
    return F.grid_sample(volume, 2 * (points % 1)[None, None] - 1, align_corners=True)[0, 0, 0]
