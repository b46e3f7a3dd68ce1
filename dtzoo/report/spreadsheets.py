"""The figures of a report as CSV."""

import re
from pathlib import Path

from dtzoo.base.files import write_table
from dtzoo.report.runs import Run
from dtzoo.report.sections import NOT_MEASURED
from dtzoo.report.summary import Devices, Entry, Summary

Row = dict[str, object]

# Where a spreadsheet would see a formula begin. Some locales also start a cell after a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def write_spreadsheets(folder: Path, summary: Summary) -> None:
    """Write `leaderboard.csv`, `devices.csv` and `runs.csv`."""
    ranked = [{"rank": rank, **_entry(entry)} for rank, entry in enumerate(summary.entries, 1)]
    _write(folder / "leaderboard.csv", ranked)
    _write(folder / "devices.csv", list(map(_devices, summary.devices)))
    _write(folder / "runs.csv", list(map(_run, summary.runs)))


def _entry(entry: Entry) -> Row:
    row: Row = {"model": entry.model, "device": entry.device, "clips": len(entry.clips)}
    row |= {"seeds": entry.n_seeds, "runs": len(entry.runs), "alive": entry.n_alive}
    for name, estimate in entry.quality.items():
        row |= {name: estimate.mean, f"{name}_sd": estimate.spread}
    return row | vars(entry.speed) | {"model_bytes": entry.model_bytes}


def _devices(pair: Devices) -> Row:
    row: Row = {"model": pair.model}
    for device, speed in (("cpu", pair.cpu), ("cuda", pair.cuda)):
        for name in ("fit_seconds", "frames_per_second"):
            row[f"{device}_{name}"] = getattr(speed, name, None)
    row |= {name: getattr(pair, name) for name in ("fit_speedup", "synthesis_speedup", "score_gap")}
    return {name: NOT_MEASURED if value is None else value for name, value in row.items()}


def _run(run: Run) -> Row:
    names = ("job", "status", "model", "clip", "seed", "device", "cause")
    row: Row = {name: getattr(run, name) for name in names} | {"warnings": " ".join(run.warnings)}
    if run.metrics:
        row |= run.metrics.quality
        row |= {f"measure.{name}": value for name, value in run.metrics.measure.items()}
        row |= run.metrics.model_dump(include={"alive", "fit_seconds", "frames_per_second", "model_bytes"})
    return row


def _write(path: Path, rows: list[Row]) -> None:
    header = list(dict.fromkeys(name for row in rows for name in row)) or ["model"]
    write_table(path, header, ([_as_text(row.get(name)) for name in header] for row in rows))


def _as_text(cell: object) -> object:
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell
