"""Decoding pictures with Pillow."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from PIL import ExifTags, Image, ImageOps

from dtzoo.base.errors import DtzooError, FileError
from dtzoo.io.framing import Size, over_black

# Pillow knows many more formats, and runs another program to read one of them (EPS).
FORMATS = {
    ".png": "PNG", ".apng": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF",
    ".webp": "WEBP", ".bmp": "BMP", ".gif": "GIF", ".pbm": "PPM", ".pgm": "PPM", ".ppm": "PPM",
}  # fmt: skip


@contextlib.contextmanager
def open_image(path: Path) -> Iterator[Image.Image]:
    """Open an image, and give whatever goes wrong in decoding it one message."""
    try:
        with Image.open(path, formats=sorted(set(FORMATS.values()))) as image:
            yield image
    except DtzooError:
        raise
    except Image.DecompressionBombError:
        raise FileError(f"'{path}' has too many pixels to decode safely. Scale it down.") from None
    except (OSError, SyntaxError, ValueError, EOFError, TypeError) as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, cause: Exception | None = None) -> FileError:
    """The error for an image that yields no picture."""
    if isinstance(cause, PermissionError | IsADirectoryError | FileNotFoundError):
        return FileError(f"Cannot read '{path}': {cause.strerror}.")
    return FileError(f"'{path}' is truncated, damaged or not an image. Export it again.")


def shown_size(image: Image.Image) -> Size:
    """Height and width once the EXIF orientation is applied."""
    turned = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
    return (image.width, image.height) if turned else (image.height, image.width)


def samples_of(image: Image.Image) -> np.ndarray:
    """What a viewer shows of `image` on black, `(C, H, W)`. It is uint8, unless it is a deep grey."""
    image.load()
    has_16_bits = image.format == "PPM" and image.mode == "I"
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):
        return np.array(image, np.uint16 if has_16_bits else None)[None]
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    picture = torch.from_numpy(np.atleast_3d(np.array(image.convert(mode)))).permute(2, 0, 1)
    return (over_black(picture) if image.has_transparency_data else picture).numpy()
