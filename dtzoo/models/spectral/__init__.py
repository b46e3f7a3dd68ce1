"""The stationary Gaussian textures of Xia, Ferradans, Peyré and Aujol (2014)."""

from dtzoo.models.spectral.model import Spectral

__all__ = ["Spectral"]
