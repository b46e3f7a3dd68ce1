import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from dtzoo import workflows
from dtzoo.cli import gpus, job
from tests.cli.processes import holds_a_video, started, until

TRAIN = Path(__file__).parents[2] / "train.py"


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        ["hydra/launcher=submitit_local", "threads=1"],
    ],
    ids=["joblib", "submitit"],
)
@pytest.mark.slow
def test_a_failed_job_loses_no_others_result(run, records, launcher):
    command = [sys.executable, TRAIN, "-m", "model=lds", "plots=false", "checkpoint=a.safetensors", *launcher]
    result = subprocess.run([*command, "data.path=absent.mp4,clip.mkv"], capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr == "error: No such file or folder: 'absent.mp4'. Check the path.\n"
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


def test_a_job_takes_the_gpu_with_the_fewest_others(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "resolve_device", torch.device)
    monkeypatch.setattr(job, "describe_device", str)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    jobs = [
        job.Job(tmp_path, {"config": {"device": "cuda"}, "overrides": []}, n, tmp_path, False)
        for n in range(5)
    ]
    assert [one.device.index for one in jobs[:2]] == [0, 1]
    jobs[1].close()
    assert [one.device.index for one in jobs[2:]] == [1, 0, 1]


@pytest.mark.parametrize("visible", ["2,3", None])
def test_the_jobs_of_submitit_local_see_the_same_gpus(monkeypatch, visible):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible or "")
    if not visible:
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    with gpus.handing_on_gpus():
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
        gpus.take_over_gpus()
    assert os.environ.get("CUDA_VISIBLE_DEVICES") == visible


def test_hydras_own_ways_of_naming_folders_and_sweeping(run, records):
    command = ["synthesize", "model=lds", "frames=2", "hydra.job.chdir=true", "output=${model.name}.npy"]
    run(*command, "data.path=clip.mkv", "hydra.run.dir=one/${model.name}/${now:%Y}")
    assert len(list(Path().glob("one/lds/2*/lds.npy"))) == 1
    Path("take [1], x").mkdir()
    Path("take [1], x/a.mkv").write_bytes(Path("clip.mkv").read_bytes())
    sweep = [
        "hydra.mode=MULTIRUN",
        "hydra.sweep.dir=many/${hydra.job.name}",
        "hydra.sweep.subdir=j${hydra.job.num}",
    ]
    run(*command, "data.path=clip.mkv,take [1], x/*.mkv", *sweep)
    assert [path.name for path in sorted(Path().glob("many/synthesize/j?/*.npy"))] == [
        "lds-0.npy",
        "lds-1.npy",
    ]
    assert [record["status"] for record in records()] == ["done"] * 3


@pytest.mark.slow
def test_a_second_sweep_does_only_what_is_missing(run, records, monkeypatch):
    command = ["synthesize", "-m", "model=lds", "clip.mkv", "seed=0,1,2", "output=a.npy", "hydra.sweep.dir=s"]
    synthesize, seeds = workflows.synthesize, []

    def watched(*args, seed, **options):
        seeds.append(seed)
        if seeds == [0, 1]:
            raise KeyboardInterrupt
        synthesize(*args, seed=seed, **options)

    def seeds_of(*more):
        seeds[:] = [None]
        run(*command, *more)
        return seeds[1:]

    monkeypatch.setattr(workflows, "synthesize", watched)
    with pytest.raises(SystemExit, match="130"):
        run(*command, "frames=2")
    assert [record["status"] for record in records()] == ["done", "interrupted", "unstarted"]
    assert seeds_of("frames=2") == [1, 2]
    Path("a-2.npy").unlink()
    assert seeds_of("frames=2", "threads=1") == [2]
    os.utime("clip.mkv", (0, 0))
    assert seeds_of("frames=2") == [0, 1, 2]
    assert seeds_of("frames=3") == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_killed_worker_loses_only_its_own_job(run, records, launcher):
    command = ["synthesize", "-m", "model=lds", "clip.mkv", "frames=1000000000,2,3", "threads=1"]
    command += [f"hydra/launcher={launcher}", *["hydra.launcher.n_jobs=2"] * (launcher == "joblib")]
    with started(*command, "hydra.sweep.dir=s") as sweep:
        until(lambda: holds_a_video("s/0"))
        os.kill(records()[0]["process"]["pid"], signal.SIGKILL)
        errors = sweep.communicate()[1]
    assert (sweep.returncode, errors.count("\n")) == (1, 1)
    assert "killed" in errors
    assert [record["status"] for record in records()] == ["killed", "done", "done"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sweep_and_its_workers(run, records, number):
    command = [
        "synthesize",
        "-m",
        "model=lds",
        "clip.mkv",
        "frames=1000000000",
        "seed=0,1",
        "hydra.sweep.dir=s",
    ]
    with started(*command, "hydra/launcher=joblib", "hydra.launcher.n_jobs=1") as sweep:
        until(lambda: holds_a_video("s/0"))
        sweep.send_signal(number)
        errors = sweep.communicate()[1]
    assert (sweep.returncode, errors.count("\n")) == (128 + number, 1)
    assert [record["status"] for record in records()] == ["interrupted", "unstarted"]
    assert not list(Path().rglob(".partial*"))


def test_the_slurm_config_asks_for_a_gpu_and_requeues(run):
    printed = run("train", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher")
    for line in ("SlurmLauncher", "gpus_per_node: 1", "requeue: true"):
        assert line in printed
