import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.stats import entropy

from dtzoo.ops.embedding import (
    CAO_THRESHOLD,
    cao_curve,
    choose_delays,
    choose_dimensions,
    delay_embed,
    mutual_information,
    reconstruct,
)
from dtzoo.ops.noise import seeded
from dtzoo.samples.signals import henon, sine


def noise(n_frames, n_variables, seed=0):
    return torch.randn(n_frames, n_variables, generator=seeded(seed), dtype=torch.float64)


def test_each_variable_has_its_own_delay_and_dimension():
    series = torch.stack([torch.arange(6), 10 + torch.arange(6)], 1)
    vectors = delay_embed(series, torch.tensor([2, 3]), torch.tensor([3, 2]))
    assert vectors.tolist() == [[0, 2, 4, 10, 13], [1, 3, 5, 11, 14]]


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 5)), min_size=1, max_size=4))
def test_reconstruction_undoes_the_embedding(settings):
    delays, dimensions = torch.tensor(settings).T
    series, windows = noise(30, len(settings)), (dimensions - 1) * delays
    rebuilt = reconstruct(delay_embed(series, delays, dimensions), delays, dimensions)
    assert torch.equal(rebuilt, series[: 30 - windows.max() + windows.min()])


def test_mutual_information_of_whole_bins_is_that_of_their_histogram():
    symbols = (
        torch.randint(4, (80, 3), generator=seeded(0)).sort(0).values.roll(7, 0)
    )  # 80 frames get 4 bins.
    curves = mutual_information(symbols.double(), 5)
    for variable, lag in np.ndindex(3, 6):
        x = symbols[:, variable].numpy()
        joint = np.histogram2d(x[: 80 - lag], x[lag:], bins=np.arange(5))[0]
        expected = entropy(joint.sum(0)) + entropy(joint.sum(1)) - entropy(joint.ravel())
        assert curves[variable, lag] == pytest.approx(expected)


@pytest.mark.parametrize("period", [24, 41.3, 80])
def test_the_delay_of_a_noisy_sine_is_about_a_quarter_period(period):
    delays = choose_delays(sine(1000, period) + 0.2 * noise(1000, 2), 32)
    assert delays.tolist() == pytest.approx([period / 4] * 2, rel=0.3)  # The minimum is broad.


@pytest.mark.parametrize("delay", [1, 3])
def test_cao_curve_agrees_with_a_kd_tree(delay):
    x = noise(120, 1).cumsum(0)
    growth = []
    for d in range(1, 6):
        longer = np.stack([x[j * delay : 120 - (d - j) * delay, 0] for j in range(d + 1)], 1)
        distances, indices = KDTree(longer[:, :d]).query(longer[:, :d], [2])
        growth.append(np.mean(np.linalg.norm(longer - longer[indices[:, 0]], axis=1) / distances[:, 0]))
    np.testing.assert_allclose(cao_curve(x, delay, 4)[0], np.divide(growth[1:], growth[:-1]), rtol=1e-5)


@pytest.mark.parametrize("n_frames", [500, 1000, 3000])
def test_the_henon_map_has_dimension_two(n_frames, device):
    series = henon(n_frames).double().to(device)
    delays = choose_delays(series, 20)
    assert (delays.item(), choose_dimensions(series, delays, 6, 50).item()) == (1, 2)


def test_the_dimension_is_where_the_whole_curve_first_converges(device):
    series = (noise(150, 40).cumsum(0) + noise(150, 40, 1)).to(device)
    converged = (cao_curve(series, 2, 8) >= CAO_THRESHOLD).tolist()
    expected = [1 + [*row, True].index(True) for row in converged]
    assert len(set(expected)) > 2
    assert choose_dimensions(series, torch.full((40,), 2, device=device), 9, 50).tolist() == expected


def test_variables_do_not_affect_each_other_and_a_constant_gets_ones():
    series = torch.cat([henon(300), sine(300, 31.7, 1), noise(300, 1), torch.full((300, 1), 5.0)], 1)

    def choice(values):
        delays = choose_delays(values, 12)
        return torch.stack([delays, choose_dimensions(values, delays, 6, 60)])

    assert torch.equal(choice(series), torch.cat([choice(column) for column in series.split(1, 1)], 1))
    assert choice(series)[:, 3].tolist() == [1, 1]
