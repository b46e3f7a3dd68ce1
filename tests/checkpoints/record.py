"""Store a tiny checkpoint of each model that lacks one in today's format, with what it makes.

Run `python -m tests.checkpoints.record [NAME ...]`. Stored files are never rewritten. They stand for those of
users.
"""

import sys
from pathlib import Path

import numpy as np

import dtzoo
from dtzoo.base.archive import FORMAT_VERSION
from tests.clips import drifting_blobs, quick_model

CLIP = drifting_blobs(16, channels=1, size=(12, 14))


def outputs(model):
    return {
        "synthesis": model.synthesize(8, seed=1).numpy(),
        "prediction": model.predict(CLIP[:9], 3).numpy(),
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or dtzoo.list_models():
        if not (path := Path(__file__).parent / f"v{FORMAT_VERSION}" / f"{name}.safetensors").exists():
            quick_model(name).fit(CLIP, fps=12).save(path)
            np.savez_compressed(path.with_suffix(".npz"), **outputs(dtzoo.load(path)))
