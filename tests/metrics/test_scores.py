import numpy as np
import pytest
import torch
import torch.nn.functional as F

import dtzoo
from dtzoo import metrics
from dtzoo.base.errors import DataError
from dtzoo.base.frames import to_uint8
from dtzoo.metrics import cost, is_alive, scorecard
from dtzoo.metrics.ranking import excused
from tests.clips import drifting_blobs, noisy_cycles
from tests.metrics.footage import sparks

TRAIN, UNSEEN, REAL = sparks(150, 0), sparks(100, 1), sparks(300, 2)
# Four layers, with the contrast of one.
GHOSTED = (REAL.mean() + sum(sparks(300, seed) - REAL.mean() for seed in range(3, 7)) / 2).clamp(0, 1)
FAULTS = {
    "blurred": (F.avg_pool2d(REAL, 5, 1, 2, count_include_pad=False), "detail", 0, 0.4),
    "frozen": (torch.cat([REAL[:100], REAL[100].expand(200, -1, -1, -1)]), "motion", 0, 0.01),
    "cut": (torch.cat([REAL[:50], 0.9 - REAL[:1], REAL[51:]]), "jump", 2, 100),
    "drifting": (REAL + torch.linspace(0, 0.3, 300).view(-1, 1, 1, 1), "drift", 1, 100),
    "replayed": (TRAIN.repeat(2, 1, 1, 1), "novelty", 0, 0.01),
    "ghosted": (GHOSTED, "patch", 0.12, 100),
}


def test_real_footage_scores_about_one():
    scores = scorecard(REAL, TRAIN, UNSEEN)
    assert list(scores)[:6] == ["detail", "motion", "jump", "drift", "novelty", "patch"]
    assert [scores[key] for key in ("detail", "motion", "jump", "novelty")] == pytest.approx(
        [1] * 4, abs=0.15
    )
    assert scores["drift"] < 0.5
    assert scores["patch"] < 0.08
    assert is_alive(scores)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_score_catches_its_fault(fault):
    video, name, low, high = FAULTS[fault]
    scores = scorecard(video, TRAIN, UNSEEN)
    assert low <= scores[name] <= high
    assert cost(scores) > cost(scorecard(REAL, TRAIN, UNSEEN))


def test_unseen_footage_costs_nothing_however_it_differs_from_train():
    calmer = 0.2 + 0.7 * (UNSEEN - 0.2)
    scores = scorecard(calmer, TRAIN, calmer, late=len(calmer))
    assert scores["excused"] > 1
    assert cost(scores) == pytest.approx(0, abs=1e-9)
    assert cost(scorecard(GHOSTED, TRAIN, calmer)) > 0.1


@pytest.mark.parametrize(
    ("ours", "real", "left"), [(0.9, 0.8, 1), (0.4, 0.8, 2), (1.25, 0.8, 1.25), (2, 1.6, 1.25)]
)
def test_a_fault_is_excused_only_in_the_direction_of_unseen_footage(ours, real, left):
    scores = {"motion": ours, "excused": excused({"motion": ours}, {"motion": real})}
    assert cost(scores) == pytest.approx(np.log(left))


@pytest.mark.parametrize("name", ["freshness", "reach", "crispness", "tear", "learned"])
def test_each_newer_score_counts_in_cost(name):
    assert cost({name: 0.5}) >= 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dtzoo.DtzooWarning")
@pytest.mark.parametrize("name", ["benchmark/seawave.avi", "wild/campfire_night.mp4"])
def test_a_smear_ranks_below_real_footage(data, name):
    train, unseen = metrics.split(dtzoo.read_video(data / name, (120, 160), gray=True, frames=250).frames)
    smear = scorecard(dtzoo.create_model("lds").fit(train).synthesize(1000), train, unseen)
    assert cost(smear) > 0.1 + cost(scorecard(unseen, train, unseen, late=len(unseen)))


def test_the_scores_ignore_the_callers_mixed_precision():
    clips = REAL[:20], TRAIN[:20], UNSEEN[:10]
    with torch.autocast("cpu"):
        inside = scorecard(*clips)
    assert inside == scorecard(*clips)


def test_a_ghost_passes_detail_and_motion():
    scores = scorecard(GHOSTED, TRAIN, UNSEEN)
    assert [scores["detail"], scores["motion"]] == pytest.approx([1, 1], abs=0.1)


def test_the_scores_equal_their_definitions_in_colour(device):
    clips = [drifting_blobs(n, seed=seed) for seed, n in enumerate((40, 30, 20))]
    video, train, unseen = (clip.numpy() / 255 for clip in clips)
    late = video[20:]

    def rms(values, axis=None):
        return np.sqrt(np.mean(values**2, axis))

    def gradient(clip):
        return np.sqrt(
            sum((np.diff(clip - clip.mean(0), axis=axis) ** 2).sum() for axis in (2, 3)) / clip.size
        )

    def steps(clip):
        return rms(np.diff(clip, axis=0), (1, 2, 3))

    def nearest(clip):
        return np.median(rms(clip[:, None] - train, (2, 3, 4)).min(1))

    expected = {
        "detail": gradient(late) / gradient(train),
        "motion": rms(steps(late)) / rms(steps(train)),
        "jump": steps(video).max() / steps(train).max(),
        "drift": rms(late.mean(0) - train.mean(0)) / rms(train - train.mean(0)),
        "novelty": nearest(late) / nearest(unseen),
    }
    found = scorecard(*(clip.to(device) for clip in clips))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_series_and_still_clips_have_finite_scores():
    series = noisy_cycles(200)
    assert is_alive(scorecard(series[100:], series[:60], series[60:100]))
    assert not is_alive(scorecard(series.mean(0).expand(50, -1), series))
    still = TRAIN[:1].expand(10, -1, -1, -1)
    assert cost(scorecard(still, still, still)) == 0


def test_errors_agree_with_scikit_image(device):
    reference = pytest.importorskip("skimage.metrics")
    first, second = drifting_blobs(3, seed=0), drifting_blobs(3, seed=1)
    options = {"channel_axis": 0, "gaussian_weights": True, "use_sample_covariance": False}
    each = [
        reference.structural_similarity(a, b, **options)
        for a, b in zip(first.numpy(), second.numpy(), strict=True)
    ]
    assert metrics.ssim(first.to(device), second.to(device)) == pytest.approx(np.mean(each))
    assert metrics.psnr(first, second) == pytest.approx(
        reference.peak_signal_noise_ratio(first.numpy(), second.numpy())
    )


def test_held_out_errors_stand_beside_two_baselines_and_replay_stands_apart(device):
    train, unseen = metrics.split(to_uint8(TRAIN).to(device))
    model = dtzoo.create_model("kernel_ridge").to(device).fit(train)
    errors = metrics.prediction_errors(model, train, unseen, horizons=(1, 10, 999), n_starts=1)
    assert list(errors) == [1, 10]
    assert errors[10]["last_frame"]["mse"] == pytest.approx(metrics.mse(train[-1:], unseen[9:10]))
    assert errors[10]["model"]["psnr"] < errors[10]["mean_frame"]["psnr"] + 1
    assert metrics.replay_errors(model, train)["model"]["psnr"] > errors[10]["model"]["psnr"] + 10


def test_mistakes_are_named():
    with pytest.raises(DataError, match="too short to split"):
        metrics.split(TRAIN[:5])
    with pytest.raises(DataError, match="do not match"):
        scorecard(REAL[..., :-1], TRAIN)
    with pytest.raises(DataError, match="Cut one"):
        metrics.mse(REAL, TRAIN)
