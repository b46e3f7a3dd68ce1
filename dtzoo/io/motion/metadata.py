"""What `Clip.metadata` holds for a series, and the checks that writing and drawing one share."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import BaseModel, SkipValidation, ValidationError
from torch import Tensor

from dtzoo.errors import DataError
from dtzoo.frames import Clip, Frames, as_frames
from dtzoo.io.motion.amc import Acclaim
from dtzoo.io.motion.rig import Rig
from dtzoo.io.motion.table import Clock

# `open_motion` checks these, with better messages than `checked` could give.
Motion = Annotated[Clip | Frames | Iterable[Frames], SkipValidation]
Like = Annotated[Clip | None, SkipValidation]


class Metadata(BaseModel):
    """The names of the columns, and what the source's format needs besides."""

    columns: list[str] | None = None
    clocks: list[Clock] = []
    rig: Rig | None = None
    acclaim: Acclaim | None = None


def metadata_of(like: Clip | None) -> Metadata:
    if like is None:
        return Metadata()
    if not isinstance(like, Clip):
        raise DataError(f"`like` must be a Clip, as `read_motion` returns, not {type(like).__name__}.")
    _require_series(like.frames)
    try:
        return Metadata.model_validate(like.metadata)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise DataError(f"The clip's metadata is damaged at '{place}'. Read the motion file again.") from None


def open_motion(motion: Motion, like: Clip | None) -> tuple[Iterator[np.ndarray], Clip | None]:
    """Checked chunks of `motion`, none of them empty, and the clip that describes them."""
    if isinstance(motion, Clip):
        return open_motion(motion.frames, motion if like is None else like)
    names = metadata_of(like).columns
    whole = isinstance(motion, Tensor | np.ndarray) or not isinstance(motion, Iterable)
    chunks: Iterable[Any] = [motion] if whole else motion
    return _checked_chunks(chunks, len(names) if names else None), like


def _checked_chunks(chunks: Iterable[Frames], width: int | None) -> Iterator[np.ndarray]:
    empty = True
    for chunk in chunks:
        series = _require_series(as_frames(chunk, "motion", min_frames=0))
        width = width or series.shape[1]
        if series.shape[1] != width:
            raise DataError(
                f"The motion has {series.shape[1]} columns where {width} are expected. "
                "Keep the columns of the clip that it was made from, and pass that clip as `like`."
            )
        if len(series):
            empty = False
            yield series.cpu().to(torch.promote_types(series.dtype, torch.float32)).numpy()
    if empty:
        raise DataError("The motion has no frames. Pass at least one.")


def _require_series(frames: Tensor) -> Tensor:
    if frames.ndim != 2:
        raise DataError(
            f"Frames of shape {tuple(frames.shape[1:])} are not a series (T, D). "
            "Write a video as one, such as .mp4, with `write_video`."
        )
    return frames
