"""The whole of `dtzoo loop` at 1920×1080, against only decoding and encoding with the same settings."""

import tempfile
import warnings
from pathlib import Path

import dtzoo
from benchmarks.measure import Ratio, real_clip, record, seconds
from dtzoo.workflows import make_loop

CLIPS = ("beach_handheld_1080p", "rain_tray_handheld_1080p", "city_dusk_timelapse_1080p")


def race(name: str, output: Path) -> Ratio:
    path = real_clip(name)
    copying = seconds(lambda: dtzoo.write_video(output, dtzoo.read_video(path)), repeats=1, warm_up=False)
    looping = seconds(lambda: make_loop(path, output), repeats=1, warm_up=False)
    return Ratio(f"Loop {name}", "read_video, then write_video", looping, copying)


def main() -> None:
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    with tempfile.TemporaryDirectory() as folder:
        record("loop_speed", [race(name, Path(folder, "out.mp4")) for name in CLIPS])


if __name__ == "__main__":
    main()
