"""dtzoo: learn a dynamic texture from a short clip, then synthesize, edit and recognise it."""

from dtzoo import metrics, recognition
from dtzoo.base.errors import DtzooError, DtzooWarning
from dtzoo.base.frames import Clip
from dtzoo.base.moved import on_demand
from dtzoo.base.version import __version__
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

__getattr__ = on_demand(__name__)
