import numpy as np
import torch
from scipy.cluster.vq import kmeans2, vq

from dtzoo.ops.clusters import assign, kmeans
from dtzoo.ops.noise import seeded

POINTS = torch.randn(5000, 3, generator=seeded(0), dtype=torch.float64)


def test_agrees_with_scipy(device):
    expected, _ = kmeans2(POINTS.numpy(), POINTS[:7].numpy(), 4, minit="matrix")
    centres = kmeans(POINTS.to(device), POINTS[:7].to(device), 4)
    np.testing.assert_allclose(centres.cpu(), expected)
    assert assign(POINTS.to(device), centres).tolist() == vq(POINTS.numpy(), expected)[0].tolist()


def test_a_weight_counts_as_so_many_copies():
    copies = torch.arange(len(POINTS)) % 4
    expected = kmeans(POINTS.repeat_interleave(copies, 0), POINTS[:7], 3)
    torch.testing.assert_close(kmeans(POINTS, POINTS[:7], 3, copies.double()), expected)


def test_a_centre_without_points_stays_put():
    centres = kmeans(torch.tensor([[0.0], [2.0]]), torch.tensor([[0.0], [50.0]]), 2)
    assert centres.tolist() == [[1], [50]]
