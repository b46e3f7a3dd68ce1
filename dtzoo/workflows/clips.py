"""Video and series behind one pair of functions, for commands that take either."""

from collections.abc import Iterable

import torch
from torch import Tensor

from dtzoo.base.amounts import AnySize, Length, Start
from dtzoo.base.checks import checked
from dtzoo.base.errors import OptionError
from dtzoo.base.files import PathLike, check_writable, existing, expand, names_folder
from dtzoo.base.frames import Clip
from dtzoo.base.progress import Progress
from dtzoo.io.framing import Crop, Framing
from dtzoo.io.npy import map_npy
from dtzoo.io.reading import read_video
from dtzoo.io.writing import check_video_output, write_video
from dtzoo.mocap import MOTION_SUFFIXES, check_motion_output, read_motion, write_motion
from dtzoo.mocap.metadata import metadata_of
from dtzoo.viz.motion import render_motion

Size = AnySize


@checked
def read_clip(
    path: PathLike,
    size: Size | None = None,
    gray: bool = False,
    start: Start = 0,
    frames: Length | None = None,
    crop: Crop | None = None,
    skeleton: PathLike | None = None,
    monitor: Progress | None = None,
) -> Clip:
    """`read_motion` or `read_video`, whichever suits the file. A series ignores `size`, `gray` and `crop`."""
    if _holds_series(path):
        return read_motion(path, start, frames, skeleton=skeleton)
    if skeleton is not None:
        raise OptionError(f"Only an AMC file takes a skeleton, and '{path}' is not one. Leave it out.")
    return read_video(path, size, gray, start, frames, crop, monitor=monitor)


@checked
def reframe(video: Tensor, size: Size | None = None, gray: bool = False, crop: Crop | None = None) -> Tensor:
    """A video in memory, cropped, resized and turned grey as `read_video` would."""
    framing = Framing.plan((video.shape[2], video.shape[3]), size, crop, gray)
    return torch.stack([framing.apply(frame) for frame in video])


def default_suffix(like: Clip) -> str:
    """The usual format for more frames like those of `like`."""
    if like.frames.ndim == 4:
        return ".mp4"
    return ".bvh" if metadata_of(like).rig else ".csv"


def check_output(path: PathLike, like: Clip, source: PathLike | None = None) -> None:
    """Refuse a path that `write_clip` would refuse, or one that would replace `source`."""
    check_writable(path, source, folder=True)
    if like.frames.ndim == 2 and _is_motion_path(path):
        check_motion_output(path, like)
    else:
        check_video_output(path)


def write_clip(path: PathLike, chunks: Iterable[Tensor], like: Clip, fps: float | None = None) -> None:
    """Write frames like those of `like`. A series that goes to a video file is drawn."""
    if like.frames.ndim == 4:
        write_video(path, chunks, fps or like.fps)
    elif _is_motion_path(path):
        write_motion(path, chunks, like, fps)
    else:
        write_video(path, render_motion(chunks, like), fps or like.shown_fps)


def _is_motion_path(path: PathLike) -> bool:
    return expand(path).suffix.lower() in (*MOTION_SUFFIXES, ".asf") and not names_folder(path)


def _holds_series(path: PathLike) -> bool:
    found = existing(path)
    return _is_motion_path(found) and (found.suffix.lower() != ".npy" or map_npy(found).ndim <= 2)
