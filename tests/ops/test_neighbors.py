import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from dtzoo.ops import neighbors
from dtzoo.ops.neighbors import nearest, smallest
from dtzoo.ops.noise import seeded


@given(st.integers(0, 99), st.integers(1, 600), st.integers(1, 6), st.integers(1, 5), st.booleans())
def test_agrees_with_a_kd_tree(seed, n_points, n_dimensions, k, single):
    dtype = torch.float32 if single else torch.float64
    cloud = torch.randn(2, 7 + n_points, n_dimensions, generator=seeded(seed), dtype=dtype)
    queries, points = cloud[:, :7], cloud[:, 7:]
    distances, indices = nearest(queries, points, k)
    for batch in range(2):
        expected, _ = KDTree(points[batch]).query(queries[batch], range(1, min(k, n_points) + 1))
        found = (points[batch][indices[batch]] - queries[batch][:, None]).square().sum(-1)
        np.testing.assert_allclose(distances[batch], expected**2, rtol=1e-3, atol=1e-5)
        np.testing.assert_allclose(found, expected**2, rtol=1e-3, atol=1e-5)


def test_blocks_of_queries_change_nothing(monkeypatch, device):
    points = torch.randn(3, 50, 4, generator=seeded(0), dtype=torch.float64).to(device)
    distances, indices = nearest(points, points, 3)
    monkeypatch.setattr(neighbors, "_BLOCK", 1000)
    blocked = nearest(points, points, 3)
    assert blocked[1].device == device
    assert torch.equal(blocked[1], indices)
    torch.testing.assert_close(blocked[0].cpu(), distances.cpu())


def test_skips_a_point_and_its_copies():
    points = torch.tensor([[0.0], [0.0], [3.0], [4.0]])
    distances, indices = nearest(points, points, beyond=0)
    assert (distances[:, 0].tolist(), indices[:, 0].tolist()) == ([9, 9, 1, 1], [2, 2, 3, 2])
    assert nearest(points[:2], points[:2], beyond=0)[0].isinf().all()


@pytest.mark.parametrize("n_points", [1, 511, 512, 513])
def test_the_minimum_is_found_in_every_place(n_points, device):
    distances = (2 - torch.eye(n_points)).to(device)
    values, indices = smallest(distances, 1)
    assert indices[:, 0].tolist() == list(range(n_points))
    assert (values == 1).all()
