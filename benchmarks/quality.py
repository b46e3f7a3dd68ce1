"""The scorecard of every model on a folder of clips, beside that of unseen real footage.

`neural` takes minutes for each clip, so by default it is left to its own benchmark.
"""

import argparse
import statistics
import warnings
from pathlib import Path
from typing import Any

from torch import Tensor

import dtzoo
from benchmarks.measure import is_trained, record, standard_clips
from dtzoo.base.frames import to_float
from dtzoo.metrics import cost, is_alive, scorecard, split
from dtzoo.models import Model

UNSEEN = "unseen footage"
N_FRAMES, LONG_RUN = 1000, 10_000


def score(name: str, clip: Tensor, runs_long: bool) -> dict[str, Any]:
    train, unseen = split(clip)
    if name == UNSEEN:
        scores, long_run = scorecard(unseen, train, unseen, late=len(unseen)), {}
    else:
        model = dtzoo.create_model(name).fit(train)
        scores = scorecard(model.synthesize(N_FRAMES), train, unseen)
        long_run = {"spread_at_10000": final_spread(model, train)} if runs_long else {}
    return {**scores, "cost": cost(scores), "alive": is_alive(scores), **long_run}


def final_spread(model: Model[Any], train: Tensor) -> float:
    """The RMS deviation from the clip's mean frame at the end of a long run ÷ the clip's own.

    A model that runs away or turns to NaN has saturated by then, and scores far above 1.
    """
    mean = to_float(train).mean(0)
    for chunk in model.stream(chunk_size=500, n_frames=LONG_RUN):
        last = chunk
    return float(((to_float(last) - mean).square().mean() / (to_float(train) - mean).square().mean()).sqrt())


def summary(name: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Medians over the clips, how many are alive, and the worst long run."""
    medians = {key: statistics.median(row[key] for row in rows) for key in rows[0]}
    worst = {key: max(row[key] for row in rows) for key in rows[0] if key == "spread_at_10000"}
    return {"model": name, **medians, **worst, "alive": f"{sum(row['alive'] for row in rows)}/{len(rows)}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="by default, $DTZOO_DATA/benchmark")
    parser.add_argument(
        "--models", nargs="+", default=[name for name in dtzoo.list_models() if not is_trained(name)]
    )
    parser.add_argument("--long-run", action="store_true", help="also check frame 10,000 for a runaway")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dtzoo.DtzooWarning)
    clips, details, summaries = standard_clips(options.folder), [], []
    for name in (UNSEEN, *options.models):
        rows = {title: score(name, clip, options.long_run) for title, clip in clips.items()}
        details += [{"model": name, "clip": title, **row} for title, row in rows.items()]
        summaries.append(summary(name, list(rows.values())))
    record("quality_by_clip", details)
    record("quality", sorted(summaries, key=lambda row: row["cost"]))


if __name__ == "__main__":
    main()
