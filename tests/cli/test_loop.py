import math
from pathlib import Path

import av
import numpy as np
import pytest
import torch

import dtzoo
from dtzoo.io import write_image
from dtzoo.io.ffmpeg.sound import RATE, Sound, read_sound
from dtzoo.metrics import scorecard
from tests.clips import drifting_blobs
from tests.footage import handheld, tripod, unrest


def hum(seconds):
    return Sound(0.5 * (torch.arange(int(seconds * RATE)) * math.tau * 217.3 / RATE).sin().expand(2, -1))


def test_a_handheld_clip_becomes_a_long_steady_loop_beside_it(run):
    dtzoo.write_video("river.mkv", torch.cat([handheld(80)[:1].expand(25, -1, -1, -1), handheld(80)]), fps=24)
    said = run("loop", "river.mkv")
    loop = dtzoo.read_video("river-loop.mkv", gray=True)
    assert (loop.fps, loop.frames.shape[1:]) == (24, handheld().shape[1:])
    assert len(loop.frames) >= 60
    assert unrest(loop.frames) < unrest(handheld()) / 8
    scores = scorecard(loop.frames, dtzoo.steady(handheld(80)), loop=True)
    assert min(scores["freshness"], scores["reach"], scores["crispness"]) > 0.85
    assert scores["jump"] < 1.15
    for words in ("25 held frames", "Steadied", f"river-loop.mkv: {len(loop.frames)} frames of 128×96"):
        assert words in said


def test_no_file_is_replaced_unasked_and_the_input_never(run):
    before = Path("clip.mkv").read_bytes()
    run("loop", "clip.mkv")
    run("loop", "clip.mkv")
    assert {path.name for path in Path().iterdir()} == {"clip.mkv", "clip-loop.mkv", "clip-loop-2.mkv"}
    with pytest.raises(SystemExit, match="would replace the input"):
        run("loop", "clip.mkv", "-o", "./clip.mkv")
    assert Path("clip.mkv").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "shape"),
    [("--seconds 13", (130, 3, 22, 30)), ("--frames 17 --size 20 --start 9", (17, 3, 15, 20))],
)
def test_length_and_size_are_as_asked(run, flags, shape):
    run("loop", "clip.mkv", "-o", "out.npy", *flags.split())
    assert np.load("out.npy").shape == shape


@pytest.mark.parametrize("suffix", [".mp4", ".webm", ".mkv"])
def test_sound_is_kept_and_loops_without_a_click(run, suffix):
    dtzoo.write_video("hum.mp4", drifting_blobs(), fps=10, sound=hum(4))
    run("loop", "hum.mp4", "-o", f"out{suffix}", "--seconds", "3")
    samples = read_sound(Path(f"out{suffix}")).samples
    assert samples.shape == (2, pytest.approx(3 * RATE, abs=1024))
    assert 0.9 < samples.std() / hum(4).samples.std() < 1.1
    assert (samples - samples.roll(1, 1)).abs().max() < 3 * hum(4).samples.diff().abs().max()


def test_mute_leaves_out_the_sound(run):
    dtzoo.write_video("hum.mp4", drifting_blobs(), fps=10, sound=hum(4))
    assert "without sound" in run("loop", "hum.mp4", "--mute")
    with av.open("hum-loop.mp4") as container:
        assert not container.streams.audio


@pytest.mark.parametrize("mask", ["auto", "mask.png"])
def test_a_mask_freezes_the_rocks(run, mask):
    noise = torch.randint(3, tripod().shape, generator=torch.Generator().manual_seed(0), dtype=torch.uint8)
    dtzoo.write_video("river.mkv", tripod() + noise)
    write_image("mask.png", (torch.arange(96)[:, None] > 30).float().expand(1, 96, 128))
    run("loop", "river.mkv", "--mask", mask)
    change = dtzoo.read_video("river-loop.mkv").frames.float().std(0)
    assert change[:, :20].max() == 0
    assert change[:, 48:].mean() > 10


def test_only_the_longest_scene_is_used(run):
    dtzoo.write_video("cut.mkv", torch.cat([255 - tripod(20).flip(2), tripod()]))
    assert "only frames 20–59 are used" in run("loop", "cut.mkv")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.mp4", "No such file"),
        ("clip.mkv --seconds 0", "seconds"),
        ("clip.mkv --start 39", "too few"),
        ("clip.mkv --mask missing.png", "No such file"),
        ("clip.mkv -o out.avi", "Cannot write"),
        ("clip.mkv --device gpu9", "Unknown device"),
    ],
)
def test_a_mistake_gets_one_line(run, arguments, words):
    with pytest.raises(SystemExit, match=f"^error: .*{words}"):
        run("loop", *arguments.split())
