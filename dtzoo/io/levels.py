"""From samples deeper than a byte to grey levels. Such files seldom say what white is, so it is inferred."""

import functools
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from dtzoo.base.errors import DtzooWarning

_WHITES = (1, 255, 1023, 4095, 16383, 65535, 2**24 - 1, 2**31 - 1, 2**32 - 1)
_DIMMEST = 1 / 8  # A range is believed if the brightest sample reaches this share of it,
_FLATTEST = 1 / 32  # and the samples span this share.
_OVERSHOOT = 1.02


class Levels:
    """One scale for all the pictures of a source, so that no frame flickers against the others.

    Args:
        pictures: Yields the samples of them all. It is called at the first picture that is not uint8.
    """

    def __init__(self, path: Path, pictures: Callable[[], Iterable[np.ndarray]]) -> None:
        self._path, self._pictures = path, pictures

    def apply(self, samples: np.ndarray) -> Tensor:
        """`samples` as uint8. What is not a number is black."""
        if samples.dtype != np.uint8:
            black, white = self._range
            levels = np.nan_to_num((samples.astype(np.float64) - black) * (255 / (white - black)))
            samples = levels.clip(0, 255).round().astype(np.uint8)
        return torch.from_numpy(
            samples if samples.flags.writeable and min(samples.strides) > 0 else samples.copy()
        )

    @functools.cached_property
    def _range(self) -> tuple[float, float]:
        low, high, usual = np.inf, -np.inf, 1
        for samples in (samples for samples in self._pictures() if samples.dtype != np.uint8):
            finite = samples[np.isfinite(samples)] if samples.dtype.kind == "f" else samples
            usual = np.iinfo(samples.dtype).max if samples.dtype.kind in "iu" else 1
            if finite.size:
                low, high = min(low, float(finite.min())), max(high, float(finite.max()))
        if low > high or low == high == 0:
            return 0, usual
        black, white = _guess(low, high, usual)
        if (black, white) != (0, usual):
            warnings.warn(
                f"'{self._path}' holds values from {low:g} to {high:g}, so {black:g} is taken as black and "
                f"{white:g} as white. If that guess is wrong, save it with 8 bits, or as floats in [0, 1].",
                DtzooWarning,
                stacklevel=2,
            )
        return black, white


def _guess(low: float, high: float, usual: int) -> tuple[float, float]:
    """Black and white: a customary range that the samples fill well enough, or else their own."""
    white = next((white for white in _WHITES if high <= white * _OVERSHOOT), high)
    lively = high - low >= _FLATTEST * white or white == usual == 1
    if low == high or (low >= white * (1 - _OVERSHOOT) and high >= _DIMMEST * white and lively):
        return 0, white
    return low, high
