"""Video of a series."""

from collections.abc import Iterator
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from dtzoo.base.checks import checked
from dtzoo.base.frames import rechunk
from dtzoo.io.chunks import Chunks
from dtzoo.mocap.metadata import Like, metadata_of, open_motion
from dtzoo.viz.curves import WINDOW, draw_curves
from dtzoo.viz.figure import draw_figure

Side = Annotated[int, Field(ge=16, le=4096)]
_CHUNK_FRAMES = 16


@checked
def render_motion(
    motion: Chunks, like: Like = None, size: tuple[Side, Side] = (360, 480)
) -> Iterator[Tensor]:
    """Draw a series as a video: a stick figure, or scrolling curves if there is no skeleton.

    Args:
        motion: A clip from `read_motion`, a series `(T, D)`, or its chunks, which may be endless.
        like: The clip that supplies the skeleton or the names of the columns.
        size: The height and width in pixels.

    Returns:
        Chunks `(T, 3, H, W)` of uint8 video, for `write_video`.

    Examples:
        >>> import dtzoo
        >>> dtzoo.write_video("wave.mp4", dtzoo.io.render_motion(dtzoo.samples.sine(3)))
        >>> dtzoo.read_video("wave.mp4").frames.shape
        torch.Size([3, 3, 360, 480])
    """
    chunks, like = open_motion(motion, like)
    metadata = metadata_of(like)
    if like and metadata.rig:
        pictures = draw_figure(chunks, metadata.rig, like.fps, size)
    else:
        windows = (chunk.double().numpy() for chunk in rechunk(map(torch.from_numpy, chunks), WINDOW))
        pictures = draw_curves(windows, metadata.columns, size)
    return rechunk((torch.tensor(picture)[None] for picture in pictures), _CHUNK_FRAMES)
