import copy
import math
from typing import get_args

import numpy as np
import pytest
import scipy.linalg
import torch
from hypothesis import given
from hypothesis import strategies as st

import dtzoo
from dtzoo.base.errors import DataError, NotFittedError, OptionError, UnsupportedError
from dtzoo.recognition import distances, features, principal_angles, stiefel
from dtzoo.recognition.ica import infomax
from dtzoo.recognition.methods import Metric
from tests.clips import drifting_blobs, noisy_cycles
from tests.recognition.textures import drifting, standing, standing_set

METRICS = get_args(Metric)


def blobs(seed, n_frames=30):
    return drifting_blobs(n_frames, channels=1, size=(10, 12), seed=seed)


def lds(clip, n_states, ar_order=1):
    return dtzoo.create_model("lds", n_states=n_states, ar_order=ar_order).fit(clip)


def system_by_numpy(clip, n_states):
    rows = clip.flatten(1).double().numpy()
    left, values, right = np.linalg.svd(rows - rows.mean(0), full_matrices=False)
    states = (left * values)[:, :n_states]
    return np.linalg.lstsq(states[:-1], states[1:])[0].T, right[:n_states].T


def system_of(model):
    transition, basis = model.dynamics.transition.numpy(), model.subspace.basis.double().numpy().T
    return transition, np.pad(basis, ((0, 0), (0, len(transition) - basis.shape[1])))


def angles_by_scipy(systems, horizon):
    spaces = [np.vstack([c @ np.linalg.matrix_power(a, k) for k in range(horizon)]) for a, c in systems]
    return np.sort(scipy.linalg.subspace_angles(*spaces))


def martin_of(angles):
    return math.sqrt(-2 * np.log(np.cos(angles)).sum())


def test_published_martin_distance(data):
    pair = np.load(data / "recognition" / "martin_pair.npz")
    found = distances([pair["first"], pair["second"]], metric="martin", n_states=5, horizon=20)
    assert float(found[0, 1]) ** 2 == pytest.approx(20.90154, abs=1e-5)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 23))
def test_clips_agree_with_explicit_observability_matrices(seed, n_states, horizon):
    clips = [blobs(seed), blobs(seed + 1, n_frames=37)]
    expected = angles_by_scipy([system_by_numpy(clip, n_states) for clip in clips], horizon)
    assert principal_angles(*clips, n_states, horizon).numpy() == pytest.approx(expected, abs=1e-4)
    assert distances(clips, "martin", n_states, horizon)[0, 1] == pytest.approx(martin_of(expected), rel=1e-3)
    assert distances(clips, "subspace_angle", n_states, horizon)[0, 1] == pytest.approx(
        expected[-1], abs=1e-4
    )


def test_models_of_different_orders_agree_with_explicit_observability_matrices():
    models = [lds(blobs(0), 3), lds(blobs(1), 7), lds(blobs(2), 2, ar_order=3), lds(blobs(3), 3)]
    expected = [[angles_by_scipy([system_of(a), system_of(b)], 20) for b in models] for a in models]
    expected = np.array([[martin_of(angles) for angles in row] for row in expected])
    assert distances(models).numpy() == pytest.approx(expected, abs=1e-4)
    assert distances(models[:1], others=models).numpy() == pytest.approx(expected[:1], abs=1e-4)
    assert len(principal_angles(models[1], models[2])) == 6


def test_infinite_horizon_agrees_with_the_lyapunov_equation():
    models = [lds(blobs(seed), 4) for seed in range(2)]
    transitions, bases = zip(*map(system_of, models), strict=True)
    basis = np.hstack(bases)
    gramian = scipy.linalg.solve_discrete_lyapunov(scipy.linalg.block_diag(*transitions).T, basis.T @ basis)
    logs = [np.linalg.slogdet(block)[1] for block in (gramian[:4, :4], gramian[4:, 4:], gramian[:4, 4:])]
    assert distances(models, horizon=None)[0, 1] ** 2 == pytest.approx(logs[0] + logs[1] - 2 * logs[2])


def test_martin_distance_of_scalar_processes_is_the_cepstral_distance():
    """Eq. 3.9. An AR(1) process with the pole a has the cepstrum aⁿ / n."""
    models = [lds(noisy_cycles()[:, [column]], 1) for column in (0, 3)]
    a, b = (float(model.dynamics.transition) for model in models)
    expected = sum(n * (a**n / n - b**n / n) ** 2 for n in range(1, 2000))
    assert distances(models, horizon=None)[0, 1] ** 2 == pytest.approx(expected)


