import warnings

import pytest
import torch

import dtzoo
from dtzoo.ops.noise import seeded
from dtzoo.prepare.footage import check_footage
from dtzoo.samples import make_sample


def scene(n_frames, seed=0):
    """A still, detailed picture under a faint shimmer."""
    generator = seeded(seed)
    layers = (torch.rand(1, 1, side, side, generator=generator) for side in (4, 40))
    picture = sum(torch.nn.functional.interpolate(layer, (128, 128), mode="bilinear") for layer in layers)
    return 0.1 + 0.35 * picture + 0.02 * torch.rand(n_frames, 1, 128, 128, generator=generator)


def messages(frames, start=0):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_footage(frames, start)
    return [str(warning.message) for warning in caught]


def test_a_cut_is_named_with_the_options_that_avoid_it():
    (message,) = messages(torch.cat([scene(20), scene(50, seed=1)]), start=100)
    assert "cut at frame 120" in message
    assert "data.start=120 data.frames=50" in message


def test_a_fade_is_named():
    (message,) = messages(scene(80) * (torch.arange(80) / 20).clamp_max(1).view(-1, 1, 1, 1))
    assert "fades in frames 0–20" in message


@pytest.mark.parametrize("offsets", [torch.arange(40) // 2, torch.randint(8, (40,), generator=seeded(0))])
def test_a_pan_or_a_shake_is_named(offsets):
    frames = [frame[:, :96, x : x + 96] for frame, x in zip(scene(40), offsets, strict=True)]
    (message,) = messages(torch.stack(frames))
    assert "camera seems to move in frames" in message


@pytest.mark.parametrize("name", ["water", "fire"])
def test_a_flow_draws_no_warning(name):
    assert not messages(make_sample(name, 40).frames)


def test_real_footage(data):
    def read(name):
        return dtzoo.read_video(data / name, size=128, frames=100).frames

    assert "cut at frame 42" in messages(read("formats/10bit_vp9.webm"))[0]
    for name in (
        "benchmark/sunshade.mp4",
        "textures/dyntex_64ce210_lights.avi",
        "textures/xia_waterfall1.avi",
    ):
        assert not messages(read(name))
