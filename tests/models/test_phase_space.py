import itertools

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.papers.phase_space import heaviest
from dtzoo.base.errors import DataError
from dtzoo.base.frames import to_float
from dtzoo.metrics import is_alive, mse, scorecard
from dtzoo.modeling.monitor import Monitor
from dtzoo.models.phase_space import PhaseSpace, attractor, choice, regression
from dtzoo.models.phase_space.patches import Mixtures, Patches
from dtzoo.models.phase_space.regression import nadaraya_watson
from dtzoo.ops.embedding import delay_embed, reconstruct
from dtzoo.ops.noise import seeded
from dtzoo.samples import water
from dtzoo.samples.signals import henon, ramp, sine, triangle
from tests.clips import drifting_blobs, noisy_cycles

PAPER = {
    "overlap": False,
    "coupling": 0,
    "pull": 0,
    "rest": 0,
    "noise": 0,
    "keep_phase": False,
    "lags": "future",
    "standardize": False,
}
KERNELS = {"gaussian": lambda u: (-(u**2) / 2).exp(), "epanechnikov": lambda u: (1 - u**2).clamp_min(0)}


def literal_points(series, history, n_frames, delays, dimensions, kernel, bandwidth):
    """Eqs. 3, 5 and 6, on explicit delay vectors."""
    vectors = delay_embed(series, delays, dimensions)
    points = list(delay_embed(history, delays, dimensions))
    while len(points) < len(history) + n_frames:
        distances, k = (vectors[:-1] - points[-1]).norm(dim=1).topk(4, largest=False)
        weights = KERNELS[kernel](distances / bandwidth)
        points.append(weights / weights.sum() @ (vectors[k + 1] - vectors[k] + points[-1]))
    return torch.stack(points)


def literal_prediction(series, history, n_frames, delays, dimensions, kernel, bandwidth):
    points = literal_points(series, history, n_frames, delays, dimensions, kernel, bandwidth)
    return reconstruct(points, delays, dimensions)[len(history) :][:n_frames]


@pytest.mark.parametrize(("kernel", "bandwidth"), [("gaussian", 0.5), ("epanechnikov", 30.0)])
def test_a_series_follows_the_papers_equations(kernel, bandwidth):
    series, history = noisy_cycles().double(), noisy_cycles(30, seed=1).double()
    model = PhaseSpace(kernel=kernel, bandwidth=bandwidth, **PAPER).fit(series)
    delays, dimensions = model.attractor.delays[0], model.attractor.dimensions[0]
    expected = literal_prediction(series, history, 20, delays, dimensions, kernel, bandwidth)
    assert len(set(delays.tolist())) > 1
    torch.testing.assert_close(model.predict(history, 20), expected)


def test_the_last_columns_are_the_end_of_the_series_of_section_2_3(device):
    series, history = noisy_cycles().double(), noisy_cycles(30, seed=1).double()
    model = PhaseSpace(bandwidth=0.5, readout="last", **PAPER).to(device).fit(series)
    delays, dimensions = model.attractor.delays[0].cpu(), model.attractor.dimensions[0].cpu()
    points = literal_points(series, history, 70, delays, dimensions, "gaussian", 0.5)
    for i, columns in enumerate(points.split(dimensions.tolist(), 1)):
        window, own = int(delays[i] * (dimensions[i] - 1)), (delays[[i]], dimensions[[i]])
        ends = [reconstruct(columns[: frame - window + 1], *own)[frame, 0] for frame in range(30, 100)]
        torch.testing.assert_close(model.predict(history, 70)[:, i].cpu(), torch.stack(ends))


def test_the_last_columns_reach_the_end_of_the_clip():
    clip = drifting_blobs()
    first, last = (PhaseSpace(3, 4, bandwidth=0.01, readout=r, **PAPER).fit(clip) for r in ("first", "last"))
    assert torch.equal(last.predict(clip[:10], 30), clip[10:])
    assert not torch.equal(first.predict(clip[:10], 30), clip[10:])
    assert torch.equal(last.synthesize(5), first.synthesize(5))


def test_max_delay_lets_the_first_minimum_lie_anywhere_in_the_window():
    wave = sine(400, 260, 1)
    capped, free = (int(PhaseSpace(max_delay=most).fit(wave).attractor.delays) for most in (None, 400))
    assert capped == 32
    assert free == pytest.approx(260 / 4, rel=0.25)


