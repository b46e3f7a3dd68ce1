"""Movetons: tracking against known truth, and synthesis of real snow, birds and fireworks."""

from typing import Any

import torch
import torch.nn.functional as F
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from torch import Tensor

import dtzoo
from benchmarks.experiments import evaluated
from benchmarks.measure import data_folder, real_clip, record, standard_clips
from dtzoo.base.frames import to_float
from dtzoo.metrics import split
from dtzoo.models.movetons import Movetons
from dtzoo.models.movetons.cables import Tracks
from dtzoo.samples.particles import Scene, birds_scene, snow_scene

REAL: dict[str, dict[str, Any]] = {
    "snow_forest_heavy": {},
    "snow_on_blue": {},
    "birds_sky": {"start": 27, "frames": 487},
    "fireworks_night": {},
}
WATERFALLS = ("waterfall_forest", "xia_waterfall1")
TOLERANCE = 2.0  # Pixels between a found particle and the true one.
LASTING, LEVEL = 4, 0.5  # Frames that a track must last, and pixels a frame that count as level.
EDGE = 0.05  # The source edge is this share of the frame.


def read(name: str) -> Tensor:
    return dtzoo.read_video(data_folder() / "particles" / f"{name}.mp4", size=(180, 320), **REAL[name]).frames


def match(tracks: Tracks, scene: Scene) -> Tensor:
    """For each row of `tracks`, the row of the truth that it is, one to one, or -1."""
    matched = torch.full_like(tracks.frame, -1)
    for frame in scene.frame.unique():
        ours, theirs = (tracks.frame == frame).nonzero()[:, 0], (scene.frame == frame).nonzero()[:, 0]
        apart = (tracks.position[ours, None] - scene.position[theirs]).norm(dim=2)
        row, column = map(torch.from_numpy, linear_sum_assignment(apart.clamp_max(TOLERANCE).numpy()))
        close = apart[row, column] < TOLERANCE
        matched[ours[row[close]]] = theirs[column[close]]
    return matched


def true_links(tracks: Tracks, scene: Scene) -> set[int]:
    """The rows of the truth whose step into the next frame `tracks` has right."""
    row = match(tracks, scene)
    right = (tracks.cable.diff() == 0) & (row[:-1] >= 0) & (row[1:] >= 0) & (scene.particle[row].diff() == 0)
    return set(row[:-1][right].tolist())


def against_truth(scene: Scene, source_axis: int, **arguments: Any) -> dict[str, float]:
    """How well a fit finds the particles of `scene`, which enter where coordinate `source_axis` is 0."""
    frames = scene.clip.frames
    analysis = Movetons(**arguments).fit(frames).analysis(frames)
    unrefined = Movetons(**{**arguments, "rounds": 0}).fit(frames).analysis(frames)
    tracks, found = analysis.tracks, int((match(analysis.tracks, scene) >= 0).sum())
    before, after = true_links(unrefined.tracks, scene), true_links(tracks, scene)
    true_steps = scene.position.diff(dim=0)[(scene.particle.diff() == 0) & (scene.frame.diff() == 1)]
    velocity = true_steps.mean(0)
    first = tracks.ends[0]
    born = tracks.frame[first] > 0
    on_edge = tracks.position[first, source_axis] < EDGE * frames.shape[3 - source_axis]
    return {
        "recall": found / len(scene.frame),
        "precision": found / len(tracks.frame),
        "velocity_error": float((tracks.steps().mean(0) - velocity).norm() / velocity.norm()),
        "births_on_source_edge": float(on_edge[born].float().mean()),
        "links_right": len(after) / len(true_steps),
        "links_mended": len(after - before),
        "links_broken": len(before - after),
        "log_posterior_gain": analysis.log_posteriors[-1] - analysis.log_posteriors[0],
    }


