"""Fitting a model to a clip."""

from typing import Any, TypeVar

from dtzoo.base.frames import Clip
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor

M = TypeVar("M", bound=Model[Any])


def train(model: M, clip: Clip, monitor: Monitor | None = None) -> M:
    """Fit `model` to `clip`, and return it. It keeps the clip's rate and skeleton, to write more frames."""
    model.fit(clip.frames, fps=clip.fps, monitor=monitor)
    model.metadata = clip.metadata
    return model
