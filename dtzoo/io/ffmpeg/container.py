"""Opening a video file safely, and learning its length and timing from the packets, without decoding."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition
from av.video import VideoStream

from dtzoo.base.errors import FileError
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.ffmpeg.truncation import is_truncated
from dtzoo.io.timing import Timeline, as_browsers_show

# Only formats that hold their own data. Playlists (concat, HLS, SDP) and image patterns name other files
# or hosts, and FFmpeg would also "play" a text file as ANSI art.
_CONTAINERS = "mov,matroska,avi,gif,apng,flv,asf,mpeg,mpegts,ogg,mxf,nut,dv,ivf,rm,cine,ser,yuv4mpegpipe"
_BARE_STREAMS = "h261,h263,h264,hevc,m4v,mpegvideo,mjpeg,obu,av1,vc1"
_SOUND = "wav,mp3,flac,aac,aiff,ac3,caf"  # These are let in to get a better message.
_OPTIONS = {"format_whitelist": f"{_CONTAINERS},{_BARE_STREAMS},{_SOUND}", "protocol_whitelist": "file"}


@dataclass(frozen=True)
class Survey:
    """What the packets of a video stream tell."""

    timeline: Timeline
    cut_short: bool
    stamps: np.ndarray | None  # Each picture's timestamp, where these can be relied on for seeking.
    keyframes: np.ndarray


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tuple[InputContainer, VideoStream]]:
    """The container at `path` and its main video stream."""
    if not path.is_file():
        raise FileError(f"'{path}' is not an ordinary file. Save the video to one first.")
    try:
        # The prefix keeps FFmpeg from taking the start of a name such as "http:a.mp4" for a protocol.
        container = av.open(f"file:{path}", "r", container_options=_OPTIONS, metadata_errors="ignore")
    except PermissionError as error:
        raise FileError(f"Cannot read '{path}': {error.strerror}.") from None
    except av.FFmpegError:
        raise unreadable(path) from None
    with container:
        yield container, _main_stream(container, path)


def unreadable(path: Path) -> FileError:
    """The error for a file that yields no picture."""
    return FileError(
        f"'{path}' is not a video, or it is truncated or damaged. Check that it plays, and copy it again."
    )


def survey(path: Path, first_stamp: int | None) -> Survey:
    """Read through the packets of a file whose first decodable picture has the timestamp `first_stamp`."""
    with opened(path) as (container, stream):
        demuxer = container.format.name.partition(",")[0]
        rows, cut_short = _scan(container, stream)
        cut_short = cut_short or is_truncated(path, demuxer)
        indexed = demuxer in ("mov", "matroska") and first_stamp in rows[:, 0]
        if indexed:  # After a rough cut, the first pictures may depend on lost ones.
            rows = rows[rows[:, 0] >= first_stamp]
        if not len(rows):
            raise unreadable(path)
        shown_at, decoded_at, lengths, key = rows.T
        # The other formats' presentation times are often guessed, but their pictures are decoded in step.
        by_presentation = indexed or demuxer == "flv" or np.isnan(decoded_at).any()
        stamps = np.sort(shown_at) if by_presentation else decoded_at
        timeline = _timeline(container, stream, np.diff(stamps), lengths[-1])
        seekable = indexed and len(timeline.edges) == len(stamps) + 1 and (np.diff(stamps) > 0).all()
        return Survey(timeline, cut_short, stamps if seekable else None, np.sort(shown_at[key == 1]))


def _main_stream(container: InputContainer, path: Path) -> VideoStream:
    moving = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not moving and container.streams.audio:
        raise FileError(f"'{path}' holds sound but no video. Name a video file.")
    if not moving:
        raise unreadable(path)
    decodable = [stream for stream in moving if stream.codec_context is not None]
    if not decodable:
        raise FileError(f"'{path}' uses a video codec that PyAV cannot decode. Export it as H.264 MP4.")
    return max(decodable, key=lambda s: (s.frames != 1, bool(s.disposition & Disposition.default), s.width))


def _scan(container: InputContainer, stream: VideoStream) -> tuple[np.ndarray, bool]:
    """Rows of (presentation time, decoding time, duration, keyframe), and whether the file breaks off."""
    rows, broken, end = [], False, 0.0
    try:
        for packet in container.demux():
            if not packet.size:
                continue
            broken = packet.is_corrupt
            if packet.pts is not None:
                end = max(end, (packet.pts + (packet.duration or 0)) * float(packet.time_base))
            if packet.stream_index == stream.index and not packet.is_discard:
                rows.append((packet.pts, packet.dts, packet.duration, packet.is_keyframe))
    except av.FFmpegError:
        broken = True
    table = np.array(rows, float).reshape(-1, 4)
    if container.format.name in ("flv", "asf", "mxf") and container.duration:  # Their headers state it.
        # Their packets may state no duration, so the last picture may last as long as any other.
        steps = np.diff(np.sort(table[:, 0])) * float(stream.time_base or 0)
        last = np.nanmax([*steps, 1 / float(stream.guessed_rate or DEFAULT_FPS)])
        last = 0 if len(table) and table[-1, 2] * float(stream.time_base or 0) > last / 2 else last
        broken = broken or end + last < container.duration / av.time_base - 0.5
    return table, broken


def _timeline(container: InputContainer, stream: VideoStream, steps: np.ndarray, last: float) -> Timeline:
    """The timeline for `steps` between timestamps and the `last` picture's duration, all in ticks."""
    stated = [float(rate) for rate in (stream.guessed_rate, stream.average_rate) if rate]
    flags, tick = av.format.Flags(container.format.flags), float(stream.time_base or 0)
    if container.format.name in ("gif", "apng"):  # Only here is the last duration meant.
        return Timeline.of(as_browsers_show(np.append(steps, last) * tick), tick)
    known = steps[steps > 0]
    if not tick or av.format.Flags.no_timestamps in flags or len(known) <= len(steps) / 2:
        return Timeline.constant(len(steps) + 1, stated[0] if stated else DEFAULT_FPS)
    usual = np.median(known)
    if av.format.Flags.ts_discont in flags:  # Joined recordings restart their clock.
        steps = np.where(steps * tick > 10, usual, steps)
    steps = np.where(steps >= 0, steps, usual)
    if stream.codec_context.name in ("vp8", "vp9"):  # Hidden frames are stamped like their neighbour.
        times = np.concatenate([[0], steps.cumsum()])
        steps = np.diff(times[np.concatenate([[True], steps > usual / 10])])
    timeline = Timeline.of(steps * tick, tick, stated)
    return Timeline(timeline.fps, np.append(timeline.edges, len(timeline) + 1))
