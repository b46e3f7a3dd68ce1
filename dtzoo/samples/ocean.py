"""Rolling water under a low sun."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import Count, Seed, checked
from dtzoo.base.frames import DEFAULT_FPS, Clip, to_uint8
from dtzoo.ops.noise import seeded

_N_WAVES = 160
_GRAVITY = 9.81
_CAMERA_HEIGHT = 2.5  # Metres.
_HORIZON = 0.2  # Its distance from the top, as a share of the frame's height.


@checked
def water(n_frames: Count = 200, size: tuple[Count, Count] = (180, 320), seed: Seed = 0) -> Clip:
    """A sum of deep-water waves that reflect the sky, seen in perspective.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks another take of the same kind of scene.

    Returns:
        A clip of uint8 colour frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.water(4, size=(36, 64)).frames.shape
        torch.Size([4, 3, 36, 64])
    """
    height, width = size
    down = (torch.arange(height)[:, None] + 0.5) / height - _HORIZON
    across = (torch.arange(width) + 0.5 - width / 2) / height
    rays = torch.stack(torch.broadcast_tensors(across, -down, torch.tensor(1.3)))
    rays = F.normalize(rays, dim=0)
    sea = int((down < 0).sum())  # The first row of water.
    slopes = _slopes(rays[:, sea:], height, torch.arange(n_frames) / DEFAULT_FPS, seeded(seed))

    frames = to_uint8(_tone(_sky(rays))).repeat(n_frames, 1, 1, 1)
    for frame, (slope_x, slope_z) in zip(frames, slopes, strict=True):
        frame[:, sea:] = to_uint8(_tone(_shade(rays[:, sea:], slope_x, slope_z)))
    return Clip(frames)


def _slopes(rays: Tensor, height: int, times: Tensor, generator: torch.Generator) -> Tensor:
    """The surface's slopes `(T, 2, H, W)` where `rays` meet it."""
    distance = _CAMERA_HEIGHT / (-rays[1]).clamp_min(1e-3)
    ground = (rays[[0, 2]] * distance).flatten(1)
    wavenumbers = 2 * math.pi / torch.logspace(math.log10(9), math.log10(0.18), _N_WAVES)
    headings = -1.9 + torch.randn(_N_WAVES, generator=generator) * torch.linspace(0.25, 0.9, _N_WAVES)
    directions = torch.stack([headings.cos(), headings.sin()], dim=1)
    offsets = 2 * math.pi * torch.rand(_N_WAVES, 1, generator=generator)
    phases = wavenumbers[:, None] * (directions @ ground) + offsets

    # Waves shorter than the ground that a pixel covers would alias, so they fade with distance.
    footprint = (distance**1.6 / (_CAMERA_HEIGHT * height)).flatten()
    steepness = 0.017 * torch.exp(-0.5 * (wavenumbers[:, None] * footprint) ** 2)
    patterns = torch.cat([steepness * phases.cos(), steepness * phases.sin()])
    turns = times[:, None] * (_GRAVITY * wavenumbers).sqrt()
    weights = torch.cat([turns.cos(), turns.sin()], dim=1)[:, None] * directions.T.repeat(1, 2)
    return (weights @ patterns).unflatten(2, rays.shape[1:])


def _shade(rays: Tensor, slope_x: Tensor, slope_z: Tensor) -> Tensor:
    normals = torch.stack([-slope_x, torch.ones_like(slope_x), -slope_z])
    normals /= (1 + slope_x**2 + slope_z**2).sqrt()
    facing = -(rays * normals).sum(0)
    fresnel = 0.03 + 0.97 * (1 - facing.clamp(0, 1)) ** 5
    depths = rgb(0.004, 0.035, 0.06) + rgb(0.0, 0.1, 0.09) * slope_z.clamp_min(0)
    return depths.lerp(_sky(rays + 2 * facing * normals), fresnel)


def _sky(rays: Tensor) -> Tensor:
    """The light that arrives from the directions `rays`."""
    elevation = rays[1].abs()
    from_sun = (rays[0] - 0.2) ** 2 + (elevation - 0.075) ** 2
    sky = rgb(0.12, 0.33, 0.7).lerp(rgb(1.1, 0.55, 0.33), torch.exp(-7 * elevation))
    glow = 1.6 * torch.exp(-35 * from_sun) + 25 * torch.exp(-2500 * from_sun)
    return sky + rgb(1.0, 0.62, 0.25) * glow


def _tone(light: Tensor) -> Tensor:
    return (1 - torch.exp(-1.5 * light)) ** (1 / 1.8)


def rgb(red: float, green: float, blue: float) -> Tensor:
    """A colour that broadcasts over pictures `(3, H, W)`."""
    return torch.tensor([red, green, blue]).view(3, 1, 1)
