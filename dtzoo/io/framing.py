"""What every kind of input has in common: a source of pictures, and how they are cropped and resized."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from dtzoo.base.amounts import AnySize, size_for
from dtzoo.base.checks import Count, Index
from dtzoo.base.errors import OptionError
from dtzoo.base.frames import luma
from dtzoo.io.ffmpeg.scaling import Scaler

Size = tuple[Count, Count]  # Height and width.
Crop = tuple[Index, Index, Count, Count]  # Top, left, height and width.


@dataclass(frozen=True)
class Framing:
    """The way from a picture of `shown` size to a frame of the clip: crop, resize, and drop the colour."""

    shown: Size
    size: Size
    crop: Crop | None = None
    gray: bool = False

    @classmethod
    def plan(cls, shown: Size, size: AnySize | None, crop: Crop | None, gray: bool) -> "Framing":
        """The framing that `read_video`'s arguments stand for."""
        top, left, height, width = crop or (0, 0, *shown)
        if top + height > shown[0] or left + width > shown[1]:
            raise OptionError(
                f"The crop {list(crop or ())} reaches outside the picture, which is {shown[0]} high and "
                f"{shown[1]} wide. Give data.crop as [top, left, height, width] in pixels before resizing."
            )
        return cls(shown, size_for(size or (height, width), (height, width)), crop, gray)

    def apply(self, picture: Tensor) -> Tensor:
        """The frame for a picture `(C, H, W)`. With no crop, the picture may already have any size."""
        if self.crop:
            top, left, height, width = self.crop
            picture = picture[:, top : top + height, left : left + width]
        if picture.shape[1:] != self.size:
            picture = self._scaler.resize(picture, self.size)
        return luma(picture) if self.gray else picture

    @cached_property
    def _scaler(self) -> Scaler:
        return Scaler()


@dataclass(frozen=True)
class Source:
    """An opened input, described before its pictures are decoded."""

    count: int  # For a video file a close estimate: only decoding tells.
    shown: Size
    fps: float
    pictures: Callable[[int, Framing], Iterator[Tensor]]  # All frames from a given one on, framed.
    channels: int = 3
    dtype: torch.dtype = torch.uint8
    cut_short: bool = False


def over_black(picture: Tensor) -> Tensor:
    """A picture whose last channel is opacity, as it looks on black."""
    colour, opacity = picture[:-1], picture[-1:]
    if picture.is_floating_point():
        return colour * opacity
    return colour if opacity.min() == 255 else (opacity / 255 * colour).round_().to(picture.dtype)
