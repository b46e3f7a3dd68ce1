"""`quilt` at 1280×720: synthesis against H.264 encoding, and fitting against decoding the clip."""

import tempfile
from dataclasses import replace
from pathlib import Path

from torch import Tensor

import dtzoo
from benchmarks.measure import Ratio, real_clip, record, seconds
from benchmarks.models import N_FRAMES, drain
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.ffmpeg.encoding import ENCODINGS, Encoding, encode_video

H264_MEDIUM = replace(ENCODINGS[".mp4"], options={"preset": "medium"})


def encoding_seconds(video: Tensor, encoding: Encoding) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "video.mp4")
        return seconds(lambda: encode_video(path, iter(video), DEFAULT_FPS, encoding), warm_up=False)


def ratios(name: str, size: tuple[int, int] | None) -> list[Ratio]:
    path, model = real_clip(name), dtzoo.create_model("quilt")
    clip = dtzoo.read_video(path, size)
    decoding, fitting = seconds(lambda: dtzoo.read_video(path, size)), seconds(lambda: model.fit(clip.frames))
    encoding = encoding_seconds(model.synthesize(N_FRAMES), H264_MEDIUM)
    return [
        Ratio(f"{name}, fit", "decoding the clip", fitting, decoding),
        Ratio(f"{name}, {N_FRAMES} frames", "H.264, preset medium", seconds(lambda: drain(model)), encoding),
    ]


def main() -> None:
    # The sea is enlarged, as a clip that falls into many regions.
    record("quilt_speed", [*ratios("fire", None), *ratios("seawave", (720, 1280))])


if __name__ == "__main__":
    main()
