import pytest
import torch

import dtzoo
from dtzoo import workflows
from dtzoo.base.frames import to_float
from dtzoo.workflows.masks import fitted_mask
from tests.footage import handheld, pan, tripod, unrest


@pytest.fixture
def read(tmp_path):
    def read(frames, **options):
        dtzoo.write_video(tmp_path / "clip.npy", frames)
        return workflows.read_data(tmp_path / "clip.npy", **options)

    return read


def test_handheld_footage_is_steadied_unless_that_is_declined(read, device):
    assert unrest(read(handheld(), device=device).frames) < unrest(handheld()) / 8
    assert torch.equal(read(handheld(), steady=False).frames, handheld())


def test_a_tripod_clip_is_only_cropped(read):
    assert torch.equal(read(tripod(), crop=(8, 16, 40, 60)).frames, tripod()[..., 8:48, 16:76])


def test_the_steadiest_stretch_is_used_and_named(read):
    with pytest.warns(dtzoo.DtzooWarning, match=r"steadiest stretch is used: frames \d–[56]\d"):
        assert 48 <= len(read(pan(), start=2).frames) < 64


@pytest.mark.parametrize("crop", [None, (12, 70, 48, 44)])
def test_a_mask_and_a_crop_drawn_on_the_first_frame_still_fit(read, crop):
    top, left, height, width = crop or (0, 0, *handheld().shape[2:])
    first = to_float(handheld()[0, :, top : top + height, left : left + width])
    clip = read(handheld(), crop=crop)
    steadied = to_float(clip.frames[0])
    # With the first frame itself as the mask, the mask must come out as that frame does.
    mask = fitted_mask(first, workflows.train(dtzoo.create_model("lds"), clip))
    assert (mask - steadied).abs().mean() < 0.01
    assert ((first - steadied).abs().mean() < 0.02) == bool(crop)
    assert clip.frames[..., :8, :].float().std(0).mean() < 2
