import itertools

import pytest
import torch

from dtzoo import DtzooError, read_motion
from dtzoo.viz.motion import render_motion
from tests.mocap.takes import FPS, walk

SIZE = (72, 96)


def render(*arguments):
    return torch.cat(list(render_motion(*arguments, size=SIZE)))


def coloured(video):
    """Where the limbs or curves are, as the rest is nearly grey."""
    return (video[:, 0].int() - video[:, 2].int()).abs() > 50


@pytest.mark.parametrize("up", ["y", "z"])
def test_the_camera_follows_an_upright_figure_over_a_moving_floor(tmp_path, up):
    video = render(read_motion(walk(2 * FPS + 1, up=up).save(tmp_path / "a.bvh")))
    assert (video.shape, video.dtype) == ((2 * FPS + 1, 3, *SIZE), torch.uint8)
    legs = coloured(video)
    rows, columns = legs[-1].nonzero().T
    # The legs start near the middle of the picture, and end in its lowest quarter without being cut off.
    height, width = SIZE
    assert height / 3 < rows.min() < 2 * height / 3 < 3 * height / 4 < rows.max() < height - 1
    assert width / 3 < columns.float().mean() < 2 * width / 3
    # A stride later the pose is the same and the floor is not.
    assert (legs[FPS] != legs[-1]).sum() < 3
    assert (video[FPS, :, -6:].int() - video[-1, :, -6:].int()).abs().max() > 20


def test_chunks_change_nothing(tmp_path):
    clip = read_motion(walk(20, turn=90).save(tmp_path / "a.bvh"))
    assert (render(clip).int() - render(clip.frames.split(3), clip).int()).abs().max() <= 1
    assert torch.equal(render(clip.frames), render(clip.frames.split(3)))


def test_a_series_is_drawn_as_a_curve_with_the_newest_on_the_right():
    rows, columns = coloured(render(torch.linspace(0, 1, 100)[:, None]))[-1].nonzero().T
    assert torch.corrcoef(torch.stack([rows, columns]).float())[0, 1] < -0.98
    assert columns.max() > 88


def test_an_endless_constant_stream_is_drawn_lazily():
    assert coloured(next(render_motion(itertools.repeat(torch.ones(5, 20)), size=SIZE))).any()


def test_a_bad_size_is_refused_at_once():
    with pytest.raises(DtzooError, match="size"):
        render_motion(torch.ones(5, 2), size=(0, 10))
