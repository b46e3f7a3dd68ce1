import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dtzoo.metrics import scorecard
from dtzoo.metrics.repetition import lag_differences, repetition_scores
from dtzoo.ops.noise import seeded
from tests.clips import drifting_blobs, noisy_cycles
from tests.metrics.footage import ripples

NAMES = ["freshness", "reach", "crispness"]
TRAIN, REAL = ripples(80, 0), ripples(120, 1)


def brute_force(video, train):
    video, train = (np.einsum("tchw,c->thw", v.numpy() / 255, [0.299, 0.587, 0.114]) for v in (video, train))
    video = video[-len(train) :]
    h, w = train.shape[1] // 6, train.shape[2] // 6
    blocks = [np.s_[:, y * h : (y + 1) * h, x * w : (x + 1) * w] for y in range(6) for x in range(6)]
    blocks.sort(key=lambda block: -np.mean(np.diff(train[block], axis=0) ** 2))

    def quantities(x):
        d = [np.mean((x[k:] - x[:-k]) ** 2) for k in range(1, len(video) // 2 + 1)]
        freshness = min(d[k] / max(d[: k + 1]) for k in range(len(d)))
        dullest = min(np.mean(np.diff(f, axis=0) ** 2) + np.mean(np.diff(f, axis=1) ** 2) for f in x)
        return np.array([freshness, np.sqrt(np.mean((x - x.mean(0)) ** 2)), dullest])

    return np.median([quantities(video[block]) / quantities(train[block]) for block in blocks[:18]], axis=0)


@pytest.mark.parametrize("n_frames", [25, 70])
def test_the_scores_equal_their_definitions(device, n_frames):
    video, train = drifting_blobs(n_frames, size=(38, 45), seed=1), drifting_blobs(40, size=(38, 45))
    scores = scorecard(video.to(device), train.to(device))
    assert [scores[name] for name in NAMES] == pytest.approx(brute_force(video, train), rel=1e-3)


@given(st.integers(2, 30), st.integers(1, 5))
def test_lag_differences_equal_a_plain_loop(length, width):
    rows = torch.randn(length, width, generator=seeded(length), dtype=torch.float64)
    expected = [float((rows[k:] - rows[:-k]).square().mean()) for k in range(1, length)]
    assert lag_differences(rows, length - 1).tolist() == pytest.approx(expected)


def test_more_of_the_same_footage_scores_one():
    assert repetition_scores(REAL, TRAIN) == pytest.approx(dict.fromkeys(NAMES, 1), abs=0.08)


def test_freshness_sees_stutter_even_if_each_region_has_its_own_period():
    video = torch.cat(
        [part[torch.arange(120) % (17 + 2 * index)] for index, part in enumerate(REAL.chunk(6, -1))], -1
    )
    scores = repetition_scores(video, TRAIN)
    assert scores["freshness"] < 0.01
    assert scores["crispness"] > 0.95


def test_a_wheel_may_return_to_itself():
    wheel = REAL[torch.arange(120) % 12]
    assert repetition_scores(wheel[5:], wheel[:80])["freshness"] == 1


def test_reach_sees_a_sliver_of_the_clip():
    slow = ripples(80, 0, memory=80)
    there_and_back = slow[(torch.arange(80) % 20 - 10).abs()]
    assert repetition_scores(there_and_back, slow)["reach"] < 0.5


def test_crispness_sees_one_cross_fade():
    share = torch.linspace(-3, 4, 80).clamp(0, 1).view(-1, 1, 1, 1)
    scores = scorecard(torch.lerp(REAL[:80], ripples(80, 2), share), TRAIN)
    assert scores["crispness"] < 0.7
    assert min(scores["detail"], scores["freshness"], scores["reach"]) > 0.9


def test_the_seam_of_a_loop_counts_in_jump(device):
    video, train = REAL[:30].to(device), TRAIN[:30].to(device)
    once, looped = scorecard(video, train), scorecard(video, train, loop=True)
    assert once.pop("jump") < 1.05
    assert looped.pop("jump") == pytest.approx(6**0.5, rel=0.05)
    assert once == looped


def test_a_series_gets_freshness():
    series = noisy_cycles(200)
    assert repetition_scores(series[100:], series[:100]) == pytest.approx({"freshness": 1}, abs=0.5)
    assert repetition_scores(series[:20].repeat(5, 1), series[:100])["freshness"] < 0.01


@given(st.integers(2, 5), st.integers(2, 5), st.integers(1, 13), st.integers(1, 13))
def test_tiny_short_and_still_clips_have_finite_scores(n_frames, n_train, height, width):
    video, train = REAL[:n_frames, :, :height, :width], TRAIN[:n_train, :, :height, :width]
    still = train[:1].expand(4, 3, -1, -1)
    assert repetition_scores(still, still) == repetition_scores(train, train) == dict.fromkeys(NAMES, 1)
    for pair in [(video, train), (video, still[:, :1]), (still[:, :1], train)]:
        assert all(map(math.isfinite, repetition_scores(*pair).values()))
