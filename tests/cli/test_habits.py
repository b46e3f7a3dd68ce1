"""Commands as people type them, stop them and starve them."""

import re
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
import torch

import dtzoo
from dtzoo import workflows
from dtzoo.base import devices
from dtzoo.base.amounts import frame_at, size_for
from dtzoo.cli.habits import respell
from dtzoo.cli.keys import INPUT_KEYS, composed, help_text
from tests.cli.processes import started

NO_TORCH = "import sys; sys.modules['torch'] = None"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("synthesize clip.mkv --output x.mp4", "data.path=clip.mkv output=x.mp4"),
        (
            "synthesize -o x.mp4 --loop absent.mp4 --frames=9",
            "output=x.mp4 loop=true data.path=absent.mp4 frames=9",
        ),
        ("synthesize a.safetensors --speed -2", "checkpoint=a.safetensors edit.speed=-2"),
        (
            "synthesize -i clip.mkv --gray false edit.size=64x36",
            "data.path=clip.mkv data.gray=false edit.size=[36,64]",
        ),
        (
            "train --model lds --n-states 3 -o a.safetensors",
            "model=lds model.n_states=3 checkpoint=a.safetensors",
        ),
        ("train -m ~data.crop +a=1 --cfg job", "~data.crop +a=1"),
    ],
)
def test_other_programs_spellings_are_understood(run, typed, meant):
    command, *arguments = typed.split()
    assert respell(command, arguments)[1] == meant.split()


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("clip.mkv", "dtzoo loop clip.mkv"),
        ("synthesize clip.mkv x.mp4", "'x.mp4'.* data.path=CLIP output=FILE"),
        ("synthesize frames = 3", "Write frames=VALUE"),
        ("synthesize --outptu x.mp4", "key=value.* Did you mean 'output'"),
        ("synthesize --output frames=3", "Write output=VALUE"),
        ("synthesize --size 3", "data.size=… or edit.size=…"),
        ("synthesize --seconds 3", "frames=10s"),
        ("synthesize input=clip.mkv", "data.path"),
        ("synthesize data=clip.mkv", "data.path=CLIP"),
        ("synthesize clip.mkv data.size=big", r"size='big': should be .*\[height,width\], 640x360"),
        ("synthesize clip.mkv frames=ten", "frames='ten': should be .* such as 10s"),
        ("synthesize clip.mkv data.start=-1", "start=-1: should be greater"),
        ("synthesize clip.mkv data.start=0:05", "data.start=50 is past the end"),
    ],
)
def test_what_is_unclear_gets_the_right_spelling_and_nothing_else(run, capsys, typed, hint):
    with pytest.raises(SystemExit, match=hint) as raised:
        run(*typed.split())
    assert "\n" not in raised.value.code
    assert not capsys.readouterr().err


def test_sizes_and_times_are_read_as_written(run):
    times = {"10s": 300, "0:05": 150, "1:02.5": 1875, "1:00:00": 108000, "2min": 3600, "500ms": 15, ".1s": 3}
    assert {text: frame_at(text, 30) for text in times} == times
    assert [size_for("720p", shown) for shown in [(1080, 1920), (1920, 1080)]] == [(720, 1280), (1280, 720)]
    part = workflows.read_data("clip.mkv", size="15x11", start="0:01", frames="2s").frames
    assert torch.equal(part, dtzoo.read_video("clip.mkv", (11, 15), start=10, frames=20).frames)
    Path("a.csv").write_text("t,x\n" + "".join(f"{row / 4},{row % 7}\n" for row in range(20)))
    assert dtzoo.read_motion("a.csv", "1s", "0.5s").frames.tolist() == [[4], [5]]
    assert len(workflows.read_data(sample="sine", frames="2s").frames) == 50
    run(
        "synthesize",
        "model=lds",
        "clip.mkv",
        "data.size=11p",
        "data.start=0:01",
        "frames=1.5s",
        "output=a.npy",
    )
    assert np.load("a.npy").shape == (15, 3, 11, 15)


