"""Checking what is to be compared, and feeding it to a device in batches."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import SkipValidation
from torch import Tensor

from dtzoo.base.errors import DataError, NotFittedError, UnsupportedError
from dtzoo.base.frames import Clip, Frames, as_frames, as_tensor
from dtzoo.models import Model
from dtzoo.models.lds import LDS
from dtzoo.recognition.features import MOST_MATRICES

# `as_items` checks these, with better messages than `checked` could give.
Input = Annotated[Frames | Clip | Model[Any], SkipValidation]
Inputs = Annotated[Iterable[Input] | Tensor | np.ndarray, SkipValidation]
Item = Tensor | LDS

MIN_FRAMES = 4
_CPU_BATCH = 2**21  # Values of the clips in one batch.
_GPU_BATCH = 2**26


def as_items(clips: Inputs, shape: tuple[int, ...] | None = None) -> list[Item]:
    """Checked clips and models whose frames all have `shape`, or else that of the first."""
    if not isinstance(clips, Iterable) or isinstance(clips, str) or _is_one_clip(clips):
        raise DataError("Pass a list of clips or fitted models. For a single one, write [clip].")
    items = [_as_item(clip, f"clip at index {index}") for index, clip in enumerate(clips)]
    if not items:
        raise DataError("There are no clips. Pass at least one.")
    shape = shape or frame_shape(items[0])
    for index, item in enumerate(items):
        if frame_shape(item) != shape:
            raise DataError(
                f"The clip at index {index} has frames of shape {frame_shape(item)}, but the others have "
                f"{shape}. Resize or crop all to one size and colour, as with read_video(size=…, gray=True)."
            )
    return items


def frame_shape(item: Item) -> tuple[int, ...]:
    """`(C, H, W)` or `(D,)`."""
    return item.frame_shape if isinstance(item, LDS) else tuple(item.shape[1:])


def batches(items: Sequence[Item], device: torch.device) -> Iterator[tuple[list[int], Item]]:
    """Positions in `items`, with the clips there stacked on `device`. Models come one at a time."""
    alike: dict[object, list[int]] = defaultdict(list)
    clips = {index: item for index, item in enumerate(items) if isinstance(item, Tensor)}
    for index, clip in clips.items():
        alike[len(clip), clip.dtype, clip.device].append(index)
    budget = _CPU_BATCH if device.type == "cpu" else _GPU_BATCH
    for group in alike.values():
        size = min(max(budget // clips[group[0]].numel(), 1), MOST_MATRICES)
        for chosen in (group[start : start + size] for start in range(0, len(group), size)):
            stack = torch.stack([clips[index] for index in chosen]) if size > 1 else clips[chosen[0]][None]
            yield chosen, stack.to(device)
    yield from (([index], item) for index, item in enumerate(items) if index not in clips)


def _is_one_clip(clips: object) -> bool:
    if not isinstance(clips, Tensor | np.ndarray) or clips.dtype == object:
        return False
    is_grey_video = clips.ndim == 3 and clips.dtype in (torch.uint8, np.uint8)
    return clips.ndim < 3 or is_grey_video or (clips.ndim == 4 and clips.shape[1] in (1, 3))


def _as_item(clip: Any, name: str) -> Item:
    if isinstance(clip, Model):
        if not isinstance(clip, LDS):
            raise UnsupportedError(
                f"A '{clip.name}' model cannot be compared. Pass its clip, or an lds model."
            )
        if not clip.is_fitted:
            raise NotFittedError("An lds model has not been fitted. Call `fit`, or pass the clip instead.")
        return clip
    frames = as_tensor(clip.frames if isinstance(clip, Clip) else clip, name)
    return as_frames(frames[:, None] if frames.ndim == 3 else frames, name, MIN_FRAMES)
