"""dtzoo: learn a dynamic texture from a short clip, then synthesize, edit and recognise it."""

from typing import TYPE_CHECKING

from dtzoo.base.errors import DtzooError, DtzooWarning
from dtzoo.base.moved import on_demand
from dtzoo.base.version import __version__

if TYPE_CHECKING:  # These need torch, so each is imported when it is first used.
    from dtzoo import metrics, recognition
    from dtzoo.base.frames import Clip
    from dtzoo.io import read_video, write_video
    from dtzoo.mocap import read_motion, write_motion
    from dtzoo.models import Model, create_model, list_models, load, register_model
    from dtzoo.prepare.steadying import steady

__all__ = [
    "Clip",
    "DtzooError",
    "DtzooWarning",
    "Model",
    "__version__",
    "create_model",
    "list_models",
    "load",
    "metrics",
    "read_motion",
    "read_video",
    "recognition",
    "register_model",
    "steady",
    "write_motion",
    "write_video",
]

__getattr__ = on_demand(
    __name__,
    Clip="dtzoo.base.frames",
    steady="dtzoo.prepare.steadying",
    **dict.fromkeys(["read_video", "write_video"], "dtzoo.io"),
    **dict.fromkeys(["read_motion", "write_motion"], "dtzoo.mocap"),
    **dict.fromkeys(["Model", "create_model", "list_models", "load", "register_model"], "dtzoo.models"),
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
