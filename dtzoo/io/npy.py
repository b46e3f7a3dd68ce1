"""NumPy's `.npy` files: video or series, read without pickle and written chunk by chunk."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import torch
from numpy.lib import format as npy
from torch import Tensor

from dtzoo.base.errors import DataError, FileError
from dtzoo.base.files import replacing
from dtzoo.base.frames import DEFAULT_FPS, as_frames, as_tensor
from dtzoo.io.framing import Framing, Source, over_black
from dtzoo.io.levels import Levels

_FLOATS = {2: torch.float16, 4: torch.float32, 8: torch.float64}


def map_npy(path: Path) -> np.ndarray:
    """The array in a `.npy` file, mapped into memory but not yet read."""
    try:
        return npy.open_memmap(path, mode="r")
    except OSError as error:
        raise FileError(f"Cannot read '{path}': {error.strerror}.") from None
    except Exception:  # NumPy's header parser lets errors of many types through.
        raise FileError(
            f"'{path}' is truncated, or not a .npy file of numbers. Save one numeric array with numpy.save."
        ) from None


def open_npy(path: Path) -> Source:
    """The video in an array `(T, C, H, W)`, `(T, H, W, C)` or `(T, H, W)`."""
    video = _channels_first(map_npy(path), path)
    count, channels, height, width = video.shape
    kind, depth = video.dtype.kind, video.dtype.itemsize
    if not ((kind == "f" and depth in _FLOATS) or (kind in "bu" and depth <= 2)):
        raise DataError(f"'{path}' has dtype {video.dtype}. Convert it to uint8, or to float in [0, 1].")

    levels = Levels(path, lambda: video[:, :3])

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        for index in range(start, count):
            values = video[index]
            picture = _picture(values, f"frame {index} of '{path}'") if kind == "f" else levels.apply(values)
            yield framing.apply(over_black(picture) if channels == 4 else picture)

    dtype = _FLOATS[depth] if kind == "f" else torch.uint8
    return Source(count, (height, width), DEFAULT_FPS, pictures, min(channels, 3), dtype)


def read_series(path: Path) -> np.ndarray:
    """The series in an array `(T, D)` or `(T,)`, as floats."""
    array = map_npy(path)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise DataError(
            f"'{path}' holds {array.dtype} of shape {array.shape}. A series is real, (T, D) or (T,)."
        )
    dtype = np.float32 if array.dtype.kind == "f" and array.itemsize <= 4 else np.float64
    return (array[:, None] if array.ndim == 1 else array).astype(dtype, copy=False)


def write_npy(path: Path, chunks: Iterable[Tensor]) -> None:
    """Write one or more chunks of one frame shape as one array, in constant memory."""
    arrays = ((chunk.float() if chunk.dtype == torch.bfloat16 else chunk).cpu().numpy() for chunk in chunks)
    with replacing(path) as partial, partial.open("wb") as file:
        count = 0
        for array in arrays:
            if not count:
                dtype = array.dtype
                _write_header(file, array.shape, dtype)
            if array.dtype != dtype:
                raise DataError(
                    f"The frames change from {dtype} to {array.dtype} at frame {count}. "
                    "Give every chunk the same dtype."
                )
            file.write(np.ascontiguousarray(array).data)
            count += len(array)
        file.seek(0)  # NumPy pads the header so that the first axis can grow in place.
        _write_header(file, (count, *array.shape[1:]), dtype)


def _write_header(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype) -> None:
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(file, header)


def _channels_first(array: np.ndarray, path: Path) -> np.ndarray:
    if array.size and array.ndim == 3:
        return array[:, None]
    if array.size and array.ndim == 4 and array.shape[1] in (1, 3):
        return array
    if array.size and array.ndim == 4 and array.shape[3] in (1, 3, 4):
        return array.transpose(0, 3, 1, 2)
    hint = " Read a series (T, D) with dtzoo.read_motion." if array.ndim == 2 else ""
    raise DataError(
        f"'{path}' has shape {array.shape}, but a video is (T, C, H, W), (T, H, W, C) or (T, H, W), "
        f"with at least one frame and 1 or 3 channels.{hint}"
    )


def _picture(values: np.ndarray, name: str) -> Tensor:
    picture = as_tensor(values, name)
    if not picture.isfinite().all():
        raise DataError(f"The {name} holds NaN or infinite values. Fill or cut them.")
    as_frames(picture[:, None], name)
    return picture
