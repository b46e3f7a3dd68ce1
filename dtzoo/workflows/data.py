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
    """A video or a series from `path`, or the built-in `sample`, ready to be learned.

    A video loses its held frames, and cuts or fades in it draw a warning. The options that are not listed
    here are those of `read_video` and `read_motion`.

    Args:
        steady: Whether to lock the background. With "auto" that happens if the camera moves. Where it travels
            too far, only the steadiest stretch is kept.
        device: Where the steadying runs. The clip comes back on the CPU.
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
