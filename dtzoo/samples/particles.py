"""Falling snow and flying birds, with the tracks that made them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.checks import Count, NonNegative, Seed, checked
from dtzoo.base.frames import Clip, to_uint8
from dtzoo.ops.noise import seeded
from dtzoo.samples.ocean import rgb

_RADIUS = 10  # Of the window in which a particle is drawn.
_WINGBEAT = 12  # Frames.


class Scene(NamedTuple):
    """A clip and its truth, with one row for each particle in each frame where its centre is in view.

    Attributes:
        position: (x, y), where (0, 0) is the centre of the top left pixel.
        pose: The lift of a bird's wings, from -1 to 1. It is 0 for a flake.
    """

    clip: Clip
    particle: Tensor
    frame: Tensor
    position: Tensor
    pose: Tensor


@checked
def snow(n_frames: Count = 120, size: tuple[Count, Count] = (180, 320), seed: Seed = 0) -> Clip:
    """Snow that falls over wooded hills at dusk. `snow_scene` gives its tracks too.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks another take of the same kind of scene.

    Returns:
        A clip of uint8 colour frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.snow(4, size=(36, 64)).frames.shape
        torch.Size([4, 3, 36, 64])
    """
    return snow_scene(n_frames, size, seed).clip


@checked
def birds(n_frames: Count = 200, size: tuple[Count, Count] = (180, 320), seed: Seed = 0) -> Clip:
    """Birds that flap across a cloudy sky. `birds_scene` gives their tracks too.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks another take of the same kind of scene.

    Returns:
        A clip of uint8 colour frames.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.birds(4, size=(36, 64)).frames.shape
        torch.Size([4, 3, 36, 64])
    """
    return birds_scene(n_frames, size, seed).clip


@checked
def snow_scene(
    n_frames: Count = 120,
    size: tuple[Count, Count] = (180, 320),
    seed: Seed = 0,
    spacing: Count = 22,
    noise: NonNegative = 0.015,
) -> Scene:
    """Flakes about `spacing` pixels apart that enter at the top. Near ones are larger and faster.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks other flakes.
        spacing: The usual distance between flakes, in pixels.
        noise: The standard deviation of the camera's noise, where white is 1.

    Returns:
        The `clip`, and the true `position` of each `particle` in each `frame`.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.snow_scene(4, size=(36, 64)).clip.frames.shape
        torch.Size([4, 3, 36, 64])
    """
    generator, (height, width) = seeded(seed), size
    lead = height + 2 * _RADIUS  # Frames in which the slowest flake crosses.
    count = max(round(2.2 * (width + 40) / spacing**2 * (n_frames + lead)), 1)
    born, column, near, wind, phase, sway = torch.rand(6, count, 1, generator=generator)
    age = torch.arange(n_frames) + lead - born * (n_frames + lead)
    x = column * (width + 40) - 30 + 0.5 * (wind - 0.25) * age + 5 * sway * torch.sin(0.12 * age + 7 * phase)
    position = torch.stack([x, (1.3 + 2.2 * near) * age - _RADIUS], 2)
    particle, frame, position, dx, dy = _windows(position, size)
    near = near[particle, :, None]
    opacity = (0.55 + 0.4 * near) * torch.exp(-(dx**2 + dy**2) / (2 * (0.8 + 0.8 * near) ** 2))
    frames = _compose(_hills(size, generator), rgb(0.97, 0.98, 1.0), opacity, frame, position, n_frames)
    return _scene(frames, noise, generator, particle, frame, position, torch.zeros(len(frame)))


@checked
def birds_scene(
    n_frames: Count = 200,
    size: tuple[Count, Count] = (180, 320),
    seed: Seed = 0,
    spacing: Count = 60,
    noise: NonNegative = 0.008,
) -> Scene:
    """Birds about `spacing` pixels apart that enter on the left, and beat their wings every 12 frames.

    Args:
        n_frames: The length.
        size: The height and width.
        seed: Picks other birds.
        spacing: The usual distance between birds, in pixels.
        noise: The standard deviation of the camera's noise, where white is 1.

    Returns:
        The `clip`, and the true `position` of each `particle` in each `frame`.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.birds_scene(4, size=(36, 64)).clip.frames.shape
        torch.Size([4, 3, 36, 64])
    """
    generator, (height, width) = seeded(seed), size
    lead = width + 2 * _RADIUS
    count = max(round(1.8 * height / spacing**2 * (n_frames + lead)), 1)
    born, row, near, climb, phase = torch.rand(5, count, 1, generator=generator)
    age = torch.arange(n_frames) + lead - (torch.arange(count)[:, None] + born) / count * (n_frames + lead)
    y = (0.15 + 0.75 * row) * height - 0.25 * (climb - 0.3) * age + 4 * torch.sin(0.05 * age + 7 * phase)
    position = torch.stack([(1.3 + near) * age - _RADIUS, y], 2)
    particle, frame, position, dx, dy = _windows(position, size)
    lift = torch.sin(2 * math.pi * (age / _WINGBEAT + phase))[particle, frame]
    angle, span = 0.7 * lift[:, None, None], 4 + 2 * near[particle, :, None]
    along = (dx.abs() * angle.cos() - dy * angle.sin()).clamp_min(0).minimum(span)
    gap = (dx.abs() - along * angle.cos()) ** 2 + (dy + along * angle.sin()) ** 2
    wings, body = (0.9 - 0.35 * along / span) * torch.exp(-gap / 1.1), torch.exp(-(dx**2 + dy**2) / 3.5)
    opacity = wings.maximum(body)
    frames = _compose(_sky(size, generator), rgb(0.1, 0.09, 0.12), opacity, frame, position, n_frames)
    return _scene(frames, noise, generator, particle, frame, position, lift)


def _windows(position: Tensor, size: tuple[int, int]) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
    """For paths `(N, T, 2)`, each sighting's particle, frame and place, and the offsets of its pixels."""
    particle, frame = _within(position, size, _RADIUS - 1).nonzero().T
    position, span = position[particle, frame], torch.arange(-_RADIUS, _RADIUS + 1)
    x, y = (position.round() - position).T[..., None, None]
    return particle, frame, position, x + span, y + span[:, None]


