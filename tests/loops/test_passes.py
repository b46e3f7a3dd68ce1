import itertools
import math

import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.loops.passes import cycle, find_returns, natural_length
from dtzoo.ops.noise import seeded


def returns_of(rows):
    return find_returns([rows - rows.mean(0)], torch.ones(1, 1, dtype=torch.bool)).of(0)


def circle(n_frames, period):
    angles = torch.arange(n_frames) * math.tau / period
    return torch.stack([angles.cos(), angles.sin()], 1)


def test_a_drifting_clip_is_played_in_long_passes_though_short_ones_match_better():
    returns = returns_of(torch.randn(200, 50, generator=seeded(0)).cumsum(0))
    assert returns.flaw[60] < returns.flaw[150]
    assert returns.cost.argmin() >= 150


def test_a_wheel_jumps_by_whole_turns_and_plays_off_speed_to_fit():
    returns = returns_of(circle(200, 60))
    assert returns.cost.argmin() + 1 == 180
    assert [natural_length(returns, n, seeded(0)) for n in (120, 130, 290, 2000)] == [120, 120, 300, 1980]


def test_a_clip_that_is_a_loop_already_is_not_cut():
    assert returns_of(circle(90, 90)).cost.argmin() + 1 == 90


@given(st.integers(2, 260), st.integers(1, 1200), st.integers(0, 9))
def test_a_cycle_has_its_length_stays_in_the_clip_and_closes(count, n_frames, seed):
    heads = cycle(returns_of(torch.randn(count, 5, generator=seeded(seed)).cumsum(0)), n_frames, seeded(seed))
    assert len(heads) == n_frames
    for head, following in itertools.pairwise([*heads, heads[0]]):
        assert 0 <= head.land - head.half <= head.leave + head.half <= count
        assert following.position == (head.resume if head.step().has_landed else head.position + 1)
