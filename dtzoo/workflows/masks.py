"""Making a mask fit the frames that a model makes."""

from collections.abc import Iterable
from typing import Any, Literal

import torch
from torch import Tensor

from dtzoo.base.errors import OptionError, UnsupportedError
from dtzoo.base.files import PathLike
from dtzoo.base.frames import Frames
from dtzoo.io import read_image
from dtzoo.modeling.model import Model
from dtzoo.prepare.masks import brightness, moving_parts
from dtzoo.prepare.warps import Warps
from dtzoo.workflows.footage import ORIGINAL

Mask = Literal["auto"] | Frames

_WATCHED_FRAMES = 150


def read_mask(name: PathLike | None) -> Mask | None:
    """The mask that an option names: none, "auto" or an image file."""
    return None if not name else "auto" if name == "auto" else read_image(str(name))


def fitted_mask(
    mask: Mask | None, model: Model[Any], footage: Iterable[Tensor] | None = None
) -> Frames | None:
    """`mask` for `Model.stream`. "auto" finds what moves in `footage`, or else in the model's own frames."""
    if not isinstance(mask, str):
        return None if mask is None else as_steadied(mask, model)
    if mask != "auto":
        raise OptionError(
            f"Bad value mask={mask!r}: pass 'auto', or an image as dtzoo.io.read_image gives it."
        )
    if not model.is_video:
        raise UnsupportedError("A mask needs a video, and this model was fitted on a series.")
    return moving_parts(model.stream(n_frames=_WATCHED_FRAMES) if footage is None else footage)


def as_steadied(image: Frames, model: Model[Any]) -> Frames:
    """An image that was drawn on the first frame of the model's clip, moved as steadying moved that frame."""
    if ORIGINAL not in model.metadata:
        return image
    warps = Warps(torch.tensor([model.metadata[ORIGINAL]], device="cpu"))
    return warps.apply(brightness(image, "mask"))[0]
