"""`phase_space` against a search over explicit delay vectors, and against SciPy one pixel at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from scipy.spatial import KDTree
from scipy.stats import entropy
from torch import Tensor

from benchmarks.experiments import configured
from benchmarks.measure import Ratio, real_clip, record, seconds
from dtzoo import read_video
from dtzoo.base.frames import to_float
from dtzoo.modeling.monitor import Monitor
from dtzoo.models.phase_space import PhaseSpace
from dtzoo.ops.embedding import CAO_THRESHOLD, delay_embed

N_FRAMES, N_DIRECT_FRAMES, N_SCIPY_PIXELS = 128, 8, 200


def explicit_vectors(model: PhaseSpace, clip: Tensor, overlap: bool) -> list[Tensor]:
    """The delay vectors of 25×25 tiles, or of the 24×24 patches that overlap by half as the defaults' do."""
    delays, dimensions = model.choice.choose(clip, Monitor())
    first, stride, size = (-12, 12, 24) if overlap else (0, 25, 25)
    patches = [
        (..., slice(max(top, 0), top + size), slice(max(left, 0), left + size))
        for top in range(first, clip.shape[2], stride)
        for left in range(first, clip.shape[3], stride)
    ]
    return [
        delay_embed(
            to_float(clip[at]).flatten(1), delays[at].flatten(), dimensions[at].flatten()
        ).contiguous()
        for at in patches
    ]


def direct_search(patches: list[Tensor], by_products: bool) -> None:
    """Eqs. 5 and 6, frame by frame. `by_products` finds distances with one BLAS call and stored norms."""
    points = [vectors[0] for vectors in patches]
    norms = [vectors[:-1].square().sum(1) for vectors in patches] if by_products else []
    for _ in range(N_DIRECT_FRAMES):
        for index, (vectors, point) in enumerate(zip(patches, points, strict=True)):
            if by_products:
                distances = torch.addmv(norms[index], vectors[:-1], point, alpha=-2)
            else:
                distances = (vectors[:-1] - point).square().sum(1)
            near, k = distances.topk(4, largest=False)
            points[index] = point + (-2 * near).softmax(0) @ (vectors[k + 1] - vectors[k])


def scipy_choice(x: np.ndarray, max_delay: int = 14, max_span: int = 29) -> tuple[int, int]:
    """τ and d of one pixel. Each search stops at its answer, and Cao's mean takes 32 vectors, as ours."""

    def information(lag: int) -> float:
        joint = np.histogram2d(x[:-lag], x[lag:], bins=5)[0]
        return float(entropy(joint.sum(0)) + entropy(joint.sum(1)) - entropy(joint.ravel()))

    def growth(d: int) -> float:
        longer = np.lib.stride_tricks.sliding_window_view(x, d * delay + 1)[:, ::delay]
        queries = longer[:: -(-len(longer) // 32)]
        distances, indices = KDTree(longer[:, :d]).query(queries[:, :d], [2])
        return float(np.mean(np.linalg.norm(queries - longer[indices[:, 0]], axis=1) / distances[:, 0]))

    delay, now = 1, information(1)
    while delay < max_delay and (later := information(delay + 1)) < now:
        delay, now = delay + 1, later
    dimension, now = 1, growth(1)
    while (
        dimension < min(9, 1 + max_span // delay) and (later := growth(dimension + 1)) < CAO_THRESHOLD * now
    ):
        dimension, now = dimension + 1, later
    return delay, dimension


def synthesis(case: str, name: str, clip: Tensor, overlaps: tuple[bool, ...] = (False,)) -> Iterator[Ratio]:
    """Seconds a frame. The references only step the points, and make no frames."""
    model = configured(name).fit(clip)
    assert isinstance(model, PhaseSpace)
    ours = seconds(partial(model.synthesize, N_FRAMES)) / N_FRAMES
    for overlap in overlaps:
        patches = explicit_vectors(model, clip, overlap)
        for by_products in (False, True):
            label = f"direct search of {len(patches)} patches{' through BLAS' * by_products}"
            theirs = seconds(partial(direct_search, patches, by_products), warm_up=False) / N_DIRECT_FRAMES
            yield Ratio(f"{name} frame, {case}", label, ours, theirs)


def embedding(case: str, clip: Tensor) -> Ratio:
    """The loop is timed on evenly spaced pixels, and scaled to all. A little noise breaks its ties."""
    pixels = to_float(clip).mean(1).flatten(1).T.double().numpy()
    sample = pixels[:: len(pixels) // N_SCIPY_PIXELS]
    sample = sample + np.random.default_rng(0).normal(0, 1e-4, sample.shape)
    loop = seconds(lambda: [scipy_choice(x) for x in sample], 1) * len(pixels) / len(sample)
    ours = seconds(partial(PhaseSpace().choice.choose, clip, Monitor()), 1, warm_up=False)
    return Ratio(f"choosing embeddings, {case}", "per-pixel SciPy loop", ours, loop)


def main() -> None:
    small = read_video(real_clip("flag"), (120, 160), gray=True, frames=150).frames
    large = read_video(real_clip("flag"), (288, 352), frames=150).frames
    record(
        "phase_space_speed",
        [
            *synthesis("160×120 grey", "phase_space", small, overlaps=(True, False)),
            *synthesis("160×120 grey", "basharat2009", small),
            embedding("160×120 grey", small),
            *synthesis("352×288 colour", "phase_space", large),
        ],
    )


if __name__ == "__main__":
    main()
