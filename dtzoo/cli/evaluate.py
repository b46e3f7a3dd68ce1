"""`dtzoo evaluate`: fit on the first part of a clip, and score the model against the rest."""

import dataclasses
import json
import math
from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor

from dtzoo import metrics
from dtzoo.checks import Count, Seed, Settings
from dtzoo.cli.console import log
from dtzoo.cli.fitting import fit, new_model, read_data
from dtzoo.cli.hydra_app import launch
from dtzoo.cli.job import Job
from dtzoo.files import write_text
from dtzoo.frames import Clip
from dtzoo.io import render_motion, write_image, write_video
from dtzoo.io.plots import write_plot
from dtzoo.metrics.views import side_by_side
from dtzoo.models import Model
from dtzoo.models.core.diagnostics import Curves

_SHOWN_FRAMES = 250  # Of the late synthesis, in the video.


class Protocol(Settings):
    train_share: float = Field(gt=0, lt=1)
    frames: int = Field(ge=4)
    seed: Seed
    horizons: list[Count] = Field(min_length=1)
    objective: Literal["cost", "mse"]
    pictures: bool
    curves: bool


def run(config: dict[str, Any], job: Job) -> float:
    protocol = Protocol.from_config(config)
    model = new_model(config, job)
    clip = read_data(config, job)
    train, unseen = metrics.split(clip.frames, protocol.train_share, model.min_frames)
    if protocol.curves:
        _write_curves(model, train, job)
    fit(model, dataclasses.replace(clip, frames=train), config, job)
    with job.timing("synthesize"):
        video = model.synthesize(protocol.frames, protocol.seed)
    with job.timing("score"):
        results = _score(model, video, train.to(job.device), unseen.to(job.device), protocol)
    results |= {
        "fit_seconds": job.record["seconds"]["fit"],
        "frames_per_second": protocol.frames / job.record["seconds"]["synthesize"],
        "model_bytes": model.nbytes,
    }
    write_text(job.folder / "metrics.json", json.dumps(results, indent=2) + "\n")
    if protocol.pictures:
        _write_pictures(video.cpu(), clip, job)

    scores = "  ".join(f"{name} {value:.2f}" for name, value in results["scores"].items())
    log.info("%s  cost %.2f  (%s)", scores, results["cost"], "alive" if results["alive"] else "not alive")
    job.wrote("metrics.json and pictures" if protocol.pictures else "metrics.json", job.folder)
    return results["objective"]


def _score(
    model: Model[Any], video: Tensor, train: Tensor, unseen: Tensor, protocol: Protocol
) -> dict[str, Any]:
    scores = metrics.scorecard(video, train, unseen)
    held_out = metrics.prediction_errors(model, train, unseen, protocol.horizons)
    objectives = {
        "cost": metrics.cost(scores),
        "mse": math.fsum(errors["model"]["mse"] for errors in held_out.values()) / len(held_out),
    }
    return {
        "model": model.name,
        "train_frames": len(train),
        "unseen_frames": len(unseen),
        "scores": scores,
        "alive": metrics.is_alive(scores),
        "cost": objectives["cost"],
        "objective": objectives[protocol.objective],
        "unseen_scores": metrics.scorecard(unseen, train, unseen, late=len(unseen)),
        "held_out": held_out,
        "replay": metrics.replay_errors(model, train),
    }


def _write_pictures(video: Tensor, clip: Clip, job: Job) -> None:
    original, late = clip.frames, video[-_SHOWN_FRAMES:]
    if video.ndim == 2:
        variable = int(original.var(0).argmax())
        lines = {"synthesis": video[:, variable], "original": original[:, variable]}
        write_plot(
            job.folder / "slices.png", Curves("The variable that varies most", "frame", "value", lines)
        )
        original, late = (
            torch.cat(list(render_motion(part, clip, (180, 240))))
            for part in (original[:_SHOWN_FRAMES], late)
        )
        video = late
    else:
        write_image(job.folder / "slices.png", metrics.space_time_slices(video, original))
    write_image(job.folder / "contact_sheet.png", metrics.contact_sheet(video, original))
    write_video(job.folder / "comparison.mp4", side_by_side(original, late.split(16)), clip.fps)


def _write_curves(model: Model[Any], train: Tensor, job: Job) -> None:
    states = {"reconstruction": metrics.error_against_states(model, train)}
    length, mean, deviation = metrics.error_against_length(model, train).T
    bands = {"mean": mean, "+1 s.d.": mean + deviation, "−1 s.d.": mean - deviation}
    lengths = {label: torch.stack([length, values], dim=1) for label, values in bands.items()}
    write_plot(
        job.folder / "error_against_states.png", Curves("Reconstruction", "states", "RMS error", states)
    )
    write_plot(
        job.folder / "error_against_length.png",
        Curves("Prediction of the next frame", "training frames", "RMS error", lengths),
    )


def main() -> None:
    launch("evaluate", run)
