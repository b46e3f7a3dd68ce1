import numpy as np
import pytest
import scipy.linalg
import scipy.ndimage
import scipy.signal
import scipy.stats
import torch
from hypothesis import given
from hypothesis import strategies as st

import dtzoo
from dtzoo.base.errors import DataError, OptionError
from dtzoo.metrics import scorecard
from dtzoo.metrics.scores import steps
from dtzoo.models.spectral import Spectral, lattice, plane
from dtzoo.models.spectral.law import Law
from dtzoo.ops.blur import blur
from dtzoo.ops.noise import seeded

SIDES = st.integers(1, 9)
POLES = np.array([0.9 * np.exp(0.4j), 0.5 * np.exp(-0.2j)])


def sliding(n_frames=40, seed=0, sigma=1.2):
    """An orange grain that slides right by a pixel a frame, behind a window of 24×32."""
    grain = blur(torch.randn(24, 32 + n_frames, generator=seeded(seed)), sigma)
    windows = (0.1 * grain / grain.std()).unfold(1, 32, 1)[:, :n_frames].transpose(0, 1).flip(0)
    return (0.5 + windows[:, None] * torch.tensor([1, 0.6, 0.1])[:, None, None]).clamp(0, 1)


def shift_of(video):
    """The horizontal shift at which consecutive frames correlate best."""
    frames, shifts = video[:, 0].cpu().numpy(), np.arange(-3, 3, 0.01)
    spectra = np.fft.rfft(frames - frames.mean(0))
    cross = (spectra[1:] * spectra[:-1].conj()).sum((0, 1))
    return shifts[
        (np.exp(2j * np.pi * np.outer(shifts, np.fft.rfftfreq(frames.shape[-1]))) @ cross).real.argmax()
    ]


def correlations_of(poles):
    """Those at lags 1 and 2, from the impulse response."""
    response = scipy.signal.lfilter([1], np.poly(poles), np.eye(1, 2000)[0])
    return [np.vdot(response[:-lag], response[lag:]) / np.vdot(response, response) for lag in (1, 2)]


CLIP = sliding()


@pytest.fixture(scope="module")
def model():
    return Spectral().fit(CLIP)


@given(SIDES, SIDES)
def test_the_periodic_component_has_the_laplacian_of_the_inside_alone(height, width):
    image = torch.randn(height, width, generator=seeded(0), dtype=torch.float64)
    periodic = plane.picture(plane.periodic_spectrum(image), (height, width)).numpy()
    assert periodic.mean() == pytest.approx(float(image.mean()))
    wrapped, inside = (
        scipy.ndimage.laplace(values, mode=mode)
        for values, mode in ((periodic, "wrap"), (image.numpy(), "nearest"))
    )
    assert wrapped == pytest.approx(inside, abs=1e-9)


@given(SIDES, SIDES, SIDES, SIDES)
def test_another_canvas_keeps_the_variance(a, b, c, d):
    power = plane.energy(plane.spectrum(torch.randn(a, b, generator=seeded(0), dtype=torch.float64)))
    moved = plane.resample(power, (a, b), (c, d))
    assert moved.real.min() >= 0
    assert torch.fft.irfft2(moved, (c, d))[0, 0] == pytest.approx(torch.fft.irfft2(power, (a, b))[0, 0])


@pytest.mark.parametrize("size", [(192, 180), (191, 181)])
def test_large_noise_drawn_as_a_spectrum_is_that_of_white_gaussian_pictures(size, device):
    spectra = plane.white(seeded(0), (40, *size), torch.empty(0, device=device)).cpu()
    pictures = plane.picture(spectra, size)
    torch.testing.assert_close(plane.spectrum(pictures), spectra)
    assert plane.energy(spectra).mean((0, 1)).tolist() == pytest.approx([1] * 91, abs=0.05)
    assert scipy.stats.kstest(pictures.flatten()[::7], "norm").pvalue > 0.01


def test_the_lattice_runs_a_known_process_and_burg_finds_it_again():
    reflections = lattice.from_correlations(torch.tensor(correlations_of(POLES)))
    noise = torch.randn(42, 2000, generator=seeded(0), dtype=torch.complex128)
    values, _ = lattice.Lattice(reflections).run((noise[0], noise[1]), noise[2:].clone())
    innovations = scipy.signal.lfilter(np.poly(POLES), [1], values.numpy(), axis=0)[2:] / noise[4:].numpy()
    assert np.allclose(innovations, innovations[0, 0])
    assert plane.energy(values).mean(1).tolist() == pytest.approx([1] * 40, abs=0.08)
    lagged = torch.stack([values[2:], values[1:-1], values[:-2]]).flatten(1)
    assert lattice.from_products(lagged @ lagged.mH).tolist() == pytest.approx(reflections.tolist(), abs=0.01)


@pytest.mark.parametrize("speed", [0.5, 2, -1])
def test_speed_raises_the_poles_to_a_power(speed):
    retimed = lattice.retime(lattice.from_correlations(torch.tensor(correlations_of(POLES))), speed)
    poles = (POLES if speed > 0 else POLES.conj()) ** abs(speed)
    assert lattice.correlations(retimed).tolist() == pytest.approx(correlations_of(poles))


