"""Telling a table's titles, names and units from its data."""

import re
from collections import Counter
from pathlib import Path

from dtzoo.base.errors import FileError
from dtzoo.io.tables.cells import Row, is_missing, is_number
from dtzoo.io.tables.stamps import is_stamp
from dtzoo.io.tables.text import MEND

_SAMPLE_ROWS = 200
_RULE = re.compile(r"(?=.*(---|===))[-=+|:,;\s]+")
_FAILED = re.compile(r"[-+]?inf|#[a-z/0]+[!?]", re.IGNORECASE)
_NUMBER_IN_WORDS = re.compile(r"(\D* )?[-+]?\d*[.,]\d+\D*")


def header_and_data(rows: list[Row], path: Path) -> tuple[list[str] | None, list[str], list[Row]]:
    """The names of the columns, if given, their units, and the rows of data, all as wide."""
    rows = [row for row in rows if not _RULE.fullmatch(row.line.text)]
    body = [row for row in rows if row.filled and not _is_comment(row)]
    typical = [row for row in body[-_SAMPLE_ROWS:] if any(map(is_number, row.cells))]
    if not typical:
        raise FileError(
            f"'{path}' has no row of numbers. Give a row for each frame, a column for each signal."
        )
    [(width, _)] = Counter(len(row.filled) for row in typical).most_common(1)
    numbers = Counter(at for row in typical for at, cell in enumerate(row.cells) if is_number(cell))
    numeric = [at for at, count in numbers.items() if 2 * count >= len(typical)]
    data = body[_first_data_row(body, numeric, width) :]
    above = [row for row in rows if row.line.number < data[0].line.number]
    header, units = _names(above, range(width, max(len(row.cells) for row in typical) + 1))
    width = len(header) if header else width
    for row in data:
        if len(row.filled) > width:
            raise row.line.error(f"the row has {len(row.filled)} cells, but the others have {width}. {MEND}")
    return (
        header,
        units + [""] * (width - len(units)),
        [Row(line, cells[:width] + [""] * (width - len(cells))) for line, cells in data],
    )


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not _has_no_value(row.cells[0])


def _has_no_value(cell: str) -> bool:
    return is_missing(cell) or bool(_FAILED.fullmatch(cell))


def _first_data_row(rows: list[Row], numeric: list[int], width: int) -> int:
    """Where the data starts. A first row with a gap or a slip counts, so that it is reported, not skipped."""

    def values(index: int) -> list[str]:
        return [cell for at, cell in enumerate(rows[index].filled) if at in numeric]

    def is_whole(index: int) -> bool:
        return sum(map(is_number, values(index))) == len(numeric)

    def is_damaged(index: int) -> bool:
        cells = values(index)
        if is_stamp(rows[index].cells[0]) and len(rows[index].cells) >= width > 1:
            return all(is_number(cell) or _has_no_value(cell) for cell in cells)
        if any(map(is_number, cells)):
            return len(rows[index].filled) >= width or is_number(cells[0]) or is_missing(cells[0])
        slips = (_has_no_value(cell) or (index and _NUMBER_IN_WORDS.fullmatch(cell)) for cell in cells)
        return bool(cells) and all(slips) and not _are_units(rows[index].filled)

    first = next(filter(is_whole, range(len(rows))), len(rows) - 1)
    while first and is_damaged(first - 1):
        first -= 1
    return first + (first + 1 < len(rows) and _counts_columns(rows[first].filled, rows[first + 1].filled))


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Whether `cells` is a header that numbers the columns: '0,1,2' or ',0,1' from pandas, or 'time,1,2'."""
    counting = [str(number) for number in range(len(cells))]
    if not is_number(cells[0]):
        return len(cells) > 1 and cells[1:] in (counting[:-1], counting[1:])
    return len(cells) > 2 and cells == counting and not all(cell.lstrip("-").isdecimal() for cell in below)


def _names(rows: list[Row], widths: range) -> tuple[list[str] | None, list[str]]:
    """The last row that is as wide as the data, and a row of units if that comes below it."""
    found = []
    for row in rows:
        cells = row.filled
        if _is_comment(row):  # As `numpy.savetxt` writes it.
            mark_apart = cells[0] == "#" and len(cells) not in widths
            cells = cells[1:] if mark_apart else [cells[0].lstrip("# "), *cells[1:]]
        if len(cells) in widths:
            found.append(cells)
    units = found.pop() if len(found) > 1 and _are_units(found[-1]) else []
    return found[-1] if found else None, units


def _are_units(cells: list[str]) -> bool:
    units = r"|-|%|°\w?|[(\[].*[)\]]|[mcnuµk]?[smgNV](/s\S*)?|sec|seconds|min|h|deg\w*|rad\w*|Hz|units?"
    return all(re.fullmatch(units, cell) for cell in cells)
