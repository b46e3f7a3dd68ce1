import cmath

import numpy as np
import pytest
import scipy.linalg
import torch
from hypothesis import given
from hypothesis import strategies as st

import dtzoo
from dtzoo.base.errors import DataError
from dtzoo.metrics import compression, is_alive, scorecard
from dtzoo.models.lds import LDS
from dtzoo.ops import dynamics
from dtzoo.ops.noise import seeded
from tests.clips import drifting_blobs

POLES = [cmath.rect(0.95, 0.4), cmath.rect(0.95, -0.4), 0.7]
TRANSITION = scipy.linalg.block_diag([[POLES[0].real, -POLES[0].imag], [POLES[0].imag, POLES[0].real]], 0.7)
NOISE_FACTOR = np.array([[0.3, 0, 0], [0.1, 0.2, 0], [0, 0.1, 0.4]])
OBSERVATION = np.random.default_rng(0).normal(size=(12, 3))


def observed(n_frames, noise_factor=NOISE_FACTOR):
    random, state, states = np.random.default_rng(1), np.zeros(3), []
    for _ in range(n_frames):
        states.append(state := TRANSITION @ state + noise_factor @ random.normal(size=noise_factor.shape[1]))
    return np.array(states) @ OBSERVATION.T + 5


def relative_gap(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("estimator", ["least_squares", "yule_walker"])
def test_recovers_the_poles_and_covariances_of_a_known_system(estimator):
    model = LDS(estimator=estimator, energy=1).fit(observed(8000))
    assert np.sort_complex(model.dynamics.poles.numpy()) == pytest.approx(np.sort_complex(POLES), abs=0.02)
    noise = NOISE_FACTOR @ NOISE_FACTOR.T
    found = ((model.subspace.basis * model.units.deviations).T @ model.dynamics.noise_factor).numpy()
    assert relative_gap(found @ found.T, OBSERVATION @ noise @ OBSERVATION.T) < 0.05
    stationary = OBSERVATION @ scipy.linalg.solve_discrete_lyapunov(TRANSITION, noise) @ OBSERVATION.T
    assert relative_gap(np.cov(model.synthesize(10_000).T), stationary) < 0.15


def test_noise_of_reduced_rank_keeps_the_strongest_inputs():
    series = observed(2000, NOISE_FACTOR * [1, 1e-3, 1e-3])
    full, reduced = (LDS(3, n_inputs=n, estimator="least_squares").fit(series) for n in (None, 1))
    found, expected = (model.dynamics.noise_factor.numpy() for model in (reduced, full))
    assert found.shape[1] == 1
    assert relative_gap(found @ found.T, expected @ expected.T) < 1e-3


def test_prediction_continues_a_noise_free_system():
    times = torch.arange(90.0, dtype=torch.float64)[:, None] * torch.pi / 10
    series = torch.cat([times.sin(), times.cos(), (times + 1).sin()], dim=1)
    model = LDS(estimator="least_squares").fit(series[:60])
    torch.testing.assert_close(model.predict(series[:60], 30), series[60:])


@pytest.mark.parametrize("coefficients", [[0.8], [1.2, -0.7], [0.3, -0.2, 0.6]])
def test_schwarzs_criterion_finds_the_order(coefficients):
    values = [0.0] * 3
    for noise in np.random.default_rng(0).normal(size=1500):
        values.append(np.dot(coefficients, values[::-1][: len(coefficients)]) + noise)
    model = LDS().fit(np.array(values)[:, None])
    assert model.dynamics.transition[0].tolist() == pytest.approx(coefficients, abs=0.06)


@given(st.integers(0, 999), st.integers(1, 4))
def test_lagged_products_give_the_regressions_on_stacked_states(seed, order):
    states = torch.randn(90, 3, generator=seeded(seed), dtype=torch.float64)
    states[order:] += 0.9 * states[:-order].clone()
    padded = torch.nn.functional.pad(states, (0, 0, order, order))
    coefficients, noise = dynamics.least_squares(padded, order)
    torch.testing.assert_close(dynamics.yule_walker(states, order), (coefficients, noise * (1 + order / 90)))
    fits = [dynamics.least_squares(states[8 - p :], p)[1].logdet() for p in range(1, 9)]
    scores = torch.stack(fits) + torch.arange(1, 9) * 9 * np.log(82) / 82
    assert dynamics.schwarz_order(states) == scores.argmin() + 1


@given(st.integers(0, 999))
def test_unstable_poles_move_to_099_at_their_phase(seed):
    transition = torch.randn(5, 5, generator=seeded(seed), dtype=torch.float64) / 2
    poles = torch.linalg.eigvals(transition)
    expected = torch.where(poles.abs() > 1, 0.99 * poles.sgn(), poles)
    found = torch.linalg.eigvals(dynamics.stabilize(transition))
    assert (found[:, None] - expected).abs().amin(0).max() < 1e-6


@given(st.integers(0, 999), st.integers(1, 3))
def test_yule_walker_is_stable_and_keeps_the_covariance(seed, order):
    states = torch.randn(30, 3, generator=seeded(seed), dtype=torch.float64).cumsum(0)
    process = LDS(3, ar_order=order).fit(states).dynamics
    assert process.poles.abs().max() < 1
    noise = (process.noise_factor @ process.noise_factor.T).numpy()
    stationary = scipy.linalg.solve_discrete_lyapunov(process.transition.numpy(), noise)
    assert relative_gap(stationary, process.covariance.numpy()) < 1e-6


def test_a_sequence_starts_from_a_state_with_the_clips_covariance(device):
    series = observed(400)
    model = LDS(energy=1).to(device).fit(series).edit(speed=0)
    starts = torch.stack([model._start(seeded(seed)).cpu() for seed in range(500)])
    assert relative_gap(np.cov(starts.T), model.dynamics.covariance.cpu().numpy()) < 0.15
    assert not torch.equal(model.synthesize(1, seed=1), model.synthesize(1, seed=2))
    first = LDS(energy=1, start="first").fit(series)
    assert torch.equal(first._start(seeded(1)), first.dynamics.first_states.flatten())


def test_without_its_transition_the_motion_is_lost():
    clip = drifting_blobs(60)
    model = LDS().fit(clip)
    assert is_alive(scorecard(model.synthesize(200), clip))
    model.dynamics.transition = 0 * model.dynamics.transition
    assert not is_alive(scorecard(model.synthesize(200), clip))


def test_a_model_of_incompressible_frames_and_their_code_are_smaller_than_they_are():
    clip = torch.randint(256, (60, 1, 90, 120), generator=seeded(0), dtype=torch.uint8)
    compact, plain = (compression(LDS(compact=compact).fit(clip), clip) for compact in (True, False))
    assert compact["ratio"] > 1 > 3 * plain["ratio"]
    compact, plain = (compression(LDS(20, compact=compact).fit(clip), clip) for compact in (True, False))
    assert compact["ratio"] > 2
    assert compact["mse"] < 1.001 * plain["mse"]


def test_a_batch_equals_fitting_one_by_one(device):
    clips = [drifting_blobs(seed=seed) for seed in range(3)]
    for model, clip in zip(LDS(6).to(device).fit_batch(clips), clips, strict=True):
        alone = LDS(6).fit(clip).synthesize(10)
        assert (model.synthesize(10).cpu().int() - alone).abs().max() <= 1
    with pytest.raises(DataError, match="one shape"):
        LDS().fit_batch([clips[0], clips[1][:20]])


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (torch.full((5, 2), torch.nan), "NaN"),
        (torch.zeros(1, 3, 4, 4), "1 frame"),
        (torch.zeros(5, 8, 8, 3), "channels seem to come last"),
        (torch.full((5, 1, 4, 4), 200.0), r"Scale it to \[0, 1\]"),
        (torch.zeros(5, 2, dtype=torch.int64), "dtype"),
        (dtzoo.Clip(torch.zeros(5, 2)), r"\.frames"),
    ],
)
def test_bad_frames_name_their_cause(frames, words):
    with pytest.raises(DataError, match=words):
        LDS().fit(frames)
