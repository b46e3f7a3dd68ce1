import functools
import math

import pytest
import torch

import dtzoo
from dtzoo.base.errors import OptionError, UnsupportedError
from dtzoo.modeling.live import Live
from dtzoo.ops.noise import seeded
from tests.clips import drifting_blobs, noisy_cycles

LINEAR = ["lds", "fft_lds", "hosvd", "closed_loop_lds", "kernel_dt"]
WAVELENGTH, VELOCITY = 16, 0.9


def travelling_wave(n_frames=120):
    phase = (torch.arange(32) - VELOCITY * torch.arange(n_frames)[:, None]) * math.tau / WAVELENGTH
    video = (0.5 + 0.2 * phase.sin())[:, None, None].expand(-1, 1, 8, -1)
    return video + 0.002 * torch.randn(video.shape, generator=seeded(0))


@functools.cache
def fitted_to_the_wave(name):
    return dtzoo.create_model(name).fit(travelling_wave())


def velocity(video):
    wave = torch.fft.rfft(video.mean((1, 2)))[:, video.shape[-1] // WAVELENGTH]
    return -float((wave[1:] * wave[:-1].conj()).sum().angle()) * WAVELENGTH / math.tau


def amplitude(video):
    return float(video.float().var(0).mean().sqrt())


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("speed", [0.5, 2, -1])
def test_a_wave_travels_at_the_speed_asked_for(name, speed):
    video = fitted_to_the_wave(name).edit(speed=speed).synthesize(300)
    assert velocity(video) == pytest.approx(speed * VELOCITY, rel=0.1)


@pytest.mark.parametrize("name", LINEAR)
def test_speed_zero_stands_still(name):
    video = dtzoo.create_model(name).fit(drifting_blobs()).edit(speed=0).synthesize(70)
    assert (video.int() - video[0]).abs().max() <= 1


@pytest.mark.parametrize("name", ["lds", "closed_loop_lds"])
@pytest.mark.parametrize("loop", [False, True])
def test_each_colour_channel_moves_at_its_own_speed(name, loop, device, tmp_path):
    model = dtzoo.create_model(name).to(device).fit(travelling_wave().expand(-1, 3, -1, -1))
    model.edit(speed=[2, 0.5, -1]).save(tmp_path / "edited.safetensors")
    video = dtzoo.load(tmp_path / "edited.safetensors", device).synthesize(200, loop=loop).cpu()
    found = [velocity(channel) / VELOCITY for channel in video.split(1, 1)]
    assert found == pytest.approx([2, 0.5, -1], rel=0.1)


def test_channels_with_the_same_speed_stay_in_step_through_live_edits():
    live = Live(dtzoo.create_model("lds").fit(travelling_wave().expand(-1, 3, -1, -1)))
    for controls, factor in [({"intensity": [1, 0.5, 0]}, 0.5), ({"intensity": [1, 2, 0]}, 2), ({}, 1)]:
        live.edit(controls)
        red, green, _ = live.advance(9).diff(dim=0).unbind(1)
        assert red.std() > 0.01
        torch.testing.assert_close(green, factor * red, atol=0.02, rtol=0)


def test_speed_keeps_the_amplitude():
    model = dtzoo.create_model("lds", n_states=12).fit(drifting_blobs(80, size=(10, 12)))
    speeds = [-3, -1, -0.4, 0.3, 1.7, 3]
    found = [amplitude(model.edit(speed=speed).synthesize(3000)) for speed in speeds]
    # Poles scaled without making up the noise would change it by about √speed, which is 30% or more here.
    assert found == pytest.approx([amplitude(model.synthesize(3000))] * len(speeds), rel=0.15)


@pytest.mark.parametrize("speed", [-0.1, 0.1])
def test_slow_motion_is_smooth_and_keeps_the_amplitude_with_as_many_states_as_frames(speed):
    clip = 0.5 + 0.05 * torch.randn(60, 1, 16, 16, generator=seeded(0))
    video = dtzoo.create_model("lds").fit(clip).edit(speed=speed).synthesize(300)
    assert float((video - 0.5).std()) == pytest.approx(0.05, rel=0.15)
    assert video.diff(dim=0).std() < 0.2 * clip.diff(dim=0).std()


def test_poles_past_the_nyquist_limit_are_dropped():
    times = torch.arange(400.0)[:, None] * torch.tensor([0.3, 1.5])
    model = dtzoo.create_model("lds", ar_order=1).fit(torch.cat([times.sin(), times.cos()], dim=1))
    poles = model.edit(speed=3).dynamics.poles
    assert poles[poles.abs() > 0.1].angle().abs().tolist() == pytest.approx([0.9, 0.9], abs=0.01)


def test_intensity_scales_and_gains_act_as_named():
    model = dtzoo.create_model("lds", n_states=9).fit(drifting_blobs().float() / 510 + 0.25)
    video, mean = model.synthesize(20), model.subspace.mean.view(model.frame_shape)

    def motion(**controls):
        return model.edit(**controls).synthesize(20) - mean

    torch.testing.assert_close(motion(intensity=0.5), (video - mean) / 2)
    torch.testing.assert_close(sum(motion(scales=scales) for scales in torch.eye(3).tolist()), video - mean)
    assert not model.subspace.encode(motion(scales=[1] + [0] * 8) + mean)[:, 1:].abs().gt(1e-4).any()
    gains = torch.tensor([1, 0.5, 0])
    torch.testing.assert_close(motion(gains=gains.tolist()) + mean, video * gains[:, None, None])


@pytest.mark.parametrize(
    ("controls", "error", "words"),
    [
        ({"speed": 4}, OptionError, "less than or equal to 3"),
        ({"scales": [1, 2]}, OptionError, "Give 3"),
        ({"gains": [1, 1, 1]}, UnsupportedError, "needs a video"),
        ({"speed": [1, 2]}, UnsupportedError, "needs a video"),
        ({"birth_rate": 2}, UnsupportedError, "no control 'birth_rate'"),
    ],
)
def test_bad_controls_are_named(controls, error, words):
    with pytest.raises(error, match=words):
        dtzoo.create_model("lds").fit(noisy_cycles()).edit(**controls)
