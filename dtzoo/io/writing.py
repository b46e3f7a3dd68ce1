"""Writing video in constant memory, in the format that the path names."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import SkipValidation
from torch import Tensor

from dtzoo.base.checks import Positive, checked, unknown
from dtzoo.base.errors import DataError, FileError, OptionError
from dtzoo.base.files import PathLike, check_writable, expand, names_folder
from dtzoo.base.frames import DEFAULT_FPS, Clip, to_uint8
from dtzoo.io.chunks import Chunks, checked_chunks
from dtzoo.io.ffmpeg.encoding import ENCODINGS, encode_video
from dtzoo.io.ffmpeg.sound import Sound
from dtzoo.io.folders import check_folder, write_folder
from dtzoo.io.gif import write_gif
from dtzoo.io.npy import write_npy

_FOLDER = ""
_SUFFIXES = (*ENCODINGS, ".gif", ".npy")
_SLOWEST, _FASTEST = 0.01, 1000  # GIF delays end at 655 seconds, and Matroska counts in milliseconds.


@checked
def write_video(
    path: PathLike, video: Chunks, fps: Positive | None = None, *, sound: SkipValidation[Sound | None] = None
) -> None:
    """Write a video, or an iterable of its chunks. Only a complete output replaces an old one.

    Args:
        path: Ends in `.mp4`, `.webm`, `.gif`, `.mkv` (lossless) or `.npy`. A folder, or a name with no
            suffix, gets PNG frames.
        video: A `Clip`, frames `(T, C, H, W)` or chunks of them: uint8 or float in [0, 1], on any device.
        fps: Frames a second. By default a `Clip`'s own rate, and else 25.
        sound: What to play with it. Only `.mp4`, `.webm` and `.mkv` hold sound.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds").fit(video)
        >>> dtzoo.write_video("long.mp4", model.stream(n_frames=100), fps=30)
        >>> len(dtzoo.read_video("long.mp4").frames)
        100
    """
    check_video_output(path)
    target, suffix = expand(path), _suffix(path)
    fps = fps or (video.fps if isinstance(video, Clip) else DEFAULT_FPS)
    if suffix not in (".npy", _FOLDER) and not _SLOWEST <= fps <= _FASTEST:
        raise OptionError(f"Cannot write '{path}' at {fps:g} frames a second. Set fps from 0.01 to 1000.")
    chunks = checked_chunks(video, "video")
    if suffix == ".npy":
        write_npy(target, chunks)
    elif suffix == ".gif":
        write_gif(target, _pictures(chunks), fps)
    elif suffix == _FOLDER:
        write_folder(target, _pictures(chunks), float(fps))
    else:
        encode_video(target, _pictures(chunks), fps, ENCODINGS[suffix], sound)


@checked
def check_video_output(path: PathLike) -> None:
    """Refuse a path that `write_video` would refuse, so that a command can fail before a long fit.

    Args:
        path: Where the video is to go. Nothing is written.

    Examples:
        >>> import dtzoo
        >>> dtzoo.io.check_video_output("sea.mp4")
        >>> dtzoo.io.check_video_output("sea.txt")
        Traceback (most recent call last):
        dtzoo.base.errors.OptionError: ...
    """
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
        else:
            check_writable(path)
    except OSError as error:
        raise FileError(f"Cannot write '{path}': {error.strerror}. Choose another place.") from None


def _suffix(path: PathLike) -> str:
    if not str(path):
        raise OptionError("The output path is empty. Name a file such as long.mp4, or a folder.")
    return _FOLDER if names_folder(path) else Path(path).suffix.lower()


def _pictures(chunks: Iterable[Tensor]) -> Iterator[Tensor]:
    """Each frame as uint8 `(C, H, W)` on the CPU."""
    for chunk in chunks:
        if chunk.ndim != 4:
            raise DataError(
                f"The frames have shape {tuple(chunk.shape)}, but a video is (T, C, H, W). "
                "Write a series with dtzoo.write_motion."
            )
        yield from to_uint8(chunk).cpu()
