"""How each model's fit grows in time and memory at ten times the frames, and at ten times the pixels."""

import itertools
import tempfile
import warnings
from pathlib import Path

import numpy as np
import torch

import dtzoo
from benchmarks.measure import (
    DEVICES,
    generated_clip,
    in_new_process,
    peak_bytes,
    record,
    seconds,
    timed_model,
)

CLIPS = {"usual": (150, (120, 160)), "frames": (1500, (120, 160)), "pixels": (150, (380, 506))}


def cost(name: str, clip_file: Path, device: str) -> tuple[float, float]:
    """The seconds of one fit, and its peak megabytes on `device` with the clip and the model."""
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    clip, model = torch.from_numpy(np.load(clip_file)).to(device), timed_model(name).to(device)
    timed_model(name).to(device).fit(clip[:16, :, :32, :32])  # Loads the libraries.
    times: list[float] = []
    peak = peak_bytes(lambda: times.append(seconds(lambda: model.fit(clip), repeats=1, warm_up=False)))
    return times[0], (torch.cuda.max_memory_allocated() if clip.is_cuda else peak + clip.nbytes) / 1e6


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = {kind: Path(folder, f"{kind}.npy") for kind in CLIPS}
        for kind, shape in CLIPS.items():
            np.save(files[kind], generated_clip(*shape).numpy())
        for name, device in itertools.product(dtzoo.list_models(), DEVICES):
            (time, memory), *larger = (in_new_process(cost, name, file, device) for file in files.values())
            row = {"model": name, "device": device, "fit_s": time, "peak_mb": memory}
            for kind, (its_time, its_memory) in zip(("frames", "pixels"), larger, strict=True):
                row |= {f"time_at_10x_{kind}": its_time / time, f"memory_at_10x_{kind}": its_memory / memory}
            rows.append(row)
    record("scaling", rows)


if __name__ == "__main__":
    main()
