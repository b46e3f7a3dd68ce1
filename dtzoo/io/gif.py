"""Writing a GIF frame by frame. Pillow's writer holds every frame, and FFmpeg's palette needs them all."""

import struct
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import torch
from PIL import GifImagePlugin, Image
from scipy.spatial import KDTree
from torch import Tensor

from dtzoo.base.errors import DataError, DtzooWarning
from dtzoo.base.files import replacing
from dtzoo.base.frames import rechunk

_FASTEST = 50  # Browsers stretch a delay of under 2 centiseconds to 10.
_LONGEST_SIDE = 65535
_LOOP_FOR_EVER = b"!\xff\x0bNETSCAPE2.0\x03\x01\x00\x00\x00"
_LOOK_AHEAD = 16  # Frames from which a palette is chosen.
_SAMPLES = 30_000
_BAYER = (np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) - 7.5) / 16


def write_gif(path: Path, frames: Iterable[Tensor], fps: float) -> None:
    """Write uint8 frames `(C, H, W)` as a GIF that loops for ever."""
    if fps > _FASTEST:
        message = f"A GIF plays at most {_FASTEST} frames a second, so some of the {fps:g} are dropped."
        warnings.warn(f"{message} Write .mp4 to keep them all.", DtzooWarning, stacklevel=4)
        frames, fps = _thinned(frames, _FASTEST / fps), _FASTEST
    with replacing(path) as partial, partial.open("wb") as file:
        for index, image in enumerate(_paletted(frames)):
            if index == 0:
                file.write(_header(image))
            # Delays are whole centiseconds. Rounding the running time keeps the mean rate exact.
            delay = _centiseconds(index + 1, fps) - _centiseconds(index, fps)
            blocks = GifImagePlugin.getdata(image, duration=10 * delay, disposal=1, include_color_table=True)
            file.writelines(blocks)
            blocks.clear()  # Pillow keeps this list until the garbage collector next runs.
        file.write(b";")


class _Palette:
    """The 256 colours that suit some sampled pixels `(N, 3)`."""

    def __init__(self, samples: np.ndarray) -> None:
        quantized = Image.fromarray(samples[None]).quantize(256, Image.Quantize.MAXCOVERAGE)
        colours = np.reshape(quantized.getpalette() or [], (-1, 3)).astype(float)
        for _ in range(4):  # Lloyd's algorithm moves the well-spread colours to where the pixels are.
            nearest = KDTree(colours).query(samples)[1]
            sums = np.stack([np.bincount(nearest, channel, len(colours)) for channel in samples.T], 1)
            counts = np.bincount(nearest, minlength=len(colours))[:, None]
            colours = np.where(counts > 0, sums / counts.clip(1), colours)
        self.colours = colours.round().astype(np.uint8)
        self._tree = KDTree(self.colours)
        self._known = np.zeros(2**24, np.uint16)  # For each RGB value met so far, its nearest colour + 1.
        self.error = self.error_on(samples)

    def error_on(self, samples: np.ndarray) -> float:
        """The RMS error, in levels, of drawing `samples` in these colours."""
        return float(np.sqrt(np.mean((self.colours[self._nearest(samples)] - samples.astype(float)) ** 2)))

    def draw(self, frame: np.ndarray) -> Image.Image:
        """A frame `(H, W, 3)` in these colours. An ordered dither hides bands, and does not shimmer."""
        rows, columns = np.ogrid[: frame.shape[0], : frame.shape[1]]
        dither = (_BAYER * 2 * self.error).round().astype(np.int16)[rows % 4, columns % 4, None]
        image = Image.fromarray(self._nearest((frame + dither).clip(0, 255)))
        image.putpalette(self.colours.tobytes())
        return image

    def _nearest(self, pixels: np.ndarray) -> np.ndarray:
        red, green, blue = (pixels[..., channel].astype(np.int32) for channel in range(3))
        values = red << 16 | green << 8 | blue
        new = np.unique(values[self._known[values] == 0])
        self._known[new] = self._tree.query(np.stack([new >> 16, new >> 8 & 255, new & 255], 1))[1] + 1
        return (self._known[values] - 1).astype(np.uint8)


def _paletted(frames: Iterable[Tensor]) -> Iterator[Image.Image]:
    """Frames in 256 colours. A palette is kept while it suits, because every change flickers a little."""
    palette = None
    for block in rechunk((frame[None].clone() for frame in frames), _LOOK_AHEAD):
        if block.shape[1] == 1:
            yield from (Image.fromarray(frame[0]).convert("P") for frame in block.numpy())
            continue
        samples = _sample(block)
        if palette is None or palette.error_on(samples) > 1.25 * palette.error:
            palette = _Palette(samples)
        yield from map(palette.draw, block.permute(0, 2, 3, 1).numpy())


def _sample(block: Tensor) -> np.ndarray:
    pixels = block.flatten(2)
    count, _, area = pixels.shape
    if count * area <= _SAMPLES:
        picks = torch.arange(count * area)
    else:
        picks = torch.randint(count * area, (_SAMPLES,), generator=torch.Generator().manual_seed(0))
    return pixels[picks // area, :, picks % area].numpy()


def _thinned(frames: Iterable[Tensor], share: float) -> Iterator[Tensor]:
    return (frame for index, frame in enumerate(frames) if index * share // 1 > (index - 1) * share // 1)


def _centiseconds(frames: int, fps: float) -> int:
    return int(100 * frames / fps + 0.5)


def _header(image: Image.Image) -> bytes:
    if max(image.size) > _LONGEST_SIDE:
        raise DataError(f"A GIF has at most {_LONGEST_SIDE} pixels a side. Write .npy or PNG frames.")
    return b"GIF89a" + struct.pack("<HHBBB", *image.size, 0x70, 0, 0) + _LOOP_FOR_EVER
