"""What a player does between the decoder and the screen: deinterlace, convert colour, turn and stretch."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import Colorspace
from torch import Tensor

from dtzoo.io.ffmpeg.scaling import Scaler, tensor_of, thread_count
from dtzoo.io.ffmpeg.tones import map_tones, needs_mapping
from dtzoo.io.framing import Framing, over_black

_KNOWN_MATRICES = {1, 4, 5, 6, 7, 9}  # Code points of ITU-T H.273 that FFmpeg's scaler converts.


class Display:
    """Shows every frame of a stream in the size and orientation of its first."""

    def __init__(self, first: av.VideoFrame, pixel_aspect: Fraction | None) -> None:
        # The stored pixel (x, y) is shown at (a x + c y, b x + d y).
        matrix = first.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = (
            (1, 0, 0, 0, 1) if matrix is None else np.frombuffer(bytes(matrix), np.int32, 5).tolist()
        )
        self._transposed = abs(b) > abs(a)
        across, down = (c, b) if self._transposed else (a, d)
        self._flipped = [axis for axis, direction in ((1, down), (2, across)) if direction < 0]
        self.size = self._turned((first.height, max(round(first.width * (pixel_aspect or 1)), 1)))
        # Players take an untagged stream for BT.709 if it is high definition, and else for BT.601.
        high_definition = max(first.width, first.height) >= 1280 or min(first.width, first.height) > 576
        self._usual_matrix = Colorspace.ITU709 if high_definition else Colorspace.ITU601
        self._scaler = Scaler()

    def show(self, frame: av.VideoFrame, framing: Framing) -> Tensor:
        """A decoded frame as a frame of the clip, uint8 `(C, H, W)`."""
        transparent = frame.format.has_palette or any(part.is_alpha for part in frame.format.components)
        # Resizing while converting is the fast way, but a crop or a black backdrop has to come first.
        size = self._turned(self.size if framing.crop or transparent else framing.size)
        matrix = None if frame.colorspace in _KNOWN_MATRICES or frame.format.is_rgb else self._usual_matrix

        def converted(layout: str) -> Tensor:
            tags = {"src_colorspace": matrix, "dst_color_range": "JPEG"}
            return tensor_of(self._scaler.convert(frame, layout, size, **tags))

        if transparent:
            picture = over_black(converted("gbrap"))
        elif needs_mapping(frame.color_trc, frame.color_primaries):
            picture = map_tones(converted("gbrp16le"), frame.color_trc, frame.color_primaries)
        else:
            picture = converted("gray" if framing.gray and not frame.format.is_rgb else "gbrp")
        picture = picture.mT if self._transposed else picture
        return framing.apply(picture.flip(self._flipped) if self._flipped else picture)

    def _turned(self, size: tuple[int, int]) -> tuple[int, int]:
        return (size[1], size[0]) if self._transposed else size


def deinterlaced(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """The same number of frames, with those that are marked as interlaced rebuilt from their first field."""
    runs = itertools.groupby(frames, lambda f: (f.interlaced_frame, f.height, f.width, f.format.name))
    for (interlaced, height, width, layout), run in runs:
        yield from _bwdif(run, height, width, layout) if interlaced and min(height, width) >= 8 else run


def _bwdif(frames: Iterable[av.VideoFrame], height: int, width: int, layout: str) -> Iterator[av.VideoFrame]:
    graph = av.filter.Graph()
    graph.threads = thread_count()
    source = graph.add_buffer(width=width, height=height, format=layout, time_base=Fraction(1, 1000))
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink")).configure()
    for frame in itertools.chain(frames, [None]):
        graph.vpush(frame)
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                yield graph.vpull()
