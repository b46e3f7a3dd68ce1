"""A shore, filmed by hand."""

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Seed, checked
from dtzoo.base.frames import Clip, to_float, to_uint8
from dtzoo.ops.blur import blur
from dtzoo.ops.noise import seeded
from dtzoo.samples.ocean import rgb, water

_MARGIN = 1.16  # The scene is this much larger than the picture, to leave room for the shake.
_TREMOR, _SWAY = 1.5, 14.0  # Frames over which the hand trembles, and the body sways.


@checked
def handheld(n_frames: Count = 200, size: tuple[Count, Count] = (180, 320), seed: Seed = 0) -> Clip:
    """Waves behind rocks, through a camera that shakes, drifts, turns, zooms and changes its exposure.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks another take of the same kind of scene.

    Returns:
        A clip of uint8 colour frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.handheld(4, size=(36, 64)).frames.shape
        torch.Size([4, 3, 36, 64])
    """
    generator = seeded(seed)
    scene = water(n_frames, (round(_MARGIN * size[0]), round(_MARGIN * size[1])), seed).frames
    rocks, cover = _rocks(scene.shape[2], scene.shape[3], generator)
    across, down, turn, zoom, exposure = _wander(n_frames, generator)
    scale, aspect = (1 + 0.008 * zoom) / _MARGIN, size[0] / size[1]
    cos, sin = scale * (0.008 * turn).cos(), scale * (0.008 * turn).sin()
    views = torch.stack([cos, -sin * aspect, 0.025 * across, sin / aspect, cos, 0.03 * down], 1).view(
        -1, 1, 2, 3
    )
    frames = []
    for frame, view, gain in zip(scene, views, 1 + 0.05 * exposure, strict=True):
        grid = torch.nn.functional.affine_grid(view, [1, 3, *size], align_corners=False)
        picture = to_float(frame).lerp(rocks, cover)[None]
        seen = torch.nn.functional.grid_sample(picture, grid, "bicubic", "border", align_corners=False)
        frames.append(to_uint8(gain * seen))
    return Clip(torch.cat(frames))


def _wander(n_frames: int, generator: torch.Generator) -> Tensor:
    """Five curves `(5, T)` of about unit size: a slow sway, with a tremor on top in all but the last."""
    slow, fast = (
        blur(torch.randn(5, n_frames, generator=generator), [span], "mirror") * (3.5 * span) ** 0.5
        for span in (_SWAY, _TREMOR)
    )
    return 2 * (slow / 2).tanh() + 0.2 * fast * torch.tensor([1, 1, 1, 0.3, 0])[:, None]


def _rocks(height: int, width: int, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """A picture `(3, H, W)` of rough stone, and where `(H, W)` it covers the water: below and on the left."""
    spans = [height / 2**octave for octave in range(3, 9)]
    relief = torch.stack(
        [blur(torch.randn(height, width, generator=generator), span) * span**1.9 for span in spans]
    ).sum(0)
    relief = (relief - relief.mean()) / (relief.std() + 1e-6)
    y, x = torch.linspace(0, 1, height)[:, None], torch.linspace(0, 1, width)
    shore = y - 0.78 + 0.62 * torch.exp(-((x / 0.24) ** 2)) + 0.18 * torch.exp(-(((1 - x) / 0.2) ** 2))
    slope = (relief - relief.roll((1, -1), (0, 1))) * height / 12
    stone = rgb(0.2, 0.17, 0.17) + rgb(0.2, 0.13, 0.08) * slope.tanh() + 0.02 * relief
    return stone.clamp(0, 1), ((shore + 0.035 * relief) * height).clamp(0, 1)
