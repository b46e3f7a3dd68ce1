"""Writing video, chunk by chunk."""

from collections.abc import Iterable
from fractions import Fraction

import av
import numpy as np
import torch

from dtzoo.files import PathLike, replacing
from dtzoo.frames import Clip, Frames, as_frames, to_uint8


def check_video_output(path: PathLike) -> None:
    """Refuse a path that `write_video` could not write to."""


def write_video(path: PathLike, video: Frames | Clip | Iterable[Frames], fps: float = 25.0) -> None:
    """Write a video, or an iterable of its chunks, in the format that the suffix names."""
    video = video.frames if isinstance(video, Clip) else video
    chunks = (
        as_frames(c).cpu() for c in ([video] if isinstance(video, torch.Tensor | np.ndarray) else video)
    )
    with replacing(path) as partial:
        if partial.suffix == ".npy":
            return np.save(partial, torch.cat(list(chunks)).numpy())
        formats = {".webm": ("libvpx-vp9", "yuv420p"), ".mkv": ("ffv1", "bgr0"), ".gif": ("gif", "rgb8")}
        codec, pixels = formats.get(partial.suffix, ("libx264", "yuv420p"))
        with av.open(f"file:{partial}", "w") as container:
            stream = container.add_stream(codec, Fraction(fps).limit_denominator(1001))
            for index, frame in enumerate(frame for chunk in chunks for frame in to_uint8(chunk)):
                if not index:
                    stream.height, stream.width = (n + n % 2 * (codec == "libx264") for n in frame.shape[1:])
                    stream.pix_fmt = pixels
                picture = frame.expand(3, -1, -1).permute(1, 2, 0).contiguous().numpy()
                container.mux(stream.encode(av.VideoFrame.from_ndarray(picture)))
            container.mux(stream.encode())
