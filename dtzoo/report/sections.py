"""What the Markdown and the page both say, as plain data."""

import dataclasses
import math
from dataclasses import dataclass, field

from dtzoo.report.definitions import DEFINITIONS
from dtzoo.report.runs import Errors, Run, grouped, printable
from dtzoo.report.summary import Devices, Entry, Estimate, Summary

NOT_MEASURED = "not measured"


@dataclass(frozen=True)
class Cell:
    """A cell of a table.

    Attributes:
        value: The number to sort by, if it is one.
        foreign: Whether the text comes from the sweep, and so could pass for markup.
    """

    text: str
    value: float | None = None
    spread: str = ""
    foreign: bool = False
    best: bool = False


@dataclass(frozen=True)
class Section:
    """A heading, a note, and a table or the chart. Rows of `footer` are yardsticks, outside the ranking."""

    title: str
    note: str
    header: list[Cell] = field(default_factory=list)
    rows: list[list[Cell]] = field(default_factory=list)
    footer: list[list[Cell]] = field(default_factory=list)
    has_chart: bool = False

    @property
    def numeric_columns(self) -> list[bool]:
        columns = zip(*self.rows, strict=True)
        return [any(cell.value is not None or cell.text == NOT_MEASURED for cell in c) for c in columns]


@dataclass(frozen=True)
class Content:
    """A line of counts, the sections that stand above the videos, and those that stand below them."""

    overview: str
    ranking: list[Section]
    details: list[Section]


def sections(summary: Summary) -> Content:
    counts = {
        "model": len(summary.devices),
        "clip": len(summary.clips),
        "seed": len({run.seed for run in summary.done}),
    }
    sizes = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    overview = f"{len(summary.done)} of {len(summary.runs)} jobs scored: {sizes}."
    ranking = [_leaderboard(summary)] if summary.entries else []
    results = (_chart, _by_clip, _prediction, _protocol, _definitions, _devices) if summary.entries else ()
    details = [make(summary) for make in (*results, _problems, _warnings, _machines)]
    return Content(overview, ranking, [section for section in details if section.rows or section.has_chart])


def _leaderboard(summary: Summary) -> Section:
    def row(rank: int, entry: Entry) -> list[Cell]:
        return [
            Cell(str(rank), rank),
            _foreign(summary.label(entry)),
            *(_estimate(entry.quality.get(name), name) for name in summary.figures),
            _share(entry.n_alive, len(entry.runs)),
            _share(len(entry.clips), len(summary.clips)),
            *map(_number, (entry.speed.fit_seconds, entry.speed.frames_per_second, entry.model_bytes / 1e6)),
        ]

    rest = ["Alive", "Clips", "Fit (s)", "Frames/s", "MB"]
    footage = [_estimate(summary.footage.get(name), name, with_spread=False) for name in summary.figures]
    return Section(
        "Leaderboard",
        "Ranked by cost: the faults that a model has beyond those of unseen real footage. Lower is "
        "better. Scores are means over clips ± the standard deviation over seeds, and are defined below. "
        "Speeds and sizes are medians. A model that misses a clip, or has no unseen frames, ranks last.",
        _header("#", "Model", *map(_title, summary.figures), *rest),
        [row(rank, entry) for rank, entry in enumerate(summary.entries, 1)],
        [[Cell(""), Cell("unseen footage"), *footage, *[Cell("")] * len(rest)]] if summary.footage else [],
    )


def _chart(summary: Summary) -> Section:
    note = (
        "Lower left is better. Numbers are ranks, bars the spread over seeds, and the line joins the models "
        "that no other beats in both. A hollow point misses a clip."
    )
    return Section("Quality against speed", note, has_chart=True)


def _by_clip(summary: Summary) -> Section:
    def column(clip: str) -> list[Cell]:
        cells = [_estimate(entry.cost_on(clip)) for entry in summary.entries]
        least = min(cell.value for cell in cells if cell.value is not None)
        return [dataclasses.replace(cell, best=cell.value == least) for cell in cells]

    labels = [_foreign(summary.label(entry)) for entry in summary.entries]
    rows = [list(row) for row in zip(labels, *map(column, summary.clips), strict=True)]
    header = [Cell("Model"), *map(_foreign, summary.clips)]
    return Section("Cost by clip", "The lowest on each clip is bold.", header, rows)


def _prediction(summary: Summary) -> Section:
    def row(label: Cell, errors: dict[str, Estimate]) -> list[Cell]:
        return [label, *(_estimate(errors.get(name), name) for name in summary.errors)]

    entries = [entry for entry in summary.entries if "mse" in entry.quality]
    guesses = {
        "the mean frame": summary.errors_of("mean_frame"),
        "the last frame": summary.errors_of("last_frame"),
    }
    return Section(
        "Prediction",
        "The errors of predicting unseen frames, as means over horizons and clips, above those of two "
        "guesses that know nothing. They reward a cautious blur, so they do not count in the rank.",
        _header("Model", *map(_title, summary.errors)),
        [row(_foreign(summary.label(entry)), entry.quality) for entry in entries],
        [row(Cell(name), errors) for name, errors in guesses.items() if errors],
    )


