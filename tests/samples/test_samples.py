import pytest
import torch

from dtzoo.base.errors import OptionError
from dtzoo.base.frames import as_frames
from dtzoo.samples import SAMPLES, make_sample


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_valid_repeatable_and_moves(name):
    frames = as_frames(make_sample(name, 6).frames)
    assert len(frames) == 6
    assert torch.equal(frames, make_sample(name, 6).frames)
    assert (frames[1:] != frames[:-1]).flatten(1).any(1).all()


def test_an_unknown_sample_is_named():
    with pytest.raises(OptionError, match="Did you mean 'water'"):
        make_sample("waters")
