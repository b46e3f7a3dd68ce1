"""Freezing a video outside a mask."""

from collections.abc import Iterable, Iterator

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.base.frames import Frames, as_tensor, to_float
from dtzoo.ops.blur import box_blur

_EDGE = 0.02  # Half the width of the blur, as a share of the frame's shorter side.
BLACK = 0.04  # Compression leaves values up to about this in the black of a mask.


def brightness(image: Frames, name: str) -> Tensor:
    """The mean `(1, 1, H, W)` over the channels of an image `(H, W)` or `(C, H, W)`, as floats."""
    image = as_tensor(image, name)
    if image.ndim not in (2, 3) or (image.ndim == 3 and len(image) not in (1, 3)) or not image.numel():
        raise DataError(f"The {name} has shape {tuple(image.shape)}. Pass an image (H, W) or (C, H, W).")
    return to_float(image).reshape(1, -1, *image.shape[-2:]).mean(1, keepdim=True)


def soft_mask(mask: Frames, size: tuple[int, ...], device: torch.device) -> Tensor:
    """Weights `(H, W)` of `size` from a mask `(h, w)` or `(C, h, w)` where white moves and black is frozen.

    The edge softens inwards, so that nothing outside the mask moves.
    """
    weights = brightness(mask, "mask").to(device)
    if not weights.isfinite().all() or weights.max() <= BLACK:
        raise DataError("The mask is all black or not finite. Paint the part that should move white.")
    weights = F.interpolate(weights.clamp(0, 1), size, mode="bilinear", antialias=True)
    inside = (weights > BLACK).float()
    radius = max(round(_EDGE * min(size)), 1)
    inside = box_blur(box_blur(inside, radius, "repeat"), radius, "repeat")
    return (weights * (2 * inside - 1).clamp(0, 1) * (weights > BLACK))[0, 0]


def freeze_outside(chunks: Iterable[Tensor], weights: Tensor) -> Iterator[Tensor]:
    """Blend every frame with the first one, which alone shows where `weights` is zero."""
    still = None
    for chunk in chunks:
        work = torch.promote_types(chunk.dtype, torch.float32)
        still = chunk[0].to(work, copy=True) if still is None else still
        out = torch.empty_like(chunk)
        for index, frame in enumerate(chunk):
            blend = still.lerp(frame.to(work), weights.to(work))
            out[index] = blend.round_() if chunk.dtype == torch.uint8 else blend
        yield out
