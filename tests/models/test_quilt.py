import math

import pytest
import torch
import torch.nn.functional as F
from hypothesis import given, settings
from hypothesis import strategies as st

import dtzoo
from dtzoo.base.frames import to_float, to_uint8
from dtzoo.loops.jumps import TAPS, find_jumps
from dtzoo.metrics import scorecard, split
from dtzoo.metrics.repetition import lag_differences
from dtzoo.metrics.scores import steps
from dtzoo.models.quilt.canvas import Canvas, pixel_levels
from dtzoo.ops.noise import seeded

HEIGHT, WIDTH = 48, 64


def shimmer(n_frames=150, size=(HEIGHT, WIDTH), seed=0):
    """Noise that is smooth over a few frames and pixels."""
    noise = torch.randn(1, 1, n_frames + 3, size[0] + 1, size[1] + 1, generator=seeded(seed))
    return (0.5 + 0.4 * torch.nn.functional.avg_pool3d(noise, (4, 2, 2), 1)[0].transpose(0, 1)).clamp(0, 1)


def wheel(n_frames=150):
    y, x = torch.arange(HEIGHT)[:, None] - 23.5, torch.arange(WIDTH) - 31.5
    angle = torch.atan2(y, x) - torch.arange(n_frames)[:, None, None, None] * math.tau / 130
    return 0.8 - 0.6 * (3 - (2 * angle).sin().abs() * torch.hypot(y, x) / 2).clamp(0, 1)


def quilt(clip, **arguments):
    return dtzoo.create_model("quilt", **arguments).fit(to_uint8(clip))


def test_a_texture_comes_out_sharp_new_and_seamless():
    train, unseen = split(shimmer(200))
    scores = scorecard(quilt(train).synthesize(400), train, unseen)
    assert [scores["detail"], scores["motion"]] == pytest.approx([1, 1], abs=0.1)
    assert scores["jump"] < 1.15
    assert scores["novelty"] > 0.7
    assert scores["patch"] < 0.1


def test_a_wheel_turns_as_one_piece_beside_a_texture_that_goes_its_own_way():
    clip = to_uint8(torch.cat([wheel(), shimmer()], dim=-1))
    video = quilt(clip).synthesize(300)

    def distance_from_clip(columns):
        made, real = (part[..., columns].flatten(1).float() for part in (video, clip))
        return torch.cdist(made, real).amin(1) / real.diff(dim=0).norm(dim=1).mean()

    assert distance_from_clip(slice(0, WIDTH - 8)).max() < 0.5
    assert distance_from_clip(slice(WIDTH + 8, None)).median() > 1


def test_variety_runs_from_replay_to_new_frames():
    train, unseen = split(shimmer(100))
    model = quilt(train)
    novelty = [scorecard(model.edit(variety=v).synthesize(200), train, unseen)["novelty"] for v in (0, 1)]
    assert novelty[0] < 0.1 < 0.8 < novelty[1]


@pytest.mark.parametrize("n_frames", [20, 97, 400])
@pytest.mark.parametrize("make", [shimmer, wheel])
def test_a_loop_has_no_step_that_stands_out(make, n_frames):
    video = quilt(clip := make()).synthesize(n_frames, loop=True)
    around = steps(torch.cat([video, video[:1]]))
    assert around[-1] <= around[:-1].quantile(0.95)
    assert around.max() < 1.6 * steps(clip).max()


@settings(max_examples=8)
@given(st.integers(2, 14), st.integers(1, 9), st.integers(1, 9))
def test_any_tiny_clip_works(n_frames, height, width):
    clip = to_uint8(shimmer(n_frames, (height, width)))
    for loop in (False, True):
        video = quilt(clip).synthesize(30, loop=loop)
        assert ((clip.amin(0) <= video) & (video <= clip.amax(0))).all()


@given(st.integers(0, 99))
def test_stencils_sum_to_one(seed):
    clip, labels = to_uint8(shimmer(3)), torch.randint(3, (6, 8), generator=seeded(seed))
    canvas, total = Canvas(clip, pixel_levels(clip), torch.zeros(6, 8)), torch.zeros(HEIGHT, WIDTH)
    for stencil in (canvas.stencil(labels == label) for label in range(3)):
        total[stencil.rows, stencil.columns] += stencil.weights
    torch.testing.assert_close(total, torch.ones_like(total))


