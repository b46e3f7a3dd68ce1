"""Series in CSV and TSV files: a row for each frame, a column for each signal."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from dtzoo.errors import DtzooWarning, FileError
from dtzoo.files import replacing
from dtzoo.frames import DEFAULT_FPS
from dtzoo.io.motion.cells import Row, is_number, split_rows, to_values
from dtzoo.io.motion.text import MEND, rate_of, read_lines

_PER_SECOND = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e3,
    "us": 1e6,
    "µs": 1e6,
    "ns": 1e9,
    "min": 1 / 60,
}
_UNITS = "|".join(_PER_SECOND)
_TIME = re.compile(
    rf"(?:t|time ?(?:stamp)?|elapsed(?: time)?|seconds|zeit|temps|tiempo)(?: (?:in )?({_UNITS}))?"
)
_INDEX = re.compile(
    r"|i|n|id|idx|index|unnamed 0|date|(?:frame|sample|step|row)s?(?: ?(?:no|number|id|index))?"
)
_DATE = re.compile(r"\d+([-/.])\w+\1\d+.*|\d+:\d\d.*")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}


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
    header, rows = _header_and_data(rows, path)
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


def _header_and_data(rows: list[Row], path: Path) -> tuple[list[str] | None, list[Row]]:
    """The names of the columns, if given, and the rows of data, all as wide. Titles are passed over."""
    body = [row for row in rows if row.cells and not re.match(r"#(?!N/A)", row.cells[0])]
    typical = [row for row in body[-200:] if any(map(is_number, row.cells))]
    if not typical:
        raise FileError(
            f"'{path}' has no row of numbers. Give a row for each frame, a column for each signal."
        )
    width = Counter(len(row.cells) for row in typical).most_common(1)[0][0]
    numeric = [
        at
        for at in range(width)
        if sum(at < len(c) and is_number(c[at]) for _, c in typical) * 2 > len(typical)
    ]
    first = _first_data_row(body, numeric or list(range(width)))
    header = _header([row for row in rows if row.line.number < body[first].line.number], width)
    width = len(header) if header else width
    for line, cells in body[first:]:
        if len(cells) > width:
            raise line.error(f"the row has {len(cells)} cells, but the others have {width}. {MEND}")
    return header, [Row(line, cells + [""] * (width - len(cells))) for line, cells in body[first:]]


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    def count(row: Row) -> int:
        return sum(at < len(row.cells) and is_number(row.cells[at]) for at in numeric)

    def is_damaged(row: Row) -> bool:
        """A row of data with a gap or a slip, which must not pass for a title."""
        cells = [cell for cell in row.cells[numeric[0] :] if cell]
        words = [cell for cell in cells if cell.lower() not in _MISSING and not re.match(r"[-+.]*\d", cell)]
        return not words or (count(row) > 0 and is_number(cells[0]))

    first = next((index for index, row in enumerate(rows) if count(row) == len(numeric)), len(rows) - 1)
    while first and rows[first - 1].cells[numeric[0] :] and is_damaged(rows[first - 1]):
        first -= 1
    return first + (first + 1 < len(rows) and _numbers_columns(rows[first], rows[first + 1]))


def _numbers_columns(row: Row, below: Row) -> bool:
    """Whether `row` is a header such as pandas writes for columns without names: 0,1,2."""
    names = row.cells if is_number(row.cells[0]) else row.cells[1:]
    if len(names) < 3 and names is row.cells:
        return False
    counts = any(
        names == [str(base + at) for at in range(len(names))]
        for base in (0, 1)[: 1 + (names is not row.cells)]
    )
    return counts and not all(cell.lstrip("-").isdecimal() for cell in below.cells[-len(names) :])


def _header(rows: list[Row], width: int) -> list[str] | None:
    """The names among the rows above the data. Where a row of units follows them, they come first."""
    full: list[list[str]] = []
    for _, cells in reversed(rows):
        cells = [cells[0].lstrip("# "), *cells[1:]] if cells else []
        cells = cells[1:] if len(cells) == width + 1 and not cells[0] else cells
        if len(cells) == width and any(cells):
            full.append(cells)
        elif full:
            break
    named = [cells for cells in full[: 1 + (width > 1)] if not any(map(is_number, cells))] or full[:1]
    return named[-1] if named else None


def _is_numeric(rows: list[Row], column: int, label: str) -> bool:
    cells = [row.cells[column] for row in rows]
    if any(map(is_number, cells)):
        return True
    if (text := next(filter(None, cells), None)) and not _DATE.fullmatch(text):
        _warn(rows[0], f"column {label} holds no numbers, so it is left out.")
    return False


def _clocks(values: np.ndarray, names: list[str] | None, rows: list[Row]) -> list[Clock]:
    """Columns that rise and are named as time or index, and any first one that rises evenly."""
    clocks = []
    for column, steps in enumerate(np.diff(values, axis=0).T if len(values) > 1 else []):
        name = names[column] if names else ""
        words = " ".join(re.findall(r"[^\W_]+", name.lower()))
        time = _TIME.fullmatch(words)
        named = time or (names and _INDEX.fullmatch(words) and (words or not column))
        step, usual = float(steps.mean()), float(np.median(steps))
        even = np.abs(steps - usual) <= 0.6 * usual
        if named and step > 0 and (steps >= 0).mean() >= (1 if len(words) == 1 else 0.8):
            if not even.all():
                row = rows[int(even.argmin()) + 1]
                _warn(
                    row, f"'{name}' steps unevenly, but rows are taken as evenly spaced. Resample the series."
                )
                step = usual if usual > 0 else step
            per_second = _PER_SECOND[time[1] or "s"] if time else None
        elif (
            not column and values.shape[1] > 1 and len(steps) > 2 and step > 0 and np.ptp(steps) < 0.15 * step
        ):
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
