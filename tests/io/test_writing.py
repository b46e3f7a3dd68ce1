import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest
import torch

import dtzoo
from dtzoo.base.errors import DataError, FileError, OptionError
from dtzoo.metrics import psnr
from tests.clips import drifting_blobs

NAMES = ["a.mp4", "a.webm", "a.gif", "a.mkv", "a.npy", "frames"]
CLIP = drifting_blobs(12, size=(32, 48))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("channels", [1, 3])
def test_a_round_trip_keeps_frames_and_rate(tmp_path, name, channels, device):
    clip = CLIP[:, :channels]
    dtzoo.write_video(tmp_path / name, iter(clip.to(device).split(5)), fps=12.5)
    back = dtzoo.read_video(tmp_path / name, gray=channels == 1)
    assert psnr(back.frames, clip) > (99 if name in NAMES[3:] else 34)
    assert back.fps == (25 if name == "a.npy" else 12.5)


@pytest.mark.parametrize("name", NAMES[:3])
@pytest.mark.parametrize("size", [(16, 16), (720, 1280)])
def test_colours_survive_at_any_size(tmp_path, name, size):
    colours = torch.tensor([[255, 0, 0], [20, 200, 60], [0, 0, 0], [255, 255, 255]], dtype=torch.uint8)
    dtzoo.write_video(tmp_path / name, colours[:, :, None, None].expand(-1, -1, *size))
    assert (dtzoo.read_video(tmp_path / name).frames.float().mean((2, 3)) - colours).abs().max() <= 3


def test_mp4_repeats_an_edge_for_an_odd_size_and_is_repeatable(tmp_path):
    for name in ("a.mp4", "b.mp4"):
        dtzoo.write_video(tmp_path / name, CLIP[..., :31, :47])
    assert dtzoo.read_video(tmp_path / "a.mp4").frames.shape[2:] == (32, 48)
    assert (tmp_path / "a.mp4").read_bytes() == (tmp_path / "b.mp4").read_bytes()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", NAMES)
def test_a_failed_write_leaves_the_old_output(tmp_path, name):
    dtzoo.write_video(tmp_path / name, CLIP)
    before = contents(tmp_path)
    with pytest.raises(DataError, match="change shape"):
        dtzoo.write_video(tmp_path / name, itertools.chain([CLIP.flip(0)] * 3, [CLIP[..., :9]]))
    assert contents(tmp_path) == before


FULL_DISK_THEN_KILL = """
import os, resource, signal, sys, torch, dtzoo
noise = torch.rand(20, 3, 64, 64)
model = dtzoo.create_model("lds").fit(noise)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, resource.RLIM_INFINITY))
for name in sys.argv[1:]:
    try:
        model.save(name) if name.endswith("safetensors") else dtzoo.write_video(name, noise)
    except dtzoo.DtzooError as error:
        print(error, flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
def chunks():
    yield from [noise] * 5
    os.kill(os.getpid(), signal.SIGKILL)
dtzoo.write_video(sys.argv[1], chunks())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.slow
def test_a_full_disk_or_a_kill_leaves_the_old_output(tmp_path):
    for name in NAMES:
        dtzoo.write_video(tmp_path / name, CLIP)
    dtzoo.create_model("lds").fit(CLIP).save(tmp_path / "a.safetensors")
    before = contents(tmp_path)
    command = [sys.executable, "-c", FULL_DISK_THEN_KILL, *NAMES, "a.safetensors"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == -signal.SIGKILL
    assert result.stdout.count("File too large") == len(NAMES) + 1
    assert before.items() <= contents(tmp_path).items()


def test_a_shorter_video_replaces_all_old_frames_but_never_foreign_ones(tmp_path):
    for clip in (CLIP, CLIP[:3]):
        dtzoo.write_video(tmp_path / "ours", clip)
    assert len(dtzoo.read_video(tmp_path / "ours").frames) == 3
    dtzoo.io.write_image(tmp_path / "theirs" / "000000.png", CLIP[0])
    with pytest.raises(FileError, match="will not replace"):
        dtzoo.write_video(tmp_path / "theirs", CLIP)


@pytest.mark.parametrize(
    ("name", "video", "error", "words"),
    [
        ("a.mp3", CLIP, OptionError, r"Did you mean '\.mp4'"),
        ("a.mp4", [], DataError, "no frames"),
        ("a.mp4", np.zeros((5, 3), "f4"), DataError, "write_motion"),
        ("a.mp4", CLIP * torch.nan, DataError, "NaN"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(tmp_path, name, video, error, words):
    with pytest.raises(error, match=words):
        dtzoo.write_video(tmp_path / name, video)
    assert not list(tmp_path.iterdir())
