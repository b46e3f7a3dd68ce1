import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh
from scipy.stats import multivariate_normal, spearmanr
from sklearn.datasets import make_s_curve

import dtzoo
from benchmarks.papers.manifold import off_path
from dtzoo.metrics import is_alive, mse, psnr, scorecard
from dtzoo.metrics.scores import steps
from dtzoo.modeling.monitor import Monitor
from dtzoo.models.manifold import Manifold
from dtzoo.models.manifold.alignment import align, lle_weights, stack_local
from dtzoo.models.manifold.bridges import add_bridges
from dtzoo.models.manifold.mixture import cluster, fit_mixture, maximise
from dtzoo.models.manifold.traversal import Position, Rules, Traversal
from dtzoo.ops.noise import seeded
from dtzoo.ops.pca import pca
from dtzoo.samples import water
from dtzoo.samples.signals import sine
from tests.clips import changing_waves, drifting_blobs, noisy_cycles


def cloud(n_points, n_values, seed=0):
    points = torch.randn(n_points, n_values, generator=seeded(seed), dtype=torch.float64)
    return (points - points.mean(0)) * torch.linspace(2, 0.5, n_values, dtype=torch.float64)


def soft_start(n_points, n_components, seed=0):
    return (2 * cloud(n_points, n_components, seed + 1)).softmax(1)


def swaying_bar(n_frames=90):
    """A thin bar that moves slowly: no few principal components hold it."""
    centres = 20 + 15 * torch.sin(torch.arange(n_frames) * 2 * math.pi / 83).view(-1, 1, 1, 1)
    return torch.exp(-((torch.arange(40) - centres) ** 2) / 8).expand(-1, 1, 6, -1)


def test_the_likelihood_is_that_of_full_gaussians():
    points = cloud(40, 5)
    mixture = maximise(points, soft_start(40, 2), 2, 5)
    for k, (prior, mean, axes, variances, noise) in enumerate(zip(*mixture, strict=True)):
        covariance = axes.T * (variances - noise) @ axes + noise * torch.eye(5)
        expected = multivariate_normal(mean, covariance).logpdf(points) + math.log(prior)
        np.testing.assert_allclose(mixture.log_joint(points, 5)[:, k], expected, rtol=1e-6)


@given(st.integers(0, 99), st.integers(6, 60), st.integers(1, 4), st.integers(1, 4))
def test_em_never_lowers_the_likelihood(seed, n_points, n_components, n_axes):
    start = soft_start(n_points, n_components, seed)
    *_, likelihoods = fit_mixture(cloud(n_points, 4, seed), start, n_axes, 4, 15, Monitor())
    assert (likelihoods.diff() >= -1e-6).all()


def test_em_in_the_span_of_the_frames_is_em_on_their_pixels():
    pixels, start = cloud(20, 50), soft_start(20, 2)
    _, fast, fast_likelihoods = fit_mixture(pca(pixels, 19).states, start, 3, 50, 15, Monitor())
    _, plain, likelihoods = fit_mixture(pixels, start, 3, 50, 15, Monitor())
    assert likelihoods[-1] > likelihoods[0]
    torch.testing.assert_close((fast, fast_likelihoods), (plain, likelihoods))


def test_an_empty_component_is_dropped():
    start = torch.cat([soft_start(30, 2), torch.zeros(30, 1)], 1)
    mixture, responsibilities, _ = fit_mixture(cloud(30, 4), start, 2, 4, 5, Monitor())
    assert len(mixture.priors) == responsibilities.shape[1] == 2
    two_frames = drifting_blobs()[[0, 20] * 6]
    model = Manifold(n_components=9).fit(two_frames)
    assert len(model.atlas.priors) < 9
    assert psnr(model.predict(two_frames[:2], 10), two_frames[2:]) > 40


def test_lle_weights_rebuild_points_on_a_plane():
    points = cloud(60, 2) @ cloud(3, 5)[:2]
    weights = lle_weights(points, 6) @ torch.eye(60, dtype=torch.float64)
    torch.testing.assert_close(weights.sum(1), torch.ones(60, dtype=torch.float64))
    assert not weights.diagonal().any()
    assert (weights != 0).sum(1).tolist() == [6] * 60
    assert (weights @ points - points).norm() < 0.02 * points.norm()


