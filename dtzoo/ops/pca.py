"""Principal components through the T×T Gram matrix, the "method of snapshots"."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.ops.pixels import gram, gram_precision, mean_and_mixtures, working_dtype


class Components(NamedTuple):
    """`rows ≈ mean + states @ basis`. Leading batch axes carry through."""

    mean: Tensor  # (D,)
    basis: Tensor  # (n, D): orthonormal rows, or zero rows where the data has no more rank.
    states: Tensor  # (T, n), float64
    singular_values: Tensor  # (min(T, D),): all of them, zero below the noise floor.


def spectrum(products: Tensor, precision: float = 1e-11) -> tuple[Tensor, Tensor]:
    """Singular values `(..., T)`, descending, and left singular vectors `(..., T, T)` behind a Gram matrix.

    Squaring halves the digits, so eigenvalues under `precision` times the largest are set to zero. Each
    vector's largest entry is positive, which makes devices agree.
    """
    values, vectors = torch.linalg.eigh(products)
    values, vectors = values.flip(-1), vectors.flip(-1)
    values = torch.where(values > precision * values[..., :1].abs(), values, 0.0)
    return values.sqrt(), vectors * leading_signs(vectors)


def leading_signs(vectors: Tensor) -> Tensor:
    """The sign `(..., 1, n)` of the largest entry in each column."""
    return vectors.gather(-2, vectors.abs().argmax(-2, keepdim=True)).sign()


def reciprocal(values: Tensor) -> Tensor:
    """1 / values, and zero where values are zero."""
    return torch.where(values != 0, values.reciprocal(), 0.0)


def order_for_energy(singular_values: Tensor, energy: float) -> int:
    """The fewest leading components, at least one, that hold the share `energy` of the variance.

    For a batch it is the largest such number.
    """
    variance = singular_values.square()
    missing = variance.flip(-1).cumsum(-1).flip(-1)
    return max(int((missing > (1 - energy) * missing[..., :1]).sum(-1).max()), 1)


def order_above_noise(singular_values: Tensor, shape: Sequence[int]) -> int:
    """How many singular values of mean-removed `(T, D)` data stand above a floor of white noise.

    White noise fills the narrow band σ (1 ± √β), β being the aspect ratio (Marchenko and Pastur). All values
    count unless the lower half lie in such a band and some lie above it: real textures keep decaying.
    """
    count, longer = sorted((shape[0] - 1, shape[1]))
    if count < 16 or count > longer / 4:  # Too few values, or too wide a band, to tell noise from signal.
        return len(singular_values)
    middle, smallest = singular_values[[count // 2, count - 1]].tolist()
    spread = math.sqrt(count / longer)
    above = int((singular_values > 1.05 * middle * (1 + spread)).sum())
    return above if above and smallest > 0.95 * middle * (1 - spread) else len(singular_values)


def pca(rows: Tensor, n_components: int | Callable[[Tensor], int]) -> Components:
    """The leading principal components of `rows` `(..., T, D)`, in two passes over them.

    `n_components` is a number, or a function that chooses it from the singular values.
    """
    singular_values, vectors = _left_singular_vectors(rows)
    n = n_components(singular_values) if callable(n_components) else n_components
    kept, vectors = singular_values[..., None, :n], vectors[..., :n]
    mean, basis = mean_and_mixtures((vectors * reciprocal(kept)).mT, rows)
    return Components(mean, basis, vectors * kept, singular_values)


def _left_singular_vectors(rows: Tensor) -> tuple[Tensor, Tensor]:
    if rows.shape[-2] <= rows.shape[-1]:
        return spectrum(gram(rows), gram_precision(rows))
    # With more rows than columns, as in a long series, the Gram matrix would be the large object.
    centred = rows.double() / 255 if rows.dtype == torch.uint8 else rows.double()
    centred = centred - centred[..., :1, :]
    vectors, values, _ = torch.linalg.svd(centred - centred.mean(-2, keepdim=True), full_matrices=False)
    floor = max(torch.finfo(working_dtype(rows)).eps * 100, 1e-6) * values[..., :1]
    return torch.where(values > floor, values, 0.0), vectors * leading_signs(vectors)
