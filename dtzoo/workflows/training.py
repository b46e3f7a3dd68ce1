"""Fitting a model to a clip."""

from typing import Any, TypeVar

from dtzoo.base.frames import Clip
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor

M = TypeVar("M", bound=Model[Any])


def train(model: M, clip: Clip, monitor: Monitor | None = None, *, seed: int = 0) -> M:
    """Fit a model to a clip. Unlike `fit` alone, it hands on the clip's rate and skeleton for writing files.

    Args:
        model: The model to fit.
        clip: What `read_data` returned.
        monitor: Receives progress reports, and may cancel the fit or let it resume.
        seed: For a fit that draws random numbers.

    Returns:
        The model itself.

    Examples:
        >>> import dtzoo
        >>> clip = dtzoo.Clip(dtzoo.samples.sine(), fps=120)
        >>> dtzoo.workflows.train(dtzoo.create_model("lds"), clip).fps
        120.0
    """
    is_capture = "rig" in clip.metadata  # All its variables are in degrees.
    model.fit(clip.frames, fps=clip.fps, monitor=monitor, seed=seed, common_unit=is_capture)
    model.metadata = clip.metadata
    return model
