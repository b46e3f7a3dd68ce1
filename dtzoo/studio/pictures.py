"""Frames of a video or a series as JPEG pictures for the page."""

import io
from collections import deque
from collections.abc import Iterator

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from dtzoo.base.frames import Clip, to_uint8
from dtzoo.mocap.metadata import metadata_of
from dtzoo.viz.curves import draw_curves
from dtzoo.viz.figure import draw_figure

_DRAWING_SIZE = (360, 480)


def jpeg(picture: Tensor) -> bytes:
    """A picture `(C, H, W)`, with colour at full resolution because the page enlarges it."""
    pixels = to_uint8(picture).cpu().permute(1, 2, 0).squeeze(2).numpy()
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=93, subsampling=0)
    return file.getvalue()


class Screen:
    """Shows one running sequence of frames like those of `like`."""

    def __init__(self, like: Clip) -> None:
        self._waiting: deque[np.ndarray] = deque()
        self._drawings = None if like.frames.ndim == 4 else self._draw(like)

    def show(self, frames: Tensor) -> bytes:
        """The picture after `frames`. The drawing of a series depends on all that came before."""
        if self._drawings is None:
            return jpeg(frames[-1])
        self._waiting.extend(frames.cpu().double().numpy()[:, None])
        drawings = [next(self._drawings) for _ in range(len(frames))]
        return jpeg(torch.tensor(drawings[-1]))

    def _draw(self, like: Clip) -> Iterator[np.ndarray]:
        # `render_motion` reads ahead, which would delay the sliders.
        def fed(waiting: deque[np.ndarray]) -> Iterator[np.ndarray]:
            while True:
                yield waiting.popleft()

        metadata = metadata_of(like)
        if metadata.rig:
            return draw_figure(fed(self._waiting), metadata.rig, like.fps, _DRAWING_SIZE)
        return draw_curves(fed(self._waiting), metadata.columns, _DRAWING_SIZE)