def test_a_video_mixes_neighbours_into_new_frames_and_dies_without_their_steps(monkeypatch):
    train, unseen = water(100, (24, 32)).frames.split(70)
    model, replaying = PhaseSpace().fit(train), PhaseSpace(mixing=0).fit(train)
    mixed, replayed = (scorecard(one.synthesize(256), train, unseen) for one in (model, replaying))
    assert heaviest(model, 64) < 0.7 < heaviest(replaying, 64)
    assert mixed["novelty"] > max(0.6, replayed["novelty"])
    assert is_alive(mixed)
    monkeypatch.setattr(regression, "nadaraya_watson", lambda distances, *_: 0 * distances)
    assert not is_alive(scorecard(model.synthesize(256), train))


def test_each_patch_follows_the_papers_equations():
    clip = to_float(drifting_blobs(size=(9, 14)), torch.float64)
    history = to_float(drifting_blobs(10, size=(9, 14), seed=1), torch.float64)
    predicted = PhaseSpace(2, 3, patch_size=8, bandwidth=0.5, **PAPER).fit(clip).predict(history, 8)
    for patch in ((..., slice(8), slice(8)), (..., slice(8, None), slice(8, None))):
        series, past = clip[patch].flatten(1), history[patch].flatten(1)
        ones = torch.ones(series.shape[1], dtype=torch.long)
        expected = literal_prediction(series, past, 8, 2 * ones, 3 * ones, "gaussian", 0.5)
        torch.testing.assert_close(predicted[patch].flatten(1), expected.clamp(0, 1))


def test_univariate_is_one_model_for_each_variable():
    series, history = noisy_cycles().double(), noisy_cycles(30, seed=1).double()
    together = PhaseSpace(3, 3, multivariate=False).fit(series).predict(history, 30)
    alone = [PhaseSpace(3, 3).fit(series[:, [i]]).predict(history[:, [i]], 30) for i in range(4)]
    torch.testing.assert_close(together, torch.cat(alone, 1))


@pytest.mark.parametrize(
    ("wave", "period"), [(sine, 40), (triangle, 40), (ramp, 40), (sine, 37.3), (triangle, 31.416)]
)
def test_continues_a_wave_for_three_times_its_length(wave, period):
    train, truth = wave(800, period).split([200, 600])
    assert (PhaseSpace().fit(train).predict(train, 600) - truth).abs().max() < 0.02 * 2


def test_predicts_the_henon_map():
    series = henon(1040)
    model = PhaseSpace().fit(series[:1000])
    predicted = torch.cat([model.predict(series[:cut], 1) for cut in range(1000, 1040, 2)])
    assert (predicted - series[1000::2]).abs().mean() < 0.03


def test_defaults_outlive_the_clip_where_the_paper_does_not():
    clip = drifting_blobs(60, channels=1)
    assert is_alive(scorecard(PhaseSpace().fit(clip).synthesize(600), clip))
    assert not is_alive(scorecard(PhaseSpace(bandwidth=0.5, **PAPER).fit(clip).synthesize(600), clip))


def test_overlap_and_coupling_leave_no_borders():
    coarse = torch.rand(50, 1, 4, 4, generator=seeded(0))
    clip = torch.nn.functional.interpolate(coarse, size=(32, 32), mode="bilinear")

    def sharpest_edge(video):
        return video.diff().abs().mean((0, 1, 2)).max()

    blended = PhaseSpace(patch_size=8).fit(clip)
    separate = PhaseSpace(patch_size=8, overlap=False, coupling=0).fit(clip)
    assert sharpest_edge(blended.synthesize(256)[100:]) < 2 * sharpest_edge(clip)
    assert sharpest_edge(separate.synthesize(256)[100:]) > 3 * sharpest_edge(clip)