def _within(position: Tensor, size: tuple[int, int], margin: float) -> Tensor:
    return ((position >= -margin) & (position <= torch.tensor(size[::-1]) - 1 + margin)).all(-1)


def _compose(
    scene: Tensor, colour: Tensor, opacity: Tensor, frame: Tensor, position: Tensor, n_frames: int
) -> Iterator[Tensor]:
    """Particles of one colour that hide the scene, and each other."""
    span, margin = torch.arange(-_RADIUS, _RADIUS + 1), 2 * _RADIUS
    x, y = (position.round().long() + margin).T[..., None, None]
    rows, columns, passing = y + span[:, None], x + span, (1 - 0.999 * opacity).log()
    for time in range(n_frames):
        clear, now = F.pad(torch.zeros_like(scene[0]), (margin,) * 4), frame == time
        clear.index_put_((rows[now], columns[now]), passing[now], accumulate=True)
        yield colour.lerp(scene, clear[margin:-margin, margin:-margin].exp())


def _scene(frames: Iterator[Tensor], noise: float, generator: torch.Generator, *truth: Tensor) -> Scene:
    video = torch.stack([to_uint8(f + noise * torch.randn(f.shape, generator=generator)) for f in frames])
    in_view = _within(truth[2], (video.shape[2], video.shape[3]), 0.5)
    return Scene(Clip(video), *(column[in_view] for column in truth))


def _hills(size: tuple[int, int], generator: torch.Generator) -> Tensor:
    down = torch.linspace(0, 1, size[0])[:, None]
    scene = rgb(0.1, 0.14, 0.3).lerp(rgb(0.6, 0.42, 0.45), (1.6 * down).clamp_max(1))
    scene = scene + 0.04 * _fractal(size, generator)
    for level, shade in ((0.45, (0.24, 0.26, 0.4)), (0.62, (0.13, 0.19, 0.28)), (0.8, (0.07, 0.13, 0.16))):
        ridge = level + 0.07 * _fractal((1, size[1]), generator)
        woods = rgb(*shade) + 0.035 * _fractal(size, generator, roughness=1.0)
        scene = scene.lerp(woods, ((down - ridge) * size[0]).clamp(0, 1))
    return scene


def _sky(size: tuple[int, int], generator: torch.Generator) -> Tensor:
    clear = rgb(0.42, 0.62, 0.88).lerp(rgb(0.93, 0.85, 0.78), torch.linspace(0, 1, size[0])[:, None])
    return clear.lerp(rgb(0.96, 0.95, 0.95), torch.sigmoid(3 * _fractal(size, generator) - 1))


def _fractal(size: tuple[int, int], generator: torch.Generator, roughness: float = 0.55) -> Tensor:
    """Noise `(H, W)` of about unit variance, in which each octave is `roughness` times the one before."""
    total = torch.zeros(size)
    for octave in range(6):
        coarse = torch.randn(1, 1, min(3 << octave, size[0]), 4 << octave, generator=generator)
        total += roughness**octave * F.interpolate(coarse, size, mode="bicubic")[0, 0]
    return total / math.sqrt(sum(roughness ** (2 * octave) for octave in range(6)))