def test_a_jumps_mismatch_is_the_filtered_distance_across_its_cut():
    rows = torch.randn(40, 6, generator=seeded(0), dtype=torch.float64).cumsum(0)
    jumps = find_jumps(rows.split(3, dim=1), torch.ones(1, 2), half=0)
    step = rows.diff(dim=0).square().sum(1).mean()
    inner = (jumps.leave.minimum(jumps.land) >= 2) & (jumps.leave.maximum(jumps.land) < 39)
    inner &= jumps.mismatch.isfinite()
    leave, land = jumps.leave[inner], jumps.land[inner]
    expected = sum(
        weight * (rows[leave + lag] - rows[land + lag]).square().sum(1) for lag, weight in TAPS.items()
    )
    assert len(leave) > 50
    torch.testing.assert_close(jumps.mismatch[inner], expected / step)


@pytest.mark.parametrize("name", ["twostream_water_3.gif", "clock_pendulum.mpg"])
def test_short_real_clips_stay_alive(data, name):
    clip = dtzoo.read_video(data / "textures" / name, size=96).frames
    assert dtzoo.metrics.is_alive(scorecard(quilt(clip).synthesize(200), clip))


def drifting(n_frames=150):
    """A shimmer over a pattern that slowly turns into another, so that only short cuts match well."""
    first, last = (shimmer(1, seed=seed) - 0.5 for seed in (1, 2))
    return (
        shimmer(n_frames) / 2 + 0.25 + first.lerp(last, torch.linspace(0, 1, n_frames).view(-1, 1, 1, 1))
    ).clamp(0, 1)


@pytest.mark.parametrize("loop", [False, True])
def test_a_drifting_clip_does_not_stutter(loop):
    model = quilt(clip := drifting())
    scores = scorecard(
        model.synthesize(model.best_loop_length() if loop else 400, loop=loop), clip, loop=loop
    )
    assert min(scores["freshness"], scores["reach"]) > 0.85
    assert scores["crispness"] > 0.93
    assert scores["jump"] < 1.15


def test_endless_play_in_one_piece_is_not_one_loop_repeated():
    rows = quilt(drifting(), variety=0).synthesize(900).flatten(1).float()
    differences = lag_differences(rows - rows.mean(0), 300)[30:]
    assert differences.min() > 0.15 * differences.mean()


def test_drifting_light_does_not_pulse():
    clip = (0.6 * shimmer() + 0.4 * shimmer(1, seed=1)) * torch.linspace(0.8, 1.05, 150).view(-1, 1, 1, 1)
    brightness = quilt(clip, variety=0).synthesize(300).float().mean((1, 2, 3)) / 255
    assert brightness.std() < clip.mean((1, 2, 3)).std() / 5


def test_a_seam_through_flames_is_not_grey(monkeypatch):
    heat = (40 * (F.avg_pool2d(shimmer(80, (HEIGHT + 4, WIDTH + 4)), 5, 1) - 0.5) + 0.5).clamp(0, 1)
    model = quilt(torch.cat([heat * (2 - heat), heat, heat**2], 1), variety=1)

    def lack_of_colour():
        red, green, blue = to_float(model.synthesize(60)).unbind(1)
        return (2 * green * (1 - green) - (red - blue)).abs().mean()

    mended = lack_of_colour()
    monkeypatch.setattr("dtzoo.models.quilt.canvas.find_glow", lambda clip: None)
    assert mended < lack_of_colour() / 2


@pytest.mark.parametrize("loop", [False, True])
def test_slow_motion_is_even_and_sharp(loop, device):
    model = quilt(clip := wheel()).to(device)
    video = model.edit(speed=0.25).synthesize(260, loop=loop).cpu()
    pace = steps(video) / steps(clip).mean()
    assert 0.25 / 1.4 < pace.min() < pace.max() < 0.25 * 1.4
    assert scorecard(video, clip)["crispness"] > 0.9


def test_whole_speeds_skip_frames_and_zero_stands_still():
    model = quilt(shimmer(40))
    assert torch.equal(model.edit(speed=2).synthesize(70), model.synthesize(140)[::2])
    assert torch.equal(model.edit(speed=0).synthesize(70), model.synthesize(1).expand(70, -1, -1, -1))
