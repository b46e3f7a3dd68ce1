import torch

from dtzoo.modeling.basis import Basis
from dtzoo.ops.pca import pca
from tests.clips import drifting_blobs


def test_a_packed_basis_maps_both_ways_within_a_percent_and_keeps_still_pixels_exact(device):
    clip = drifting_blobs().to(device)
    clip[..., :5] = 77
    mean, rows, states, _ = pca(clip.flatten(1), 12)
    basis = Basis()
    basis.take(mean, rows.clone())
    basis.pack()
    loaded = Basis().to(device)
    loaded.load_state_dict(state := basis.state_dict())
    assert state["basis"].dtype == torch.int8
    assert torch.equal(loaded.basis, basis.basis)
    expected = states.float() @ rows
    assert (basis.to_frames(states) - mean - expected).norm() < 0.01 * expected.norm()
    assert (basis.to_points(clip) - states).norm() < 0.01 * states.norm()
    assert (basis.to_frames(states, torch.uint8).view_as(clip)[..., :5] == 77).all()
