"""Basharat and Shah (2009): the scorecard, patch borders, figures 5 to 9, and tables 1 and 2."""

import itertools
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

import dtzoo
from benchmarks.experiments import configured, evaluated
from benchmarks.measure import data_folder, real_clip, record, standard_clips
from dtzoo.metrics import is_alive, mse, replay_errors, scorecard, split
from dtzoo.models.phase_space import PhaseSpace
from dtzoo.ops.noise import seeded
from dtzoo.samples.signals import ramp, sine, triangle

Rows = Iterator[dict[str, Any]]

VARIANTS = ("phase_space", "basharat2009", "basharat2009_univariate")
TABLE_MODELS = (
    "liu2006_baseline",
    "liu2006",
    "manifold",
    "lds",
    "closed_loop_lds",
    "basharat2009",
    "phase_space",
)


def borders(video: Tensor, train: Tensor, spacing: int) -> float:
    """The gradient across every `spacing`-th row and column ÷ that across the others, `video` ÷ `train`."""

    def contrast(frames: Tensor) -> float:
        moving = frames.float() - train.float().mean(0)
        on, off = [], []
        for turned in (moving, moving.mT):
            gradients = turned.diff().abs().mean((0, 1, 2))
            border = torch.arange(1, len(gradients) + 1) % spacing == 0
            on.append(gradients[border])
            off.append(gradients[~border])
        return float(torch.cat(on).mean() / torch.cat(off).mean())

    return contrast(video) / contrast(train)


def heaviest(model: PhaseSpace, n_steps: int = 300) -> float:
    """The weight of the nearest neighbour in eq. 6: the median over patches and late steps."""
    generator, shares = seeded(0), []
    attractor, regression, orbit, *_ = model._start(generator)
    for _ in range(n_steps):
        orbit = regression.step(attractor, orbit, generator)
        shares.append(orbit.weights[:, 0])
    return float(torch.cat(shares[n_steps // 2 :]).median())


def synthesis(clips: dict[str, Tensor]) -> Rows:
    """Overlapping patches meet every 12 pixels, and the others every 25."""
    models = {
        "phase_space": (PhaseSpace(), 12),
        "no mixing": (PhaseSpace(mixing=0, coupling=0.25), 12),
        "basharat2009": (PhaseSpace(**configured("basharat2009").arguments), 25),
    }
    for (name, (model, spacing)), (clip, frames) in itertools.product(models.items(), clips.items()):
        train, unseen = split(frames)
        video = model.fit(train).synthesize(1000)
        scores = scorecard(video, train, unseen)
        extras = {"borders": borders(video[500:], train, spacing), "heaviest": heaviest(model)}
        yield {"model": name, "clip": clip, **scores, "alive": is_alive(scores), **extras}


def signals() -> Rows:
    """Figure 5: 200 frames continued for 600, with errors as shares of the range."""
    names = ("phase_space", "basharat2009", "lds", "liu2006_baseline", "kernel_dt")
    for period, wave, name in itertools.product((40, 37.3), (sine, triangle, ramp), names):
        train, truth = wave(800, period).split([200, 600])
        errors = (configured(name).fit(train).predict(train, 600) - truth).abs() / 2
        case = {"signal": wave.__name__, "period": period, "model": name}
        yield {**case, "max_error": float(errors.max()), "mean_error": float(errors.mean())}


def running() -> Rows:
    """Figures 6c and 7c: fit frames 1 to 100 of CMU 09_04, and predict 50 to 137 from those before.

    The errors are mean absolute, in degrees.
    """
    run = dtzoo.read_motion(data_folder() / "mocap" / "09_04.bvh").frames
    models = {name: configured(name) for name in (*VARIANTS, "gpdm", "manifold")}
    models["phase_space, univariate"] = dtzoo.create_model("phase_space", multivariate=False)
    for name, model in models.items():
        errors = (model.fit(run[:100]).predict(run[:49], 88) - run[49:137]).abs().mean(1)
        spans = {"frames_50_137": errors, "replayed_50_100": errors[:51], "held_out_101_137": errors[51:]}
        yield {"model": name, **{span: float(values.mean()) for span, values in spans.items()}}


def actions() -> Rows:
    """Figure 8: a jump and a dance, continued for three times their length."""
    for take, name in itertools.product(("02_04", "05_02"), ("basharat2009_motion", "phase_space")):
        protocol = ("data.frames=500", "train_share=1", "history=100", "frames=1500")
        results = evaluated(name, real_clip(take), *protocol)
        yield {"take": take, "model": name, **results["scores"], "alive": results["alive"]}


def replays(names: list[str]) -> Rows:
    """Table 1 by the paper's protocol, in squared grey levels, and what its error depends on."""
    cases = {
        "basharat2009": [],
        "first columns only": ["model.readout=first"],
        "before the last window": ["frames=72"],
        "windows of up to half the clip": ["model.max_span=0.5", "history=60"],
    }
    for (case, keys), name in itertools.product(cases.items(), names):
        measure = evaluated("basharat2009", real_clip(name), "frames=96", *keys)["measure"]
        yield {"case": case, "clip": name, "mse": measure["mse"], "mean_frame_mse": measure["mean_frame_mse"]}


def pixels_alone(flag: Tensor) -> Rows:
    """Figure 9, on the middle of the flag at the 48×48 of the paper's UCLA clips."""
    train, unseen = split(flag[..., 24:72, 56:104])
    for multivariate in (True, False):
        video = dtzoo.create_model("phase_space", multivariate=multivariate).fit(train).synthesize(450)
        yield {"multivariate": multivariate, **scorecard(video, train, unseen)}


def tables(clips: dict[str, Tensor]) -> Rows:
    """Tables 1 and 2, in squared grey levels: the clip from its first fifth, and the 20 frames after it."""
    for name, (clip, frames) in itertools.product((*TABLE_MODELS, "mean frame"), clips.items()):
        train, unseen = split(frames)
        if name == "mean frame":
            mean = train.float().mean(0) / 255
            replay, held_out = (mse(mean.expand_as(part), part) for part in (train[30:], unseen[:20]))
        else:
            model = configured(name).fit(train)
            replay = replay_errors(model, train)["model"]["mse"]
            held_out = mse(model.predict(train, 20), unseen[:20])
        yield {"model": name, "clip": clip, "replay_mse": replay * 255**2, "held_out_mse": held_out * 255**2}


def main() -> None:
    clips = standard_clips()
    record("phase_space_signals", list(signals()))
    record("phase_space_running", list(running()))
    record("phase_space_actions", list(actions()))
    record("phase_space_replays", list(replays(list(clips))))
    record("phase_space_univariate", list(pixels_alone(clips["flag"])))
    record("phase_space_synthesis", list(synthesis(clips)))
    record("phase_space_tables", list(tables(clips)))


if __name__ == "__main__":
    main()
