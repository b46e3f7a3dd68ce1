"""The training frames under a Gaussian kernel, for models whose frames are mixtures of them."""

import torch
from torch import Tensor

from dtzoo.base.devices import duplicate
from dtzoo.base.frames import evenly_spaced, mean_frame
from dtzoo.modeling.learned import Learned
from dtzoo.ops.neighbors import distances_between
from dtzoo.ops.pca import ALL_PAIRS, pca, reciprocal
from dtzoo.ops.pixels import energies, gram, mix, project, squared_distances

MAX_FRAMES = 5000  # Limits nothing. A release had this name, so it still imports.
_AXES = 128  # The principal components by which the frames of a long clip are compared.


class FrameBank(Learned):
    """Frames as `mean + weights @ (frames − mean)`, compared through k(a, b) = exp(−‖a − b‖² / width).

    Distances between such mixtures need only inner products, never the pixels.

    Attributes:
        frames: The clip `(T, D)` in its own dtype.
        mean: Its mean frame `(D,)`.
        products: The Gram matrix `(T, T)` of the mean-removed frames. Empty for a long clip.
        points: For a long clip, the frames' first principal components `(T, n)`, which stand in for them.
        width: The kernel's width, in squared distance.
    """

    frames: Tensor
    mean: Tensor
    products: Tensor
    points: Tensor
    width: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("frames", "mean", "products", "width")
        self.learns_optional("points")

    def fit(self, clip: Tensor, width: float | None, medians: float) -> None:
        """Keep `clip`. The default width is `medians` of the squared distances between its frames."""
        self.frames = duplicate(clip.flatten(1))
        if len(clip) <= ALL_PAIRS:
            self.mean, self.products = mean_frame(self.frames), gram(self.frames)
            products, self.points = self.products, self.products.new_empty(0)
        else:
            mean, _, self.points, _ = pca(self.frames, _AXES)
            self.mean, self.products = mean.clone(), self.points.new_empty(0)
            sample = evenly_spaced(self.points, ALL_PAIRS)
            products = sample @ sample.T
        distances = squared_distances(products)
        apart = distances[distances > 0]
        typical = float(apart.median()) if len(apart) else 1.0
        self.width = distances.new_tensor(width or medians * typical)

    def kernel_among(self, numbers: Tensor | slice = slice(None)) -> Tensor:
        """The kernel between each two of the clip's frames with these `numbers`."""
        if len(self.points):
            products = self.points[numbers] @ self.points[numbers].T
        else:
            products = self.products[numbers][:, numbers]
        return (-squared_distances(products) / self.width).exp()

    def kernel_of_frames(self, frames: Tensor) -> Tensor:
        """The kernel `(N, T)` between any frames and the clip's."""
        rows = frames.flatten(1)
        products = project(rows, self.frames, self.mean) - project(rows, self.mean[None], self.mean)
        if len(self.points):
            return self._kernel_of_points(products @ self.points * reciprocal(self.points.square().sum(0)))
        return self._kernel(energies(rows, self.mean), products)

    def kernel_of_mixtures(self, weights: Tensor) -> Tensor:
        """The kernel `(N, T)` between the mixtures with `weights` `(N, T)` and the clip's frames."""
        if len(self.points):
            return self._kernel_of_points(weights @ self.points)
        products = weights @ self.products
        return self._kernel((products * weights).sum(1), products)

    def mix(self, weights: Tensor, dtype: torch.dtype) -> Tensor:
        """The flattened frames with `weights` `(N, T)`."""
        return mix(weights + (1 - weights.sum(1, keepdim=True)) / weights.shape[1], self.frames, dtype=dtype)

    def _kernel(self, norms: Tensor, products: Tensor) -> Tensor:
        return (-(norms[:, None] + self.products.diagonal() - 2 * products).clamp_min(0) / self.width).exp()

    def _kernel_of_points(self, points: Tensor) -> Tensor:
        return (-distances_between(points, self.points) / self.width).exp()