@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 7), st.booleans())
def test_patches_that_agree_give_the_mixture_of_whole_frames(height, width, size, overlap):
    generator = seeded(0)
    frames, patches = (
        torch.rand(5, 2, height, width, generator=generator),
        Patches((2, height, width), size, overlap),
    )
    weights, expected = torch.rand(5, generator=generator), []
    keeps, of_mean, changes = torch.rand(3, 4, generator=generator).split([1, 1, 2], 1)
    indices = torch.randint(5, (3, 2), generator=generator)
    steps = (part[:, None].expand(-1, len(patches), -1) for part in (keeps, indices, changes, of_mean))
    made = patches.mix(Mixtures(weights.expand(len(patches), 5), *steps), patches.cut(frames), torch.float32)
    for step in range(3):
        weights = (keeps[step] * weights).index_add(0, indices[step], changes[step])
        expected.append(torch.tensordot(weights + of_mean[step] / 5, frames, 1))
    torch.testing.assert_close(made, torch.stack(expected))


@pytest.mark.parametrize("options", [{}, {"overlap": False, "lags": "future"}])
def test_sketches_keep_the_distances_of_a_long_video_and_continue_it(options, monkeypatch, device):
    clip = water(70, (24, 32)).frames
    exact = PhaseSpace(**options).fit(clip).attractor
    monkeypatch.setattr(attractor, "ALL_PAIRS", 50)
    monkeypatch.setattr(attractor, "_PART", 300)
    model = PhaseSpace(**options).to(device).fit(clip)
    assert not model.attractor.products.numel()
    sketched, true = (one.distances(one.point(30)).cpu()[:, 31:] for one in (model.attractor, exact))
    ratios = (sketched / true)[true > 0]
    assert (ratios - 1).square().mean().sqrt() < 1.5 * (2 / attractor.SKETCH) ** 0.5
    assert mse(model.predict(clip[:40], 10).cpu(), clip[40:50]) < 0.01 * mse(clip[1:], clip[:-1])
    assert is_alive(scorecard(model.synthesize(256).cpu(), clip))


def test_in_a_large_video_the_middle_pixel_of_a_square_chooses_for_it(monkeypatch, device):
    clip = water(60, (13, 17)).frames.to(device)
    own = torch.stack(PhaseSpace().choice.choose(clip, Monitor()))
    monkeypatch.setattr(choice, "_POOLED_SAMPLES", clip[:, 0].numel() // 8)
    shared = torch.stack(PhaseSpace().choice.choose(clip, Monitor(), widest=12))
    assert shared.shape == own.shape
    for y, x in itertools.product(range(3), repeat=2):
        assert torch.equal(shared[..., y:12:3, x:15:3], own[..., 1:12:3, 1:15:3])


@pytest.mark.parametrize("kernel", KERNELS)
def test_weights_do_not_underflow_far_from_every_neighbour(kernel):
    weights = nadaraya_watson(torch.tensor([1e6, 2e6, 3e6]), torch.tensor(0.25), kernel)
    assert weights.tolist() == [1, 0, 0]


@pytest.mark.parametrize("multivariate", [True, False])
def test_a_series_stays_in_range_and_a_constant_stays_constant(multivariate, device):
    series = torch.cat([noisy_cycles(), torch.full((80, 1), 7.0)], 1)
    made = PhaseSpace(multivariate=multivariate).to(device).fit(series).synthesize(128).cpu()
    assert ((series.amin(0) <= made) & (made <= series.amax(0))).all()
    assert (made.std(0)[:4] > 0.7 * series.std(0)[:4]).all()


def test_a_series_too_short_to_embed_is_refused():
    with pytest.raises(DataError, match="too few to embed in 4 dimensions at a delay of 5: that takes 17"):
        PhaseSpace(delay=5, dimension=4).fit(noisy_cycles(16))
    assert PhaseSpace(delay=5, dimension=4).fit(noisy_cycles(17)).synthesize(20).isfinite().all()


@given(st.integers(4, 14), st.sampled_from([None, 1, 6]), st.sampled_from(["past", "future"]))
def test_a_chosen_embedding_always_fits_the_series(n_frames, delay, lags):
    series = noisy_cycles(n_frames)
    assert PhaseSpace(delay, max_span=1, lags=lags).fit(series).predict(series, 3).isfinite().all()


@pytest.mark.parametrize("clip", [noisy_cycles(), drifting_blobs()], ids=["series", "video"])
def test_shows_the_curves_behind_its_choices(clip, device):
    shown = PhaseSpace().to(device).fit(clip).diagnostics(clip)
    for name in ("mutual_information", "cao", "attractor"):
        assert len(shown[name].lines) == 4
        assert all(line.isfinite().all() for line in shown[name].lines.values())
