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
    """Write new frames to a file, as `dtzoo synthesize` does. Memory does not grow with their number.

    Args:
        model: A fitted model.
        output: The file. Its suffix names the format.
        frames: How many, or a time such as "10s".
        seed: Picks the sequence.
        loop: Make the last frame flow into the first.
        mask: An image over the clip as it was before steadying, black where the video is frozen. "auto"
            freezes what does not really move.
        fps: The rate of the file. By default, the clip's.
        monitor: Receives progress reports.

    Examples:
        >>> import dtzoo
        >>> video = dtzoo.samples.water(24, size=(24, 32)).frames
        >>> model = dtzoo.create_model("lds").fit(video)
        >>> dtzoo.workflows.synthesize(model, "long.mp4", frames="2s")
        >>> len(dtzoo.read_video("long.mp4").frames)
        50
    """
    frames = frames_in(frames, fps or model.fps)
    check_output(output, model.empty_clip)
    chunks = model.stream(seed, n_frames=frames, loop=loop, mask=fitted_mask(mask, model))
    write_clip(output, (monitor or Progress()).frames("synthesizing", chunks, frames), model.empty_clip, fps)
