import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.base.frames import to_float, to_uint8
from dtzoo.loops.transition import Transition, closed, usual_overlap
from dtzoo.metrics.scores import steps
from tests.footage import texture

OVERLAP = 30


def spray(n_frames, seed):
    return 0.5 + 0.08 * texture((n_frames, 48, 64), (1.5, 0.8, 0.8), seed)[:, None]


def passage(outgoing, incoming):
    mean = torch.cat([outgoing, incoming]).mean((0, 2, 3)).view(-1, 1, 1).expand_as(outgoing[0])
    return Transition(outgoing, incoming, mean, 64).frames(slice(None))


def test_between_a_run_and_itself_nothing_changes():
    torch.testing.assert_close(passage(spray(OVERLAP, 0), spray(OVERLAP, 0)), spray(OVERLAP, 0))


def test_it_starts_and_ends_in_its_runs_with_no_step_and_no_faint_frame(device):
    outgoing, incoming = spray(OVERLAP, 0), spray(OVERLAP, 1)
    video = passage(outgoing.to(device), incoming.to(device)).cpu()
    torch.testing.assert_close(video[[0, -1]], torch.stack([outgoing[0], incoming[-1]]), atol=0.02, rtol=0)
    assert steps(video).max() < 1.15 * steps(outgoing).max()
    contrast = video.diff(dim=3).std((1, 2, 3)) / outgoing.diff(dim=3).std()
    assert (
        0.9 < contrast.min() < contrast.max() < 1.1
    )  # That of the detail. A plain cross-fade sinks to 0.71.


def test_light_changes_over_the_whole_overlap_while_detail_changes_quickly():
    outgoing, incoming = spray(OVERLAP, 0) - 0.1, spray(OVERLAP, 1) + 0.1
    video = passage(outgoing, incoming)
    assert video.mean((1, 2, 3)).diff().max() < 2 * 0.2 / OVERLAP
    fine = [frames.diff(dim=3).flatten(1) for frames in (video, outgoing, incoming)]
    purity = torch.cosine_similarity(fine[0], fine[1]).maximum(torch.cosine_similarity(fine[0], fine[2]))
    assert (purity < 0.9).sum() < OVERLAP / 3


def test_a_place_changes_over_while_no_visitor_is_there():
    outgoing, incoming = spray(OVERLAP, 0), spray(OVERLAP, 1)
    outgoing[10:, :, 16:32, 4:20] = incoming[:20, :, 16:32, 44:60] = 1
    brightness = passage(outgoing, incoming)[15, 0, 20:28].mean(0)
    assert brightness[[12, 52]].max() < 0.62  # A fade at the middle would show half of each, at 0.75.


@given(st.integers(1, 90), st.integers(1, 70))
def test_a_closed_loop_has_its_length_and_does_not_depend_on_the_chunks(n_frames, chunk_size):
    overlap = usual_overlap(n_frames, (1, 48, 64))
    video = to_uint8(spray(120, 0)[: n_frames + overlap])
    loop, whole = (
        torch.cat([to_float(chunk) for chunk in closed(video.split(size), n_frames, overlap)])
        for size in (chunk_size, 200)
    )
    assert len(loop) == n_frames
    torch.testing.assert_close(loop, whole, atol=1e-3, rtol=0)
    if n_frames >= 30:
        assert steps(torch.cat([loop, loop[:1]])).max() < 1.15 * steps(video).max()
