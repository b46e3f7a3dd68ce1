"""Single pictures, and animated or many-paged images."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import Image, ImageSequence
from torch import Tensor

from dtzoo.base.checks import checked, unknown
from dtzoo.base.errors import DataError, OptionError
from dtzoo.base.files import PathLike, existing, expand, replacing
from dtzoo.base.frames import DEFAULT_FPS, Frames, as_frames, as_tensor, to_uint8
from dtzoo.io.framing import Framing, Source
from dtzoo.io.levels import Levels
from dtzoo.io.pillow import FORMATS, open_image, samples_of, shown_size
from dtzoo.io.tiff import is_tiff, open_stack
from dtzoo.io.timing import Timeline, as_browsers_show

_OPTIONS: dict[str, dict[str, Any]] = {"JPEG": {"quality": 95}, "WEBP": {"lossless": True}}
IMAGE_SUFFIXES = frozenset(FORMATS)


@checked
def read_image(path: PathLike) -> Tensor:
    """Read a picture, such as a mask. It comes upright, and black where it is transparent.

    Args:
        path: An image file.

    Returns:
        uint8 `(C, H, W)`, with one channel if it is grey and else three.

    Examples:
        >>> import dtzoo
        >>> import torch
        >>> dtzoo.io.write_image("mask.png", torch.ones(24, 32))
        >>> dtzoo.io.read_image("mask.png").shape
        torch.Size([1, 24, 32])
    """
    samples = read_samples(found := existing(path))
    return Levels(found, lambda: [samples]).apply(samples).contiguous()


def read_samples(path: Path) -> np.ndarray:
    """The first picture `(C, H, W)` in a file, at the file's own depth."""
    if is_tiff(path):
        with open_stack(path) as stack:
            return stack.samples(0)
    with open_image(path) as image:
        return samples_of(image)


@checked
def write_image(path: PathLike, image: Frames) -> None:
    """Write one picture.

    Args:
        path: The file. Its suffix names the format.
        image: `(C, H, W)` or `(H, W)`, uint8 or float in [0, 1].

    Examples:
        >>> import dtzoo
        >>> frame = dtzoo.samples.fire(1).frames[0]
        >>> dtzoo.io.write_image("fire.png", frame)
        >>> dtzoo.io.read_image("fire.png").equal(frame)
        True
    """
    suffix = expand(path).suffix.lower()
    if suffix not in FORMATS:
        raise OptionError(f"Cannot write '{path}'. {unknown('image suffix', suffix, FORMATS)}")
    picture = as_tensor(image, "image").cpu()
    if picture.ndim != 2 and (picture.ndim != 3 or len(picture) not in (1, 3)):
        raise DataError(f"The image has shape {tuple(picture.shape)}. Pass (H, W), (1, H, W) or (3, H, W).")
    picture = picture.float() if picture.dtype == torch.bool else picture
    frames = as_frames(picture[None] if picture.ndim == 3 else picture[None, None], "image")
    encoded = io.BytesIO()
    image_of(to_uint8(frames[0])).save(encoded, FORMATS[suffix], **_OPTIONS.get(FORMATS[suffix], {}))
    with replacing(path) as partial:
        partial.write_bytes(encoded.getbuffer())


def open_animation(path: Path) -> Source:
    """The frames of an animated PNG or WebP or of a TIFF stack, or the one frame of a still image."""
    if is_tiff(path):
        with open_stack(path) as stack:
            stack.warn_of_losses()
            shown, timeline, stored = stack.shown, Timeline.constant(len(stack), stack.fps), _stack_pictures
    else:
        with open_image(path) as image:
            shown, timeline, stored = shown_size(image), Timeline.constant(1, DEFAULT_FPS), _pillow_pictures
            if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":  # A photo may carry its preview.
                seconds = np.array([_seconds(page) for page in ImageSequence.Iterator(image)])
                timeline = Timeline.of(as_browsers_show(seconds), 1e-3)
    indices = range(len(timeline.edges) - 1)
    levels = Levels(path, lambda: stored(path, indices))

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        wanted = indices[timeline.picture_at(start) :]
        for index, samples in zip(wanted, stored(path, wanted), strict=True):
            yield from [framing.apply(levels.apply(samples))] * timeline.repeats(index, start)

    return Source(len(timeline), shown, timeline.fps, pictures)


def _stack_pictures(path: Path, indices: range) -> Iterator[np.ndarray]:
    with open_stack(path) as stack:
        yield from map(stack.samples, indices)


def _pillow_pictures(path: Path, indices: range) -> Iterator[np.ndarray]:
    with open_image(path) as image:
        for index in indices:
            image.seek(index)
            yield samples_of(image)


def image_of(picture: Tensor) -> Image.Image:
    """A uint8 picture `(C, H, W)` as Pillow holds it."""
    planes = [Image.fromarray(plane) for plane in picture.numpy()]
    return Image.merge("RGB", planes) if len(planes) == 3 else planes[0]


def _seconds(page: Image.Image) -> float:
    page.load()  # WebP tells a frame's duration only once it is decoded.
    return page.info.get("duration", 0) / 1000
