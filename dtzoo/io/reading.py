"""Reading a clip from a video file, a folder of frames, an animated image or an array."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor

from dtzoo.base.amounts import AnySize, Length, Start, frame_at, frames_in
from dtzoo.base.checks import checked
from dtzoo.base.devices import allocate, free_memory
from dtzoo.base.errors import DataError, FileError, OptionError
from dtzoo.base.files import PathLike, existing
from dtzoo.base.frames import Clip, with_longer_side
from dtzoo.base.progress import Progress
from dtzoo.base.scratch import free_scratch
from dtzoo.io.ffmpeg.decoding import open_video
from dtzoo.io.folders import open_folder
from dtzoo.io.framing import Crop, Framing, Source
from dtzoo.io.images import IMAGE_SUFFIXES, open_animation
from dtzoo.io.npy import open_npy

_MOST_MEMORY = 0.9  # The share of free memory that a clip may take. The decoder needs the rest.
_COPIES = 2  # On disk: the clip, and its steadied frames or those that a model keeps.
_ADVISED_MEMORY = 0.3  # The share that leaves room for a fit.


@checked
def read_video(
    path: PathLike,
    size: AnySize | None = None,
    gray: bool = False,
    start: Start = 0,
    frames: Length | None = None,
    crop: Crop | None = None,
    *,
    monitor: Progress | None = None,
) -> Clip:
    """Read a video file, a folder of frames or a `.npy` array as a player would show it.

    Args:
        path: A local file or folder, never a URL or a pattern.
        size: `(height, width)`, or "640x360" with the width first. To keep the shape, give the longer side
            as a number, or the shorter one as in "720p".
        gray: Whether to keep only the brightness, as one channel.
        start: The first frame to read, counted from 0, or a time such as "5s" or "0:05".
        frames: The most frames to read, or a time. By default, all.
        crop: `(top, left, height, width)` in pixels of the picture as shown, cut out before resizing.
        monitor: Receives progress reports.

    Returns:
        The clip. Its frames are uint8 `(T, C, H, W)`, but a float array stays float.

    Examples:
        >>> import dtzoo
        >>> dtzoo.write_video("sea.mp4", dtzoo.samples.water(24, size=(48, 64)))
        >>> clip = dtzoo.read_video("sea.mp4", size=32, gray=True, frames=10)
        >>> clip.frames.shape, clip.fps
        (torch.Size([10, 1, 24, 32]), 25.0)
    """
    found = existing(path)
    source = open_source(found)
    start, frames = frame_at(start, source.fps), frames_in(frames, source.fps)
    framing = Framing.plan(source.shown, size, crop, gray)
    count = min(source.count - start, frames or source.count)
    if source.cut_short and count != frames:
        raise _cut_short(found, source.count)
    if count <= 0:
        raise _past_the_end(found, start, source.count)
    shape = (count, 1 if gray else source.channels, *framing.size)
    _check_memory(found, shape, source.dtype)
    pictures = itertools.islice(source.pictures(start, framing), frames)
    video = _gather(pictures, allocate(shape, source.dtype, torch.device("cpu")), monitor or Progress())
    if source.cut_short and len(video) != frames:
        raise _cut_short(found, start + len(video))
    if not len(video):  # The estimate was a little high.
        raise _past_the_end(found, start, sum(1 for _ in source.pictures(0, framing)))
    return Clip(video, source.fps)


def open_source(path: Path) -> Source:
    """The input at `path`, with no picture decoded yet."""
    if path.is_dir():
        return open_folder(path)
    if path.suffix.lower() == ".npy":
        return open_npy(path)
    if path.suffix.lower() in IMAGE_SUFFIXES - {".gif"}:
        return open_animation(path)
    return open_video(path)


def _gather(pictures: Iterator[Tensor], video: Tensor, monitor: Progress) -> Tensor:
    """`pictures`, copied into the room that `video` has for about that many."""
    room, count = video.numpy(), 0  # NumPy separates interleaved channels twice as fast as torch.
    for count, picture in enumerate(itertools.islice(pictures, len(video)), 1):
        monitor.progress("reading", count - 1, len(video))
        room[count - 1] = picture.numpy()
    unexpected = [picture.expand_as(video[0])[None] for picture in pictures]
    monitor.progress("reading", len(video), len(video))
    if not unexpected:
        return video[:count]
    longer = allocate((count + len(unexpected), *video.shape[1:]), video.dtype, video.device)
    return torch.cat([video, *unexpected], out=longer)


def _check_memory(path: Path, shape: tuple[int, ...], dtype: torch.dtype) -> None:
    count, _, height, width = shape
    needed, free = math.prod(shape) * dtype.itemsize, free_memory()
    if needed <= _MOST_MEMORY * free or _COPIES * needed <= free_scratch():
        return
    share = _ADVISED_MEMORY * free / needed
    side = max(int(max(height, width) * math.sqrt(share)), 1)
    smaller = with_longer_side((height, width), side)
    cures = [f"data.size={side} ({smaller[1]}×{smaller[0]})"]
    if int(count * share) >= 2:
        cures.append(f"data.frames={int(count * share)}")
    raise DataError(
        f"'{path}' is too large for memory: {count} frames of {width}×{height} take {needed / 1e9:.3g} GB, "
        f"and {free / 1e9:.3g} GB is free. Use {' or '.join(cures)}, "
        f"or set TMPDIR to a disk with {_COPIES * needed / 1e9:.3g} GB free."
    )


def _cut_short(path: Path, count: int) -> FileError:
    whole = count - 8  # Frames are stored out of order, so the last few may depend on lost ones.
    rescue = f", or read what is left with data.start=0 data.frames={whole}" if whole >= 2 else ""
    return FileError(f"'{path}' is truncated: its end is missing. Copy or download it again{rescue}.")


def _past_the_end(path: Path, start: int, count: int) -> OptionError:
    return OptionError(
        f"data.start={start} is past the end of '{path}', whose frames are 0 to {count - 1}. Start earlier."
    )
