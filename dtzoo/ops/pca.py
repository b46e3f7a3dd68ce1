"""Principal components: exact ones of a short clip, and randomised ones of a long clip, at linear cost."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.ops.noise import normal, seeded
from dtzoo.ops.pixels import (
    column_blocks,
    fold,
    gram,
    gram_precision,
    mean_and_mixtures,
    product_precision,
    working_dtype,
)

ALL_PAIRS = 512  # Up to this many frames, comparing each with every other is cheap.

_FOLDED_COLUMNS = 3001  # A prime, so that no width of frame sends one column of pixels to few sums.
_POWER_ROUNDS = 2
_SPARES = 24  # Components sought beyond the wanted ones, so that those come out well.


class Components(NamedTuple):
    """`rows ≈ mean + states @ basis`. Leading batch axes carry through."""

    mean: Tensor  # (D,)
    basis: Tensor  # (n, D): orthonormal rows, or zero rows where the data has no more rank.
    states: Tensor  # (T, n), float64
    singular_values: Tensor  # (min(T, D),): all of them, zero below rounding error.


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

    `n_components` is a number, or a function that chooses it from the singular values. That function must
    ask for the most where they are all equal.

    Past `ALL_PAIRS` rows, only the wanted components are found, by a randomised method with a fixed seed.
    They hold nearly as much variance as the exact ones. The other singular values share the rest equally.
    """
    choose = n_components if callable(n_components) else lambda _: n_components
    if rows.ndim == 2 and (rank := min(rows.shape)) > ALL_PAIRS:
        size = choose(rows.new_ones(rank, dtype=torch.float64)) + _SPARES
        if size < 0.6 * min(rank, _FOLDED_COLUMNS):
            return _randomised(rows, size, choose)
    singular_values, vectors = _left_singular_vectors(rows)
    n = choose(singular_values)
    kept, vectors = singular_values[..., None, :n], vectors[..., :n]
    mean, basis = mean_and_mixtures((vectors * reciprocal(kept)).mT, rows)
    return Components(mean, basis, vectors * kept, singular_values)


def _left_singular_vectors(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Through the T×T Gram matrix, the "method of snapshots"."""
    if rows.shape[-2] <= rows.shape[-1]:
        return spectrum(gram(rows), gram_precision(rows))
    # With more rows than columns, as in a long series, the Gram matrix would be the large object.
    centred = rows.double() / 255 if rows.dtype == torch.uint8 else rows.double()
    centred = centred - centred[..., :1, :]
    vectors, values, _ = torch.linalg.svd(centred - centred.mean(-2, keepdim=True), full_matrices=False)
    floor = max(torch.finfo(working_dtype(rows)).eps * 100, 1e-6) * values[..., :1]
    return torch.where(values > floor, values, 0.0), vectors * leading_signs(vectors)


def _randomised(rows: Tensor, size: int, choose: Callable[[Tensor], int]) -> Components:
    """Find the left singular vectors on a narrow sketch of the rows, then mix the rows by them."""
    sketch, total = fold(rows, _FOLDED_COLUMNS, seeded(0))
    values, vectors = _subspace_iteration(sketch, size)
    n = choose(_with_rest(values, sketch.norm(dim=1).double().square().sum(), rows))
    vectors = vectors[:, : n + _SPARES // 2]
    mean, images = mean_and_mixtures(vectors.T, rows)

    # The images are only nearly orthogonal. They are turned in place, since they can take gigabytes.
    blocks = [images[:, columns] for columns in column_blocks(images)]
    products = vectors.new_zeros((len(images), len(images)))
    for block in blocks:
        products += block @ block.T
    values, turn = spectrum(products, product_precision(rows))
    singular_values = _with_rest(values, total, rows)
    n = min(choose(singular_values), len(values))
    values, turn = values[:n], turn[:, :n] * leading_signs(vectors @ turn[:, :n])
    weights = (turn * reciprocal(values)).T.to(images.dtype)
    for block in blocks:
        block[:n] = weights @ block
    return Components(mean, images[:n], vectors @ turn * values, singular_values)


def _subspace_iteration(matrix: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """The first `size` singular values and left singular vectors (Halko, Martinsson and Tropp 2011)."""
    across = normal(seeded(0), (matrix.shape[1], size), matrix)
    for _ in range(_POWER_ROUNDS):
        vectors = torch.linalg.qr(matrix @ across).Q
        across = matrix.T @ vectors
    values, turn = spectrum(across.double().T @ across.double(), product_precision(matrix))
    return values, vectors.double() @ turn


def _with_rest(leading: Tensor, total: Tensor, rows: Tensor) -> Tensor:
    """All singular values of `rows`: the `leading` ones, then equal ones whose squares complete `total`."""
    count = min(rows.shape) - len(leading)
    rest = ((total - leading.square().sum()).clamp_min(0) / count).sqrt().minimum(leading[-1])
    return torch.cat([leading, rest.expand(count)])
