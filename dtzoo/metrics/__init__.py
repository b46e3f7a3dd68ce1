"""How good a synthesis is: statistics against real footage, and the error of predictions."""

from dtzoo.base.moved import on_demand
from dtzoo.metrics.coding import compression, error_against_length, error_against_states
from dtzoo.metrics.learned import LearnedScore
from dtzoo.metrics.prediction import mse, prediction_errors, psnr, replay_errors, ssim
from dtzoo.metrics.ranking import cost, is_alive
from dtzoo.metrics.scores import scorecard, split

__all__ = [
    "LearnedScore",
    "compression",
    "contact_sheet",
    "cost",
    "error_against_length",
    "error_against_states",
    "is_alive",
    "mse",
    "prediction_errors",
    "psnr",
    "replay_errors",
    "scorecard",
    "space_time_slices",
    "split",
    "ssim",
]

__getattr__ = on_demand(__name__, contact_sheet="dtzoo.viz.sheets", space_time_slices="dtzoo.viz.sheets")
