"""`phase_space` against the matrix products of its fit, and the memory traffic of its frames."""

import torch
from torch import Tensor

from benchmarks.measure import Ratio, real_clip, record, seconds
from benchmarks.models import drain
from dtzoo import read_video
from dtzoo.models.phase_space import PhaseSpace
from dtzoo.ops.noise import seeded

N_FRAMES = 64


def fitting(model: PhaseSpace, clip: Tensor) -> Ratio:
    """The reference makes as many Gram matrices of delay vectors as the fit, of their mean size."""
    ours = seconds(lambda: model.fit(clip), repeats=1, warm_up=False)
    widths = model.attractor.dimensions.sum(1)
    vectors = torch.rand(8, len(clip), int(widths.sum()) // len(widths))
    floor = seconds(lambda: vectors @ vectors.mT, 9) * len(widths) / len(vectors)
    return Ratio("fit, 250×3×288×352", "torch, the Gram matrices alone", ours, floor)


def synthesis(model: PhaseSpace, clip: Tensor) -> Ratio:
    """Four patches cover a pixel, and each reads its neighbours and their successors."""
    n_read = 4 * 2 * model.regression.rules.n_neighbors
    numbers = torch.randint(len(clip), (N_FRAMES * n_read,), generator=seeded(0))
    copies = clip.new_empty((len(numbers), *clip.shape[1:]))
    ours = seconds(lambda: drain(model, N_FRAMES))
    floor = seconds(lambda: torch.index_select(clip, 0, numbers, out=copies))
    return Ratio(f"{N_FRAMES} frames of 352×288×3", "torch, copying the bytes that it reads", ours, floor)


def main() -> None:
    clip = read_video(real_clip("seawave"), (288, 352), frames=250).frames
    model = PhaseSpace().fit(clip[:16, :, :32, :32])  # Loads the libraries.
    record("phase_space_speed", [fitting(model, clip), synthesis(model, clip)])


if __name__ == "__main__":
    main()
