"""Fitting a model to a clip."""

from typing import Any, TypeVar

from dtzoo.base.frames import Clip
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor

M = TypeVar("M", bound=Model[Any])


def train(model: M, clip: Clip, monitor: Monitor | None = None, *, seed: int = 0) -> M:
    """Fit `model` to `clip`, and return it. It keeps the clip's rate and skeleton, to write more frames."""
    is_capture = "rig" in clip.metadata  # All its variables are in degrees.
    model.fit(clip.frames, fps=clip.fps, monitor=monitor, seed=seed, common_unit=is_capture)
    model.metadata = clip.metadata
    return model
