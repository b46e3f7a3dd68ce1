import pytest
import torch

from dtzoo.io.ffmpeg.packing import pack, unpack
from dtzoo.ops.noise import seeded


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "shape", [(1, 16, 16), (9, 17, 33), (300, 16, 18), (2, 601, 1283), (2, 16, 8192), (2, 16, 17000)]
)
def test_every_value_comes_back(channels, shape):
    video = torch.randint(256, (shape[0], channels, *shape[1:]), generator=seeded(0), dtype=torch.uint8)
    assert torch.equal(unpack(pack(video), video.shape), video)


def test_a_grey_background_that_stands_still_is_stored_once():
    video = torch.randint(256, (1, 1, 64, 64), generator=seeded(0), dtype=torch.uint8).repeat(40, 1, 1, 1)
    assert len(pack(video)) < video.nbytes / 10
