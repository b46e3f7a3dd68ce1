"""Blurring, one axis at a time, as products with the blocks of a banded matrix.

A value costs about 64 + the kernel's length in multiplications, and never more than the length of the axis.
"""

import functools
import math
from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor

# What lies beyond a border: nothing (it is left out), the last value, a mirror image, or the other side.
Border = Literal["inside", "repeat", "mirror", "wrap"]

_BLOCK = 64


def blur(images: Tensor, sigma: float | Sequence[float], border: Border = "inside") -> Tensor:
    """A Gaussian blur of `images` `(..., H, W)`. Floats keep their dtype, and others become float32.

    `sigma` is in pixels. A sequence has one for each of the last axes, and 0 leaves an axis alone.
    """
    images = images if images.is_floating_point() else images.float()
    sigmas = sigma if isinstance(sigma, Sequence) else (sigma, sigma)
    for axis, spread in enumerate(sigmas, -len(sigmas)):
        if spread:
            images = _average(images, _gaussian(float(spread), reach=4), axis, border)
    return images


def blur_matrix(length: int, sigma: float, like: Tensor) -> Tensor:
    """The matrix `(length, length)` that blurs a column, with long tails. It suits a short axis."""
    return _average(torch.eye(length).to(like), _gaussian(sigma, reach=8), 0, "inside")


def box_blur(images: Tensor, radius: int, border: Border = "inside") -> Tensor:
    """The mean of the square that reaches `radius` pixels from each one of float `images` `(..., H, W)`."""
    taps = (1.0,) * (2 * radius + 1)
    return _average(_average(images, taps, -1, border), taps, -2, border)


def _gaussian(sigma: float, reach: float) -> tuple[float, ...]:
    radius = int(reach * sigma + 0.5)
    return tuple(math.exp(-0.5 * (place / sigma) ** 2) for place in range(-radius, radius + 1))


def _average(values: Tensor, taps: tuple[float, ...], axis: int, border: Border) -> Tensor:
    """The mean of each value's neighbours along `axis`, weighted by an odd number of `taps`."""
    work = values.to(torch.promote_types(values.dtype, torch.float32)).movedim(axis, -1)
    bands = _bands(values.shape[axis], taps, border, work.dtype, work.device)
    blocks = [(work[..., sources] @ band).div_(total).movedim(-1, axis) for sources, band, total in bands]
    return (torch.cat(blocks, axis) if len(blocks) > 1 else blocks[0].contiguous()).to(values.dtype)


@functools.lru_cache(maxsize=512)
@torch.inference_mode(False)
def _bands(
    length: int, taps: tuple[float, ...], border: Border, dtype: torch.dtype, device: torch.device
) -> list[tuple[slice, Tensor, Tensor]]:
    """For each block of places: those that it draws on, their weights, and the sums of the weights."""
    weights, bands = torch.tensor(taps, dtype=torch.float64, device="cpu"), []
    for places in torch.arange(length, device="cpu").split(_BLOCK):
        wanted = places[:, None] + torch.arange(len(taps), device="cpu") - len(taps) // 2
        sources = _folded(wanted, length, border)
        shares = weights * ((sources == wanted) | (border != "inside"))
        first, last = int(sources.min()), int(sources.max())
        band = weights.new_zeros(len(places), last + 1 - first).scatter_add_(1, sources - first, shares)
        band = band.to(device, dtype)
        bands.append((slice(first, last + 1), band.T, band.sum(1)))
    return bands


def _folded(places: Tensor, length: int, border: Border) -> Tensor:
    """The place within `length` that stands in for each of `places`."""
    if border == "mirror":
        return torch.minimum(places % (2 * length), (-1 - places) % (2 * length))
    return places % length if border == "wrap" else places.clamp(0, length - 1)
