"""Whole jobs as plain functions. The commands and the studio call these, and so can a script."""

from dtzoo.workflows.data import read_data
from dtzoo.workflows.evaluation import Protocol, evaluate
from dtzoo.workflows.looping import make_loop
from dtzoo.workflows.synthesis import synthesize
from dtzoo.workflows.training import train

__all__ = ["Protocol", "evaluate", "make_loop", "read_data", "synthesize", "train"]
