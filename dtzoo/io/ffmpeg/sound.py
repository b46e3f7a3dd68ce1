"""Reading the sound of a video file, and adding sound to one that is being written."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
import numpy as np
import torch
from av.audio import AudioStream
from av.container import OutputContainer
from torch import Tensor

from dtzoo.base.errors import FileError
from dtzoo.io.ffmpeg.container import opened

RATE = 48_000  # Samples a second. Every codec that is written takes it.

_BIT_RATE = 96_000  # For each channel.


class Sound(NamedTuple):
    """Float samples `(channels, n)` at `RATE`, mono or stereo. The first goes with the first frame."""

    samples: Tensor


def read_sound(path: Path) -> Sound | None:
    """The main sound of a video file, if it has any. More than two channels are mixed down to stereo."""
    with opened(path) as (container, video):
        stream = cast(AudioStream | None, container.streams.best("audio"))
        if stream is None or stream.codec_context is None:
            return None
        resampler = av.AudioResampler("fltp", _layout(stream.channels), RATE)
        parts, begins = [], None
        try:
            for frame in container.decode(stream):
                begins = frame.time if begins is None else begins
                parts += [part.to_ndarray() for part in resampler.resample(frame)]
            parts += [part.to_ndarray() for part in resampler.resample(None)]
        except (av.FFmpegError, ValueError):
            raise FileError(f"The sound of '{path}' is damaged. Leave it out with --mute.") from None
        delay = round(RATE * ((begins or 0) - float((video.start_time or 0) * (video.time_base or 0))))
    if not parts:
        return None
    samples = torch.from_numpy(np.concatenate(parts, axis=1))
    return Sound(torch.nn.functional.pad(samples, (max(delay, -samples.shape[1] + 1), 0)))


class SoundTrack:
    """The sound of a file that is being written, encoded in step with its frames."""

    def __init__(self, container: OutputContainer, codec: str, sound: Sound) -> None:
        self._samples, self._done = sound.samples.clamp(-1, 1).numpy(), 0
        self._stream = cast(
            AudioStream, container.add_stream(codec, RATE, layout=_layout(len(self._samples)))
        )
        self._stream.bit_rate = _BIT_RATE * len(self._samples)

    def packets(self, seconds: float | None) -> Iterator[av.Packet]:
        """The packets up to a time, or all the rest."""
        end = (
            self._samples.shape[1] if seconds is None else min(round(seconds * RATE), self._samples.shape[1])
        )
        if end > self._done:
            samples = np.ascontiguousarray(self._samples[:, self._done : end])
            frame = av.AudioFrame.from_ndarray(samples, "fltp", _layout(len(samples)))
            frame.sample_rate, frame.time_base, frame.pts, self._done = (
                RATE,
                Fraction(1, RATE),
                self._done,
                end,
            )
            yield from self._stream.encode(frame)
        if seconds is None:
            yield from self._stream.encode(None)


def _layout(channels: int) -> str:
    return "mono" if channels == 1 else "stereo"
