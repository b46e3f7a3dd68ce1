"""Generated footage with a known camera."""

import functools

import torch
import torch.nn.functional as F

from dtzoo.base.frames import to_uint8
from dtzoo.ops.blur import blur
from dtzoo.ops.noise import seeded

SIZE = (96, 128)
ZOOM = 0.8  # The camera sees this share of the scene.


def texture(shape, sigma, seed):
    noise = blur(torch.randn(shape, generator=seeded(seed)), sigma, "wrap")
    return noise / noise.std()


@functools.cache
def river(n_frames=40, width=160):
    """Rocks in the top 40% of the picture, and below them water that flows to the right as it changes."""
    rocks = 0.45 + 0.06 * texture((120, width), 1.2, 0) + 0.08 * texture((120, width), 5, 1)
    water = texture((n_frames, 120, width), (2.5, 1.5, 1.5), 2)
    video = torch.stack([0.5 + 0.1 * frame.roll(time, 1) for time, frame in enumerate(water)])
    video[:, :48] = rocks[:48]
    return video[:, None].clamp(0, 1)


def shake(n_frames=40, seed=0):
    """Views `(T, 2, 3)` that tremble, drift, turn and zoom."""
    x, y, turn, zoom = torch.randn(4, n_frames, generator=seeded(seed)) + torch.linspace(-2, 2, n_frames)
    cos, sin = (ZOOM * (1 + 0.004 * zoom) * part(0.005 * turn) for part in (torch.cos, torch.sin))
    return torch.stack([cos, -sin * 0.75, 0.015 * x, sin / 0.75, cos, 0.015 * y], 1).view(-1, 2, 3)


def film(scene, views, size=SIZE):
    grid = F.affine_grid(views, [len(views), 1, *size], align_corners=False)
    return to_uint8(F.grid_sample(scene, grid, "bicubic", "border", align_corners=False))


def tripod(n_frames=40):
    return film(river(n_frames), ZOOM * torch.eye(2, 3).expand(n_frames, 2, 3))


def handheld(n_frames=40):
    return film(river(n_frames), shake(n_frames))


def pan(n_still=56, n_panning=30):
    """A shaky camera that stays a while, and then swings a whole picture's width away."""
    views = shake(n_still + n_panning)
    views[n_still:, 0, 2] += torch.linspace(0, 1.8, n_panning)
    views[:, 0] /= 2.5
    views[:, 0, 2] -= 0.5
    return film(river(len(views), 400), views)


def unrest(video):
    """How much the rocks change, in grey levels."""
    return float(video[..., 4:24, 8:-8].float().std(0).mean())