@given(st.integers(0, 999), st.sampled_from(["martin", "subspace_angle"]), st.sampled_from([20, None]))
def test_a_change_of_state_basis_changes_nothing(seed, metric, horizon):
    model, other = lds(blobs(0), 4), lds(blobs(1), 4)
    change = torch.randn(4, 4, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)
    changed = copy.deepcopy(model)
    changed.subspace.basis = change.T @ model.subspace.basis.double()
    changed.dynamics.transition = change.inverse() @ model.dynamics.transition @ change
    found = distances([model, changed, other], metric, horizon=horizon)
    assert found[0, 1] < 1e-5
    assert float(found[0, 2]) == pytest.approx(float(found[1, 2]), rel=1e-4)


@pytest.mark.parametrize("metric", METRICS)
def test_distances_are_symmetric_and_zero_between_copies(metric, device):
    clips = [blobs(0), blobs(1, 24), blobs(2).float() / 255, blobs(0)]
    found = distances(clips, metric, n_states=4, device=device)
    assert (found.device, found.dtype) == (device, torch.float64)
    found = found.cpu()
    assert torch.equal(found, found.T)
    assert not found.diagonal().any()
    assert found[0, 3] < 1e-5 < 1e-2 < found[:3, :3].fill_diagonal_(1).min()
    both_ways = distances([clip.to(device) for clip in clips], metric, n_states=4, others=clips).cpu()
    off_diagonal = ~torch.eye(4, dtype=torch.bool)
    assert both_ways.diagonal().max() < 1e-5
    torch.testing.assert_close(both_ways[off_diagonal], found[off_diagonal], atol=1e-3, rtol=1e-3)


def test_models_and_options_follow_the_device(device):
    items = [lds(blobs(0), 3).to(device), lds(blobs(1), 2, ar_order=2), blobs(2)]
    found = distances(items, n_states=3, horizon=None, basis="ica")
    assert found.device == device
    on_cpu = [items[0].cpu(), *items[1:]]  # Martin's distance does not depend on the basis.
    torch.testing.assert_close(found.cpu(), distances(on_cpu, n_states=3, horizon=None), atol=1e-3, rtol=1e-3)


