"""`quilt` at 1280×720: synthesis against H.264 encoding, and fitting against decoding the clip."""

import tempfile
from dataclasses import replace
from pathlib import Path

import dtzoo
from benchmarks.measure import Ratio, real_clip, record, seconds
from benchmarks.models import N_FRAMES, drain
from dtzoo.io.ffmpeg.encoding import ENCODINGS, encode_video

H264_MEDIUM = replace(ENCODINGS[".mp4"], options={"preset": "medium"})


def ratios(name: str, size: tuple[int, int] | None, folder: Path) -> list[Ratio]:
    path, model = real_clip(name), dtzoo.create_model("quilt")
    clip = dtzoo.read_video(path, size)
    decoding, fitting = seconds(lambda: dtzoo.read_video(path, size)), seconds(lambda: model.fit(clip.frames))
    video = model.synthesize(N_FRAMES)
    encoding = seconds(
        lambda: encode_video(folder / "a.mp4", iter(video), clip.fps, H264_MEDIUM), warm_up=False
    )
    return [
        Ratio(f"{name}, fit", "decoding the clip", fitting, decoding),
        Ratio(f"{name}, {N_FRAMES} frames", "H.264, preset medium", seconds(lambda: drain(model)), encoding),
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # The sea is enlarged, as a clip that falls into many regions.
        rows = [*ratios("fire", None, Path(folder)), *ratios("seawave", (720, 1280), Path(folder))]
    record("quilt_speed", rows)


if __name__ == "__main__":
    main()
