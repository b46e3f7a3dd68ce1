"""Draw the README's animation: python docs/animation.py"""

from pathlib import Path

import torch

import dtzoo
from dtzoo.samples import make_sample
from dtzoo.workflows.clips import reframe

if __name__ == "__main__":
    clips = [reframe(make_sample(name).frames, size=(144, 256)) for name in ("water", "fire", "smoke")]
    loops = [dtzoo.create_model("quilt").fit(clip).synthesize(60, loop=True) for clip in clips]
    dtzoo.write_video(Path(__file__).with_suffix(".gif"), torch.cat(loops, dim=-1), fps=20)