def _protocol(summary: Summary) -> Section:
    def facts(run: Run) -> tuple[str, ...]:
        result, history = run.result, run.options.get("history")
        counts = (result.train_frames, result.unseen_frames, run.options.get("frames"))
        return (
            run.clip,
            _frame(result.frame_shape),
            *("–" if count is None else str(count) for count in counts),
            {"None": "its own", "train": "after the fitted frames"}.get(
                str(history), f"after frame {history}"
            ),
            ", ".join(result.held_out or "–"),
        )

    rows = [
        [*map(_foreign, row), _foreign(", ".join(dict.fromkeys(run.seed for run in runs)))]
        for row, runs in grouped(summary.done, facts).items()
    ]
    note = (
        "Each model is fitted to a clip's first frames, and the next ones are kept unseen. The second half "
        "of what it then synthesizes is scored against the fitted frames, and so are the unseen ones. "
        "A horizon is how many frames ahead a prediction looks."
    )
    header = _header("Clip", "Frame", "Fitted", "Unseen", "Synthesized", "Start", "Horizons", "Seeds")
    return Section("Protocol", note, header, rows)


def _frame(shape: list[int]) -> str:
    if len(shape) == 3:
        return f"{shape[2]}×{shape[1]} {'grey' if shape[0] == 1 else 'colour'}"
    return f"a series of {shape[0]}" if shape else "–"


def _definitions(summary: Summary) -> Section:
    shown = [name for name in (*summary.figures, "alive", *summary.errors) if name in DEFINITIONS]
    rows = [list(map(Cell, (_title(name), *DEFINITIONS[name]))) for name in shown]
    note = "“The clip” is the part that the model was fitted to."
    return Section("What the scores mean", note, _header("Score", "Meaning", "Ideal"), rows)


def _devices(summary: Summary) -> Section:
    def row(pair: Devices) -> list[Cell]:
        sides = (pair.cpu, pair.cuda)
        return [
            _foreign(pair.model),
            *(_number(side.fit_seconds if side else None) for side in sides),
            _number(pair.fit_speedup, "×"),
            *(_number(side.frames_per_second if side else None) for side in sides),
            _number(pair.synthesis_speedup, "×"),
            _number(pair.score_gap),
        ]

    note = (
        "Speed-ups and the largest gap between scores come from the clips and seeds that ran on both. "
        "To measure them, sweep over device=cpu,cuda."
    )
    fit, rate = ("CPU fit (s)", "CUDA fit (s)", "Speed-up"), ("CPU frames/s", "CUDA frames/s", "Speed-up")
    header = _header("Model", *fit, *rate, "Score gap")
    return Section("CPU against CUDA", note, header, list(map(row, summary.devices)))


def _problems(summary: Summary) -> Section:
    rows = []
    for (status, cause), runs in grouped(summary.problems, lambda run: (run.status, run.cause)).items():
        facts = zip(*((run.job, run.model, run.clip) for run in runs), strict=True)
        listed = [_foreign(", ".join(dict.fromkeys(names))) for names in facts]
        rows.append([Cell(status), *listed, _foreign(cause)])
    header = _header("Status", "Jobs", "Models", "Clips", "Cause")
    return Section("Failed and unfinished jobs", "These count in none of the figures.", header, rows)


def _warnings(summary: Summary) -> Section:
    warned = dict.fromkeys((run.clip, warning) for run in summary.runs for warning in run.warnings)
    return Section("Warnings", "", _header("Clip", "Warning"), [list(map(_foreign, row)) for row in warned])


def _machines(summary: Summary) -> Section:
    facts = [
        (run.device, record.hardware, ", ".join(map(" ".join, record.versions.items())))
        for run in summary.done
        if (record := run.record)
    ]
    rows = [
        [*map(_foreign, row), Cell(str(facts.count(row)), facts.count(row))] for row in dict.fromkeys(facts)
    ]
    return Section("Hardware and versions", "", _header("Device", "Hardware", "Versions", "Jobs"), rows)


def _header(*titles: str) -> list[Cell]:
    return list(map(Cell, titles))


def _title(name: str) -> str:
    return name.upper() if name in Errors.model_fields else printable(name).capitalize()


def _foreign(text: str) -> Cell:
    return Cell(printable(text), foreign=True)


def _share(count: int, total: int) -> Cell:
    return Cell(f"{count}/{total}", count / total)


def _number(value: float | None, unit: str = "") -> Cell:
    if value is None:
        return Cell(NOT_MEASURED)
    return Cell(f"{value:,.{_decimals(value)}f}{unit}" if value >= 1e-3 else f"{value:.2g}{unit}", value)


def _estimate(estimate: Estimate | None, name: str = "cost", with_spread: bool = True) -> Cell:
    if estimate is None:
        return Cell("–")
    if name == "mse":  # Its scale is the clip's.
        return _number(estimate.mean)
    with_spread &= name not in Errors.model_fields  # Prediction has no noise, so seeds do not matter.
    spread = f"±{estimate.spread:.2f}" if with_spread and estimate.spread is not None else ""
    return Cell(f"{estimate.mean:.2f}", estimate.mean, spread)


def _decimals(value: float) -> int:
    """As many as three significant digits take."""
    return max(2 - math.floor(math.log10(value)), 0)
