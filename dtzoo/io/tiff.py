"""TIFF stacks, with the time, depth and channel axes that ImageJ and OME give them."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from dtzoo.base.errors import DataError, DtzooError, DtzooWarning, FileError
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.framing import Size
from dtzoo.io.pillow import open_image, samples_of, unreadable

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_CHANNELS = 4  # A longer axis is time, whatever its name: some programs call every plain stack channels.
_MIRRORED = {2: (2,), 3: (1, 2), 4: (1,), 6: (2,), 7: (1, 2), 8: (1,)}  # By orientation, after any transpose.


def is_tiff(path: Path) -> bool:
    """Whether the content of `path` is TIFF, whatever its suffix says."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4) in _MARKS
    return False


@contextlib.contextmanager
def open_stack(path: Path) -> Iterator["Stack"]:
    """Open a TIFF file, and give whatever goes wrong in decoding it one message."""
    try:
        with tifffile.TiffFile(path) as file, contextlib.ExitStack() as later:
            yield Stack(path, file, later)
    except (DtzooError, DtzooWarning, MemoryError):
        raise
    except Exception as error:  # The parser and the codecs let errors of many types through.
        raise unreadable(path, error) from None


class Stack:
    """The frames of an open file. Channels become colours, and depth is seen from above.

    Attributes:
        planes: The number of the stored plane for each time, depth and channel.
    """

    def __init__(self, path: Path, file: tifffile.TiffFile, later: contextlib.ExitStack) -> None:
        self._path, self._later, self._image = path, later, None
        if _breaks_off(file):
            raise unreadable(path)
        series, self._mapped = file.series[0], None
        self._first: Any = series.keyframe
        lengths = series.shape[: len(series.shape) - len(self._first.shape)]
        if len(file.series) > 1 and (not lengths or series.kind != "ome"):
            self._pages: Any = [page for page in file.pages if not page.aspage().is_reduced]
            self.planes = np.arange(len(self._pages)).reshape(-1, 1, 1)
        else:
            self._pages, self.planes = series, _arranged(lengths, series.axes[: len(lengths)])
            if len(series) < self.planes.size:  # ImageJ lists only the first page of a very large file.
                self._mapped = tifffile.memmap(path, mode="r").reshape(-1, *self._first.shape)
        stated = (file.imagej_metadata or {}).get("fps")
        self.fps = float(stated) if isinstance(stated, int | float) and 0 < stated < math.inf else DEFAULT_FPS

    def __len__(self) -> int:
        return len(self.planes)

    @property
    def shown(self) -> Size:
        height, width = self._first.imagelength, self._first.imagewidth
        return (width, height) if self._first.tags.valueof("Orientation", 1) > 4 else (height, width)

    def warn_of_losses(self) -> None:
        """Say what of the file a video has no room for."""
        _, depth, channels = self.planes.shape
        losses = [f"the brightest of its {depth} slices is shown at each pixel"] * (depth > 1)
        losses += [f"only the first 3 of its {channels} channels are shown"] * (channels > 3)
        for loss in losses:
            message = f"In '{self._path}', {loss}. To choose otherwise, export that part alone."
            warnings.warn(message, DtzooWarning, stacklevel=2)

    def samples(self, frame: int) -> np.ndarray:
        """A frame `(C, H, W)` in the file's own depth. Two channels are red and green."""
        channels = [
            np.maximum.reduce([self._plane(int(at)) for at in slices]) for slices in self.planes[frame].T
        ]
        picture = np.concatenate(channels)[:3]
        return np.concatenate([picture, np.zeros_like(picture[:1])]) if len(picture) == 2 else picture

    def _plane(self, index: int) -> np.ndarray:
        page = self._first if self._mapped is not None else self._pages[index]
        kind = page.keyframe
        if (kind.imagelength, kind.imagewidth) != (self._first.imagelength, self._first.imagewidth):
            raise DataError(f"Page {index} of '{self._path}' differs in size from page 0. Make them equal.")
        is_channel = self.planes.shape[2] > 1 and kind.photometric == PHOTOMETRIC.PALETTE
        if not is_channel and kind.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB):
            return self._through_pillow(page)
        if self._mapped is not None:
            return _upright(self._mapped[index], kind)
        try:
            return _upright(page.asarray(), kind)
        except (ValueError, NotImplementedError, ImportError) as error:
            if "imagecodecs" not in str(error):
                raise
        try:
            return self._through_pillow(page)
        except FileError:
            raise FileError(
                f"'{self._path}' is damaged, or its compression ({kind.compression.name}) needs more codecs. "
                "Run: pip install imagecodecs"
            ) from None

    def _through_pillow(self, page: Any) -> np.ndarray:
        """For palettes and other colour spaces, and for LZW and JPEG, which tifffile alone cannot decode."""
        image: Any = self._image or self._later.enter_context(open_image(self._path))
        self._image = image
        image.seek(page.index)
        return samples_of(image)


def _breaks_off(file: tifffile.TiffFile) -> bool:
    """Whether the last page that can be read points to another."""
    len(file.pages)
    file.filehandle.seek(file.pages.next_page_offset or 0)
    return any(file.filehandle.read(file.tiff.offsetsize))


def _arranged(lengths: tuple[int, ...], axes: str) -> np.ndarray:
    """The numbers of the planes as `(time, depth, channel)`."""
    places = list(range(len(lengths)))
    colour = [at for at in places if axes[at] == "C" and (len(axes) > 1 or lengths[at] <= _MOST_CHANNELS)]
    if not colour and len(axes) > 1 and axes[-1] not in "TZ" and lengths[-1] <= _MOST_CHANNELS:
        colour = places[-1:]
    others = [at for at in places if at not in colour]
    time = [at for at in others if axes[at] == "T"] or others[:1]
    groups = [time, [at for at in others if at not in time], colour]
    planes = (
        np.arange(math.prod(lengths)).reshape(lengths).transpose([at for group in groups for at in group])
    )
    return planes.reshape([math.prod(lengths[at] for at in group) for group in groups])


def _upright(samples: np.ndarray, page: Any) -> np.ndarray:
    """A page's samples as `(C, H, W)`, turned as its tag says, and black where transparent."""
    samples = np.moveaxis(samples, page.axes.index("S"), 0) if "S" in page.axes else samples[None]
    if samples.ndim != 3 or samples.dtype.kind not in "biuf":
        raise ValueError("not a picture")
    if EXTRASAMPLE.UNASSALPHA in page.extrasamples[-1:]:
        opaque = np.iinfo(samples.dtype).max if samples.dtype.kind in "iu" else 1
        blended = samples[:-1] * (samples[-1:] / opaque)
        samples = (blended if opaque == 1 else blended.round()).astype(samples.dtype)
    elif EXTRASAMPLE.ASSOCALPHA in page.extrasamples[-1:]:
        samples = samples[:-1]
    orientation = page.tags.valueof("Orientation", 1)
    return np.flip(samples.swapaxes(1, 2) if orientation > 4 else samples, _MIRRORED.get(orientation, ()))
