"""Series in CSV and TSV files: a row for each frame, a column for each signal."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from dtzoo.base.errors import FileError
from dtzoo.base.files import replacing
from dtzoo.base.frames import DEFAULT_FPS
from dtzoo.io.tables.cells import Row, is_number, split_rows, to_values
from dtzoo.io.tables.clock import Clock
from dtzoo.io.tables.gaps import fill_gaps
from dtzoo.io.tables.header import header_and_data
from dtzoo.io.tables.text import Line, all_lines, rate_of, without_blanks
from dtzoo.io.tables.times import find_counter, find_dates, set_clocks, unnamed_counter

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


def read_csv(
    path: Path, kept: Callable[[float], slice] = lambda fps: slice(None)
) -> tuple[np.ndarray, float, list[str] | None, list[Clock]]:
    """The signals `(T, D)`, their rate, their names if there is a header, and the columns that only count.

    The rows come in the order of time. Gaps outside those `kept` at that rate are filled without a word.
    """
    # Pandas writes the empty cell of a single column as two quotes.
    lines = [line._replace(text="NaN") if line.text == '""' else line for line in all_lines(path)]
    rows, delimiter = split_rows(without_blanks(lines))
    header, units, rows = header_and_data(rows, path)
    _refuse_summary(rows)
    names = header or [""] * len(rows[0].cells)
    labels = [f"'{name}'" if name else str(at + 1) for at, name in enumerate(names)]
    counters = find_dates(rows, names)
    numeric = [at for at in range(len(names)) if at not in counters and _is_numeric(rows, at, labels[at])]
    values = dict(zip(numeric, to_values(rows, numeric, labels, delimiter).T, strict=True))
    for column in numeric:
        counter = find_counter(
            values[column], rows, column, header[column] if header else None, units[column]
        )
        if not counter and not counters and column == numeric[0] and len(numeric) > 1:
            counter = unnamed_counter(values[column], rows, column)
        counters |= {column: counter} if counter else {}
    signals = [column for column in numeric if column not in counters]
    if not signals:
        raise FileError(f"'{path}' has no column of numbers besides its time or index. Add the signal.")
    _warn_of_empty_rows(lines, rows)
    clocks, order = set_clocks(counters, rows, names, sorted([*signals, *counters]))
    series = np.column_stack([values[column][order] for column in signals])
    fps = next((rate_of(clock.step / clock.per_second) for clock in clocks if clock.per_second), DEFAULT_FPS)
    series = fill_gaps(series, [rows[at].line for at in order], [labels[at] for at in signals], kept(fps))
    return series, fps, header and [names[at] for at in signals], clocks


def _refuse_summary(rows: list[Row]) -> None:
    for word, above in zip(rows[-1].cells, rows[0].cells, strict=True):
        if _SUMMARY.fullmatch(word) and word != above:
            raise rows[-1].line.error(f"the row '{word}' sums up the others, and is no frame. Remove it.")


def _is_numeric(rows: list[Row], column: int, label: str) -> bool:
    if any(is_number(row.cells[column]) for row in rows):
        return True
    if not label.isdecimal() or any(row.cells[column] for row in rows):  # Else it is a mere margin.
        rows[0].line.warn(f"column {label} holds no numbers, so it is left out.")
    return False


def _warn_of_empty_rows(lines: list[Line], rows: list[Row]) -> None:
    """Rows of bare separators may stand for lost frames, unless they merely space out all the others."""
    one_column = len(rows[0].cells) == 1  # Its empty cell is a blank line.
    empty = [
        [line for line in between if line.is_blank and (one_column or line.text.strip(" "))]
        for above, below in itertools.pairwise(rows)
        for between in [lines[above.line.number : below.line.number - 1]]
    ]
    if any(empty) and not all(empty):
        first, *others = itertools.chain.from_iterable(empty)
        more = f", like {len(others)} more" * bool(others)
        first.warn(
            f"the row is empty{more}, and is dropped, which may splice time. "
            "If it stands for a lost frame, write NaN in its cells."
        )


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
                cells.insert(clock.column, clock.cell(index, fps))
            writer.writerow(cells)
