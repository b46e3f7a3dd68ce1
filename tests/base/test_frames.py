import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.base import frames
from dtzoo.base.errors import DataError
from dtzoo.base.frames import Clip, as_frames, first_frames, mean_frame, rechunk, to_float, to_uint8
from dtzoo.base.progress import Progress
from tests.clips import drifting_blobs

VIDEO = drifting_blobs(9, size=(6, 8))


def test_every_grey_level_survives_floats():
    levels = torch.arange(256, dtype=torch.uint8)
    assert torch.equal(to_uint8(to_float(levels)), levels)
    assert to_uint8(torch.tensor([-0.2, 0.49 / 255, 0.51 / 255, 7])).tolist() == [0, 0, 1, 255]


def test_arrays_that_torch_cannot_view_are_taken():
    series = np.arange(6.0).reshape(3, 2)
    assert as_frames(series[::-1]).tolist() == series[::-1].tolist()
    assert as_frames(series.astype(">f4")).tolist() == series.tolist()


@pytest.mark.parametrize(
    ("clip", "words"),
    [
        (Clip(VIDEO), r"Pass its `\.frames`"),
        (VIDEO[0], r"Pass a video \(T, C, H, W\)"),
        (VIDEO.permute(0, 2, 3, 1), "channels seem to come last"),
        (VIDEO.long(), "Convert it to uint8"),
        (VIDEO.float(), r"Scale it to \[0, 1\]"),
        (torch.tensor([[0.0], [1.0], [torch.inf]]), "first in frame 2"),
        (VIDEO[:0], "0 frames, too few"),
    ],
)
def test_a_wrong_layout_is_named_with_its_cure(clip, words):
    with pytest.raises(DataError, match=words):
        as_frames(clip)


def test_the_mean_frame_is_numpys_in_any_blocks_and_exact_for_a_still_clip(monkeypatch):
    monkeypatch.setattr(frames, "_BLOCK_VALUES", 2 * VIDEO[0].numel())
    np.testing.assert_allclose(mean_frame(VIDEO), VIDEO.numpy().mean(0) / 255, atol=1e-6)
    assert torch.equal(mean_frame(VIDEO[:1].expand(7, -1, -1, -1)), to_float(VIDEO[0]))


@given(st.lists(st.integers(0, 9), min_size=1).filter(sum), st.integers(1, 12))
def test_rechunking_is_splitting_the_whole(lengths, size):
    whole = torch.arange(sum(lengths))
    found = rechunk(whole.split(lengths), size)
    assert [chunk.tolist() for chunk in found] == [chunk.tolist() for chunk in whole.split(size)]


def test_first_frames_asks_for_no_chunk_too_many():
    numbers = itertools.count()
    taken = first_frames((torch.full((4,), number) for number in numbers), 8)
    assert torch.cat(list(taken)).tolist() == [0] * 4 + [1] * 4
    assert next(numbers) == 2


def test_progress_runs_from_none_to_all_and_changes_no_frame():
    class Listener(Progress):
        def progress(self, stage, done, total):
            heard.append((done, total))

    heard = []
    assert torch.equal(torch.cat(list(Listener().frames("writing", [VIDEO], 9))), VIDEO)
    assert list(Listener().track("reading", "ab")) == ["a", "b"]
    assert heard == [(0, 9), (8, 9), (9, 9), (0, 2), (1, 2), (2, 2)]
