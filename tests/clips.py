"""Small clips and series for tests, and constructor arguments that make each model quick on them."""

import torch

import dtzoo
from dtzoo.testing import drifting_blobs, noisy_cycles

__all__ = ["QUICK", "changing_waves", "drifting_blobs", "noisy_cycles", "quick_model"]

# Arguments that shorten iterative fits. Models that are not listed run with their defaults.
QUICK = {
    "gpdm": {"n_states": 4, "rounds": 1, "path_steps": 3},
    "mk_gpdm": {"n_states": 4, "rounds": 1, "path_steps": 3, "weight_steps": 2},
    "movetons": {"rounds": 1},
    "neural": {"steps": 3, "width": 4, "batch": 2},
}


def quick_model(name, **arguments):
    return dtzoo.create_model(name, **{**QUICK.get(name, {}), **arguments})


def changing_waves(n_frames, side=8):
    """A noisy grey wave that travels across the frame, and whose length grows all through the clip."""
    times = torch.arange(n_frames).view(-1, 1, 1, 1)
    wave = torch.sin(torch.arange(side) * (1.5 - times / n_frames) + 0.4 * times)
    noise = torch.randn(n_frames, 1, side, side, generator=torch.Generator().manual_seed(0))
    return (128 + 90 * wave + 2 * noise).to(torch.uint8)
