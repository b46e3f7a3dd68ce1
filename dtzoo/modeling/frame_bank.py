"""The training frames under a Gaussian kernel, for models whose frames are mixtures of them."""

import torch
from torch import Tensor

from dtzoo.base.frames import mean_frame
from dtzoo.modeling.learned import Learned
from dtzoo.ops.pixels import energies, gram, mix, project, squared_distances

MAX_FRAMES = 5000  # The T×T matrices then take 200 MB each, and their decomposition about half a minute.


class FrameBank(Learned):
    """Frames as `mean + weights @ (frames − mean)`, compared through k(a, b) = exp(−‖a − b‖² / width).

    Distances between such mixtures need only the Gram matrix, never the pixels.

    Attributes:
        frames: The clip `(T, D)` in its own dtype.
        mean: Its mean frame `(D,)`.
        products: The Gram matrix `(T, T)` of the mean-removed frames.
        width: The kernel's width, in squared distance.
    """

    frames: Tensor
    mean: Tensor
    products: Tensor
    width: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("frames", "mean", "products", "width")

    def fit(self, clip: Tensor, width: float | None, medians: float) -> Tensor:
        """Keep `clip` and return its kernel matrix. The default width is `medians` of the distances."""
        self.frames = clip.flatten(1).clone()
        self.mean, self.products = mean_frame(self.frames), gram(self.frames)
        distances = squared_distances(self.products)
        apart = distances[distances > 0]
        typical = float(apart.median()) if len(apart) else 1.0
        self.width = distances.new_tensor(width or medians * typical)
        return (-distances / self.width).exp()

    def kernel_of_frames(self, frames: Tensor) -> Tensor:
        """The kernel `(N, T)` between any frames and the clip's."""
        rows = frames.flatten(1)
        products = project(rows, self.frames, self.mean) - project(rows, self.mean[None], self.mean)
        return self._kernel(energies(rows, self.mean), products)

    def kernel_of_mixtures(self, weights: Tensor) -> Tensor:
        """The kernel `(N, T)` between the mixtures with `weights` `(N, T)` and the clip's frames."""
        products = weights @ self.products
        return self._kernel((products * weights).sum(1), products)

    def mix(self, weights: Tensor, dtype: torch.dtype) -> Tensor:
        """The flattened frames with `weights` `(N, T)`."""
        return mix(weights + (1 - weights.sum(1, keepdim=True)) / weights.shape[1], self.frames, dtype=dtype)

    def _kernel(self, norms: Tensor, products: Tensor) -> Tensor:
        return (-(norms[:, None] + self.products.diagonal() - 2 * products).clamp_min(0) / self.width).exp()
