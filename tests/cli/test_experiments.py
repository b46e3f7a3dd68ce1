"""An experiment runs its paper's protocol, and the report reads what it leaves."""

from pathlib import Path

import numpy as np
import pytest
import torch

import dtzoo
from benchmarks.experiments import evaluated
from dtzoo.base.frames import Clip
from dtzoo.workflows import Protocol, evaluate
from tests.clips import drifting_blobs, noisy_cycles
from tests.recognition.textures import VELOCITIES, drifting
from tests.report.sweeps import table


@pytest.mark.parametrize(
    ("keys", "lengths"),
    [
        ({}, [24, 16]),
        ({"train_share": 1}, [40, 0]),
        ({"train_frames": 30}, [30, 10]),
        ({"train_frames": 39}, [39, 0]),
        ({"train_frames": 99}, [40, 0]),
        ({"train_frames": 30, "train_share": 0.5}, [20, 20]),
    ],
)
def test_the_split_obeys_both_limits(keys, lengths):
    assert list(map(len, Protocol(**keys).split(torch.zeros(40, 1)))) == lengths


@pytest.mark.parametrize(
    ("clip", "history", "start"), [(drifting_blobs(), 7, 7), (noisy_cycles(), "train", 30)]
)
def test_the_error_is_that_of_the_continuation_in_the_clips_own_units(clip, history, start, device):
    model = dtzoo.create_model("lds", n_states=3).to(device)
    protocol = Protocol(train_frames=30, history=history, frames=40, measure="error", seed=3)
    measure = evaluate(model, Clip(clip), protocol)["measure"]
    truth = clip[start : start + 40].double()
    errors = model.synthesize(len(truth), 3, history=clip[:start]).cpu().double() - truth
    assert measure["frames"] == len(truth)
    assert measure["mse"] == pytest.approx(float(errors.square().mean()), rel=1e-4)
    assert measure["mae"] == pytest.approx(float(errors.abs().mean()), rel=1e-4)


def test_a_protocol_that_fits_every_frame_reaches_the_report(run, records):
    small = ["data.size=null", "curves=false", "pictures=false"]
    printed = run("evaluate", "experiment=doretto2002", "data.path=clip.mkv", *small, "hydra.run.dir=sweep/0")
    (results,) = records("metrics.json")
    assert (results["train_frames"], results["unseen_frames"]) == (40, 0)
    assert "compression: clip_bytes" in printed
    assert evaluated("doretto2002", Path("clip.mkv"), *small)["measure"] == pytest.approx(results["measure"])
    run("report", "sweep")
    (row,) = table(next(Path("sweep").rglob("runs.csv")))
    assert float(row["measure.ratio"]) == pytest.approx(results["measure"]["ratio"], rel=1e-4)


def test_the_recognition_experiment_gives_the_thesiss_table(run):
    for label, velocity in VELOCITIES.items():
        Path("set", label).mkdir(parents=True)
        for seed in range(2):
            np.save(f"set/{label}/{seed}.npy", drifting(velocity, 20, (16, 20), seed).numpy())
    run(
        "evaluate",
        "experiment=doretto2002_recognition",
        "data.path=set",
        "model.n_states=3",
        "data.size=null",
    )
    cases = {(row["method"], row["basis"]) for row in table(next(Path().rglob("recognition.csv")))}
    assert cases >= {(m, b) for m in ("martin", "geodesic", "subspace_angle") for b in ("pca", "ica")}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("history=41", "longer than the clip"),
        ("history=last", "history='last'"),
        ("train_share=1 history=train measure=error", "needs frames after the history"),
        ("train_share=1 objective=mse", "needs unseen frames"),
        ("measure=compression", "does not code frames"),
        ("measure=recognition", "experiment=doretto2002_recognition"),
    ],
)
def test_an_impossible_protocol_is_refused(run, keys, words):
    with pytest.raises(SystemExit, match=words):
        run("evaluate", "data.path=clip.mkv", "data.size=null", *keys.split())
