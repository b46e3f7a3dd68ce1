"""Writing new frames of a fitted model to a file."""

from typing import Any

from dtzoo.base.amounts import Length, frames_in
from dtzoo.base.checks import Positive, Seed, checked
from dtzoo.base.files import PathLike
from dtzoo.base.progress import Progress
from dtzoo.modeling.model import Model
from dtzoo.workflows.clips import check_output, write_clip
from dtzoo.workflows.masks import Mask, fitted_mask


@checked
def synthesize(
    model: Model[Any],
    output: PathLike,
    frames: Length = 500,
    *,
    seed: Seed = 0,
    loop: bool = False,
    mask: Mask | None = None,
    fps: Positive | None = None,
    monitor: Progress | None = None,
) -> None:
    """Write `frames` new frames to `output`, in constant memory.

    The options are those of `Model.stream`. A `mask` is drawn on the clip as it was before steadying, or is
    "auto" to freeze what does not really move.
    """
    frames = frames_in(frames, fps or model.fps)
    check_output(output, model.empty_clip)
    chunks = model.stream(seed, n_frames=frames, loop=loop, mask=fitted_mask(mask, model))
    write_clip(output, (monitor or Progress()).frames("synthesizing", chunks, frames), model.empty_clip, fps)
