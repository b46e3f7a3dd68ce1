import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import dtzoo
from dtzoo.base.errors import DataError
from dtzoo.base.frames import to_float, to_uint8
from dtzoo.ops.flow import displaced
from dtzoo.ops.noise import seeded
from dtzoo.prepare.steadying import plan_steadying
from dtzoo.prepare.tracking import SIDE
from dtzoo.prepare.warps import View, Warps
from tests.footage import SIZE, ZOOM, film, handheld, pan, river, shake, texture, tripod, unrest


def test_known_shake_is_taken_out_and_the_water_is_not_followed():
    plan = plan_steadying(handheld())
    seen = plan.warps.grid((6, 8), shake())[:, :2]  # The rocks.
    in_scene = torch.einsum("tab,thwb->thwa", shake()[..., :2], seen) + shake()[:, None, None, :, 2]
    error = (in_scene - in_scene.mean(0)) * torch.tensor(SIZE[::-1]) / (2 * ZOOM)
    assert error.square().sum(-1).mean().sqrt() < 0.08  # Of 128 pixels, so 0.3 of 480.
    assert plan.warps.overreach().max() < 1e-3
    assert 0.8 < plan.kept < 1


@pytest.mark.parametrize("convert", [to_uint8, to_float], ids=["uint8", "float"])
def test_steady_keeps_shape_dtype_and_device_and_locks_through_exposure(convert, device):
    gains = 1 + 0.2 * torch.linspace(0, 5, 40).sin().view(-1, 1, 1, 1)
    clip = convert((to_float(handheld()) * gains).clamp(0, 1)).to(device)
    before = clip.clone()
    still = dtzoo.steady(clip)
    assert (still.shape, still.dtype, still.device) == (clip.shape, clip.dtype, clip.device)
    assert torch.equal(clip, before)
    assert unrest(to_uint8(still).cpu()) < unrest(to_uint8(clip).cpu()) / 10


def test_exposure_alone_is_levelled():
    clip = to_uint8(to_float(tripod()) * torch.linspace(0.7, 1.2, 40).view(-1, 1, 1, 1))
    assert unrest(dtzoo.steady(clip)) < 1


def clouds():
    """They drift together, and slowly change their shape."""
    sky = 0.5 + 0.15 * texture((1, 1, 120, 160), 2.5, 0).expand(60, -1, -1, -1)
    times = torch.arange(60).view(-1, 1, 1, 1)
    flow = times * (0.0005 * texture((1, 2, 120, 160), 9, 1) + torch.tensor([0.003, 0]).view(2, 1, 1))
    return film(displaced(sky, flow), ZOOM * torch.eye(2, 3).expand(60, 2, 3))


def parasol():
    angles = torch.arange(60) * 0.004
    views = torch.stack(
        [angles.cos(), -angles.sin() * 0.75, 0 * angles, angles.sin() / 0.75, angles.cos(), 0 * angles]
    )
    return film(
        0.5 + 0.15 * texture((1, 1, 120, 160), 2, 0).expand(60, -1, -1, -1), 0.6 * views.T.reshape(-1, 2, 3)
    )


def snow():
    return dtzoo.samples.snow(50, SIZE).frames


def flicker():
    """A scene that a candle lights."""
    return to_uint8(to_float(tripod()) * (1 + 0.15 * torch.randn(40, 1, 1, 1, generator=seeded(0))))


@pytest.mark.parametrize(
    "make", [tripod, clouds, parasol, snow, flicker, lambda: to_uint8(river()[..., 48:, :])]
)
def test_a_tripod_clip_and_a_scene_that_moves_as_a_whole_come_back_unchanged(make):
    assert torch.equal(dtzoo.steady(clip := make()), clip)


def test_a_camera_that_travels_far_loses_only_its_shake_or_gives_its_steadiest_stretch():
    with pytest.warns(dtzoo.DtzooWarning, match="travels too far"):
        glide = dtzoo.steady(clip := pan())
    assert glide.shape == clip.shape
    assert unrest(glide[20:24]) < unrest(clip[20:24]) / 2
    plan = plan_steadying(clip)
    assert plan.stretch.start < 8
    assert 48 <= plan.stretch.stop < 64
    assert unrest(plan.apply(clip)) < unrest(clip[plan.stretch]) / 5


@given(st.integers(1, 9), st.sampled_from([(1, 1), (3, 200), (50, 49), (SIDE + 1, 60)]), st.booleans())
def test_noise_and_blank_clips_of_any_size_come_back_unchanged(n_frames, size, blank):
    clip = torch.zeros(n_frames, 3, *size) if blank else torch.rand(n_frames, 3, *size, generator=seeded(0))
    assert torch.equal(dtzoo.steady(clip), clip)


def test_a_series_is_refused():
    with pytest.raises(DataError, match="series"):
        dtzoo.steady(torch.zeros(9, 2))


@given(st.integers(0, 99))
def test_warps_follow_their_homographies_through_a_view(seed):
    homography = torch.eye(3).double() + 0.02 * torch.randn(1, 3, 3, generator=seeded(seed))
    view, places = View(0.1, -0.2, 0.5, 0.7), Warps.of(torch.eye(3).double()[None]).grid((3, 4), homography)
    points = torch.cat([places * torch.tensor(view[2:]) + torch.tensor(view[:2]), places[..., :1] ** 0], -1)
    expected = points @ homography[0].T
    found = Warps.of(homography).within(view).grid((3, 4), homography)
    torch.testing.assert_close(found, expected[..., :2] / expected[..., 2:], atol=1e-4, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "wild/clouds_billowing.mp4",
        "wild/reeds_wind.mp4",
        "wild/campfire_night.mp4",
        "particles/snow_on_blue.mp4",
        "textures/candle_frames",
        "textures/twostream_water_3.gif",
    ],
)
def test_real_tripod_clips_come_back_unchanged(data, name):
    clip = dtzoo.read_video(data / name, size=320, frames=120).frames
    assert torch.equal(dtzoo.steady(clip), clip)
