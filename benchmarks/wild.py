"""Loops and endless play of clips as people shoot them, beside a plain cut and an editor's cross-fade.

Each clip is read in colour at 480 pixels and prepared as the commands do. All are scored against the result.
"""

import argparse
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

import dtzoo
from benchmarks.measure import data_folder, record
from dtzoo.loops.jumps import sample_stride, sketch
from dtzoo.metrics.repetition import lag_differences, repetition_scores
from dtzoo.metrics.scores import steps
from dtzoo.models.quilt import Quilt
from dtzoo.workflows import read_data

SIDE, LONG_ENOUGH, PASSES = 480, 100, 3
TARGETS = {
    "freshness": (0.85, torch.inf),
    "reach": (0.8, torch.inf),
    "crispness": (0.93, torch.inf),
    "motion": (0.85, 1.15),
    "jump": (0, 1.15),
}


def cross_fade(clip: Tensor, fps: float) -> Tensor:
    """The loop that an editor makes: the last second dissolves into the first."""
    overlap = min(round(fps), len(clip) // 4)
    loop = clip[:-overlap].clone()
    for time, (start, end) in enumerate(zip(clip[:overlap], clip[-overlap:], strict=True)):
        loop[time] = end.float().lerp(start.float(), (time + 1) / (overlap + 1)).round()
    return loop


def nearest_return(video: Tensor, count: int) -> float:
    """How close a video comes to itself at its most alike lag, as a share of its usual distance.

    The lags run from a quarter of the clip's `count` of frames to one and a half times that count.
    """
    rows = sketch(video, 3 * sample_stride(video.shape)).flatten(1)
    differences = lag_differences(rows - rows.mean(0), 3 * count // 2)[count // 4 :]
    return float(differences.min() / differences.mean())


def scores_of(video: Tensor, clip: Tensor, loop: bool) -> dict[str, Any]:
    """Five scores of the scorecard. All of a loop counts as late, and else as many frames as the clip has."""
    ours, theirs = steps(video), steps(clip)
    largest = ours.max().maximum(loop * steps(video[[-1, 0]])[0])
    scores = repetition_scores(video, clip) | {
        "motion": float((ours[1 - len(clip) :].square().mean() / theirs.square().mean()).sqrt()),
        "jump": float(largest / theirs.max()),
    }
    passes = all(low <= scores[name] <= high for name, (low, high) in TARGETS.items())
    return {"frames": len(video), **{name: scores[name] for name in TARGETS}, "passes": passes}


def rows_of(path: Path) -> Iterator[dict[str, Any]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dtzoo.DtzooWarning)
        prepared = read_data(path, size=SIDE)
        clip, model = prepared.frames, Quilt().fit(prepared.frames)
    facts = {"clip": path.stem, "read": len(dtzoo.read_video(path, size=16).frames), "used": len(clip)}
    yield {**facts, "method": "plain cut", **scores_of(clip, clip, loop=True)}
    yield {**facts, "method": "cross-fade", **scores_of(cross_fade(clip, prepared.fps), clip, loop=True)}
    loop = model.synthesize(model.best_loop_length(), loop=True)
    yield {**facts, "method": "loop", **scores_of(loop, clip, loop=True), "warnings": len(caught)}
    video = model.synthesize(PASSES * len(clip))
    endless = scores_of(video, clip, loop=False)
    yield {**facts, "method": "endless", **endless, "nearest_return": nearest_return(video, len(clip))}


def summary(method: str, rows: list[Mapping[str, Any]]) -> dict[str, Any]:
    """How many of the long clips pass, and their median scores."""
    rows = [row for row in rows if row["method"] == method and row["read"] >= LONG_ENOUGH]
    medians = {name: float(torch.tensor([row[name] for row in rows]).quantile(0.5)) for name in TARGETS}
    return {"method": method, "passes": f"{sum(row['passes'] for row in rows)}/{len(rows)}", **medians}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, help="by default, all of $DTZOO_DATA/wild")
    rows: list[Mapping[str, Any]] = []
    for path in parser.parse_args().clips or sorted((data_folder() / "wild").glob("*.mp4")):
        for row in rows_of(path):
            rows.append(row)
            print(
                *(f"{value:.2f}" if isinstance(value, float) else value for value in row.values()), flush=True
            )
    record("wild_by_clip", sorted(rows, key=lambda row: row["clip"]))
    record("wild", [summary(method, rows) for method in dict.fromkeys(row["method"] for row in rows)])


if __name__ == "__main__":
    main()
