"""A small diffusion model that draws each frame from the two before it."""

from dtzoo.models.neural.model import Neural

__all__ = ["Neural"]
