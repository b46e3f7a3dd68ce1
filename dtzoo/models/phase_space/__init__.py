"""Prediction in a reconstructed phase space, after Basharat and Shah (2009)."""

from dtzoo.models.phase_space.model import PhaseSpace

__all__ = ["PhaseSpace"]
