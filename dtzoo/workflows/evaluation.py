"""Fitting a model to the first part of a clip, and scoring it against the rest."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor

from dtzoo import metrics
from dtzoo.base.checks import Count, Seed, Settings
from dtzoo.base.devices import timing
from dtzoo.base.files import PathLike, expand, write_text
from dtzoo.base.frames import Clip
from dtzoo.io import write_image, write_video
from dtzoo.modeling.diagnostics import Curves
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.viz.motion import render_motion
from dtzoo.viz.plots import write_plot
from dtzoo.viz.sheets import contact_sheet, side_by_side, space_time_slices
from dtzoo.workflows import training

_SHOWN_FRAMES = 250  # Of the late synthesis, in the video.


class Protocol(Settings):
    """How a model is evaluated. The defaults are the standard protocol of conf/evaluate.yaml."""

    train_share: float = Field(default=0.6, gt=0, lt=1)
    frames: int = Field(default=1000, ge=4)
    seed: Seed = 0
    horizons: list[Count] = Field(default=[1, 5, 10, 20], min_length=1)
    objective: Literal["cost", "mse"] = "cost"
    pictures: bool = True
    curves: bool = False


def evaluate(
    model: Model[Any],
    clip: Clip,
    protocol: Protocol | None = None,
    folder: PathLike | None = None,
    monitor: Monitor | None = None,
) -> dict[str, Any]:
    """Fit `model`, and return its scores and times. `folder` gets them as metrics.json, with pictures."""
    protocol, device = protocol or Protocol(), model.device
    seconds: dict[str, float] = {}
    train, unseen = metrics.split(clip.frames, protocol.train_share, model.min_frames)
    if folder and protocol.curves:
        _write_curves(model, train, expand(folder))
    with timing(seconds, "fit", device):
        training.train(model, dataclasses.replace(clip, frames=train), monitor)
    with timing(seconds, "synthesize", device):
        video = model.synthesize(protocol.frames, protocol.seed)
    with timing(seconds, "score", device):
        results = _score(model, video, train.to(device), unseen.to(device), protocol)
    results |= {
        "seconds": seconds,
        "fit_seconds": seconds["fit"],
        "frames_per_second": protocol.frames / seconds["synthesize"],
        "model_bytes": model.nbytes,
    }
    if folder:
        write_text(expand(folder) / "metrics.json", json.dumps(results, indent=2) + "\n")
        if protocol.pictures:
            _write_pictures(video.cpu(), clip, expand(folder))
    return results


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


def _write_pictures(video: Tensor, clip: Clip, folder: Path) -> None:
    original, late = clip.frames, video[-_SHOWN_FRAMES:]
    if video.ndim == 2:
        variable = int(original.var(0).argmax())
        lines = {"synthesis": video[:, variable], "original": original[:, variable]}
        write_plot(folder / "slices.png", Curves("The variable that varies most", "frame", "value", lines))
        original, late = (
            torch.cat(list(render_motion(part, clip, (180, 240))))
            for part in (original[:_SHOWN_FRAMES], late)
        )
        video = late
    else:
        write_image(folder / "slices.png", space_time_slices(video, original))
    write_image(folder / "contact_sheet.png", contact_sheet(video, original))
    write_video(folder / "comparison.mp4", side_by_side(original, late.split(16)), clip.fps)


def _write_curves(model: Model[Any], train: Tensor, folder: Path) -> None:
    states = {"reconstruction": metrics.error_against_states(model, train)}
    length, mean, deviation = metrics.error_against_length(model, train).T
    bands = {"mean": mean, "+1 s.d.": mean + deviation, "−1 s.d.": mean - deviation}
    lengths = {label: torch.stack([length, values], dim=1) for label, values in bands.items()}
    write_plot(folder / "error_against_states.png", Curves("Reconstruction", "states", "RMS error", states))
    write_plot(
        folder / "error_against_length.png",
        Curves("Prediction of the next frame", "training frames", "RMS error", lengths),
    )
