"""Single pictures, and the animated or many-paged images that Pillow reads."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import ExifTags, Image, ImageOps, ImageSequence
from torch import Tensor

from dtzoo.base.checks import checked, unknown
from dtzoo.base.errors import DataError, DtzooError, FileError, OptionError
from dtzoo.base.files import PathLike, existing, expand, replacing
from dtzoo.base.frames import DEFAULT_FPS, Frames, as_frames, as_tensor, to_uint8
from dtzoo.io.framing import Framing, Size, Source, over_black
from dtzoo.io.timing import Timeline

# Pillow knows many more formats, and runs another program to read one of them (EPS).
_FORMATS = {
    ".png": "PNG", ".apng": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF",
    ".webp": "WEBP", ".bmp": "BMP", ".gif": "GIF", ".pbm": "PPM", ".pgm": "PPM", ".ppm": "PPM",
}  # fmt: skip
_OPTIONS: dict[str, dict[str, Any]] = {"JPEG": {"quality": 95}, "WEBP": {"lossless": True}}
IMAGE_SUFFIXES = frozenset(_FORMATS)


@checked
def read_image(path: PathLike) -> Tensor:
    """An image as uint8 `(C, H, W)`: upright, with one channel if it is grey, and black where transparent."""
    with open_image(existing(path)) as image:
        return pixels_of(image).contiguous()


@checked
def write_image(path: PathLike, image: Frames) -> None:
    """Write `(C, H, W)` or `(H, W)`, uint8 or float in [0, 1], in the format that the suffix names."""
    suffix = expand(path).suffix.lower()
    if suffix not in _FORMATS:
        raise OptionError(f"Cannot write '{path}'. {unknown('image suffix', suffix, _FORMATS)}")
    picture = as_tensor(image, "image").cpu()
    if picture.ndim != 2 and (picture.ndim != 3 or len(picture) not in (1, 3)):
        raise DataError(f"The image has shape {tuple(picture.shape)}. Pass (H, W), (1, H, W) or (3, H, W).")
    picture = picture.float() if picture.dtype == torch.bool else picture
    frames = as_frames(picture[None] if picture.ndim == 3 else picture[None, None], "image")
    encoded = io.BytesIO()
    image_of(to_uint8(frames[0])).save(encoded, _FORMATS[suffix], **_OPTIONS.get(_FORMATS[suffix], {}))
    with replacing(path) as partial:
        partial.write_bytes(encoded.getbuffer())


def open_animation(path: Path) -> Source:
    """The frames of an animated PNG or WebP, the pages of a TIFF, or the one frame of a still image."""
    with open_image(path) as image:
        shown, count = shown_size(image), getattr(image, "n_frames", 1)
        timeline = Timeline.constant(count, DEFAULT_FPS)
        if count > 1 and image.format in ("PNG", "WEBP"):
            timeline = Timeline.of(np.array([_seconds(page) for page in ImageSequence.Iterator(image)]), 1e-3)

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        with open_image(path) as image:
            for index in range(timeline.picture_at(start), count):
                image.seek(index)
                if shown_size(image) != shown:
                    raise DataError(f"Page {index} of '{path}' differs in size from page 0. Make them equal.")
                yield from [framing.apply(pixels_of(image))] * timeline.repeats(index, start)

    return Source(len(timeline), shown, timeline.fps, pictures)


@contextlib.contextmanager
def open_image(path: Path) -> Iterator[Image.Image]:
    """Open an image, and give whatever goes wrong in decoding it one message."""
    try:
        with Image.open(path, formats=sorted(set(_FORMATS.values()))) as image:
            yield image
    except DtzooError:
        raise
    except Image.DecompressionBombError:
        raise FileError(f"'{path}' has too many pixels to decode safely. Scale it down.") from None
    except (OSError, SyntaxError, ValueError, EOFError, TypeError) as error:
        if isinstance(error, PermissionError | IsADirectoryError | FileNotFoundError):
            raise FileError(f"Cannot read '{path}': {error.strerror}.") from None
        raise FileError(f"'{path}' is truncated, damaged or not an image. Export it again.") from None


def shown_size(image: Image.Image) -> Size:
    """Height and width once the EXIF orientation is applied."""
    # Pillow turns a TIFF as it opens it.
    turned = image.format != "TIFF" and image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
    return (image.width, image.height) if turned else (image.height, image.width)


def pixels_of(image: Image.Image) -> Tensor:
    """What a viewer shows of `image` on black, as uint8 `(C, H, W)`."""
    image.load()
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):  # Pillow would clip these deep greys, not scale them.
        white = 1 if image.mode == "F" else 65535
        return to_uint8(torch.from_numpy(np.nan_to_num(np.array(image, np.float32)))[None] / white)
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    picture = torch.from_numpy(np.atleast_3d(np.array(image.convert(mode)))).permute(2, 0, 1)
    return over_black(picture) if image.has_transparency_data else picture


def image_of(picture: Tensor) -> Image.Image:
    """A uint8 picture `(C, H, W)` as Pillow holds it."""
    planes = [Image.fromarray(plane) for plane in picture.numpy()]
    return Image.merge("RGB", planes) if len(planes) == 3 else planes[0]


def _seconds(page: Image.Image) -> float:
    page.load()  # WebP tells a frame's duration only once it is decoded.
    milliseconds = page.info.get("duration", 0)
    return milliseconds / 1000 if milliseconds > 10 else 0.1  # Browsers slow such frames in this way.
