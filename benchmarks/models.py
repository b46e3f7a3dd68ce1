"""Every model's fit time, frames a second and peak memory, on the CPU and on CUDA, and whether they agree."""

import argparse
import collections
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import (
    NOT_MEASURED,
    generated_clip,
    in_new_process,
    peak_bytes,
    record,
    seconds,
    timed_model,
)
from dtzoo.metrics import mse, scorecard
from dtzoo.models import Model

N_FRAMES = 256
_FIGURES = ("fit_s", "frames_per_s", "peak_mb")
_CUDA_COLUMNS = ("fit_speedup", "synthesis_speedup", "playback_rms_gap", "largest_score_gap")
_SLOW = 5.0  # Seconds. A longer fit is timed once.


def drain(model: Model[Any], n_frames: int = N_FRAMES) -> None:
    """Make frames, and keep none."""
    collections.deque(model.stream(n_frames=n_frames), maxlen=0)


def figures(name: str, clip: Tensor, device: str) -> dict[str, float]:
    """Median times after a warm-up, and the peak memory of a fit and a synthesis beyond the clip itself."""
    model, clip = timed_model(name).to(device), clip.to(device)
    drain(timed_model(name).to(device).fit(clip[:16, :, :32, :32]), 2)  # Loads the libraries.
    if device == "cuda":
        torch.cuda.reset_peak_memory_stats()
    peak = peak_bytes(lambda: drain(model.fit(clip)))
    if device == "cuda":
        peak = torch.cuda.max_memory_allocated() - clip.nbytes
    fit = seconds(lambda: model.fit(clip), repeats=1, warm_up=False)
    if fit < _SLOW:
        fit = seconds(lambda: model.fit(clip), warm_up=False)
    synthesis = seconds(lambda: drain(model), warm_up=False)
    return {"fit_s": fit, "frames_per_s": N_FRAMES / synthesis, "peak_mb": peak / 1e6}


def parity(name: str, clip: Tensor, device: str | torch.device) -> dict[str, float]:
    """How far `device` is from the CPU.

    One model played on both should give the same first frames. Two fits may differ in their rounding, which
    iterative methods amplify, so those are compared by their scores.
    """
    on_cpu, on_device = (timed_model(name).to(where).fit(clip) for where in ("cpu", device))
    video = on_cpu.synthesize(N_FRAMES)
    scores = scorecard(video, clip), scorecard(on_device.synthesize(N_FRAMES).cpu(), clip)
    return {
        "playback_rms_gap": mse(on_cpu.to(device).synthesize(8).cpu(), video[:8]) ** 0.5,
        "largest_score_gap": max(abs(scores[0][score] - scores[1][score]) for score in scores[0]),
    }


def measure(name: str, clip_file: Path) -> dict[str, Any]:
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    clip = torch.from_numpy(np.load(clip_file))
    cpu = figures(name, clip, "cpu")
    row: dict[str, Any] = {"model": name, "clip": "×".join(map(str, clip.shape))}
    row |= {f"cpu_{key}": value for key, value in cpu.items()}
    row |= dict.fromkeys([*(f"cuda_{key}" for key in _FIGURES), *_CUDA_COLUMNS], NOT_MEASURED)
    if torch.cuda.is_available():
        cuda = figures(name, clip, "cuda")
        row |= {f"cuda_{key}": value for key, value in cuda.items()} | parity(name, clip, "cuda")
        row["fit_speedup"] = cpu["fit_s"] / cuda["fit_s"]
        row["synthesis_speedup"] = cuda["frames_per_s"] / cpu["frames_per_s"]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="by default, all")
    parser.add_argument("--clip", help="a video; by default, 250 colour frames of generated water at 352×288")
    options = parser.parse_args()
    clip = dtzoo.read_video(options.clip).frames if options.clip else generated_clip()
    with tempfile.TemporaryDirectory() as folder:
        np.save(clip_file := Path(folder, "clip.npy"), clip.numpy())
        rows = [in_new_process(measure, name, clip_file) for name in options.models or dtzoo.list_models()]
    record("models", rows)


if __name__ == "__main__":
    main()
