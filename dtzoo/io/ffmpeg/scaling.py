"""FFmpeg's scaler, and the way between its frames and tensors."""

from typing import Any, cast

import av
import numpy as np
import torch
from av.video.reformatter import Interpolation, VideoReformatter
from torch import Tensor

# Without these flags the conversion to RGB comes out a level too dark, and colour edges are blocky.
_EXACT = Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP


def thread_count() -> int:
    """FFmpeg takes as many threads as torch does, so that parallel jobs do not crowd each other."""
    return min(torch.get_num_threads(), 16)


class Scaler:
    """Converts and resizes frames. Setting up is slow, so keep one for each run of like frames."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def convert(self, frame: av.VideoFrame, layout: str, size: tuple[int, ...], **tags: Any) -> av.VideoFrame:
        """`frame` in another pixel format and size. Shrinking averages areas, so it does not alias."""
        height, width = size
        shrinks = height <= frame.height and width <= frame.width and size != (frame.height, frame.width)
        flags = (Interpolation.AREA if shrinks else Interpolation.BICUBIC) | _EXACT
        threads = thread_count() if frame.height * frame.width > 2**18 else 1
        return self._reformatter.reformat(
            frame, width, height, layout, interpolation=flags, threads=threads, **tags
        )

    def resize(self, picture: Tensor, size: tuple[int, int]) -> Tensor:
        """A picture `(C, H, W)`, uint8 or float in [0, 1], at another size."""
        if picture.dtype == torch.uint8:
            frame = frame_of(picture)
            return tensor_of(self.convert(frame, frame.format.name, size))
        frame = frame_of((picture.float().clamp(0, 1) * 65535).round_().to(torch.uint16))
        return (tensor_of(self.convert(frame, frame.format.name, size)).float() / 65535).to(picture.dtype)


def tensor_of(frame: av.VideoFrame) -> Tensor:
    """A copy `(C, H, W)` of a planar grey, RGB or RGBA frame."""
    return torch.from_numpy(np.stack(_planes(frame)))


def frame_of(picture: Tensor) -> av.VideoFrame:
    """A copy of a uint8 or uint16 picture `(C, H, W)` as a planar frame."""
    layout = ("gray" if len(picture) == 1 else "gbrp") + ("16le" if picture.dtype == torch.uint16 else "")
    frame = av.VideoFrame(picture.shape[2], picture.shape[1], layout)
    for plane, channel in zip(_planes(frame), picture.numpy(), strict=True):
        plane[:] = channel
    return frame


def _planes(frame: av.VideoFrame) -> list[np.ndarray]:
    """Views of a frame's channels in the order R, G, B, A. FFmpeg keeps them as G, B, R, A."""
    dtype = np.dtype("u1" if frame.format.components[0].bits == 8 else "<u2")
    planes = [
        np.ndarray((plane.height, plane.width), dtype, cast(Any, plane), 0, (plane.line_size, dtype.itemsize))
        for plane in frame.planes
    ]
    return planes if len(planes) == 1 else [planes[2], planes[0], planes[1], *planes[3:]]
