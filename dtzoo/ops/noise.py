"""Random draws. They come from a CPU generator, so that one seed gives the same noise on every device.

Where a function takes `None` for the generator it returns the noise-free value, which lets a model
synthesize and predict with the same code.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor


def seeded(seed: int) -> torch.Generator:
    """A new CPU generator."""
    return torch.Generator().manual_seed(seed)


def normal(generator: torch.Generator | None, shape: Sequence[int], like: Tensor) -> Tensor:
    """Standard normal noise with the dtype and device of `like`, or zeros."""
    if generator is None:
        return like.new_zeros(tuple(shape))
    return torch.randn(tuple(shape), generator=generator, dtype=like.dtype, device="cpu").to(like.device)


def uniform(generator: torch.Generator | None, shape: Sequence[int], like: Tensor) -> Tensor:
    """Uniform noise on [0, 1) with the dtype and device of `like`, or halves."""
    if generator is None:
        return like.new_full(tuple(shape), 0.5)
    return torch.rand(tuple(shape), generator=generator, dtype=like.dtype, device="cpu").to(like.device)


def even(generator: torch.Generator | None, shape: Sequence[int], like: Tensor) -> Tensor:
    """Noise of mean 0 and variance 1, spread evenly over 256 levels, or zeros.

    A value takes one random byte, so it is several times as fast as `normal` to draw and to send to a GPU.
    """
    if generator is None:
        return like.new_zeros(tuple(shape))
    count = math.prod(shape)
    words = torch.empty(-(-count // 8), dtype=torch.int64, device="cpu")
    levels = words.random_(-(2**63), None, generator=generator).view(torch.int8)[:count].to(like.device)
    return levels.to(like.dtype).add_(0.5).mul_(math.sqrt(12 / (256**2 - 1))).view(tuple(shape))


def hashed(generator: torch.Generator | None, shape: Sequence[int], like: Tensor) -> Tensor:
    """Like `normal`, but made on the device from two drawn keys, so that nothing is copied to it.

    Each value is a hash of its place. Whole numbers give the same hash on every device.
    """
    if generator is None:
        return like.new_zeros(tuple(shape))
    stride, offset = torch.randint(2**31, (2,), generator=generator, device="cpu").tolist()
    words = torch.arange(math.prod(shape), device=like.device).mul_(stride | 1).add_(offset)
    for shift, factor in ((16, 0x21F0AAAD), (15, 0x735A2D97)):  # Wellons's mixer of 32 bits.
        words = words.bitwise_and_(2**32 - 1).bitwise_xor_(words >> shift).mul_(factor)
    levels = words.bitwise_and_(2**32 - 1) >> 9
    evenly = levels.to(torch.promote_types(like.dtype, torch.float32)).add_(0.5).div_(2**22).sub_(1)
    return evenly.erfinv_().mul_(math.sqrt(2)).to(like.dtype).view(tuple(shape))


def categorical(generator: torch.Generator | None, logits: Tensor) -> Tensor:
    """Indices along the last axis, drawn with probability ∝ exp(logits), or the most likely ones."""
    draws = uniform(generator, logits.shape, logits).clamp_min(torch.finfo(logits.dtype).tiny)
    return (logits - (-draws.log()).log()).argmax(-1)
