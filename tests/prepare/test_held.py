import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import dtzoo
from dtzoo.metrics.scores import steps
from dtzoo.prepare.held import unheld, without_held
from tests.clips import drifting_blobs

CLIP = drifting_blobs()


def held(holds):
    return CLIP.repeat_interleave(torch.tensor([holds.get(time, 1) for time in range(len(CLIP))]), 0)


@given(st.dictionaries(st.sampled_from([0, 7, 20, 39]), st.integers(4, 60)))
def test_a_held_picture_counts_once_wherever_it_is(holds):
    assert torch.equal(without_held(held(holds)), CLIP)


def test_a_hold_is_found_after_compression(tmp_path):
    dtzoo.write_video(
        tmp_path / "a.mp4", torch.nn.functional.interpolate(held({0: 25, 20: 25}), scale_factor=8)
    )
    assert len(CLIP) <= len(unheld(dtzoo.read_video(tmp_path / "a.mp4").frames)) <= len(CLIP) + 2


@pytest.mark.parametrize("holds", [{5: 2, 10: 2, 15: 3}, dict.fromkeys(range(40), 8)])
def test_the_repeats_of_a_changed_frame_rate_stay(holds):
    assert len(unheld(held(holds))) == len(held(holds))


@pytest.mark.parametrize("name", ["quilt", "video_texture"])
@pytest.mark.parametrize("loop", [False, True])
def test_held_frames_never_become_the_output(name, loop):
    video = dtzoo.create_model(name).fit(held({0: 30, 20: 30, 39: 30})).synthesize(100, loop=loop)
    assert steps(video).min() > steps(CLIP).min() / 2
