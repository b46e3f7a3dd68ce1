"""The figures of a report: means over clips, spread over seeds, and one device against another."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import fmean, median, variance

from dtzoo.report.runs import Errors, Metrics, Run, grouped


@dataclass(frozen=True)
class Estimate:
    """A mean over clips, and the standard deviation over seeds pooled across them. One seed gives none."""

    mean: float
    spread: float | None


def estimates(runs: list[Run], figures: Callable[[Metrics], Mapping[str, float]]) -> dict[str, Estimate]:
    """Each of the `figures` of `runs`. Clips count alike, and so do seeds, however often they ran."""
    samples: dict[str, dict[str, list[float]]] = {}
    for (clip, _), repeats in grouped(runs, lambda run: (run.clip, run.seed)).items():
        values = [figures(run.result) for run in repeats]
        for name in values[0]:
            mean = fmean(value[name] for value in values if name in value)
            samples.setdefault(name, {}).setdefault(clip, []).append(mean)
    return {name: _estimate(list(clips.values())) for name, clips in samples.items()}


def _estimate(clips: list[list[float]]) -> Estimate:
    freedom = sum(len(seeds) - 1 for seeds in clips)
    squares = sum(variance(seeds) * (len(seeds) - 1) for seeds in clips if len(seeds) > 1)
    return Estimate(fmean(map(fmean, clips)), math.sqrt(squares / freedom) if freedom else None)


@dataclass(frozen=True)
class Speed:
    """Medians over runs."""

    fit_seconds: float
    frames_per_second: float

    @classmethod
    def of(cls, runs: list[Run]) -> "Speed":
        results = [run.result for run in runs]
        return cls(median(r.fit_seconds for r in results), median(r.frames_per_second for r in results))


class Entry:
    """A row of the leaderboard: the finished runs of one model, with one set of options, on one device."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs, self.model, self.device = runs, runs[0].model, runs[0].device
        self.clips = grouped(runs, lambda run: run.clip)
        self.n_seeds = len({run.seed for run in runs})
        self.n_alive = sum(run.result.alive for run in runs)
        self.quality = estimates(runs, lambda metrics: metrics.quality)
        self.speed = Speed.of(runs)
        self.model_bytes = round(median(run.result.model_bytes for run in runs))

    def cost_on(self, clip: str) -> Estimate | None:
        return estimates(self.clips.get(clip, []), lambda metrics: metrics.quality).get("cost")


@dataclass(frozen=True)
class Devices:
    """One model on the CPU and on CUDA. What was not measured is None.

    Attributes:
        score_gap: The largest difference of any score between the two, for one clip and seed.
    """

    model: str
    cpu: Speed | None
    cuda: Speed | None
    fit_speedup: float | None = None
    synthesis_speedup: float | None = None
    score_gap: float | None = None

    @classmethod
    def of(cls, runs: list[Run]) -> "Devices":
        """Compare like with like: where both devices ran a clip and seed, only such pairs count."""
        cpu, cuda = ([run for run in runs if run.device == device] for device in ("cpu", "cuda"))
        pairs = [(a, b) for a in cpu for b in cuda if (a.clip, a.seed) == (b.clip, b.seed)]
        if not pairs:
            return cls(runs[0].model, Speed.of(cpu) if cpu else None, Speed.of(cuda) if cuda else None)
        slow, fast = (Speed.of(list(side)) for side in zip(*pairs, strict=True))
        scores = [(a.result.scores, b.result.scores) for a, b in pairs]
        gap = max((abs(a[name] - b[name]) for a, b in scores for name in a.keys() & b.keys()), default=None)
        ratios = slow.fit_seconds / fast.fit_seconds, fast.frames_per_second / slow.frames_per_second
        return cls(runs[0].model, slow, fast, *ratios, gap)


class Summary:
    """All that a report states.

    Attributes:
        clips: Those on which some run finished.
        entries: Best first. One that misses a clip comes after all that do not, since its mean is no match.
            So does one without unseen frames, whose cost has no yardstick.
        footage: The scores of the real frames that no model saw, as a yardstick.
        figures, errors: The names of the scores, and of the prediction errors, that some entry has.
    """

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs
        self.done = [run for run in runs if run.metrics]
        self.problems = [run for run in runs if not run.metrics]
        self.clips = list(dict.fromkeys(run.clip for run in self.done))
        entries = map(Entry, grouped(self.done, lambda run: (run.model, run.device)).values())
        self.entries = sorted(
            entries, key=lambda e: (-len(e.clips), "novelty" not in e.quality, e.quality["cost"].mean)
        )
        self.footage = estimates(self.done, lambda metrics: metrics.footage)
        by_model = grouped((run for entry in self.entries for run in entry.runs), lambda run: run.model)
        self.devices = [Devices.of(its_runs) for its_runs in by_model.values()]
        names = dict.fromkeys(name for entry in self.entries for name in entry.quality)
        self.figures = [name for name in names if name not in Errors.model_fields]
        self.errors = [name for name in Errors.model_fields if name in names]

    def errors_of(self, predictor: str) -> dict[str, Estimate]:
        """The held-out errors of `mean_frame` or `last_frame`, which know nothing."""
        return estimates(self.done, lambda metrics: metrics.errors(predictor))

    def label(self, entry: Entry) -> str:
        """The entry's model, and its device if the sweep has several."""
        several = len({other.device for other in self.entries}) > 1
        return f"{entry.model} ({entry.device})" if several else entry.model

    def is_complete(self, entry: Entry) -> bool:
        return len(entry.clips) == len(self.clips)
