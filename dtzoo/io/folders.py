"""Folders with one image for each frame."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path

from PIL import PngImagePlugin
from torch import Tensor

from dtzoo.base.errors import DataError, DtzooWarning, FileError
from dtzoo.base.files import check_writable, staging
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.framing import Framing, Source
from dtzoo.io.images import IMAGE_SUFFIXES, image_of, read_samples
from dtzoo.io.levels import Levels
from dtzoo.io.pillow import open_image

_FRAME_NAME = re.compile(r"\d{6,}\.png")
_RATE_KEY = "dtzoo:fps"  # This PNG text keeps the rate, and tells the frames that may be replaced.
_MINUS = r"(?<![^_= t])-"
_MOVING_IN = ".dtzoo-moving-in"  # Exists only while new frames take the place of old ones.


def open_folder(folder: Path) -> Source:
    """The images in `folder`, in natural order."""
    files = _frame_files(folder)
    _, height, width = read_samples(files[0]).shape
    shown, levels = (height, width), Levels(folder, lambda: map(read_samples, files))

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        for file in files[start:]:
            samples = read_samples(file)
            if (size := samples.shape[1:]) != shown:
                raise DataError(
                    f"In '{folder}', '{files[0].name}' is {width}×{height} but '{file.name}' is "
                    f"{size[1]}×{size[0]}. Remove or resize the frames that differ in size."
                )
            yield framing.apply(levels.apply(samples))

    return Source(len(files), shown, _written_rate(files[0]) or DEFAULT_FPS, pictures)


def write_folder(folder: Path, frames: Iterable[Tensor], fps: float) -> None:
    """Write `000000.png` and so on, in place of the frames that dtzoo wrote there before.

    The frames gather in a hidden folder, and move in only when all are written.
    """
    text = PngImagePlugin.PngInfo()
    text.add_text(_RATE_KEY, repr(fps))
    with staging(folder, inside=folder.is_dir()) as hidden:
        (new := hidden / "frames").mkdir()
        for index, frame in enumerate(frames):
            image_of(frame).save(new / f"{index:06}.png", pnginfo=text, compress_level=1)
        if folder.is_dir():
            _move_in(new, folder, index + 1)
        else:
            new.rename(folder)


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot take new frames, or where they would overwrite somebody else's."""
    check_writable(folder / "000000.png")
    for file in _named_like_frames(folder):
        if not _written_rate(file):
            raise FileError(
                f"Cannot write frames to '{folder}': dtzoo did not write '{file.name}' there, and will not "
                "replace it. Name another folder."
            )


def _move_in(new: Path, folder: Path, count: int) -> None:
    check_folder(folder)
    (folder / _MOVING_IN).touch()
    for old in _named_like_frames(folder):
        old.unlink()
    for name in (f"{index:06}.png" for index in range(count)):
        (new / name).rename(folder / name)
    (folder / _MOVING_IN).unlink()


def _named_like_frames(folder: Path) -> Iterator[Path]:
    return (file for file in folder.iterdir() if _FRAME_NAME.fullmatch(file.name))


def _written_rate(file: Path) -> float | None:
    """The rate that dtzoo noted in a frame, if it wrote it."""
    if file.suffix != ".png":
        return None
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
    return _in_order(images)


def _in_order(files: list[Path]) -> list[Path]:
    """`Frame9` before `frame10`, and `t_0.25` before `t_0.5`, but `take1.9` before `take1.10`."""
    stems = {file: file.stem.casefold() for file in files}
    fractions = {fraction for stem in stems.values() for fraction in re.findall(r"\d[.,](\d+)", stem)}
    shortest = min((len(fraction) for fraction in fractions if int(fraction)), default=0)
    # A decimal has a zero at its end only if all are padded alike.
    counts = any(len(fraction) > shortest and re.fullmatch(r"[1-9]\d*0", fraction) for fraction in fractions)
    dotted = any(re.search(r"\d[.,]\d+[.,]\d", stem) for stem in stems.values())
    number = r"\d+" if counts or dotted else r"\d+(?:[.,]\d+)?(?:e[-+]\d\d?\b)?"
    # What every name has is a dash, and no minus sign.
    signed = not all(re.search(rf"{_MINUS}\d", stem) for stem in stems.values())
    pattern = re.compile(f"((?:{_MINUS})?{number})" if signed else f"({number})")

    def key(file: Path) -> tuple[list[str | Decimal], str]:
        parts = pattern.split(stems[file])
        return [
            Decimal(part.replace(",", ".")) if at % 2 else part for at, part in enumerate(parts)
        ], file.name

    return sorted(files, key=key)
