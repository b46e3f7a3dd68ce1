"""The linear map between frames and a few coordinates."""

from collections.abc import Sequence

import torch
from torch import Tensor

from dtzoo.modeling.basis import Basis
from dtzoo.ops.pca import Components, order_above_noise, order_for_energy, pca

_MAX_COMPONENTS = 256
_MAX_BASIS_VALUES = 2**28  # 1 GiB of float32.


class Subspace(Basis):
    """Frames as `mean + states @ basis`: the C of eq. 2.5 in Doretto (2002), transposed.

    Attributes:
        basis: For a still clip, one row of zeros.
        singular_values: All those of the mean-removed clip, kept or not. See `pca` for a long clip.
    """

    singular_values: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("singular_values")

    def fit(self, clip: Tensor, n_components: int | None = None, energy: float = 0.99) -> Tensor:
        """Learn the principal components of `clip`, and return its float64 states `(T, n)`."""
        rows = clip.flatten(1)
        return self.adopt(pca(rows, lambda values: choose_order(values, rows.shape, n_components, energy)))

    def adopt(self, components: Components) -> Tensor:
        """Take on finished components, and return their states."""
        mean, basis, states, self.singular_values = components
        self.take(mean, basis)
        return states

    encode = Basis.to_points

    def decode(self, states: Tensor, dtype: torch.dtype | None = None) -> Tensor:
        """The flattened frames `(T, D)` of `states`."""
        return self.to_frames(states, dtype)


def choose_order(
    singular_values: Tensor, shape: Sequence[int], n_components: int | None, energy: float
) -> int:
    """How many components of `(T, D)` data to keep: `n_components`, but never more than the data's rank.

    Without `n_components`, enough to hold `energy` of the variance, unless the singular values reach a floor
    of white noise before that. This choice stops at 256 components, or at a basis of 1 GiB.
    """
    if n_components is not None:
        return min(n_components, order_for_energy(singular_values, 1.0))
    affordable = min(_MAX_COMPONENTS, max(_MAX_BASIS_VALUES // shape[1], 1))
    return min(
        order_for_energy(singular_values, energy), order_above_noise(singular_values, shape), affordable
    )