def test_alignment_solves_the_generalised_eigenproblem():
    points, responsibilities = cloud(50, 4), soft_start(50, 3)
    stacked = stack_local(maximise(points, responsibilities, 2, 4).local(points), responsibilities)
    weights = lle_weights(points, 6)
    errors = stacked - weights @ stacked
    expected = stacked.numpy() @ eigh(errors.T @ errors, stacked.T @ stacked)[1][:, 1:] * 50**0.5
    np.testing.assert_allclose((stacked @ align(stacked, weights)).abs(), abs(expected), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_alignment_unrolls_an_s_curve(seed):
    surface, along = make_s_curve(1000, random_state=seed)
    points = pca(torch.from_numpy(surface), 3).states
    mixture, responsibilities, _ = fit_mixture(points, cluster(points, 14), 2, 3, 15, Monitor())
    stacked = stack_local(mixture.local(points), responsibilities)
    flat = (stacked @ align(stacked, lle_weights(points, 12)))[:, :2].numpy()
    for truth in (along, surface[:, 1]):
        fitted = flat @ np.linalg.lstsq(flat, truth - truth.mean())[0]
        assert spearmanr(fitted, truth).statistic > 0.95


@given(st.integers(0, 99), st.integers(4, 60), st.integers(1, 6))
def test_every_path_goes_on_without_a_jump(seed, n_frames, n_bridges):
    clip = cloud(n_frames, 30, seed)
    points, _, successors = add_bridges(clip, n_bridges)
    assert torch.equal(points[:n_frames], clip)
    assert successors[: n_frames - 1].tolist() == list(range(1, n_frames))
    lengths = (points[successors] - points).norm(dim=1)
    assert 0 < lengths.min() <= lengths.max() < 1.5 * lengths[: n_frames - 1].max()


@pytest.mark.parametrize("shortcuts", [True, False])
def test_a_step_is_drawn_with_the_weights_of_algorithm_1(shortcuts):
    examples, nodes = 0.5 * cloud(12, 2), torch.arange(12)
    traversal = Traversal(Rules(3, 1, 0.7, 1.0, 0.0, 0.3, shortcuts, pull=0, paced=False))
    traversal.fit(examples, nodes.roll(1), nodes.roll(-1))
    point, motion = examples[4:5] + 0.05, torch.tensor([[0.3, -0.2]], dtype=torch.float64)

    near = (examples - (examples[4] if shortcuts else point)).norm(dim=1).argsort()[:3]
    candidates = point + examples[(near + 1) % 12] - examples[near]
    windows = (-torch.cdist(candidates, examples).square() / (2 * 0.3**2)).exp()
    weights = (
        (-(examples[near] - point).square().sum(1) / (2 * 0.7**2)).exp()
        * (torch.cosine_similarity(motion, examples[near] - examples[near - 1]) - 1).exp()
        * (windows.amax(1) if shortcuts else windows.sum(1))
    )
    generator, position = seeded(0), Position(point, motion, nodes[4:5])
    drawn = torch.cat([traversal.step(position, generator).point for _ in range(1000)])
    shares = (torch.cdist(drawn, candidates) < 1e-6).double().mean(0)
    np.testing.assert_allclose(shares, weights / weights.sum(), atol=0.04)


@pytest.mark.parametrize("options", [{}, {"locality": 0, "noise": 0, "pull": 0, "isometric": False}])
@pytest.mark.parametrize(
    "clip",
    [drifting_blobs(70), noisy_cycles(), drifting_blobs(20).repeat_interleave(3, 0), sine(90, 37.3, 1)],
)
def test_without_noise_it_retraces_its_input(clip, options, device):
    model = Manifold(energy=1, compact=False, **options).to(device).fit(clip)
    retraced = model.predict(clip[:4], len(clip) - 4).cpu()
    assert mse(retraced, model.reconstruct(clip)[4:].cpu()) < 1e-8
    assert mse(retraced, clip[4:]) < 0.05 * mse(clip[1:], clip[:-1])


def test_a_mixture_reconstructs_better_than_one_pca():
    clip = swaying_bar()
    mixture, single = (Manifold(k, n_local=3, fade=1).fit(clip).reconstruct(clip) for k in (4, 1))
    assert mse(mixture, clip) < mse(single, clip) / 10


@pytest.mark.parametrize(("branching", "limit"), [(0, 1.2), (1, 1.3)])
def test_a_switch_of_component_does_not_flicker(branching, limit):
    clip = swaying_bar()
    faded, abrupt = (
        steps(Manifold(3, 2, fade=fade, branching=branching).fit(clip).synthesize(200)).max()
        for fade in (None, 1)
    )
    assert faded < limit * steps(clip).max() < abrupt


def test_stores_bases_and_not_frames():
    clip = drifting_blobs(120)
    model = Manifold(n_components=2, n_local=5).fit(clip)
    images = [tensor for tensor in model.state_dict().values() if clip[0].numel() in tensor.shape]
    assert sum(tensor.numel() for tensor in images) <= (2 + 2 * 6) * clip[0].numel()


def test_a_video_outlives_its_clip():
    clip = drifting_blobs(70)
    scores = scorecard(Manifold().fit(clip).synthesize(500), clip)
    assert is_alive(scores)
    assert scores["jump"] < 1.3


def test_a_video_takes_new_paths_and_dies_without_its_examples_motions():
    train, unseen = water(100, (24, 32)).frames.split(70)
    model, following = Manifold().fit(train), Manifold(branching=0).fit(train)
    branched, followed = (scorecard(one.synthesize(256), train, unseen) for one in (model, following))
    assert off_path(model, 200) > 0.3 > off_path(following, 200)
    assert branched["novelty"] > 3 * followed["novelty"]
    assert is_alive(branched)
    traversal = model.traversal
    traversal.successors = torch.arange(len(traversal.examples))
    assert not is_alive(scorecard(model.synthesize(256), train))


def test_a_checkpoint_of_incompressible_frames_is_smaller_than_they_are(tmp_path):
    clip = torch.randint(256, (60, 1, 90, 120), generator=seeded(0), dtype=torch.uint8)
    Manifold().fit(clip).save(tmp_path / "model.safetensors")
    assert (
        (tmp_path / "model.safetensors").stat().st_size
        < clip.nbytes
        < Manifold(compact=False).fit(clip).nbytes
    )


def test_all_of_a_long_clip_is_learned_and_survives_loading(device, tmp_path):
    clip = changing_waves(1300, side=16)
    clip[1200:] = clip[1200:].mT.clone()
    model = Manifold().to(device).fit(clip)
    for start in (100, 700, 1250):
        future = clip[start : start + 20]
        error = mse(model.predict(clip[start - 2 : start], 20).cpu(), future)
        assert error < 0.1 * mse(clip[start - 1].expand_as(future), future)
    model.cpu().save(tmp_path / "model.safetensors")
    loaded = dtzoo.load(tmp_path / "model.safetensors")
    assert loaded.synthesize(64, history=clip[:9]).equal(model.synthesize(64, history=clip[:9]))


def test_a_long_still_clip_stays_still():
    clip = changing_waves(1).expand(1100, -1, -1, -1)
    assert Manifold().fit(clip).synthesize(5).equal(clip[:5])


def test_a_long_series_goes_on_with_its_period():
    phase = torch.arange(5100) * 2 * math.pi / 37.3
    made = Manifold(n_components=4).fit(torch.stack([phase.sin(), phase.cos()], 1)).synthesize(373)
    assert torch.fft.rfft(made[:, 0] - made[:, 0].mean()).abs().argmax() == 10


def test_does_not_dawdle_where_the_clip_is_calm():
    phase = torch.cat([torch.linspace(0, 0.3, 80), torch.linspace(0.5, 6.1, 20)])
    circle = torch.stack([phase.sin(), phase.cos()], 1)
    made = Manifold(n_bridges=1).fit(circle).synthesize(640)
    assert np.ptp(np.unwrap(torch.atan2(*made.T))) / (2 * math.pi) == pytest.approx(6.4, abs=1)


def test_a_series_keeps_its_period_its_range_and_its_constants():
    series = torch.cat([noisy_cycles(), torch.full((80, 1), 7.0)], 1)
    made = Manifold().fit(series).synthesize(600)
    assert ((series.amin(0) <= made) & (made <= series.amax(0))).all()
    cycles = torch.fft.rfft(made[:, 0] - made[:, 0].mean()).abs().argmax()
    assert 600 / cycles == pytest.approx(17.3, rel=0.05)


def test_shows_its_trajectory_and_the_course_of_em(device):
    clip = noisy_cycles()
    model = Manifold().to(device).fit(clip)
    shown = model.diagnostics(clip)
    assert torch.equal(shown["trajectory"].lines["clip"], model.encode(clip)[:, :2])
    assert (shown["likelihood"].lines["mixture"].diff() > -1e-6).all()


def test_a_rare_stretch_of_a_sampled_clip_is_reconstructed(device):
    clip = changing_waves(3000, side=16)
    clip[2900:] = clip[2900:].mT.clone()
    rare = clip[2920:]
    assert psnr(Manifold().to(device).fit(clip).reconstruct(rare).cpu(), rare) > 30
