"""NumPy's `.npy` files: video read without pickle, and video or series written chunk by chunk."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.lib import format as npy
from torch import Tensor

from dtzoo.errors import DataError, FileError
from dtzoo.files import PathLike, replacing
from dtzoo.frames import DEFAULT_FPS, as_frames, as_tensor, to_uint8
from dtzoo.io.framing import Framing, Source, over_black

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

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        for index in range(start, count):
            picture = _picture(video[index], f"frame {index} of '{path}'")
            yield framing.apply(over_black(picture) if channels == 4 else picture)

    dtype = _FLOATS[depth] if kind == "f" else torch.uint8
    return Source(count, (height, width), DEFAULT_FPS, pictures, min(channels, 3), dtype)


def write_npy(path: PathLike, chunks: Iterable[Tensor]) -> None:
    """Write chunks of a video or a series as one array, in constant memory."""
    with replacing(path) as partial, partial.open("wb") as file:
        count, layout = 0, None
        for chunk in chunks:
            array = (chunk.float() if chunk.dtype == torch.bfloat16 else chunk).detach().cpu().numpy()
            if layout is None:
                layout = (array.shape[1:], array.dtype)
                npy.write_array_header_1_0(file, _header(0, *layout))
            if (array.shape[1:], array.dtype) != layout:
                raise DataError(
                    f"The frames change from {layout[1]} {layout[0]} to {array.dtype} {array.shape[1:]} "
                    f"at frame {count}. Give every chunk the same shape and dtype."
                )
            file.write(np.ascontiguousarray(array).data)
            count += len(array)
        if layout is None or not count:
            raise DataError(f"There are no frames to write to '{path}'. Pass at least one.")
        file.seek(0)  # NumPy pads the header so that the first axis can grow in place.
        npy.write_array_header_1_0(file, _header(count, *layout))


def _header(count: int, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, object]:
    return {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": (count, *shape)}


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
    if picture.dtype == torch.uint16:
        return to_uint8(picture.float() / 65535)
    if picture.dtype == torch.bool:
        return to_uint8(picture)
    if picture.is_floating_point():
        if not picture.isfinite().all():
            raise DataError(f"The {name} holds NaN or infinite values. Fill or cut them.")
        as_frames(picture[:, None], name)
    return picture