def changes(video: Tensor) -> Tensor:
    """Grey frames `(T, H, W)` less their own median."""
    grey = torch.stack([to_float(frame).mean(0) for frame in video])
    return grey - grey[:: len(grey) // 64 + 1].median(0).values


def count_spots(grey: Tensor, contrast: float) -> float:
    """Peaks of at least `contrast` in a frame, counted without the model."""
    smooth = torch.from_numpy(ndimage.gaussian_filter(grey.numpy(), (0, 1, 1))).abs()
    return float(((smooth == F.max_pool2d(smooth, 5, 1, 2)) & (smooth > contrast)).sum()) / len(grey)


def flow(grey: Tensor, lag: int, reach: int = 16) -> Tensor:
    """The step (x, y) found without the model: the centroid of the peak of correlation over `lag` frames."""
    spectra = torch.fft.rfft2(grey - torch.from_numpy(ndimage.gaussian_filter(grey.numpy(), (0, 2, 2))))
    correlation = torch.fft.irfft2((spectra[lag:] * spectra[:-lag].conj()).mean(0), grey.shape[1:])
    window = correlation.roll((reach, reach), (0, 1))[: 2 * reach + 1, : 2 * reach + 1]
    weights, shifts = (window - window.max() / 4).relu(), torch.arange(-reach, reach + 1.0)
    return torch.stack([weights.sum(0) @ shifts, weights.sum(1) @ shifts]) / weights.sum() / lag


def on_footage(name: str) -> dict[str, float]:
    frames = read(name)
    model = Movetons().fit(frames)
    analysis, video = model.analysis(frames), model.synthesize(1500)
    scores = dtzoo.metrics.scorecard(video[:1000], frames)
    real, made = changes(frames), changes(video[1000:])
    contrast = 0.15 * float(real.abs().amax((1, 2)).median())
    figures = {key: scores[key] for key in ("detail", "motion", "drift")}
    figures |= {"alive": dtzoo.metrics.is_alive(scores)}
    figures |= {"count_clip": count_spots(real, contrast), "count_synthesis": count_spots(made, contrast)}
    if name.startswith("snow"):
        for label, grey in (("clip", real), ("synthesis", made[:200])):
            figures[f"step_x_{label}"], figures[f"step_y_{label}"] = flow(grey, lag=2).tolist()
    return figures | {
        "bursts": int((model.sources.sizes > 1).sum()),
        "clip_over_checkpoint": frames.nbytes / model.nbytes,
        "clip_over_checkpoint_less_background": frames.nbytes / (model.nbytes - model.background.nbytes),
        "pixels_over_bases": analysis.n_frames * frames[0, 0].numel() / analysis.n_bases,
    }


def headings(frames: Tensor) -> dict[str, float]:
    """The shares of rising and of falling tracks that a new analysis finds in `frames`."""
    tracks = Movetons().fit(frames).analysis(frames).tracks
    (first, last), lasting = tracks.ends, tracks.lengths >= LASTING
    fall = ((tracks.position[last] - tracks.position[first])[:, 1] / (last - first))[lasting]
    return {"rising": float((fall < -LEVEL).float().mean()), "falling": float((fall > LEVEL).float().mean())}


def fountain() -> dict[str, float]:
    frames = split(standard_clips()["fountain"])[0]
    videos = {"clip": frames[:40], "synthesis": Movetons().fit(frames).synthesize(140)[100:]}
    return {
        f"{key}_{label}": share for label, video in videos.items() for key, share in headings(video).items()
    }


def waterfall(name: str) -> dict[str, float]:
    """Figure 12, by the paper's protocol."""
    results = evaluated("wang2002_waterfall", real_clip(name))
    return {
        **{key: results["scores"][key] for key in ("detail", "motion", "drift")},
        "alive": results["alive"],
    }


def main() -> None:
    cases = {f"generated snow, seed {seed}": against_truth(snow_scene(seed=seed), 1) for seed in range(3)}
    cases["generated birds"] = against_truth(birds_scene(), 0)
    cases |= {name: on_footage(name) for name in REAL}
    cases |= {"fountain": fountain()} | {name: waterfall(name) for name in WATERFALLS}
    rows = [
        {"case": case, "measure": measure, "value": round(value, 3)}
        for case, figures in cases.items()
        for measure, value in figures.items()
    ]
    record("movetons", rows)


if __name__ == "__main__":
    main()
