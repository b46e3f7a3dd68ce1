"""Folders with one image for each frame."""

import contextlib
import math
import re
import shutil
import uuid
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from PIL import PngImagePlugin
from torch import Tensor

from dtzoo.base.errors import DataError, DtzooWarning, FileError
from dtzoo.base.files import check_writable
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.framing import Framing, Source
from dtzoo.io.images import IMAGE_SUFFIXES, image_of, open_image, pixels_of, shown_size

_FRAME_NAME = re.compile(r"\d{6,}\.png")
_RATE_KEY = "dtzoo:fps"  # This PNG text keeps the rate, and tells the frames that may be replaced.
_MOVING_IN = ".dtzoo-moving-in"  # Exists only while new frames take the place of old ones.


def open_folder(folder: Path) -> Source:
    """The images in `folder`, in natural order."""
    files = _frame_files(folder)
    with open_image(files[0]) as image:
        shown = shown_size(image)

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        for file in files[start:]:
            with open_image(file) as image:
                if (size := shown_size(image)) != shown:
                    raise DataError(
                        f"In '{folder}', '{files[0].name}' is {shown[1]}×{shown[0]} but '{file.name}' is "
                        f"{size[1]}×{size[0]}. Remove or resize the frames that differ in size."
                    )
                picture = pixels_of(image)
            yield framing.apply(picture)

    return Source(len(files), shown, _written_rate(files[0]) or DEFAULT_FPS, pictures)


def write_folder(folder: Path, frames: Iterable[Tensor], fps: float) -> None:
    """Write `000000.png` and so on, in place of the frames that dtzoo wrote there before.

    The frames gather in a hidden folder, and move in only when all are written.
    """
    text = PngImagePlugin.PngInfo()
    text.add_text(_RATE_KEY, repr(fps))
    staging = (folder if folder.is_dir() else folder.parent) / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
        for index, frame in enumerate(frames):
            image_of(frame).save(staging / f"{index:06}.png", pnginfo=text, compress_level=1)
        if folder.is_dir():
            _move_in(staging, folder, index + 1)
        else:
            staging.rename(folder)
    except OSError as error:
        raise FileError(f"Cannot write '{folder}': {error.strerror or error}.") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot take new frames, or where they would overwrite somebody else's."""
    check_writable(folder / "000000.png")
    for file in _named_like_frames(folder):
        if not _written_rate(file):
            raise FileError(
                f"Cannot write frames to '{folder}': dtzoo did not write '{file.name}' there, and will not "
                "replace it. Name another folder."
            )


def _move_in(staging: Path, folder: Path, count: int) -> None:
    check_folder(folder)
    (folder / _MOVING_IN).touch()
    for old in _named_like_frames(folder):
        old.unlink()
    for name in (f"{index:06}.png" for index in range(count)):
        (staging / name).rename(folder / name)
    (folder / _MOVING_IN).unlink()


def _named_like_frames(folder: Path) -> Iterator[Path]:
    return (file for file in folder.iterdir() if _FRAME_NAME.fullmatch(file.name))


def _written_rate(file: Path) -> float | None:
    """The rate that dtzoo noted in a frame, if it wrote it."""
    with contextlib.suppress(FileError, KeyError, ValueError), open_image(file) as image:
        fps = float(image.info[_RATE_KEY])
        return fps if 0 < fps < math.inf else None
    return None


def _frame_files(folder: Path) -> list[Path]:
    try:
        visible = [file for file in folder.iterdir() if not file.name.startswith(".")]
        images = [file for file in visible if file.suffix.lower() in IMAGE_SUFFIXES and not file.is_dir()]
        interrupted = (folder / _MOVING_IN).exists()
    except OSError as error:
        raise FileError(f"Cannot read '{folder}': {error.strerror}.") from None
    if interrupted:
        raise FileError(f"The writing of '{folder}' was interrupted, so frames are missing. Write it again.")
    if not images:
        raise FileError(
            f"The folder '{folder}' holds no images. Name a video, or a folder of PNG, JPEG or TIFF frames."
        )
    strays = {file for file in images if not re.search(r"\d", file.stem)}
    if 0 < len(strays) < len(images) / 2:
        names = ", ".join(sorted(f"'{file.name}'" for file in strays))
        message = f"Left out {names} in '{folder}': the other frames are numbered. Number them to keep them."
        warnings.warn(message, DtzooWarning, stacklevel=6)
        images = [file for file in images if file not in strays]
    return sorted(images, key=_natural_order)


def _natural_order(file: Path) -> tuple[list[str | int], str]:
    """A key that puts `Frame9` before `frame10`."""
    parts = re.split(r"(\d+)", file.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name
