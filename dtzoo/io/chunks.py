"""What every writer takes: a whole clip or a stream of its chunks, checked as they come."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import SkipValidation
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.base.frames import Clip, Frames, as_frames

# `checked_chunks` checks these, with better messages than `checked` could give.
Chunks = Annotated[Clip | Frames | Iterable[Frames], SkipValidation]
_MOST_VALUES = 2**22  # Bounds what is converted, or fetched from a GPU, at a time.


def checked_chunks(frames: Chunks, name: str) -> Iterator[Tensor]:
    """One or more chunks of `frames`, of one frame shape and bounded size, none of them empty."""
    frames = frames.frames if isinstance(frames, Clip) else frames
    whole = isinstance(frames, Tensor | np.ndarray | str | bytes) or not isinstance(frames, Iterable)
    chunks: Any = [frames] if whole else frames
    count, shape = 0, None
    for values in chunks:
        chunk = as_frames(values, name if whole else f"chunk that starts at frame {count}", min_frames=0)
        shape = shape or chunk.shape[1:]
        if chunk.shape[1:] != shape:
            raise DataError(
                f"The frames change shape from {tuple(shape)} to {tuple(chunk.shape[1:])} at frame {count}. "
                "Give every chunk the same frame shape."
            )
        if len(chunk):
            yield from chunk.split(max(_MOST_VALUES // shape.numel(), 1))
        count += len(chunk)
    if not count:
        raise DataError(f"The {name} has no frames. Pass at least one.")
