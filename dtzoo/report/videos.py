"""The videos of a report: for each clip, the original once and then each model's late synthesis."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from torch import Tensor

from dtzoo.base.errors import DtzooError
from dtzoo.io import read_video, write_video
from dtzoo.report.runs import Run, grouped
from dtzoo.report.summary import Summary

_LONGEST_SIDE = 320


@dataclass(frozen=True)
class Tile:
    """An MP4, empty if the job left none that can be read."""

    caption: str
    detail: str
    video: bytes


@dataclass(frozen=True)
class Gallery:
    clip: str
    tiles: list[Tile]


def galleries(summary: Summary, n_frames: int) -> list[Gallery]:
    """A gallery for each clip that has videos, with each entry's first seed, the best on that clip first."""
    shown = [
        (summary.label(entry), min(runs, key=lambda run: (len(run.seed), run.seed)))
        for entry in summary.entries
        for runs in entry.clips.values()
    ]
    shown.sort(key=lambda pair: (summary.clips.index(pair[1].clip), pair[1].result.cost))
    found = [_gallery(group, n_frames) for group in grouped(shown, lambda pair: _footage(pair[1])).values()]
    return [gallery for gallery in found if any(tile.video for tile in gallery.tiles)]


def _footage(run: Run) -> str:
    """Runs share an original only if they read the same part of a clip in the same way."""
    return repr(sorted((key, repr(value)) for key, value in run.options.items() if key.startswith("data.")))


def _gallery(runs: list[tuple[str, Run]], n_frames: int) -> Gallery:
    original, tiles = b"", []
    for label, run in runs:
        detail = f"cost {run.result.cost:.2f} · seed {run.seed}" + " · not alive" * (not run.result.alive)
        try:
            left, right, fps = _halves(run.folder / "comparison.mp4", n_frames)
        except DtzooError:
            tiles.append(Tile(label, detail, b""))
        else:
            original = original or _encode(left, fps)
            tiles.append(Tile(label, detail, _encode(right, fps)))
    return Gallery(runs[0][1].clip, [Tile("original", "", original), *tiles])


def _halves(path: Path, n_frames: int) -> tuple[Tensor, Tensor, float]:
    height, width = read_video(path, frames=1).frames.shape[2:]
    scale = min(_LONGEST_SIDE / max(height, width / 2), 1)
    height, half = max(round(height * scale), 1), max(round(width * scale / 2), 1)
    clip = read_video(path, (height, 2 * half), frames=n_frames)
    return clip.frames[..., :half], clip.frames[..., half:], clip.fps


def _encode(frames: Tensor, fps: float) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tile.mp4")
        write_video(path, frames.contiguous(), fps)
        return path.read_bytes()
