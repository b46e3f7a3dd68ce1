import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from dtzoo.ops import neighbors
from dtzoo.ops.neighbors import landmarks, nearest, nearest_others, smallest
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


@pytest.mark.parametrize(("n_points", "share"), [(5, 1), (300, 1), (2048, 0.9), (3001, 0.9)])
def test_the_nearest_others_are_mostly_those_of_a_kd_tree(n_points, share, device):
    path = torch.randn(n_points, 4, generator=seeded(0), dtype=torch.float64)
    distances, indices = (part.cpu() for part in nearest_others(path.to(device), 6))
    expected = torch.from_numpy(KDTree(path).query(path, min(7, n_points))[1][:, 1:])
    assert (indices[:, :, None] == expected[:, None]).any(1).double().mean() >= share
    torch.testing.assert_close(distances, (path[indices] - path[:, None]).square().sum(2))
    assert (distances > 0).all()
    assert (indices.sort(1).values.diff(dim=1) > 0).all()


def test_copies_of_one_point_have_others_for_neighbours():
    indices = nearest_others(torch.zeros(1500, 3), 4)[1]
    assert ((indices >= 0) & (indices != torch.arange(1500)[:, None])).all()


def test_landmarks_are_all_of_a_short_path_and_span_a_long_one():
    assert landmarks(9, torch.device("cpu")).tolist() == list(range(9))
    spread = landmarks(10_000, torch.device("cpu"))
    assert (spread[0], spread[-1], set(spread.diff().tolist())) == (0, 9999, {19, 20})
