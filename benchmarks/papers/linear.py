"""The linear models on real clips: amplitude under editing, compression, and `hosvd`'s size against `lds`."""

from collections.abc import Iterator
from typing import Any

from torch import Tensor

import dtzoo
from benchmarks.measure import record, standard_clips
from dtzoo.base.frames import to_float
from dtzoo.metrics import compression, mse, psnr, split
from dtzoo.models.hosvd import HOSVD
from dtzoo.models.lds import LDS

SPEEDS = (-3, -2, -1, -0.5, -0.25, 0.25, 0.5, 1.5, 2, 3)


def amplitudes(clip: Tensor) -> dict[str, float]:
    """RMS deviation from the clip's mean frame over 2,000 frames at each speed ÷ that at speed 1."""
    model, mean = LDS().fit(clip), to_float(clip).mean(0)

    def amplitude(speed: float) -> float:
        return mse(video := model.edit(speed=speed).synthesize(2000), mean.expand_as(video)) ** 0.5

    usual = amplitude(1)
    return {f"speed {speed}": amplitude(speed) / usual for speed in SPEEDS}


def sizes(clip: Tensor) -> Iterator[dict[str, Any]]:
    """Real bytes for a model of the first 150 frames, which codes those and then the 100 that follow."""
    train, unseen = split(clip)
    for n_states in (10, 20, 50, None):
        model = LDS(n_states).fit(train)
        code = model.encode(unseen)
        yield {
            "n_states": n_states or "chosen",
            **compression(model, train),
            "psnr": psnr(model.reconstruct(train), train),
            "unseen_bytes_per_frame": len(code) / len(unseen),
            "unseen_psnr": psnr(model.decode(code), unseen),
        }


def stored_numbers(clip: Tensor) -> dict[str, float]:
    """The smallest `hosvd` on a grid of settings that reconstructs `clip` as well as `lds` with 30 states."""
    lds = LDS(30, compact=False).fit(clip)
    error = mse(lds.reconstruct(clip), clip)
    grid = (
        HOSVD(None, energy, n).fit(clip) for energy in (0.8, 0.9, 0.95, 0.98, 0.995) for n in (32, 36, 44, 60)
    )
    counts = [count_of(model) for model in grid if mse(model.reconstruct(clip), clip) <= error]
    return {"lds": count_of(lds), "hosvd": min(counts), "lds_over_hosvd": count_of(lds) / min(counts)}


def count_of(model: dtzoo.Model[Any]) -> int:
    return sum(tensor.numel() for tensor in model.state_dict().values())


def main() -> None:
    clips = standard_clips()
    record("editing", [{"clip": name, **amplitudes(split(clip)[0])} for name, clip in clips.items()])
    record("compression", [{"clip": name, **row} for name, clip in clips.items() for row in sizes(clip)])
    record("hosvd_size", [{"clip": name, **stored_numbers(clip)} for name, clip in clips.items()])


if __name__ == "__main__":
    main()
