import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.base.frames import to_uint8
from dtzoo.loops.pacing import frames_at, stretched
from tests.footage import texture

PICTURE = to_uint8(0.5 + 0.12 * texture((1, 64, 96), 1.5, 0))


def sliding(shifts):
    return torch.stack([PICTURE.roll(shift, 2) for shift in shifts])


def test_a_frame_in_between_shows_the_picture_on_its_way_and_not_twice(device):
    between = frames_at(sliding([0, 4]).to(device), torch.arange(5) / 4).cpu()
    error = (between.float() - sliding(range(5)))[..., 8:-8].abs().mean()
    assert error < 1  # A cross-fade is off by 14 grey levels in the middle.


@given(st.integers(1, 12), st.integers(1, 30), st.integers(1, 5))
def test_a_stretched_loop_wraps_around_whatever_its_chunks(length, n_frames, chunk_size):
    loop = sliding(range(length))[..., :8, :12]
    video = torch.cat(list(stretched(loop.split(chunk_size), length, n_frames)))
    expected = frames_at(torch.cat([loop, loop[:1]]), torch.arange(n_frames).double() * length / n_frames)
    torch.testing.assert_close(video, expected, atol=1, rtol=0)