def test_tiles_do_not_change_the_result(monkeypatch):
    clips = standing_set()[0]
    whole = distances(clips, n_states=3)
    monkeypatch.setattr(features, "_CPU_TILE", 6)
    torch.testing.assert_close(distances(clips, n_states=3), whole, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("length", [0.01, 1.0, 2.0])
def test_geodesic_distance_is_the_length_of_a_known_geodesic(length):
    """Eqs. 3.2 to 3.4."""
    generator = torch.Generator().manual_seed(0)
    skew = torch.randn(12, 12, generator=generator, dtype=torch.float64)
    frame = torch.linalg.qr(skew).Q
    skew = skew - skew.T
    skew[4:, 4:] = 0
    end = frame @ torch.linalg.matrix_exp(skew * length / skew.norm())
    signs = torch.tensor([1.0, -1, 1, 1])
    start, end = (stiefel.prepare(basis.T[None]) for basis in (frame[:, :4], end[:, :4] * signs))
    assert float(stiefel.geodesic(start, end)) == pytest.approx(length, rel=1e-5)


def test_langevin_mode_is_the_orthogonal_factor_of_the_sum():
    generator = torch.Generator().manual_seed(0)
    centre = torch.randn(30, 3, generator=generator, dtype=torch.float64)
    noisy = (centre + 0.3 * torch.randn(5, 30, 3, generator=generator)).numpy()
    frames = np.stack([scipy.linalg.polar(one)[0] for one in noisy])
    flipped = torch.from_numpy(frames).mT.clone()
    flipped[2, 1] *= -1
    mode = stiefel.langevin_mode(stiefel.prepare(flipped))
    expected = scipy.linalg.polar(frames.sum(0))[0]
    assert mode["basis"][0].T.numpy() == pytest.approx(expected)
    log_likelihoods = 3 - stiefel.chord(stiefel.prepare(flipped), mode)[:, 0] ** 2 / 2
    assert log_likelihoods.numpy() == pytest.approx([np.trace(expected.T @ frame) for frame in frames])


def test_infomax_recovers_sparse_images():
    sources = torch.from_numpy(np.random.default_rng(0).laplace(size=(6, 3000)))
    mixing = torch.randn(6, 6, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    basis = torch.linalg.qr((mixing @ sources).T).Q.T
    found = infomax(basis[None])[0] @ basis
    assert (found @ torch.nn.functional.normalize(sources).T).abs().amax(0).min() > 0.99


def test_only_the_geodesic_tells_ica_from_pca():
    clips = [blobs(0), blobs(1)]
    assert distances(clips, "martin", 5, basis="ica") == pytest.approx(
        distances(clips, "martin", 5), rel=1e-4
    )
    assert (distances(clips, "geodesic", 5, basis="ica") - distances(clips, "geodesic", 5)).abs().max() > 1e-3


@pytest.mark.parametrize("metric", METRICS)
def test_a_still_clip_is_far_from_moving_ones(metric):
    still = standing(2, 0)[:1].expand(30, -1, -1, -1)
    found = distances([standing(0, 0), standing(0, 1), still, still], metric, n_states=3, basis="ica")
    assert found.isfinite().all()
    assert found[2, 3] < 1e-5 < found[0, 1] < found[0, 2]


@pytest.mark.parametrize("horizon", [20, 1000, None])
def test_an_exploding_clip_has_finite_distances(horizon):
    growing = noisy_cycles(20) * 2.5 ** torch.arange(20.0)[:, None]
    found = distances([growing, noisy_cycles()], n_states=2, horizon=horizon, others=[growing])
    assert found[0] < 1e-3 < found[1] < 20


def test_the_spectrum_ignores_view_length_and_contrast_but_not_direction():
    clip = drifting(n_frames=40, size=(32, 32))
    dim = clip.float() / 255 * 0.6 + 0.1
    others = [dim, drifting(n_frames=12, size=(32, 32), seed=1), clip.flip(0)]
    contrast, view, reverse = distances([clip], "spectrum", others=others)[0]
    assert contrast < view < reverse / 2


def test_a_short_clip_lowers_the_default_order_and_warns_of_a_chosen_one():
    clips = [blobs(0), blobs(1, n_frames=8)]
    assert torch.equal(distances(clips), distances(clips, n_states=4))
    with pytest.warns(dtzoo.DtzooWarning, match="8 frames"):
        assert distances(clips, n_states=10).isfinite().all()


def test_layouts_are_interchangeable():
    clips = [blobs(0), blobs(1)]
    stacked = torch.stack(clips)
    for same in (stacked, stacked[:, :, 0].numpy(), map(dtzoo.Clip, clips)):
        assert torch.equal(distances(same), distances(clips))


@pytest.mark.parametrize(
    ("clips", "options", "error", "words"),
    [
        ([], {}, DataError, "no clips"),
        (blobs(0), {}, DataError, r"\[clip\]"),
        (blobs(0)[:, 0], {}, DataError, r"\[clip\]"),
        ([blobs(0), blobs(1)[..., :8]], {}, DataError, "index 1.*Resize"),
        ([blobs(0)], {"others": [blobs(1)[..., :8]]}, DataError, "Resize"),
        ([blobs(0)[:2]], {}, DataError, "2 frames"),
        (["a.mp4"], {}, DataError, "not str"),
        ([blobs(0)], {"metric": "martian"}, OptionError, "martin"),
        ([blobs(0)], {"horizon": 0}, OptionError, "horizon"),
        ([noisy_cycles()], {"metric": "spectrum"}, UnsupportedError, "needs videos"),
        ([dtzoo.create_model("lds")], {}, NotFittedError, "fit"),
    ],
)
def test_mistakes_are_named(clips, options, error, words):
    with pytest.raises(error, match=words):
        distances(clips, **options)


@pytest.mark.parametrize("metric", ["subspace_angle", "geodesic"])
def test_no_factorisation_gets_more_matrices_than_cusolver_takes(metric, device, monkeypatch):
    clips = torch.randn(9, 12, 3, generator=torch.Generator().manual_seed(0))
    expected, sizes = distances(list(clips), metric, 2, device=device), []
    for name in ("eigh", "eigvalsh", "eigvals", "svd"):

        def counted(matrices, *args, function=getattr(torch.linalg, name), **options):  # noqa: B008
            sizes.append(matrices.shape[:-2].numel())
            return function(matrices, *args, **options)

        monkeypatch.setattr(torch.linalg, name, counted)
    for module in ("features", "inputs"):
        monkeypatch.setattr(f"dtzoo.recognition.{module}.MOST_MATRICES", 4)
    torch.testing.assert_close(distances(list(clips), metric, 2, device=device).cpu(), expected.cpu())
    assert max(sizes) == 4


@pytest.mark.parametrize("metric", ["martin", "hybrid"])
def test_autocast_changes_no_distance(metric):
    clips = [drifting_blobs(20, seed=seed) for seed in range(3)]
    with torch.autocast("cpu"):
        found = distances(clips, metric, 3)
    assert torch.equal(found, distances(clips, metric, 3))
