"""Storing the footage in a checkpoint with lossless compression."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from dtzoo.io.ffmpeg.packing import pack, unpack

_SMALLEST, _SHORTEST_SIDE = 2**16, 16  # Values and pixels. Below these, packing gains nothing.


def packed(tensors: Mapping[str, Tensor]) -> tuple[dict[str, Tensor], dict[str, list[int]]]:
    """`tensors` with each uint8 video as bytes, and the shapes of those videos."""
    stored, shapes = dict(tensors), {}
    for name, tensor in tensors.items():
        is_video = tensor.dtype == torch.uint8 and tensor.ndim == 4 and tensor.shape[1] in (1, 3)
        if is_video and tensor.numel() >= _SMALLEST and min(tensor.shape[2:]) >= _SHORTEST_SIDE:
            stored[name], shapes[name] = pack(tensor), list(tensor.shape)
    return stored, shapes


def unpacked(tensors: Mapping[str, Tensor], shapes: Mapping[str, Sequence[int]]) -> dict[str, Tensor]:
    """The tensors that `packed` was given."""
    return {
        name: unpack(tensor, shapes[name]) if name in shapes else tensor for name, tensor in tensors.items()
    }
