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
from dtzoo.modeling import registry
from dtzoo.models.lds import LDS
from dtzoo.workflows.clips import reframe
from tests.checkpoints.record import CLIP, outputs

FOLDER = Path(__file__).parent
STORED = sorted(FOLDER.glob("v*/*.safetensors"))
OLD_LDS = FOLDER / "v1" / "lds.safetensors"


def test_every_model_has_a_stored_checkpoint():
    assert {path.stem for path in STORED} == set(dtzoo.list_models())


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_checkpoint_opens_whole_and_makes_the_same_frames(path, tmp_path):
    model, expected = dtzoo.load(path), np.load(path.with_suffix(".npz"))
    assert (model.name, model.fps, model.frame_shape) == (path.stem, 12, CLIP.shape[1:])
    stored, state = load_file(path), model.state_dict()
    torch.testing.assert_close({name: state[name] for name in stored}, stored, rtol=0, atol=0)
    model.save(tmp_path / "again.safetensors")
    again = outputs(dtzoo.load(tmp_path / "again.safetensors"))
    for name, frames in outputs(model).items():
        # Another processor may round a few pixels to the next grey level.
        assert np.abs(frames.astype(int) - expected[name]).mean() < 0.1
        assert np.array_equal(again[name], frames)


def test_a_redesigned_model_upgrades_old_files_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_CLASSES", {})
    arguments = archive.read_archive(OLD_LDS, "checkpoint")[0]["arguments"]

    @dtzoo.register_model("lds")
    class Redesigned(LDS):
        """It has gained a buffer, and an argument whose default changes the frames."""

        def __init__(self, old: dict = arguments, mirror: bool = True):
            super().__init__(**old, start="first")
            self.mirror = mirror
            self.learns("extra")

        def _finish(self, frames):
            return super()._finish(frames).flip([-1] if self.mirror else [])

        @classmethod
        def _upgrade(cls, version, arguments, tensors):
            return {"old": arguments, "mirror": False}, {**tensors, "extra": torch.tensor([version])}

    dtzoo.load(OLD_LDS).save(tmp_path / "upgraded.safetensors")
    upgraded = dtzoo.load(tmp_path / "upgraded.safetensors")
    assert upgraded.extra.tolist() == [1]
    expected = np.load(OLD_LDS.with_suffix(".npz"))["synthesis"]
    assert np.abs(outputs(upgraded)["synthesis"].astype(int) - expected).mean() < 0.1
    Redesigned().fit(CLIP).save(tmp_path / "new.safetensors")
    assert dtzoo.load(tmp_path / "new.safetensors").mirror


def test_the_header_is_the_documented_json(tmp_path):
    LDS(n_states=3).fit(CLIP, fps=12).save(tmp_path / "a.safetensors")
    with safe_open(tmp_path / "a.safetensors", "pt") as file:
        assert set(file.metadata()) == {"dtzoo", "crc32"}
        assert json.loads(file.metadata()["dtzoo"]) == {
            "format_version": 2,
            "kind": "checkpoint",
            "dtzoo_version": dtzoo.__version__,
            "model": "lds",
            "arguments": LDS(n_states=3).arguments,
            "shape": [1, 12, 14],
            "dtype": "uint8",
            "fps": 12,
            "metadata": {},
        }


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def flip_a_bit(path):
    content = bytearray(OLD_LDS.read_bytes())
    content[-300] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: path.write_bytes(OLD_LDS.read_bytes()[:-50]), "damaged"),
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


@pytest.mark.parametrize(("gray", "size"), [(False, (49, 67)), (True, (16, 131))])
def test_footage_is_packed_without_loss(gray, size, tmp_path):
    model = dtzoo.create_model("quilt").fit(reframe(dtzoo.samples.smoke(40, (48, 64)).frames, size, gray))
    model.save(tmp_path / "a.safetensors")
    assert load_file(tmp_path / "a.safetensors")["clip"].nbytes < model.clip.nbytes / 2
    torch.testing.assert_close(
        dtzoo.load(tmp_path / "a.safetensors").state_dict(), model.state_dict(), rtol=0, atol=0
    )


def test_packed_footage_that_is_no_video_is_named(tmp_path):
    header, tensors = archive.read_archive(OLD_LDS, "checkpoint")
    tensors["template"] = torch.ones(99, dtype=torch.uint8)
    archive.write_archive(
        tmp_path / "a.safetensors", "checkpoint", header | {"packed": {"template": [2, 1, 16, 16]}}, tensors
    )
    with pytest.raises(CheckpointError, match="cannot be unpacked"):
        dtzoo.load(tmp_path / "a.safetensors")
