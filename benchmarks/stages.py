"""The time of steadying, recognition and scoring on the CPU and on CUDA. `models` times the models."""

import functools
from collections.abc import Callable
from typing import Any

from torch import Tensor

import dtzoo
from benchmarks.measure import DEVICES, NOT_MEASURED, record, seconds
from dtzoo.base.frames import luma
from dtzoo.metrics import scorecard
from dtzoo.recognition import distances
from dtzoo.samples import handheld

N_FRAMES, SIZE, TILE = 75, (480, 864), 48


def tiles(clip: Tensor) -> Tensor:
    """Many small grey clips `(N, T, 1, 48, 48)`, cut out of one."""
    squares = luma(clip).unfold(2, TILE, TILE).unfold(3, TILE, TILE)
    return squares.flatten(2, 3).permute(2, 0, 1, 3, 4).contiguous()


def measure(stage: str, work: Callable[[Tensor], object], data: Tensor) -> dict[str, Any]:
    """Median times after a warm-up. Each waits for what it has queued on the device."""
    row: dict[str, Any] = {"stage": stage, "data": "×".join(map(str, data.shape))}
    row |= dict.fromkeys(("cpu_s", "cuda_s", "speedup"), NOT_MEASURED)
    for device in DEVICES:
        row[f"{device}_s"] = seconds(functools.partial(work, data.to(device)))
    return row | ({"speedup": row["cpu_s"] / row["cuda_s"]} if "cuda" in DEVICES else {})


def main() -> None:
    clip = handheld(N_FRAMES, SIZE).frames
    rows = [
        measure("steadying", dtzoo.steady, clip),
        measure("all Martin distances", lambda clips: distances(clips, "martin"), tiles(clip)),
        measure("the scorecard", lambda video: scorecard(video.flip(0), video), clip),
    ]
    record("stages", rows)


if __name__ == "__main__":
    main()
