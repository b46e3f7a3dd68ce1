"""Decoding a video file into the frames that a player would show."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import av
from av import VideoCodecContext, VideoStream
from torch import Tensor

from dtzoo.base.errors import DtzooWarning, FileError
from dtzoo.io.ffmpeg.container import Survey, opened, survey, unreadable
from dtzoo.io.ffmpeg.display import Display, deinterlaced
from dtzoo.io.ffmpeg.scaling import thread_count
from dtzoo.io.framing import Framing, Source

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own, faster ones ignore transparency.


def open_video(path: Path) -> Source:
    """Describe a video file from its packets and its first picture."""
    with opened(path) as (container, stream):
        try:
            first = next(_decode(container.demux(stream), _decoder(stream, threads=1)))
        except (av.FFmpegError, StopIteration):
            raise unreadable(path) from None
        display = Display(first, stream.sample_aspect_ratio)
    facts = survey(path, first.pts)

    def pictures(start: int, framing: Framing) -> Iterator[Tensor]:
        number, concealed = start, False
        try:
            for index, frame in _pictures_near(path, facts, facts.timeline.picture_at(start)):
                if repeats := facts.timeline.repeats(index, start):
                    if frame.is_corrupt and not concealed:
                        warnings.warn(_damage(path, number), DtzooWarning, stacklevel=5)
                    concealed |= frame.is_corrupt
                    yield from itertools.repeat(display.show(frame, framing), repeats)
                    number += repeats
        except av.FFmpegError:
            raise FileError(_damage(path, number)) from None
        if facts.stamps is not None and number < len(facts.timeline) - 1:
            raise FileError(_damage(path, number))

    timeline = facts.timeline
    return Source(len(timeline), display.size, timeline.fps, pictures, cut_short=facts.cut_short)


def _pictures_near(path: Path, facts: Survey, wanted: int) -> Iterator[tuple[int, av.VideoFrame]]:
    """The stored pictures with their indices, from the one `wanted` or some way before it."""
    stamps = [] if facts.stamps is None else facts.stamps[: wanted + 1].tolist()
    if stamps and len(earlier := facts.keyframes[facts.keyframes <= stamps[-1]]) > 2:
        # The keyframe before last, because a picture may refer back across the last one.
        frames = _frames_from(path, int(earlier[-2]))
        first = next(frames, None)
        if first is not None and first.pts in stamps:
            return enumerate(deinterlaced(itertools.chain([first], frames)), stamps.index(first.pts))
    return enumerate(deinterlaced(_frames_from(path, None)))


def _frames_from(path: Path, stamp: int | None) -> Iterator[av.VideoFrame]:
    with opened(path) as (container, stream):
        decoder = _decoder(stream, thread_count())
        if stamp is not None:
            # The first picture names the encoder, whose known bugs the decoder then makes up for.
            next(_decode(container.demux(stream), decoder))
            container.seek(stamp, stream=stream)
            decoder.flush_buffers()
        yield from _decode(container.demux(stream), decoder)


def _decoder(stream: VideoStream, threads: int) -> VideoCodecContext:
    decoder = stream.codec_context
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    if tags.get("alpha_mode") == "1" and decoder.name in _ALPHA_DECODERS:
        decoder = cast(VideoCodecContext, av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r"))
    decoder.thread_type, decoder.thread_count = "AUTO", threads
    return decoder


def _decode(packets: Iterator[av.Packet], decoder: VideoCodecContext) -> Iterator[av.VideoFrame]:
    started = False
    for packet in itertools.chain((packet for packet in packets if packet.size), [None]):
        try:
            frames = decoder.decode(packet)
        except av.InvalidDataError:
            if started:
                raise
            continue  # A recording may begin in the middle of a picture.
        started = started or bool(frames)
        yield from frames


def _damage(path: Path, frame: int) -> str:
    return (
        f"'{path}' is damaged near frame {frame}. Copy it again, or leave that part out with data.start "
        "and data.frames."
    )
