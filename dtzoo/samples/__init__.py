"""Clips and signals that dtzoo generates itself, free to show and with known ground truth."""

from collections.abc import Callable

from torch import Tensor

from dtzoo.base.checks import unknown
from dtzoo.base.errors import OptionError
from dtzoo.base.frames import Clip
from dtzoo.samples.handheld import handheld
from dtzoo.samples.ocean import water
from dtzoo.samples.particles import birds, birds_scene, snow, snow_scene
from dtzoo.samples.plumes import fire, smoke
from dtzoo.samples.signals import henon, ramp, sine, triangle

__all__ = [
    "SAMPLES",
    "birds",
    "birds_scene",
    "fire",
    "handheld",
    "henon",
    "make_sample",
    "ramp",
    "sine",
    "smoke",
    "snow",
    "snow_scene",
    "triangle",
    "water",
]

SAMPLES: dict[str, Callable[..., Clip | Tensor]] = {
    make.__name__: make for make in (water, fire, smoke, snow, birds, handheld, sine, triangle, ramp, henon)
}


def make_sample(name: str, n_frames: int | None = None) -> Clip:
    """Generate a built-in clip by its name, as `data.sample` does.

    Args:
        name: A key of `SAMPLES`, such as "water" or "sine".
        n_frames: The length. By default, the sample's own.

    Returns:
        The video or series.

    Examples:
        >>> import dtzoo
        >>> dtzoo.samples.make_sample("fire", 2).frames.shape
        torch.Size([2, 3, 180, 320])
    """
    if name not in SAMPLES:
        raise OptionError(unknown("sample", name, SAMPLES))
    sample = SAMPLES[name](n_frames) if n_frames else SAMPLES[name]()
    return sample if isinstance(sample, Clip) else Clip(sample)
