import pytest
import torch

import dtzoo
from dtzoo import metrics
from dtzoo.base.errors import DataError, UnsupportedError
from dtzoo.base.frames import to_uint8
from dtzoo.ops.noise import seeded
from tests.clips import drifting_blobs, noisy_cycles
from tests.modeling.test_editing import LINEAR


def low_rank_clip(n_frames=80):
    images = torch.nn.functional.interpolate(torch.randn(4, 1, 4, 4, generator=seeded(0)), (32, 32))
    states = (torch.arange(n_frames)[:, None] * torch.tensor([0.2, 0.5, 0.9, 1.3])).sin()
    return 0.5 + 0.04 * torch.einsum("tn,nchw->tchw", states, images)


@pytest.mark.parametrize("name", ["lds", "fft_lds", "hosvd"])
def test_reconstruction_gains_5_db_on_a_noisy_low_rank_clip(name):
    clean = low_rank_clip()
    noisy = to_uint8(clean + 0.05 * torch.randn(clean.shape, generator=seeded(1)))
    denoised = dtzoo.create_model(name).fit(noisy).reconstruct(noisy)
    assert metrics.psnr(denoised, clean) > metrics.psnr(noisy, clean) + 5


@pytest.mark.parametrize("name", LINEAR)
def test_new_frames_are_decoded_within_the_tolerance_after_saving(name, device, tmp_path):
    train, unseen = (drifting_blobs(60).float() / 255).split(40)
    model = dtzoo.create_model(name, n_states=10).to(device).fit(train)
    model.save(tmp_path / "model.safetensors")
    decoded = dtzoo.load(tmp_path / "model.safetensors").decode(model.encode(unseen, tolerance=0.02))
    assert metrics.mse(decoded, model.reconstruct(unseen).cpu()) < 0.03**2 * train.var(0).mean()


def test_the_dynamics_shorten_the_code():
    clip = low_rank_clip(400)
    model = dtzoo.create_model("lds", estimator="least_squares").fit(clip)
    shuffled = clip[torch.randperm(len(clip), generator=seeded(0))]
    assert len(model.encode(clip)) < len(model.encode(shuffled)) / 2
    report = metrics.compression(model, clip)
    assert report["ratio"] == clip.nbytes / (model.nbytes + len(model.encode(clip)))


def test_the_two_curves_fall():
    model, clip = dtzoo.create_model("lds", estimator="least_squares"), low_rank_clip()
    states, errors = metrics.error_against_states(model, clip).T
    assert (errors[states < 4].diff() < 0).all()
    assert errors[states >= 4].max() < 1e-4
    by_length = metrics.error_against_length(model, clip)
    assert by_length[-1, 1] < by_length[0, 1] / 5


def test_mistakes_are_named():
    series = noisy_cycles()
    small, large = (dtzoo.create_model("lds", n_states=n).fit(series) for n in (2, 3))
    with pytest.raises(DataError, match="damaged"):
        small.decode(small.encode(series)[:-9])
    with pytest.raises(DataError, match="model that encoded"):
        large.decode(small.encode(series))
    with pytest.raises(UnsupportedError, match="linear"):
        metrics.compression(dtzoo.create_model("kernel_ridge").fit(series), series)
