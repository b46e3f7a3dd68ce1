"""Job folders with chosen figures, in the form that `dtzoo evaluate` leaves."""

import csv
import json

SCORES = {"detail": 1.0, "motion": 1.0, "jump": 1.0, "drift": 0.1, "novelty": 1.0, "patch": 0.1}
AWKWARD_NAMES = [
    "<b>bold &amp; <img src=x>.mp4",
    "=1+1.mp4",
    "@a;-2+3.mp4",
    "a|b `c` **d** [e](f) www.g.invalid.mp4",
    "$\\x$ 波.mp4",
]


def add_job(sweep, model="lds", clip="sea.mp4", seed=0, *, options=None, data=None, record=None, **metrics):
    folder = sweep / str(len(list(sweep.glob("*/run.json"))))
    folder.mkdir(parents=True)
    config = {
        "model": {"name": model, **(options or {})},
        "data": {"path": clip, **(data or {})},
        "seed": seed,
    }
    facts = {"command": "evaluate", "status": "done", "config": config, "seed": seed, "device": "cpu"}
    figures = {
        "scores": SCORES,
        "unseen_scores": SCORES,
        "held_out": {"1": {"model": {"mse": 0.01}}, "5": {"model": {"mse": 0.03}}},
        "alive": True,
        "cost": 0.5,
        "fit_seconds": 1.0,
        "frames_per_second": 100.0,
        "model_bytes": 1000,
    }
    (folder / "run.json").write_text(json.dumps(facts | (record or {})))
    (folder / "metrics.json").write_text(json.dumps(figures | metrics))
    return folder


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
