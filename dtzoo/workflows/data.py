"""From the `data.*` options to a clip that a model can learn."""

import dataclasses

import torch

from dtzoo.base.amounts import Length, Start, frame_at, frames_in
from dtzoo.base.checks import checked
from dtzoo.base.devices import resolve_device
from dtzoo.base.errors import OptionError
from dtzoo.base.files import PathLike
from dtzoo.base.frames import Clip, as_frames
from dtzoo.base.progress import Progress
from dtzoo.samples import make_sample
from dtzoo.workflows.clips import Crop, Size, read_clip, reframe
from dtzoo.workflows.footage import Steady, prepare


@checked
def read_data(
    path: PathLike | None = None,
    *,
    sample: str | None = None,
    size: Size | None = None,
    gray: bool = False,
    start: Start = 0,
    frames: Length | None = None,
    crop: Crop | None = None,
    skeleton: PathLike | None = None,
    steady: Steady = "auto",
    device: str | torch.device = "cpu",
    monitor: Progress | None = None,
) -> Clip:
    """Read a video or a series, or generate a sample, and prepare it for learning as the commands do.

    A picture that is held on screen counts once, and cuts or fades draw a warning.

    Args:
        path: A file or a folder of frames.
        sample: In place of `path`, the name of a built-in sample.
        size: As for `read_video`.
        gray: Whether to keep only the brightness.
        start: The first frame to read, or a time such as "5s".
        frames: The most frames to read, or a time. By default, all.
        crop: `(top, left, height, width)`, cut out before resizing.
        skeleton: The ASF file of an AMC file.
        steady: Whether to lock the background. With "auto" that happens if the camera moves. Where it travels
            too far, only the steadiest stretch is kept.
        device: Where the steadying runs.
        monitor: Receives progress reports.

    Returns:
        The clip, on the CPU.

    Examples:
        >>> import dtzoo
        >>> dtzoo.workflows.read_data(sample="fire", frames=4, size=32, gray=True).frames.shape
        torch.Size([4, 1, 18, 32])
    """
    if bool(path) == bool(sample):
        raise OptionError("Name one clip: data.path=FILE, or a built-in one such as data.sample=water.")
    if sample and skeleton is not None:
        raise OptionError("Only an AMC file takes a skeleton, and a sample is not one. Leave it out.")

    def read(size: Size | None, crop: Crop | None) -> Clip:
        if path:
            return read_clip(path, size, gray, start, frames, crop, skeleton, monitor)
        in_seconds = isinstance(start, str) or isinstance(frames, str)
        fps = make_sample(str(sample), 2).fps if in_seconds else 0
        first, count = frame_at(start, fps), frames_in(frames, fps)
        clip = make_sample(str(sample), count and first + count)
        kept = as_frames(clip.frames[first:], f"sample from data.start={start} on")
        return dataclasses.replace(clip, frames=reframe(kept, size, gray, crop) if kept.ndim == 4 else kept)

    return prepare(read, size, crop, start, steady, resolve_device(device), monitor, check=bool(path)).clip
