import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.base.frames import to_uint8
from dtzoo.ops.noise import seeded
from dtzoo.ops.pca import ALL_PAIRS, order_above_noise, order_for_energy, pca
from tests.ops.test_pixels import DTYPES, centred, random_rows

LONG = ALL_PAIRS + 8


@given(st.integers(4, 40), st.integers(3, 200), st.sampled_from(DTYPES), st.integers(0, 99))
def test_pca_equals_a_float64_svd(n_rows, n_columns, dtype, seed):
    rows = random_rows((n_rows, n_columns), dtype, seed)
    found, (left, values, right) = pca(rows, 2), torch.linalg.svd(centred(rows), full_matrices=False)
    torch.testing.assert_close(found.singular_values[:2], values[:2], rtol=1e-5, atol=0)
    expected = left[:, :2] * values[:2] @ right[:2]
    torch.testing.assert_close(found.states @ found.basis.double(), expected, atol=1e-3, rtol=0)


def test_components_under_the_noise_floor_are_dropped():
    rows = torch.rand(20, 3, generator=seeded(0)) @ torch.rand(3, 500, generator=seeded(1)) / 3
    found = pca(rows, 6)
    assert order_for_energy(found.singular_values, 1.0) == 3
    assert not found.basis[3:].any()


def test_the_order_stops_at_a_floor_of_white_noise():
    signal = torch.randn(60, 4, generator=seeded(0)) @ torch.randn(4, 2000, generator=seeded(1))
    rows = signal + torch.randn(signal.shape, generator=seeded(2))
    assert order_above_noise(pca(rows, 1).singular_values, rows.shape) == 4


def long_rows(deviations, n_columns, noise=0.0):
    states = torch.randn(LONG, len(deviations), generator=seeded(0)) * deviations
    rows = states @ torch.randn(len(deviations), n_columns, generator=seeded(1))
    return 0.5 + rows + noise * torch.randn(rows.shape, generator=seeded(2))


@pytest.mark.parametrize("n_columns", [600, 7000])
def test_the_components_of_a_long_clip_are_nearly_the_exact_ones(n_columns, device):
    rows = to_uint8(long_rows(0.08 / torch.arange(1, 201), n_columns))
    exact = centred(rows)
    variances = torch.linalg.eigvalsh(exact @ exact.T).flip(0)
    mean, basis, states, values = (part.cpu().double() for part in pca(rows.to(device), 20))
    torch.testing.assert_close(basis @ basis.T, torch.eye(20).double(), atol=1e-5, rtol=0)
    torch.testing.assert_close(mean, rows.double().mean(0) / 255, atol=1e-6, rtol=0)
    torch.testing.assert_close(values[:20].square(), variances[:20], rtol=0.05, atol=0)
    torch.testing.assert_close(values.square().sum(), variances.sum(), rtol=1e-4, atol=0)
    assert (exact - states @ basis).square().sum() < 1.02 * variances[20:].sum()


def test_a_long_clip_has_its_rank_and_its_floor_of_noise_found():
    clean, noisy = (long_rows(torch.full((5,), 0.03), 4000, noise) for noise in (0, 0.02))
    assert len(pca(clean, lambda values: min(order_for_energy(values, 1.0), 50)).basis) == 5
    assert len(pca(noisy, lambda values: min(order_above_noise(values, noisy.shape), 50)).basis) == 5
    assert not pca(clean, 8).basis[5:].any()


def test_a_long_still_clip_has_no_components():
    found = pca(torch.full((LONG, 600), 77, dtype=torch.uint8), 2)
    assert not any(part.any() for part in found[1:])
