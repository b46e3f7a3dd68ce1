"""Clips as the pairs {A, C} of section 3.1 of Doretto (2002), and the products of their bases.

A system's `basis` `(n, D)` is Cᵀ, and its `transition` `(n, n)` is A. So that systems of any order share a
tensor, states that a system lacks, or that C does not read, have rows of zeros in the basis.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.models.lds import LDS
from dtzoo.ops.dynamics import least_squares
from dtzoo.ops.pca import pca, reciprocal, spectrum
from dtzoo.recognition.features import Features
from dtzoo.recognition.ica import infomax

_SAME_SPAN = 0.05  # Bases whose squared sines sum to less than this are multiplied in float64.


def identify(clips: Tensor, n_states: int) -> Features:
    """The closed-form estimates of section 2.3 for a batch of clips `(N, T, …)`."""
    rows = clips.flatten(2)
    components = pca(rows.double() if clips.ndim == 3 else rows, n_states)
    return {"basis": components.basis, "transition": least_squares(components.states)[0]}


def of_model(model: LDS, device: torch.device) -> Features:
    """The system of a fitted model, as a batch of one. Of a stacked AR(p) state, C reads the newest part."""
    basis, transition = model.subspace.basis.to(device), model.dynamics.transition.to(device)
    if len(deviations := model.units.deviations):  # Clips are compared in their own units.
        basis = basis * deviations.to(device)
    system = padded({"basis": basis[None], "transition": transition[None].double()}, len(transition))
    return _rebased(system, frame_weights(system["basis"]))


def padded(systems: Features, n_states: int) -> Features:
    """The same systems with unused states added, up to `n_states`."""
    basis = F.pad(systems["basis"], (0, 0, 0, n_states - systems["basis"].shape[1]))
    return {"basis": basis, "transition": _square(systems["transition"], n_states)}


def independent(systems: Features) -> Features:
    """The same systems in the orthonormal basis nearest to their independent components."""
    unmixing = infomax(systems["basis"])
    return _rebased(systems, frame_weights(unmixing @ systems["basis"].double()) @ unmixing)


def self_products(basis: Tensor) -> Tensor:
    """CᵀC `(N, n, n)` in float64."""
    basis = basis.double()
    return basis @ basis.mT


def frame_weights(basis: Tensor) -> Tensor:
    """(CᵀC)^(−1/2), which takes a basis to the nearest orthonormal one. Rows of zeros stay zero."""
    lengths, vectors = spectrum(self_products(basis))
    used = basis.any(-1)
    return (vectors * reciprocal(lengths)[:, None]) @ vectors.mT * (used[:, :, None] & used[:, None, :])


def cross_products(first: Tensor, second: Tensor) -> Tensor:
    """C₁ᵀC₂ for all pairs of orthonormal bases, as one float64 block matrix `(N·n, M·m)`.

    This is the only step whose cost grows with the pixels, so it runs in the precision of the bases. A small
    distance is the root of a difference from 1, which float32 would spoil: such pairs are done again.
    """
    products = (first.flatten(0, 1) @ second.flatten(0, 1).T).double()
    if first.dtype != torch.float64:
        blocks = products.view(*first.shape[:2], *second.shape[:2])
        orders = torch.minimum(first.norm(dim=(1, 2))[:, None], second.norm(dim=(1, 2))).square()
        close = (blocks.square().sum((1, 3)) > orders - _SAME_SPAN).cpu()
        for row in close.any(1).nonzero()[:, 0].tolist():
            columns = close[row].nonzero()[:, 0].tolist()
            blocks[row][:, columns] = (first[row].double() @ second[columns].double().mT).transpose(0, 1)
    return products


def sandwich(left: Tensor, products: Tensor, right: Tensor) -> Tensor:
    """The block matrix whose block (i, j) is `left[i].T @ block @ right[j]`.

    Each half is one batched product with a whole strip of blocks, far faster than a product for each pair.
    """
    for factor in (right, left):
        products = (factor.mT @ products.T.unflatten(0, factor.shape[:2])).flatten(0, 1)
    return products


def by_pair(products: Tensor, n_first: int, n_second: int) -> Tensor:
    """The blocks of a block matrix as `(N, M, n, n)`, filled with zeros to be square."""
    blocks = products.unflatten(1, (n_second, -1)).unflatten(0, (n_first, -1)).transpose(1, 2)
    return _square(blocks, max(blocks.shape[2:]))


def _square(matrices: Tensor, size: int) -> Tensor:
    return F.pad(matrices, (0, size - matrices.shape[-1], 0, size - matrices.shape[-2]))


def _rebased(systems: Features, weights: Tensor) -> Features:
    """The same systems with the basis `weights @ basis`. States that C does not read are left alone."""
    basis = systems["basis"]
    weights = weights + torch.diag_embed((~weights.any(-1)).double())
    transition = torch.linalg.pinv(weights.mT) @ systems["transition"] @ weights.mT
    return {"basis": (weights @ basis.double()).to(basis.dtype), "transition": transition}
