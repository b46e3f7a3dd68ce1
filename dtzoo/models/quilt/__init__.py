"""The default model: each region of the frame replays its own moment of the clip."""

from dtzoo.models.quilt.model import Quilt

__all__ = ["Quilt"]
