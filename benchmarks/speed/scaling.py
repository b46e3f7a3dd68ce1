"""How each model's fit grows in time and memory at ten times the frames, and at ten times the pixels."""

import argparse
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

_USUAL, _SMALL = (120, 160), (48, 64)
# From which clip to which, each as its number of frames and its size.
STEPS = {
    "frames": ((150, _USUAL), (1500, _USUAL)),
    "frames_again": ((1500, _SMALL), (15_000, _SMALL)),
    "pixels": ((150, _USUAL), (150, (380, 506))),
}
_QUICK = 1.0  # Seconds. A shorter fit is timed again, since noise would sway its ratio.


def cost(name: str, clip_file: Path, device: str) -> tuple[float, float]:
    """The seconds of a fit, and its peak megabytes on `device` with the clip and the model."""
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    clip, model = torch.from_numpy(np.load(clip_file)).to(device), timed_model(name).to(device)
    timed_model(name).to(device).fit(clip[:16, :, :32, :32])  # Loads the libraries.
    times: list[float] = []
    peak = peak_bytes(lambda: times.append(seconds(lambda: model.fit(clip), repeats=1, warm_up=False)))
    if times[0] < _QUICK:
        times[0] = seconds(lambda: model.fit(clip), warm_up=False)
    return times[0], (torch.cuda.max_memory_allocated() if clip.is_cuda else peak + clip.nbytes) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="by default, all")
    names, rows = parser.parse_args().models or dtzoo.list_models(), []
    with tempfile.TemporaryDirectory() as folder:
        files = {shape: Path(folder, f"{shape}.npy") for step in STEPS.values() for shape in step}
        for shape, file in files.items():
            np.save(file, generated_clip(*shape).numpy())
        for name, device in itertools.product(names, DEVICES):
            costs = {shape: in_new_process(cost, name, file, device) for shape, file in files.items()}
            time, memory = costs[150, _USUAL]
            row = {"model": name, "device": device, "fit_s": time, "peak_mb": memory}
            for kind, (less, more) in STEPS.items():
                time, memory = np.divide(costs[more], costs[less])
                row |= {f"time_at_10x_{kind}": time, f"memory_at_10x_{kind}": memory}
            rows.append(row)
    record("scaling", rows)


if __name__ == "__main__":
    main()
