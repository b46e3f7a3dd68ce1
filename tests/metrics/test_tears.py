import pytest
import torch

from dtzoo.metrics import cost, scorecard
from dtzoo.metrics.tears import tear
from tests.metrics.footage import ripples


def wheel(n_frames, phase):
    """Five spokes, whose period is no whole number of frames."""
    y, x = torch.meshgrid(torch.arange(60) - 29.5, torch.arange(80) - 39.5, indexing="ij")
    turns = 5 * torch.atan2(y, x) + 0.293 * torch.arange(n_frames).view(-1, 1, 1, 1) + phase
    return 0.3 + 0.4 * torch.sigmoid(8 * (turns.cos() - 0.5))


def torn(video):
    """Four upright strips that each play another moment."""
    strips = video.tensor_split([17, 33, 57], -1)
    return torch.cat([strip[9 * index :][: len(video) - 27] for index, strip in enumerate(strips)], -1)


def test_a_torn_wheel_is_seen_and_costs_more_than_a_whole_one(device):
    train, unseen, whole = (wheel(90, phase).to(device) for phase in (0, 1, 2))
    good, bad = scorecard(whole, train, unseen), scorecard(torn(whole), train, unseen)
    assert good["tear"] < 0.02
    assert bad["tear"] > 0.2
    assert cost(bad) > cost(good) + 0.4


def test_a_tear_that_the_eye_cannot_see_adds_nothing():
    assert tear(torn(ripples(70, 2)), ripples(60, 0), ripples(40, 1)) < 0.03


@pytest.mark.parametrize("size", [(1, 1), (1, 400), (13, 5)])
def test_a_replay_of_any_shape_has_no_tear(size):
    train = ripples(9, 0, size=size)
    assert tear(train, train, ripples(5, 1, size=size)) == 0
