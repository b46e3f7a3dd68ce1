"""From the `data.*` options to a clip that a model can learn."""

import dataclasses

from dtzoo.base.checks import Count, Index, checked
from dtzoo.base.errors import OptionError
from dtzoo.base.files import PathLike
from dtzoo.base.frames import Clip, as_frames
from dtzoo.base.progress import Progress
from dtzoo.prepare.footage import check_footage
from dtzoo.samples import make_sample
from dtzoo.workflows.clips import Crop, Size, read_clip, reframe


@checked
def read_data(
    path: PathLike | None = None,
    *,
    sample: str | None = None,
    size: Size | None = None,
    gray: bool = False,
    start: Index = 0,
    frames: Count | None = None,
    crop: Crop | None = None,
    skeleton: PathLike | None = None,
    monitor: Progress | None = None,
) -> Clip:
    """A video or a series from `path`, or the built-in `sample`. Footage with cuts or fades draws a warning.

    The other options are those of `read_video` and `read_motion`.
    """
    if bool(path) == bool(sample):
        raise OptionError("Name one clip: data.path=FILE, or a built-in one such as data.sample=water.")
    if path:
        clip = read_clip(path, size, gray, start, frames, crop, skeleton, monitor)
        check_footage(clip.frames, start)
        return clip
    if skeleton is not None:
        raise OptionError("Only an AMC file takes a skeleton, and a sample is not one. Leave it out.")
    clip = make_sample(str(sample), frames and start + frames)
    kept = as_frames(clip.frames[start:], f"sample from data.start={start} on")
    return dataclasses.replace(clip, frames=reframe(kept, size, gray, crop) if kept.ndim == 4 else kept)
