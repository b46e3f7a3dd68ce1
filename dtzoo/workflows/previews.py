"""Looking before the long work: the outline of a clip, one frame of it, a mask in play, a loop's seam."""

import itertools
from typing import Any, NamedTuple

from torch import Tensor

from dtzoo.base.files import PathLike, existing
from dtzoo.base.frames import Clip
from dtzoo.io.reading import open_source
from dtzoo.modeling.model import Model
from dtzoo.models.quilt import Quilt
from dtzoo.prepare.masks import freeze_outside, soft_mask
from dtzoo.workflows.clips import read_clip
from dtzoo.workflows.looping import PATCHWORK
from dtzoo.workflows.masks import Mask, fitted_mask


class Outline(NamedTuple):
    """A clip as it was shot. `size` is (height, width), and a series has none."""

    frames: int
    size: tuple[int, int] | None

    @classmethod
    def of(cls, clip: Clip) -> "Outline":
        shape = clip.frames.shape
        return cls(shape[0], (shape[2], shape[3]) if len(shape) == 4 else None)

    @classmethod
    def read(cls, path: PathLike) -> "Outline":
        """Of a video, only the first frame is decoded, so its length is a close estimate."""
        if read_clip(path, frames=1).frames.ndim != 4:
            return cls.of(read_clip(path))
        source = open_source(existing(path))
        return cls(source.count, source.shown)


class Freezer:
    """Applies a mask, as `synthesize` takes it, to frames of `model` that come a few at a time."""

    def __init__(self, mask: Mask, model: Model[Any]) -> None:
        fitted = fitted_mask(mask, model)
        assert fitted is not None
        self._weights = soft_mask(fitted, model.frame_shape[1:], model.device)
        self._still: Tensor | None = None

    def __call__(self, frames: Tensor) -> Tensor:
        self._still = frames[:1] if self._still is None else self._still
        _, frozen = freeze_outside([self._still, frames], self._weights)
        return frozen


def best_loop_length(model: Model[Any]) -> int | None:
    """The frames of the longest loop that plays the clip once, for a model that replays it."""
    if not isinstance(model, Quilt):
        return None
    return max(round(model.best_loop_length() / (float(model.speed) or 1)), 1)


def loop_controls(model: Quilt, frames: int) -> dict[str, Any]:
    """The controls that `make_loop` gives its model for a loop of `frames`."""
    return {"variety": 0.0} if len(model.clip) < frames < PATCHWORK * len(model.clip) else {}


def find_seam(model: Model[Any], frames: int, seed: int) -> int:
    """The frame of a loop in which the footage goes back furthest, or else 0, where the file starts again."""
    if not isinstance(model, Quilt):
        return 0
    sources = model.loop_sources(frames, seed)
    steps = [after - before for before, after in itertools.pairwise([sources[-1], *sources])]
    return steps.index(min(steps))
