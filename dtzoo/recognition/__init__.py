"""Recognising dynamic textures, after chapter 3 of Doretto (2002). See docs/recognition.md."""

from dtzoo.recognition.pairs import distances, principal_angles
from dtzoo.recognition.recognizer import Evaluation, Match, Recognizer

__all__ = ["Evaluation", "Match", "Recognizer", "distances", "principal_angles"]
