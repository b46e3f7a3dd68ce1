import json

import numpy as np
import pytest
import torch

import dtzoo
from dtzoo import metrics, samples, workflows
from dtzoo.base.errors import OptionError
from tests.clips import drifting_blobs
from tests.mocap.takes import FPS, walk

CLIP = dtzoo.Clip(drifting_blobs(), fps=10)


def test_a_sample_is_cut_like_a_file(tmp_path):
    dtzoo.write_video(tmp_path / "water.npy", samples.water(5).frames)
    options = {"start": 2, "frames": 3, "crop": (40, 10, 60, 80), "size": 40, "gray": True}
    generated = workflows.read_data(sample="water", **options).frames
    assert generated.shape == (3, 1, 30, 40)
    assert torch.equal(generated, workflows.read_data(tmp_path / "water.npy", **options).frames)


@pytest.mark.parametrize("options", [{}, {"path": "sea.mp4", "sample": "water"}])
def test_exactly_one_clip_must_be_named(options):
    with pytest.raises(OptionError, match="Name one clip"):
        workflows.read_data(**options)


def test_the_written_frames_are_the_models_at_the_clips_rate(tmp_path, device):
    model = workflows.train(dtzoo.create_model("lds").to(device), CLIP)
    workflows.synthesize(model, tmp_path / "a.mkv", 20, seed=3, loop=True)
    written = dtzoo.read_video(tmp_path / "a.mkv")
    assert torch.equal(written.frames, model.synthesize(20, seed=3, loop=True).cpu())
    assert written.fps == 10


def test_a_skeleton_travels_from_the_file_through_a_checkpoint_to_the_output(tmp_path):
    clip = workflows.read_data(walk(2 * FPS).save(tmp_path / "walk.bvh"))
    workflows.train(dtzoo.create_model("lds"), clip).save(tmp_path / "walk.safetensors")
    workflows.synthesize(dtzoo.load(tmp_path / "walk.safetensors"), tmp_path / "more.bvh", 7)
    more = dtzoo.read_motion(tmp_path / "more.bvh")
    assert (len(more.frames), more.fps, more.metadata["columns"]) == (7, FPS, clip.metadata["columns"])


def test_evaluation_fits_only_the_first_part_and_scores_against_the_rest(tmp_path):
    model, protocol = dtzoo.create_model("lds"), workflows.Protocol(frames=40, seed=2, pictures=False)
    results = workflows.evaluate(model, CLIP, protocol, tmp_path)
    train, unseen = CLIP.frames.split(24)
    video = dtzoo.create_model("lds").fit(train).synthesize(40, seed=2)
    np.testing.assert_array_equal(model.synthesize(40, seed=2), video)
    assert results["scores"] == pytest.approx(metrics.scorecard(video, train, unseen))
    assert [path.name for path in tmp_path.iterdir()] == ["metrics.json"]
    assert json.loads((tmp_path / "metrics.json").read_text())["cost"] == results["cost"]
