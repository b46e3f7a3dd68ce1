import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from dtzoo.cli import job

TRAIN = Path(__file__).parents[2] / "train.py"


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        ["hydra/launcher=submitit_local", "threads=1"],
    ],
    ids=["joblib", "submitit"],
)
def test_a_failed_job_loses_no_others_result(run, records, launcher):
    command = [sys.executable, TRAIN, "-m", "model=lds", "plots=false", "checkpoint=a.safetensors", *launcher]
    result = subprocess.run([*command, "data.path=absent.mp4,clip.mkv"], capture_output=True, text=True)
    assert result.returncode == 1
    assert "error: No such file or folder: 'absent.mp4'" in result.stderr
    assert "Traceback" not in result.stderr
    failed, done = records()
    assert (failed["status"], done["status"]) == ("failed", "done")
    assert 2 * done["threads"] <= max(os.cpu_count(), 2)
    assert [path.name for path in Path().glob("*.safetensors")] == ["a-1.safetensors"]


def test_a_sweep_over_clips_and_seeds_overwrites_nothing(run, records):
    Path("a, b.mkv").write_bytes(Path("clip.mkv").read_bytes())
    run(
        "synthesize",
        "model=lds",
        "data.path=a, b.mkv,cl*.mkv",
        "seed=0,1",
        "frames=3",
        "output=out.npy",
        "-m",
    )
    assert [record["config"]["data"]["path"] for record in records()] == 2 * ["a, b.mkv"] + 2 * ["clip.mkv"]
    assert len(list(Path().glob("out-?.npy"))) == 4


def test_jobs_take_turns_over_the_gpus(monkeypatch):
    monkeypatch.setattr(job, "resolve_device", torch.device)
    monkeypatch.setattr(job, "describe_device", str)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)

    def device_of(number):
        one = object.__new__(job.Job)
        one.number, one.record, one._device_name = number, {}, "cuda"
        return one.device.index

    assert [device_of(number) for number in (None, 0, 1, 2, 3)] == [0, 0, 1, 0, 1]


def test_the_slurm_config_asks_for_a_gpu_and_requeues(run):
    printed = run("train", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher")
    for line in ("SlurmLauncher", "gpus_per_node: 1", "requeue: true"):
        assert line in printed
