"""The peak private memory of the commands on a minute of 1080p and on ten seconds of 4K.

Private memory is what the system cannot take back: all that the process holds, less the pages of files. The
clips are a generated handheld shot, enlarged and given grain. Steadying takes minutes, so only `loop`
does it. The run needs about 40 GB of disk.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil
import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import record
from dtzoo.io.ffmpeg.scaling import Scaler
from dtzoo.ops.noise import seeded

FPS = 30
CLIPS = {"1080p": (60 * FPS, (1080, 1920)), "4K": (10 * FPS, (2160, 3840))}
COMMANDS = {
    "loop": "loop {clip} -o out.mp4",
    "train quilt": "train model=quilt data.path={clip} data.steady=false checkpoint=out.safetensors",
    "synthesize quilt": "synthesize checkpoint=out.safetensors frames=150 output=out.mp4",
    "train lds": "train model=lds data.path={clip} data.steady=false checkpoint=out.safetensors",
    "synthesize lds": "synthesize checkpoint=out.safetensors frames=150 output=out.mp4",
}


def shot(n_frames: int, size: tuple[int, int]) -> Iterator[Tensor]:
    scaler, generator = Scaler(), seeded(0)
    grain = torch.randint(5, (size[0] + 64, size[1] + 64), generator=generator, dtype=torch.uint8)
    for frame in dtzoo.samples.handheld(n_frames).frames:
        top, left = torch.randint(64, (2,), generator=generator).tolist()
        yield scaler.resize(frame, size).clamp_max_(251).add_(grain[top:, left:][: size[0], : size[1]])[None]


def peak_private_bytes(arguments: list[str], folder: Path) -> int:
    """Sampled every 20 ms."""
    command, peak = psutil.Popen([sys.executable, "-m", "dtzoo", *arguments], cwd=folder), 0
    while command.poll() is None:
        with suppress(psutil.Error):
            memory = command.memory_info()
            peak = max(peak, memory.rss - memory.shared)
        time.sleep(0.02)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, arguments)
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="store the clips there, and reuse them")
    keep, rows = parser.parse_args().keep, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind, (n_frames, size) in CLIPS.items():
            if not (clip := (keep or folder).absolute() / f"{kind}.mp4").exists():
                dtzoo.write_video(clip, shot(n_frames, size), FPS)
            for title, command in COMMANDS.items():
                arguments = [word.format(clip=clip) for word in command.split()]
                peak = peak_private_bytes(arguments, folder)
                raw = n_frames * 3 * size[0] * size[1]
                rows.append({"clip": kind, "raw_gb": raw / 1e9, "command": title, "private_gb": peak / 1e9})
                record("large", rows)  # After each command, since they take minutes.


if __name__ == "__main__":
    main()
