"""Small clips and series for tests, and constructor arguments that make each model quick on them."""

import dtzoo
from dtzoo.testing import drifting_blobs, noisy_cycles

__all__ = ["QUICK", "drifting_blobs", "noisy_cycles", "quick_model"]

# Arguments that shorten iterative fits. Models that are not listed run with their defaults.
QUICK = {
    "gpdm": {"n_states": 4, "rounds": 1, "path_steps": 3},
    "mk_gpdm": {"n_states": 4, "rounds": 1, "path_steps": 3, "weight_steps": 2},
    "movetons": {"rounds": 1},
    "neural": {"steps": 3, "width": 4, "batch": 2},
}


def quick_model(name, **arguments):
    return dtzoo.create_model(name, **{**QUICK.get(name, {}), **arguments})
