import sys

import pytest
import torch
from safetensors.torch import save_file
from torchvision.models import resnet18

import dtzoo
from dtzoo import workflows
from dtzoo.base.errors import DataError, FileError
from dtzoo.base.frames import Clip
from dtzoo.metrics import LearnedScore, cost, split
from tests.clips import drifting_blobs, noisy_cycles
from tests.metrics.footage import sparks


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An untrained network, which needs no download."""
    folder = tmp_path_factory.mktemp("weights")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        save_file(resnet18().state_dict(), folder / "model.safetensors")
    return folder


def test_the_clip_scores_zero_and_its_mean_frame_one(folder, device):
    before = torch.get_rng_state()
    score, train = LearnedScore(folder), sparks(6, 0)[..., :8, :].to(device)
    assert score(train, train) == 0
    assert score(train.mean(0, keepdim=True), train) == pytest.approx(1, abs=0.01)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.slow
def test_an_evaluation_counts_it_only_when_asked(folder):
    def results(**keys):
        protocol = workflows.Protocol(frames=8, **keys)
        return workflows.evaluate(dtzoo.create_model("lds"), Clip(drifting_blobs(12)), protocol)

    plain, learned = results(), results(learned_weights=str(folder))
    assert "learned" not in plain["scores"]
    excess = max(learned["scores"]["learned"] - learned["unseen_scores"]["learned"], 0)
    assert learned["cost"] == pytest.approx(plain["cost"] + excess)
    assert cost(learned["unseen_scores"]) == pytest.approx(0, abs=1e-9)


def test_mistakes_are_named(folder, tmp_path, monkeypatch):
    with pytest.raises(FileError, match=r"No such file.*model\.safetensors"):
        LearnedScore(tmp_path)
    save_file({"other": torch.ones(1)}, tmp_path / "model.safetensors")
    with pytest.raises(FileError, match="does not hold a ResNet-18"):
        LearnedScore(tmp_path)
    with pytest.raises(DataError, match="needs a video"):
        LearnedScore(folder)(noisy_cycles(), noisy_cycles())
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(dtzoo.DtzooError, match=r"dtzoo\[learned\].*learned_weights=FOLDER"):
        LearnedScore()


@pytest.mark.slow
def test_the_published_weights_tell_smeared_waves_from_real_ones(data):
    try:
        score = LearnedScore()
    except dtzoo.DtzooError as error:
        pytest.skip(str(error))
    clip = dtzoo.read_video(data / "benchmark/seawave.avi", (120, 160), gray=True, frames=250)
    train, unseen = split(clip.frames)
    assert score(dtzoo.create_model("lds").fit(train).synthesize(400)[200:], train) > 1.4 * score(
        unseen, train
    )