@pytest.mark.parametrize("size", [(24, 32), (72, 96), (23, 45), (168, 200)])
def test_any_canvas_keeps_the_look_and_the_drift_and_tiles(size, device):
    video = Spectral().to(device).fit(CLIP).edit(size=size).synthesize(120).cpu()
    assert video.shape == (120, 3, *size)
    scores = scorecard(video[..., :23, :32], CLIP[..., :23, :])
    assert [scores["detail"], scores["motion"]] == pytest.approx([1, 1], abs=0.15)
    assert shift_of(video) == pytest.approx(1, rel=0.05)
    assert torch.allclose(video[:, 1] - 0.5, 0.6 * (video[:, 0] - 0.5), atol=0.03)
    for frames in (video, video.mT):
        columns = (frames - frames.roll(1, 3)).square().mean((0, 1, 2)).sqrt()
        assert columns[0] < 1.15 * columns[1:].mean()


def test_a_larger_canvas_does_not_repeat_the_small_one(model):
    left, right = model.edit(size=(24, 64)).synthesize(100)[:, 0].chunk(2, -1)
    assert abs(np.corrcoef(left.flatten(), right.flatten())[0, 1]) < 0.2


def test_a_slope_of_light_leaves_no_cross_of_streaks():
    flicker = torch.randn(30, 1, 1, 1, generator=seeded(0)).clamp(-2, 2)
    video = Spectral().fit(0.5 + 0.1 * flicker * torch.linspace(-1, 1, 32).expand(24, -1)).synthesize(50)
    assert video.diff(dim=3).square().mean().sqrt() < 0.1 * 2 / 31


@pytest.mark.parametrize("speed", [-1, 0.5, 2])
def test_speed_scales_the_drift_and_keeps_the_contrast(model, speed):
    video = model.edit(speed=speed).synthesize(200)
    assert shift_of(video) == pytest.approx(speed, rel=0.06)
    assert float(video.std() / model.synthesize(200).std()) == pytest.approx(1, rel=0.15)


def test_speed_zero_stands_still_and_intensity_scales_the_motion(model):
    assert steps(model.edit(speed=0).synthesize(5)).max() < 1e-6
    assert torch.allclose(steps(model.edit(intensity=0.5).synthesize(9)), steps(model.synthesize(9)) / 2)


def test_the_second_order_lets_a_wave_swing():
    wave = 0.5 + 0.2 * (CLIP[0] - 0.5) * torch.cos(torch.arange(60) * torch.pi / 5).view(-1, 1, 1, 1)
    first, second = (
        dtzoo.metrics.mse(Spectral(order).fit(wave)(wave[:31], 5), wave[31:36]) for order in (1, 2)
    )
    assert second < first / 10


def test_a_loop_has_no_seam_and_no_fade():
    loop = Spectral().fit(CLIP).edit(size=(96, 96)).synthesize(41, loop=True)
    around, detail = steps(torch.cat([loop, loop[:1]])), loop.diff(dim=3).std((1, 2, 3))
    assert around.max() < 1.15 * around.min()
    assert detail.max() < 1.15 * detail.min()


def test_mixed_colours_follow_the_gaussian_geodesic(device):
    factors = torch.randn(2, 3, 3, 1, 1, generator=seeded(0), dtype=torch.complex128)
    still, white = (
        torch.zeros(3, 1, 1, device=device),
        torch.zeros(2, 1, 1, dtype=torch.complex128).to(device),
    )
    first, second = (Law(still, matrix.to(device), white) for matrix in factors)
    a, b, mixed = (
        law.covariance.cpu().numpy()[..., 0, 0] for law in (first, second, first.towards(second, 0.3))
    )
    root = scipy.linalg.sqrtm(a)
    transport = np.linalg.inv(root) @ scipy.linalg.sqrtm(root @ b @ root) @ np.linalg.inv(root)
    step = 0.7 * np.eye(3) + 0.3 * transport
    assert mixed == pytest.approx(step @ a @ step.conj().T, abs=1e-6)


def test_a_mix_runs_from_one_texture_to_the_other(model, tmp_path):
    other = Spectral().fit(sliding(seed=1, sigma=2.5).flip(0)[..., :20, :] * 0.5)
    other.save(tmp_path / "other.safetensors")
    start, middle, end = (
        model.edit(mix=str(tmp_path / "other.safetensors"), mix_share=share).synthesize(100)
        for share in (0, 0.5, 1)
    )
    assert torch.allclose(start, model.synthesize(100), atol=0.01)
    assert [video.mean() for video in (middle, end)] == pytest.approx([0.375, 0.25], abs=0.02)
    assert shift_of(end) == pytest.approx(-1, abs=0.1)
    assert steps(end).mean() < steps(middle).mean() < steps(start).mean()


def test_a_mix_with_itself_changes_nothing(model):
    ours, mixed = (each.synthesize(100) for each in (model, model.edit(mix=model)))
    assert float(steps(mixed).mean() / steps(ours).mean()) == pytest.approx(1, rel=0.02)
    assert shift_of(mixed) == pytest.approx(shift_of(ours), abs=0.02)


@given(SIDES, SIDES)
def test_tiny_frames_and_canvases_work(height, width):
    tiny = Spectral().fit(CLIP[:5, :, :height, :width])
    assert tiny.edit(size=(width, 2), mix=tiny, speed=0.3).synthesize(3, loop=True).isfinite().all()


def test_mistakes_are_named(model):
    with pytest.raises(OptionError, match="model=spectral"):
        model.edit(mix=dtzoo.create_model("lds").fit(CLIP))
    with pytest.raises(DataError, match="grey"):
        model.edit(mix=Spectral().fit(CLIP[:, :1]))
    with pytest.raises(DataError, match="smaller canvas"):
        model.edit(size=(10**6, 10**6))
    with pytest.raises(OptionError, match="size"):
        model.edit(size=(0, 5))
