"""Fitting a model to a clip or its first part, and scoring what it synthesizes."""

import dataclasses
import json
import statistics
from pathlib import Path
from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor

from dtzoo import metrics
from dtzoo.base.checks import Count, Seed, Settings
from dtzoo.base.devices import timing
from dtzoo.base.errors import DataError, OptionError
from dtzoo.base.files import PathLike, expand, write_text
from dtzoo.base.frames import Clip, float_blocks, mean_frame
from dtzoo.io import write_image, write_video
from dtzoo.metrics.coding import as_linear
from dtzoo.modeling.diagnostics import Curves
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.viz.motion import render_motion
from dtzoo.viz.plots import write_plot
from dtzoo.viz.sheets import contact_sheet, side_by_side, space_time_slices
from dtzoo.workflows import training

_SHOWN_FRAMES = 250  # Of the late synthesis, in the video.
_STANDARD_SHARE = 0.6
_WHITE = 255


class Protocol(Settings):
    """How a model is evaluated. The defaults are the standard protocol of conf/evaluate.yaml.

    Attributes:
        train_share: The model is fitted to at most this share of the clip, from its start.
        train_frames: And to at most this many frames. With neither limit, it is 60%.
        history: How many of the clip's first frames the synthesis continues. `train` is all that the model
            was fitted to. Without it, the model chooses its own start.
        frames: How many frames to synthesize.
        measure: What to report beside the scorecard. `error` compares the synthesis with the clip frame by
            frame, and `compression` counts the bytes of a linear model.
        seed: For the fit and the synthesis.
        horizons: How many frames ahead the errors of prediction are measured.
        objective: What a sweeper minimises: the scorecard's `cost`, or the `mse` of prediction.
        learned: Whether to add the learned score.
        learned_weights: The folder of its weights. By default they come from the model hub.
        pictures: Whether to write a contact sheet, space-time slices and a video.
        curves: For a linear model, whether to plot the error against states and against training length.
    """

    train_share: float | None = Field(default=None, gt=0, le=1)
    train_frames: int | None = Field(default=None, ge=4)
    history: Count | Literal["train"] | None = None
    frames: int = Field(default=1000, ge=4)
    measure: Literal["scorecard", "error", "compression"] = "scorecard"
    seed: Seed = 0
    horizons: list[Count] = Field(default=[1, 5, 10, 20], min_length=1)
    objective: Literal["cost", "mse"] = "cost"
    learned: bool = False
    learned_weights: str | None = None
    pictures: bool = True
    curves: bool = False

    def split(self, frames: Tensor, min_train: int = 2) -> tuple[Tensor, Tensor]:
        """The frames to fit on, and the unseen ones. Those are two or more, or none."""
        share = self.train_share or (1 if self.train_frames else _STANDARD_SHARE)
        train = frames if share == 1 else metrics.split(frames, share, min_train)[0]
        train = train[: self.train_frames]
        return train, frames[len(train) :] if len(frames) - len(train) >= 2 else frames[:0]

    def learned_score(self) -> metrics.LearnedScore | None:
        """The learned score, if it is asked for. Naming its weights asks for it."""
        return metrics.LearnedScore(self.learned_weights) if self.learned or self.learned_weights else None

    def start(self, frames: Tensor, train: Tensor) -> int:
        """The frame of the clip that the first synthesized frame stands for."""
        start = len(train) if self.history == "train" else self.history or 0
        if start > len(frames):
            raise DataError(f"history={start} is longer than the clip's {len(frames)} frames. Lower it.")
        if start == len(frames) and self.measure == "error":
            raise DataError(
                f"measure=error needs frames after the history, which takes all {start} of the clip. "
                "Lower history, or use a longer clip."
            )
        return start


