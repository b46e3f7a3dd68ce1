"""The size of a `quilt` checkpoint as a share of its clip's, and whether it gives the same frames."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import real_clip, record, standard_clips

N_FRAMES = 150


def measure(clip: Tensor) -> dict[str, Any]:
    model = dtzoo.create_model("quilt").fit(clip)
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "quilt.safetensors"))
        return {
            "shape": "×".join(map(str, clip.shape)),
            "share_of_clip": path.stat().st_size / clip.nbytes,
            "same_frames": torch.equal(dtzoo.load(path).synthesize(32), model.synthesize(32)),
        }


def main() -> None:
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    rows = []
    for name, small in standard_clips().items():
        whole = dtzoo.read_video(real_clip(name), frames=N_FRAMES).frames
        rows += [{"clip": name, **measure(clip)} for clip in (whole, small[:N_FRAMES])]
    record("checkpoints", rows)


if __name__ == "__main__":
    main()
