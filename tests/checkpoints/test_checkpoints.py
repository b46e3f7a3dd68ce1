import json
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import dtzoo
from dtzoo.base import archive
from dtzoo.base.errors import CheckpointError
from tests.checkpoints.record import CLIP, outputs

FOLDER = Path(__file__).parent
STORED = sorted(FOLDER.glob("v*/*.safetensors"))
LDS = FOLDER / "v1" / "lds.safetensors"


def test_every_model_has_a_stored_checkpoint():
    assert {path.stem for path in STORED} == set(dtzoo.list_models())


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_checkpoint_opens_whole_and_makes_the_same_frames(path):
    model, expected = dtzoo.load(path), np.load(path.with_suffix(".npz"))
    assert (model.name, model.fps, model.frame_shape) == (path.stem, 12, CLIP.shape[1:])
    torch.testing.assert_close(dict(model.state_dict()), load_file(path), rtol=0, atol=0)
    for name, frames in outputs(model).items():
        assert np.abs(frames.astype(int) - expected[name]).mean() < 0.1


def test_the_header_is_the_documented_json():
    with safe_open(LDS, "pt") as file:
        header = json.loads(file.metadata()["dtzoo"])
    assert (header["format_version"], header["model"], header["shape"]) == (1, "lds", [1, 12, 14])


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def flip_a_bit(path):
    content = bytearray(LDS.read_bytes())
    content[-300] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: path.write_bytes(LDS.read_bytes()[:-50]), "damaged"),
        (flip_a_bit, "checksum"),
        (lambda path: torch.save(Trap(), path), "not a dtzoo checkpoint"),
        (lambda path: save_file({"weight": torch.ones(2)}, path), "another program"),
        (lambda path: archive.write_archive(path, "checkpoint", {"format_version": 99}, {}), "Upgrade dtzoo"),
        (lambda path: archive.write_archive(path, "recognition index", {}, {}), "recognition index"),
        (
            lambda path: archive.write_archive(path, "checkpoint", {"model": "os", "arguments": {}}, {}),
            "Unknown model",
        ),
        (
            lambda path: archive.write_archive(path, "checkpoint", {"model": "lds", "arguments": {}}, {}),
            "Missing key",
        ),
    ],
)
def test_a_bad_file_is_named_and_runs_no_code(write, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.safetensors")
    with pytest.raises(CheckpointError, match=words):
        dtzoo.load("a.safetensors")
    assert not Path("sprung").exists()