def evaluate(
    model: Model[Any],
    clip: Clip,
    protocol: Protocol | None = None,
    folder: PathLike | None = None,
    monitor: Monitor | None = None,
) -> dict[str, Any]:
    """Fit a model on the first part of a clip and score it against the rest, as `dtzoo evaluate` does.

    Args:
        model: The model to fit.
        clip: A video or a series.
        protocol: Which frames to fit, and what to measure. By default, the standard protocol.
        folder: Where to write metrics.json and the pictures. By default nothing is written.
        monitor: Receives progress reports.

    Returns:
        The scores and times, as in metrics.json. Without unseen frames there is no `novelty`,
            `unseen_scores` or `held_out`.

    Examples:
        >>> import dtzoo
        >>> clip = dtzoo.samples.make_sample("sine")
        >>> results = dtzoo.workflows.evaluate(dtzoo.create_model("lds"), clip)
        >>> "novelty" in results["scores"]
        True
    """
    protocol, device = protocol or Protocol(), model.device
    seconds: dict[str, float] = {}
    train, unseen = protocol.split(clip.frames, model.min_frames)
    start = protocol.start(clip.frames, train)
    if protocol.objective == "mse" and not len(unseen):
        raise OptionError(
            "objective=mse needs unseen frames, and this split leaves none. Set train_share=0.6."
        )
    if protocol.measure == "compression":
        as_linear(model)
    learned = protocol.learned_score() if train.ndim == 4 else None
    if folder and protocol.curves:
        _write_curves(model, train, expand(folder))
    with timing(seconds, "fit", device):
        training.train(model, dataclasses.replace(clip, frames=train), monitor, seed=protocol.seed)
    with timing(seconds, "synthesize", device):
        history = clip.frames[:start] if start else None
        video = model.synthesize(protocol.frames, protocol.seed, history=history)
    with timing(seconds, "score", device):
        train = train.to(device)
        results = _score(model, video, train, unseen.to(device), protocol, learned)
        if protocol.measure == "error":
            results["measure"] = _errors(video, clip.frames[start : start + len(video)].to(device), train)
        elif protocol.measure == "compression":
            results["measure"] = metrics.compression(model, train)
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
    model: Model[Any],
    video: Tensor,
    train: Tensor,
    unseen: Tensor,
    protocol: Protocol,
    learned: metrics.LearnedScore | None,
) -> dict[str, Any]:
    scores = metrics.scorecard(video, train, unseen if len(unseen) else None, learned=learned)
    results: dict[str, Any] = {
        "model": model.name,
        "frame_shape": list(train.shape[1:]),
        "train_frames": len(train),
        "unseen_frames": len(unseen),
        "scores": scores,
        "alive": metrics.is_alive(scores),
        "cost": metrics.cost(scores),
        "objective": metrics.cost(scores),
        "replay": metrics.replay_errors(model, train),
    }
    if len(unseen):
        results["unseen_scores"] = metrics.scorecard(unseen, train, unseen, len(unseen), learned=learned)
        results["held_out"] = held_out = metrics.prediction_errors(model, train, unseen, protocol.horizons)
        if protocol.objective == "mse":
            results["objective"] = statistics.fmean(errors["model"]["mse"] for errors in held_out.values())
    return results


def _errors(video: Tensor, truth: Tensor, train: Tensor) -> dict[str, float]:
    """The errors of the first frames of `video` against `truth`. As in the papers, white is 255."""
    video, unit = video[: len(truth)], _WHITE if truth.ndim == 4 else 1
    pairs = zip(float_blocks(video, torch.float64), float_blocks(truth, torch.float64), strict=True)
    errors = {
        "frames": len(truth),
        "mse": unit**2 * metrics.mse(video, truth),
        "mae": unit * sum(float((ours - theirs).abs().sum()) for ours, theirs in pairs) / truth.numel(),
        "mean_frame_mse": unit**2 * metrics.mse(mean_frame(train).expand_as(truth), truth),
    }
    if truth.ndim == 4:
        errors |= {"psnr": metrics.psnr(video, truth), "ssim": metrics.ssim(video, truth)}
    return errors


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
    write_video(folder / "comparison.mp4", side_by_side(original, late.split(16)), clip.shown_fps)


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
