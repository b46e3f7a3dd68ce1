"""What `Clip.metadata` holds for a series, and the checks that writing and drawing one share."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import torch
from pydantic import BaseModel, SkipValidation, ValidationError
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.base.frames import Clip
from dtzoo.io.chunks import Chunks, checked_chunks
from dtzoo.io.tables.clock import Clock
from dtzoo.mocap.amc import Acclaim
from dtzoo.mocap.rig import Rig

Like = Annotated[Clip | None, SkipValidation]  # `metadata_of` checks it.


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


def open_motion(motion: Chunks, like: Clip | None) -> tuple[Iterator[np.ndarray], Clip | None]:
    """Checked chunks of `motion`, none of them empty, and the clip that describes them."""
    like = motion if like is None and isinstance(motion, Clip) else like
    names = metadata_of(like).columns
    return (_as_array(chunk, names) for chunk in checked_chunks(motion, "motion")), like


def _as_array(chunk: Tensor, names: list[str] | None) -> np.ndarray:
    _require_series(chunk)
    if names and chunk.shape[1] != len(names):
        raise DataError(
            f"The motion has {chunk.shape[1]} columns where {len(names)} are expected. "
            "Keep the columns of the clip that it was made from, and pass that clip as `like`."
        )
    return chunk.cpu().to(torch.promote_types(chunk.dtype, torch.float32)).numpy()


def _require_series(frames: Tensor) -> None:
    if frames.ndim != 2:
        raise DataError(
            f"Frames of shape {tuple(frames.shape[1:])} are not a series (T, D). "
            "Write a video as one, such as .mp4, with `write_video`."
        )
