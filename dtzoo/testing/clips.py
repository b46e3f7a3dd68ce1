"""A tiny video and a tiny series, which any model fits in a moment."""

import math

import torch
from torch import Tensor

from dtzoo.base.frames import to_uint8


def drifting_blobs(
    n_frames: int = 40, channels: int = 3, size: tuple[int, int] = (22, 30), seed: int = 0
) -> Tensor:
    """A tiny video of bright blobs that fall over a faint wave: something for every kind of model to learn.

    Args:
        n_frames: The length.
        channels: 1 for grey, or 3 for colour.
        size: The height and width.
        seed: Picks the blobs and the noise.

    Returns:
        uint8 `(T, C, H, W)`.

    Examples:
        >>> from dtzoo.testing import drifting_blobs
        >>> drifting_blobs(10, channels=1).shape
        torch.Size([10, 1, 22, 30])
    """
    generator = torch.Generator().manual_seed(seed)
    height, width = size
    t = torch.arange(n_frames).view(-1, 1, 1, 1)
    y, x = torch.arange(height).view(-1, 1), torch.arange(width)
    tint = torch.tensor([1.0, 0.8, 0.6])[:channels].view(-1, 1, 1)
    video = 0.3 + 0.03 * torch.sin(0.5 * x + 0.3 * y - 0.4 * t) * tint
    for column, row, speed in torch.rand(5, 3, generator=generator).tolist():
        centre = (row * height + (0.8 + speed) * t) % (height + 8) - 4
        video = video + 0.5 * tint * torch.exp(-((y - centre) ** 2 + (x - column * width) ** 2) / 4)
    return to_uint8(video + 0.01 * torch.randn(video.shape, generator=generator))


def noisy_cycles(n_frames: int = 80, seed: int = 0) -> Tensor:
    """A series of four waves with different scales and offsets.

    Args:
        n_frames: The length.
        seed: Picks the noise.

    Returns:
        float32 `(T, 4)`.

    Examples:
        >>> from dtzoo.testing import noisy_cycles
        >>> noisy_cycles(10).shape
        torch.Size([10, 4])
    """
    generator = torch.Generator().manual_seed(seed)
    phase = torch.arange(n_frames)[:, None] * 2 * math.pi / 17.3
    waves = torch.sin(phase * torch.tensor([1, 1, 2, 3]) + torch.tensor([0.0, 1.5, 0.4, 2.0]))
    waves = waves + 0.05 * torch.randn(waves.shape, generator=generator)
    return waves * torch.tensor([3.0, 2.0, 1.0, 0.5]) + torch.tensor([10.0, -4.0, 0.0, 1.0])
