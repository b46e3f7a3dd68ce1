"""dtzoo: learn a dynamic texture from a short clip, then synthesize, edit and recognise it."""

from dtzoo import metrics, recognition
from dtzoo.errors import DtzooError, DtzooWarning
from dtzoo.frames import Clip
from dtzoo.io import read_motion, read_video, write_motion, write_video
from dtzoo.models import Model, create_model, list_models, load, register_model
from dtzoo.version import __version__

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
    "write_motion",
    "write_video",
]
