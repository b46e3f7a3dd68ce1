import pytest
import torch

from dtzoo.base.errors import DataError
from dtzoo.base.frames import to_float
from dtzoo.ops.noise import seeded
from dtzoo.prepare.masks import moving_parts
from tests.footage import tripod


def test_the_automatic_mask_holds_the_water_and_not_the_noisy_flickering_rocks(device):
    clip = to_float(tripod())
    noise, flicker = (torch.randn(shape, generator=seeded(0)) for shape in (clip.shape, (len(clip), 1, 1, 1)))
    mask = moving_parts((clip + 0.006 * noise + 0.02 * flicker).clamp(0, 1).to(device).split(16)).cpu()
    assert not mask[:22].any()
    assert mask[36:].all()


def test_a_still_clip_has_no_automatic_mask():
    with pytest.raises(DataError, match="Nothing in the clip really moves"):
        moving_parts([tripod()[:1].expand(9, -1, -1, -1)])