def test_a_final_slash_asks_for_a_folder(run):
    run("train", "model=lds", "clip.mkv", "plots=false", "checkpoint=fit.v1/")
    run("synthesize", "fit.v1/model.safetensors", "frames=3", "output=take.v2/")
    assert len(dtzoo.read_video("take.v2").frames) == 3


def test_a_table_of_days_can_be_drawn(run):
    Path("a.csv").write_text("date,x\n" + "".join(f"202101{day:02},{day % 7}.5\n" for day in range(1, 32)))
    run("synthesize", "model=lds", "a.csv", "frames=3", "output=a.gif")
    assert dtzoo.read_video("a.gif").fps == 25


@pytest.mark.parametrize("command", INPUT_KEYS)
def test_help_explains_every_key(command):
    text = help_text(command, [])
    for key in composed(command, []).keys() - {"model.name"}:
        assert re.search(rf"^  {key}=\S+  +\S", text, re.MULTILINE), f"{key} needs a comment in conf/."


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ("--version", dtzoo.__version__),
        ("trian", "Did you mean 'train'"),
        ("train model=gpdm --help", "model.rounds="),
        ("synthesize frams=3", "Did you mean 'frames'"),
        ("report --help", "usage"),
    ],
)
def test_help_and_slips_need_no_torch(typed, answer):
    with started(*typed.split(), before=NO_TORCH, PYTHONIOENCODING="ascii") as process:
        assert answer in "".join(process.communicate())


def test_a_windows_pipe_takes_any_character():
    before = "from dtzoo.cli.main import COMMANDS; COMMANDS['train'] = 'τ − 海'"
    with started("--help", before=before, PYTHONIOENCODING="cp1252") as process:
        assert r"\u03c4 \u2212 \u6d77" in process.communicate()[0]


def test_ctrl_c_while_torch_loads_prints_one_word(run, records):
    hook = "lambda event, args: event == 'import' and args[0] == 'torch' and signal.raise_signal(2)"
    before = f"import sys; sys.addaudithook({hook})"
    with started("train", "clip.mkv", before=before) as process:
        assert (process.communicate()[1], process.returncode) == ("Interrupted.\n", 130)
    assert not records()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("output", ["a.mp4", "frames"])
def test_a_signal_leaves_no_partial_file_and_a_true_record(run, records, monkeypatch, number, output):
    def stream(self, *args, **options):
        yield torch.zeros(20, 3, 22, 30)
        assert list(Path().glob(".partial*"))
        signal.raise_signal(number)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(dtzoo.Model, "stream", stream)
    with pytest.raises(SystemExit, match=str(128 + number)):
        run("synthesize", "model=lds", "clip.mkv", f"output={output}")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert {path.name for path in Path().iterdir()} == {"clip.mkv", "outputs"}
    assert records()[0]["status"] == "interrupted"


def exhaust_the_gpu():
    raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB.\nSee the documentation.")


@pytest.mark.parametrize("exhaust", [lambda: torch.empty(2**58), lambda: np.empty(2**58), exhaust_the_gpu])
def test_running_out_of_memory_says_what_to_lower(run, records, monkeypatch, exhaust):
    monkeypatch.setattr(workflows, "train", lambda *args, **options: exhaust())
    with pytest.raises(SystemExit, match=r"^error: Out of (GPU )?memory\. Lower data\.size.*\.$") as raised:
        run("train", "clip.mkv")
    assert f"error: {records()[0]['error']}" == raised.value.code


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/", "memory/job/memory.limit_in_bytes"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_either_kind_of_control_group_is_found(tmp_path, groups, file):
    for name, text in {"proc/self/cgroup": groups, f"sys/fs/cgroup/{file}": "12345\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert list(devices._group_limits(tmp_path)) == [12345]


def test_a_limit_on_the_address_space_counts_as_a_limit_on_memory(monkeypatch):
    limit = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, which: (limit, limit))
    assert devices.free_memory() == pytest.approx(10**8, rel=0.5)
