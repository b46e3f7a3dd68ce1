"""The walk-throughs, with the commands and code taken from their pages."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import dtzoo
from tests.cli.conftest import records, run  # noqa: F401
from tests.manual import ROOT
from tests.report.sweeps import table

pytestmark = pytest.mark.slow

# Runs commands as `python -m` would, but imports torch only once.
IN_ONE_PROCESS = """
import json, runpy, sys
for sys.argv in json.loads(sys.argv[1]):
    try:
        runpy.run_module(sys.argv[0], run_name="__main__")
    except SystemExit as end:
        if end.code:
            raise
"""


def steps(name):
    """In the page's order: a command's words, or a pair of code and the file to save it as, if any."""
    page = (ROOT / "docs" / "walkthroughs" / f"{name}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", page, re.DOTALL)
    for path, language, code in blocks:
        if language == "sh":
            yield from map(shlex.split, code.replace("\\\n", "").splitlines())
        else:
            yield code, path


def follow(name, command):
    """Run a page's Python in this process, and hand the arguments of each dtzoo command to `command`."""
    for step in steps(name):
        match step:
            case ["dtzoo", *arguments]:
                command(*arguments)
            case ["python", "-c", code] | (code, ""):
                exec(code, {})
            case _:
                pytest.fail(f"The test cannot follow {step}")


def motion(frames):
    return frames.float().diff(dim=0).abs().mean()


def test_a_phone_clip_becomes_a_wallpaper_and_a_cinemagraph(run, monkeypatch):  # noqa: F811
    handheld = dtzoo.samples.handheld
    monkeypatch.setattr(dtzoo.samples, "handheld", lambda n_frames: handheld(n_frames // 2, (90, 160)))
    follow("wallpaper", run)
    clip, loop, wallpaper, gif, half = (
        dtzoo.read_video(name).frames
        for name in ("beach.mp4", "beach-loop.mp4", "wallpaper.mp4", "cinemagraph.gif", "half.mp4")
    )
    assert wallpaper.shape == (8 * 25, *clip.shape[1:])
    assert gif.shape[-1] == 320
    for video in (loop, wallpaper):
        assert motion(video[[-1, 0]]) < 2 * motion(video) < motion(clip[[-1, 0]])

    def rocks(video):
        return video[..., -video.shape[2] // 6 :, : video.shape[3] // 8]

    assert motion(rocks(loop)) < motion(rocks(clip)) / 2
    assert motion(rocks(gif)) < motion(gif) / 10
    assert motion(half[..., :60]) < motion(half[..., 100:]) / 5


def test_a_sweep_becomes_a_report(run, records):  # noqa: F811
    changes = {"data.path=clips/*": "data.path=clips/f*", "seed=0,1": "pictures=false"}  # Fewer jobs.
    changes |= {} if torch.cuda.is_available() else {"device=cuda": "device=cpu"}

    def command(*arguments):
        if "hydra/launcher=slurm" in arguments:
            launcher = [word for word in arguments if re.match("hydra[./]launcher", word)]
            assert "partition: gpu" in run("evaluate", *launcher, "--cfg", "hydra", "-p", "hydra.launcher")
        else:
            shorter = ["frames=20", "data.size=24", "threads=1"] * ("seed=0,1" in arguments)
            run(*(changes.get(word, word) for word in arguments), *shorter)

    follow("sweep", command)
    assert [record["status"] for record in records()] == ["done"] * 4
    for folder in ("trial", "sweep"):
        assert {row["model"] for row in table(Path(folder, "leaderboard.csv"))} == {"quilt", "lds"}
    assert "<video" in Path("trial/report.html").read_text(encoding="utf-8")


def test_an_empty_file_becomes_a_model_on_the_leaderboard(tmp_path):
    for folder in ("dtzoo", "conf", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    commands = []
    for step in steps("new-model"):
        if isinstance(step, tuple):
            (tmp_path / step[1]).write_text(step[0], encoding="utf-8")
        elif step[0] != "pip":
            commands.append(step[2:] if step[:2] == ["python", "-m"] else step)
    done = subprocess.run(
        [sys.executable, "-c", IN_ONE_PROCESS, json.dumps(commands)],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 10  # The contract ran too.
    assert list(tmp_path.glob("tests/checkpoints/v*/shimmer.safetensors"))
    assert {row["model"] for row in table(tmp_path / "contest" / "leaderboard.csv")} == {"shimmer", "lds"}
