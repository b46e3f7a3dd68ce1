import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.base.frames import to_float, to_uint8
from dtzoo.ops import pixels
from dtzoo.ops.noise import seeded
from dtzoo.ops.pca import order_above_noise, order_for_energy, pca

DTYPES = [torch.uint8, torch.float32, torch.float64]


@pytest.fixture(params=[False, True], ids=["floats", "int8"])
def small_blocks(request, monkeypatch):
    """Many blocks, on both routes to the Gram matrix."""
    if request.param and not hasattr(torch, "_int_mm"):
        pytest.skip("this torch has no int8 product")
    monkeypatch.setattr(pixels, "_CPU_BLOCK", 2**10)
    monkeypatch.setattr(pixels, "_PANEL_ROWS", 4)
    monkeypatch.setattr(pixels, "_has_fast_int8", lambda: request.param)


def random_rows(shape, dtype, seed=0):
    rows = torch.randint(256, shape, generator=seeded(seed), dtype=torch.uint8)
    return rows if dtype == torch.uint8 else to_float(rows, dtype)


def centred(rows):
    return to_float(rows, torch.float64) - to_float(rows, torch.float64).mean(0)


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_passes_equal_dense_products(small_blocks, dtype, device):
    rows, weights = random_rows((9, 701), dtype), torch.randn(4, 9, generator=seeded(1), dtype=torch.float64)
    dense, there = to_float(rows, torch.float64), rows.to(device)
    mean, mixtures = pixels.mean_and_mixtures(weights.to(device), there)
    pairs = [
        (pixels.gram(there), centred(rows) @ centred(rows).T),
        (mean, dense.mean(0)),
        (mixtures, weights @ centred(rows)),
        (pixels.mix(weights.to(device), there, mean), weights @ dense + dense.mean(0)),
        (pixels.project(there, there[:3], mean), centred(rows) @ dense[:3].T),
    ]
    for found, expected in pairs:
        torch.testing.assert_close(found.cpu().double(), expected, atol=1e-4, rtol=1e-4)
    rounded = pixels.mix(weights.to(device), there, dtype=torch.uint8).cpu()
    assert (rounded.int() - to_uint8(weights @ dense)).abs().max() <= 1


@pytest.mark.parametrize("dtype", DTYPES)
def test_unfolding_grams_equal_those_of_the_unfoldings(small_blocks, dtype):
    clip = random_rows((6, 3, 7, 10), dtype)
    for axis, found in enumerate(pixels.unfolding_grams(clip), 1):
        unfolding = centred(clip).movedim(axis, 0).flatten(1)
        torch.testing.assert_close(found, unfolding @ unfolding.T, atol=1e-4, rtol=1e-4)


def test_a_bright_still_background_costs_no_precision(small_blocks):
    rows = 250 + random_rows((5, 70_000), torch.uint8) // 128
    torch.testing.assert_close(pixels.gram(rows), centred(rows) @ centred(rows).T, atol=1e-7, rtol=1e-6)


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
