"""A whole fit of `manifold` against its EM alone, run on the pixels."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import softmax
from torch import Tensor

from benchmarks.experiments import configured
from benchmarks.measure import Ratio, real_clip, record, seconds
from dtzoo import read_video
from dtzoo.modeling.monitor import Monitor
from dtzoo.models.manifold import Manifold
from dtzoo.models.manifold.bridges import add_bridges
from dtzoo.models.manifold.mixture import cluster, fit_mixture
from dtzoo.ops.pca import pca


def numpy_em(pixels: np.ndarray, responsibilities: np.ndarray, n_axes: int, rounds: int) -> np.ndarray:
    """Tipping and Bishop's EM, with a thin SVD of each component's own frames."""
    n_values = pixels.shape[1]
    for _ in range(rounds):
        joint = []
        for shares in responsibilities.T:
            weights, members = shares / shares.sum(), shares > 1e-12
            centred = pixels - weights @ pixels
            _, values, axes = np.linalg.svd(
                centred[members] * weights[members, None] ** 0.5, full_matrices=False
            )
            noise = max(np.square(values[n_axes:]).sum() / (n_values - n_axes), 1e-9)
            variances = np.maximum(values[:n_axes] ** 2, noise)
            squares = np.square(centred @ axes[:n_axes].T)
            distances = squares @ (1 / variances - 1 / noise) + np.square(centred).sum(1) / noise
            volume = np.log(variances).sum() + (n_values - len(variances)) * np.log(noise)
            joint.append(np.log(shares.mean()) - (distances + volume) / 2)
        responsibilities = softmax(np.stack(joint, 1), axis=1)
    return responsibilities


def in_pixels(pixels: Tensor, n_components: int, n_axes: int, rounds: int) -> None:
    """The model's own clustering and EM, given pixels in place of their coordinates."""
    fit_mixture(pixels, cluster(pixels, n_components), n_axes, pixels.shape[1], rounds, Monitor())


def compare(case: str, name: str, clip: Tensor) -> list[Ratio]:
    """Both references get the same frames and bridges, and only as many rounds as the model needed."""
    model = configured(name)
    assert isinstance(model, Manifold)
    fit = seconds(partial(model.fit, clip))
    (n_components, n_axes), rounds = model.atlas.variances.shape, len(model.log_likelihoods)
    _, basis, states, _ = pca(clip.flatten(1), len(clip) - 1)
    points = add_bridges(states, model.n_bridges).points
    pixels, start = points @ basis.double(), cluster(points, n_components)
    references: dict[str, Callable[[], object]] = {
        "its own k-means and EM on pixels": partial(in_pixels, pixels, n_components, n_axes, rounds),
        "NumPy EM on pixels, without k-means": partial(
            numpy_em, pixels.numpy(), start.numpy(), n_axes, rounds
        ),
    }
    case = f"{name} fit, {case}"
    return [Ratio(case, label, fit, seconds(work, warm_up=False)) for label, work in references.items()]


def main() -> None:
    small = read_video(real_clip("flag"), (120, 160), gray=True, frames=150).frames
    large = read_video(real_clip("flag"), (288, 352), frames=50).frames
    record(
        "manifold_speed",
        [
            *compare("160×120 grey", "manifold", small),
            *compare("160×120 grey", "liu2006", small),
            *compare("352×288 colour, 50 frames", "manifold", large),
        ],
    )


if __name__ == "__main__":
    main()
