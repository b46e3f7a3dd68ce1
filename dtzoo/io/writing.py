"""Writing video in constant memory, in the format that the path names."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import SkipValidation
from torch import Tensor

from dtzoo.checks import Positive, checked, unknown
from dtzoo.errors import DataError, FileError, OptionError
from dtzoo.files import PathLike, expand
from dtzoo.frames import DEFAULT_FPS, Clip, Frames, as_frames, to_uint8
from dtzoo.io.ffmpeg.encoding import ENCODINGS, encode_video
from dtzoo.io.folders import check_folder, write_folder
from dtzoo.io.gif import write_gif
from dtzoo.io.npy import write_npy

Video = Annotated[Tensor | np.ndarray | Clip | Iterable[Frames], SkipValidation]
_FOLDER = ""
_SUFFIXES = (*ENCODINGS, ".gif", ".npy")
_SLOWEST, _FASTEST = 0.01, 1000  # GIF delays end at 655 seconds, and Matroska counts in milliseconds.
_PIECE = 2**22  # Values that are converted, or fetched from a GPU, at a time.


@checked
def write_video(path: PathLike, video: Video, fps: Positive | None = None) -> None:
    """Write a video, or an iterable of its chunks. Only a complete output replaces an old one.

    Args:
        path: Ends in `.mp4`, `.webm`, `.gif`, `.mkv` (lossless) or `.npy`. A folder, or a name with no
            suffix, gets PNG frames.
        video: A `Clip`, frames `(T, C, H, W)` or chunks of them: uint8 or float in [0, 1], on any device.
        fps: Frames a second. By default a `Clip`'s own rate, and else 25.
    """
    check_video_output(path)
    target, suffix = expand(path), _suffix(path)
    fps = fps or (video.fps if isinstance(video, Clip) else DEFAULT_FPS)
    if suffix not in (".npy", _FOLDER) and not _SLOWEST <= fps <= _FASTEST:
        raise OptionError(f"Cannot write '{path}' at {fps:g} frames a second. Set fps from 0.01 to 1000.")
    pieces = _pieces(video.frames if isinstance(video, Clip) else video, allow_series=suffix == ".npy")
    frames = itertools.chain.from_iterable(to_uint8(piece).cpu() for piece in pieces)
    if suffix == ".npy":
        write_npy(target, pieces)
    elif suffix == ".gif":
        write_gif(target, frames, fps)
    elif suffix == _FOLDER:
        write_folder(target, frames, float(fps))
    else:
        encode_video(target, frames, fps, ENCODINGS[suffix])


@checked
def check_video_output(path: PathLike) -> None:
    """Refuse a path that `write_video` would refuse, so that a command can fail before a long fit."""
    target = expand(path)
    try:
        suffix = _suffix(path)
        if suffix not in (_FOLDER, *_SUFFIXES):
            raise OptionError(
                f"Cannot write '{path}'. {unknown('video suffix', suffix, _SUFFIXES)} "
                "A name with no suffix gets a folder of PNG frames."
            )
        if target.is_dir():
            check_folder(target)
        elif target.exists() and (suffix == _FOLDER or not target.is_file()):
            raise FileError(f"Cannot write '{path}': something else has that name. Choose another.")
        _try_writing(target.resolve())
    except OSError as error:
        raise FileError(f"Cannot write '{path}': {error.strerror}. Choose another place.") from None


def _suffix(path: PathLike) -> str:
    if not str(path):
        raise OptionError("The output path is empty. Name a file such as long.mp4, or a folder.")
    return _FOLDER if expand(path).is_dir() or str(path).endswith(("/", "\\")) else Path(path).suffix.lower()


def _try_writing(target: Path) -> None:
    """Make a nameless file in the nearest folder that exists. Permission bits do not tell the whole story."""
    place = next(place for place in (target, *target.parents) if place.exists())
    with tempfile.TemporaryFile(dir=place.parent if place == target and place.is_file() else place):
        pass


def _pieces(video: Frames | Iterable[Frames], allow_series: bool) -> Iterator[Tensor]:
    """The frames of `video`, checked, in pieces of bounded size."""
    whole = isinstance(video, Tensor | np.ndarray | str | bytes) or not isinstance(video, Iterable)
    count, shape = 0, None
    for values in [video] if whole else video:
        chunk = as_frames(values, "video" if whole else f"chunk that starts at frame {count}", min_frames=0)
        if chunk.ndim != 4 and not allow_series:
            raise DataError(
                f"The frames have shape {tuple(chunk.shape)}, but a video is (T, C, H, W). "
                "Write a series with dtzoo.write_motion."
            )
        shape = shape or chunk.shape[1:]
        if chunk.shape[1:] != shape:
            raise DataError(
                f"The frames change shape from {tuple(shape)} to {tuple(chunk.shape[1:])} at frame {count}. "
                "Give every chunk the same frame shape."
            )
        if len(chunk):
            yield from chunk.split(max(_PIECE // shape.numel(), 1))
        count += len(chunk)
    if not count:
        raise DataError("The video has no frames. Pass at least one.")
