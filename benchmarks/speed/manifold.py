"""`manifold` against the matrix products over the pixels that it cannot do without."""

import torch
from torch import Tensor

from benchmarks.measure import Ratio, real_clip, record, seconds
from benchmarks.models import N_FRAMES, drain
from dtzoo import read_video
from dtzoo.base.frames import to_float
from dtzoo.models.manifold import Manifold


def fitting(model: Manifold, clip: Tensor) -> Ratio:
    """The frames' inner products, and the basis as mixtures of them. The reference gets them as floats."""
    ours, rows = seconds(lambda: model.fit(clip)), to_float(clip.flatten(1))
    weights, basis = torch.rand(len(model.atlas.basis), len(rows)), torch.empty_like(model.atlas.basis)
    floor = seconds(lambda: (rows @ rows.T, torch.mm(weights, rows, out=basis)))
    return Ratio("fit, 250×3×288×352", "torch, the two matrix products alone", ours, floor)


def synthesis(model: Manifold) -> Ratio:
    basis = model.atlas.basis
    points, frames = torch.rand(N_FRAMES, len(basis)), basis.new_empty(N_FRAMES, basis.shape[1])
    ours, floor = seconds(lambda: drain(model)), seconds(lambda: torch.mm(points, basis, out=frames))
    return Ratio(f"{N_FRAMES} frames of 352×288×3", "torch, the matrix product alone", ours, floor)


def main() -> None:
    model, clip = Manifold(), read_video(real_clip("seawave"), (288, 352), frames=250).frames
    record("manifold_speed", [fitting(model, clip), synthesis(model)])


if __name__ == "__main__":
    main()
