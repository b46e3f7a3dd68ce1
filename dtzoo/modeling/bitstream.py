"""Quantised innovations as bytes: a small header, then an xz stream. See docs/checkpoints.md."""

import lzma
import struct

import numpy as np
import torch
from torch import Tensor

from dtzoo.base.errors import DataError

_MAGIC = b"dtz1"
_HEADER = struct.Struct("<4sIId")  # Magic, frames, states, quantiser step.


def pack(innovations: Tensor, step: float) -> bytes:
    """Whole numbers `(T, n)` and their step, compressed."""
    if not innovations.abs().max() < 2**30:
        raise DataError("The frames lie too far from the model for this tolerance. Raise the tolerance.")
    values = innovations.cpu().numpy().astype(np.int64)
    # Small magnitudes become small numbers, and each byte goes to a plane of its own: most planes are zero.
    folded = np.where(values < 0, -2 * values - 1, 2 * values).astype("<u4")
    planes = folded[..., None].view(np.uint8).transpose(2, 1, 0)
    return _HEADER.pack(_MAGIC, *innovations.shape, step) + lzma.compress(planes.tobytes())


def unpack(code: bytes, n_states: int) -> tuple[Tensor, float]:
    """The float64 innovations and the step in `code`, which must have `n_states` columns."""
    try:
        magic, n_frames, n, step = _HEADER.unpack_from(code)
        planes = np.frombuffer(lzma.decompress(code[_HEADER.size :]), np.uint8).reshape(4, n, n_frames)
    except (struct.error, lzma.LZMAError, ValueError):
        magic = None
    if magic != _MAGIC:
        raise DataError("These bytes are damaged, or did not come from `encode`.")
    if n != n_states:
        raise DataError(
            f"The code has {n} states and this model {n_states}. Decode with the model that encoded."
        )
    folded = planes.transpose(2, 1, 0).copy().view("<u4")[..., 0].astype(np.int64)
    return torch.from_numpy(np.where(folded % 2, -(folded + 1) // 2, folded // 2)).double(), step
