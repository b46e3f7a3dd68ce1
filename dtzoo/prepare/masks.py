"""Freezing a video outside a mask."""

from collections.abc import Iterable, Iterator

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.base.frames import Frames, as_tensor, luma, to_float
from dtzoo.ops.blur import blur, box_blur
from dtzoo.ops.resizing import reduced

_EDGE = 0.02  # Half the width of the blur, as a share of the frame's shorter side.
_AUTO_SIDE, _AUTO_LAG = 240, 8
_NOISE = (2 / 255, 6 / 255)  # The least and the most change that is put down to noise.
_TREMOR = 0.8  # The change that a shift of a third of a pixel makes, as a share of the finest detail.
BLACK = 0.04  # Compression leaves values up to about this in the black of a mask.


def brightness(image: Frames, name: str) -> Tensor:
    """The strongest channel `(1, 1, H, W)` of an image `(H, W)` or `(C, H, W)`: red counts as white."""
    image = as_tensor(image, name)
    if image.ndim not in (2, 3) or (image.ndim == 3 and len(image) not in (1, 3)) or not image.numel():
        raise DataError(f"The {name} has shape {tuple(image.shape)}. Pass an image (H, W) or (C, H, W).")
    return to_float(image).reshape(1, -1, *image.shape[-2:]).amax(1, keepdim=True)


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


def moving_parts(chunks: Iterable[Tensor]) -> Tensor:
    """A mask `(h, w)` that is true wherever a steady video really moves, and a little around that.

    Noise, flicker and the tremor that steadying leaves at sharp edges do not count.
    """
    grey = torch.cat([luma(reduced(chunk, _AUTO_SIDE))[:, 0] for chunk in chunks])
    side, lag = max(grey.shape[1:]), max(min(len(grey) // 4, _AUTO_LAG), 1)
    changes = grey[lag:] - grey[:-lag]
    changes -= changes.flatten(1).sort().values[:, grey[0].numel() // 2, None, None]
    changes = blur(changes.square_(), side / 150)
    # A high quantile keeps what moves only now and then.
    change = changes.topk(max(len(changes) // 10, 1), dim=0).values[-1].sqrt()
    mean = grey.mean(0)
    slope = (mean - blur(mean, 1.0)).square()
    noise = (2 * change.flatten().quantile(0.1)).clamp(*_NOISE)
    moving = change > noise + _TREMOR * blur(slope, side / 150).sqrt()
    if not moving.any():
        raise DataError(
            "Nothing in the clip really moves, so mask=auto would freeze all of it. Leave it out."
        )
    moving |= blur(moving.float(), side / 12) > 0.55  # Smooth spray hardly changes, amid water that does.
    moving = blur(moving.float(), side / 100) > min(0.3, float(blur(moving.float(), side / 100).max()) / 2)
    return blur(moving.float(), 1.5 * _EDGE * min(grey.shape[1:]) + 1) > 0.05
