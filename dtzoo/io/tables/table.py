"""Series in CSV and TSV files: a row for each frame, a column for each signal."""

import csv
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from dtzoo.base.errors import DtzooWarning, FileError
from dtzoo.base.files import replacing
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.tables.cells import Row, is_number, split_rows, to_values
from dtzoo.io.tables.header import header_and_data
from dtzoo.io.tables.text import rate_of, read_lines

_PER_SECOND = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9, "min": 1 / 60}
_UNITS = "|".join(_PER_SECOND)
_TIME = re.compile(
    rf"(?:t|time ?(?:stamp)?|elapsed(?: time)?|seconds|zeit|temps|tiempo)(?: (?:in )?({_UNITS}))?"
)
_INDEX = re.compile(
    r"i|n|id|idx|index|unnamed 0|date|(?:frame|sample|step|row)s?(?: ?(?:no|number|id|index))?"
)
_DATE = re.compile(r"\d+([-/.])\w+\1\d+.*|\d+:\d\d.*")
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


class Clock(BaseModel):
    """A column that counts time or frames. It is not modelled, but counts on in what is written.

    Attributes:
        column: Its place among the columns written.
        per_second: Its units in a second. None for a count of frames, whose `step` ignores the rate.
    """

    name: str
    column: int
    first: float
    step: float
    per_second: float | None


def read_csv(path: Path) -> tuple[np.ndarray, float, list[str] | None, list[Clock]]:
    """The signals `(T, D)`, their rate, their names if there is a header, and the columns that only count."""
    rows, delimiter = split_rows(read_lines(path))
    header, rows = header_and_data(rows, path)
    labels = [
        f"'{name}'" if name else str(at + 1) for at, name in enumerate(header or [""] * len(rows[0].cells))
    ]
    columns = [column for column in range(len(labels)) if _is_numeric(rows, column, labels[column])]
    values = to_values(rows, columns, labels, delimiter)
    names = [header[column] for column in columns] if header else None
    clocks = _clocks(values, names, rows)
    signals = [at for at in range(len(columns)) if at not in [clock.column for clock in clocks]]
    if not signals:
        raise FileError(f"'{path}' has no column of numbers besides its time or index. Add the signal.")
    rates = [rate_of(clock.step / clock.per_second) for clock in clocks if clock.per_second]
    return values[:, signals], [*rates, DEFAULT_FPS][0], names and [names[at] for at in signals], clocks


def _is_numeric(rows: list[Row], column: int, label: str) -> bool:
    if any(is_number(row.cells[column]) for row in rows):
        return True
    if _SUMMARY.fullmatch(last := rows[-1].cells[column]):
        raise rows[-1].line.error(f"the row '{last}' sums up the others, and is no frame. Remove it.")
    if not _DATE.fullmatch(last):
        _warn(rows[0], f"column {label} holds no numbers, so it is left out.")
    return False


def _clocks(values: np.ndarray, names: list[str] | None, rows: list[Row]) -> list[Clock]:
    """Columns that rise and are named as time or index, and any first one that rises evenly."""
    clocks = []
    for column, steps in enumerate(np.diff(values, axis=0).T if len(values) > 1 else []):
        name, step = names[column] if names else "", float(steps.mean())
        words = " ".join(re.findall(r"[^\W_]+", name.lower()))
        time = _TIME.fullmatch(words)
        named = time or _INDEX.fullmatch(words) or (names and not words and column == 0)
        # 'time' may restart, but a 't' that ever falls is more likely a temperature.
        if named and np.mean(steps >= 0) >= (1 if len(words) == 1 else 0.8) and steps.max() > 0:
            step = _usual_step(steps, name, rows)
            per_second = _PER_SECOND[time[1] or "s"] if time else None
        elif column == 0 and values.shape[1] > 1 and len(steps) > 2 and np.ptp(steps) < 0.15 * step:
            _warn(
                rows[0], "the first column rises evenly, so it is taken as time. To model it, move it right."
            )
            per_second = 1.0 if step < 1 else None
        else:
            continue
        clocks.append(
            Clock(name=name, column=column, first=values[0, column], step=step, per_second=per_second)
        )
    return clocks


def _usual_step(steps: np.ndarray, name: str, rows: list[Row]) -> float:
    """The mean step, which evens out rounding, with any gaps left out of it."""
    usual = np.median(steps)
    if usual <= 0:  # The clock is coarser than the rows.
        return float(steps[steps >= 0].mean())
    even = np.abs(steps - usual) <= 0.6 * usual
    if not even.all():
        uneven = rows[int(even.argmin()) + 1]
        _warn(uneven, f"'{name}' steps unevenly, but rows are taken as evenly spaced. Resample the series.")
    return float(steps[even].mean() if even.any() else usual)


def _warn(row: Row, text: str) -> None:
    warnings.warn(f"{row.line.place}: {text}", DtzooWarning, stacklevel=2)


def write_csv(
    path: Path, chunks: Iterable[np.ndarray], names: list[str] | None, clocks: list[Clock], fps: float
) -> None:
    """Write chunks of signals, each value with the digits that it takes to read it back exactly."""
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(
            file, delimiter="\t" if path.suffix.lower() == ".tsv" else ",", lineterminator="\n"
        )
        if names:
            header = list(names)
            for clock in clocks:
                header.insert(clock.column, clock.name)
            writer.writerow(header)
        for index, row in enumerate(row for chunk in chunks for row in chunk):
            cells = list(map(str, row))
            for clock in clocks:
                step = clock.per_second / fps if clock.per_second else clock.step
                cells.insert(clock.column, f"{clock.first + index * step:.15g}")
            writer.writerow(cells)
