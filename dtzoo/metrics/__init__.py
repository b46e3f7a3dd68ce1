"""How good a synthesis is: statistics against real footage, and the error of predictions."""

from dtzoo.metrics.scores import is_alive, scorecard

__all__ = ["is_alive", "scorecard"]
