"""The dialect of a table: what parts its cells, and how its numbers are spelt."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dtzoo.io.tables.stamps import is_stamp
from dtzoo.io.tables.text import MEND, Line, quoted, to_number

_SAMPLE_LINES = 200
_DIGITS = re.compile(r"[-+]?[\d.,' ’]*\d[.,]?([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(\1\d{3})*")
_PAIR = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
_MISSING = re.compile(r"|[-+]?nan|nat|<?n/?a>?|#n/a|#nv|null|none|nil|missing|[-–—]+|[?.]", re.IGNORECASE)
_SIGNS = re.compile(r"^([-+]?)[$€£¥] ?| ?[$€£¥%]$")
_OPEN_CELL = re.compile(r'(^|[,;\t])"[^"]*$')
_QUOTED = re.compile(r'"[^"]*"')


class Row(NamedTuple):
    line: Line
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells, less any empty ones at the end."""
        end = len(self.cells)
        while end and not self.cells[end - 1]:
            end -= 1
        return self.cells[:end]


def split_rows(lines: list[Line]) -> tuple[list[Row], str]:
    """The cells of each line, and their delimiter. A space stands for any run of spaces and tabs."""
    lines = list(_unwrapped(lines))
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0].text, re.IGNORECASE):
        lines, delimiter = lines[1:], stated[1]
    else:
        delimiter = _delimiter(lines)
    return [Row(line, _split(line, delimiter)) for line in lines], delimiter


def _unwrapped(lines: list[Line]) -> Iterator[Line]:
    """`lines`, with those joined that a line break within a quoted cell has parted."""
    at = 0
    while at < len(lines):
        line, count = lines[at], 1
        if line.text.count('"') % 2 and _OPEN_CELL.search(line.text):
            quotes = itertools.accumulate(other.text.count('"') for other in lines[at : at + _SAMPLE_LINES])
            count = next((n for n, total in enumerate(quotes, 1) if total % 2 == 0), 1)
            line = line._replace(text=" ".join(other.text for other in lines[at : at + count]))
        yield line
        at += count


def _split(line: Line, delimiter: str) -> list[str]:
    text = line.text.strip().expandtabs(1) if delimiter == " " else line.text
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, ValueError) as error:
        raise line.error(f"cannot split the line into cells ({error}). {MEND}") from None


def _delimiter(lines: list[Line]) -> str:
    # The end of a file is clear of titles, which may hold any mark.
    data = [line for line in lines if not line.text.startswith("#") and re.search(r"\d", line.text)]
    sample = [_QUOTED.sub("0.0", line.text).strip(" ") for line in data[-_SAMPLE_LINES:]]
    for mark in ";\t|":
        if sum(mark in text for text in sample) > len(sample) / 2:
            return mark
    if sum(is_stamp(text.partition(",")[0]) and " " in text for text in sample) > len(sample) / 2:
        return ","  # The spaces are those of a date such as 1 Mar 2024.
    pairs = sum(bool(_PAIR.fullmatch(text)) for text in sample)
    if pairs > len(sample) / 2 and any("," in text and _PAIR.fullmatch(text) for text in sample):
        return _delimiter_of_pairs(lines)
    spaced = sum(map(_is_spaced, sample))
    return " " if spaced > len(sample) / 2 else ","


def _delimiter_of_pairs(lines: list[Line]) -> str:
    """Lines such as 1,5 may be two columns of whole numbers, or one with a decimal comma."""
    pairs = [line for line in lines if _PAIR.fullmatch(line.text.strip())]
    above = [line.text for line in lines if line.number < pairs[0].number]
    if any("." in line.text or ",-" in line.text for line in lines[len(above) :]):
        return ","
    if above and re.fullmatch(r"[^,]*,[^,]+", _QUOTED.sub("0", above[-1])):
        return ","
    if any("," not in line.text or re.search(r",0\d|-0,", line.text) for line in pairs):
        return ";"
    raise pairs[0].error(
        f"{quoted(pairs[0].text)} may be two columns, or one number with a decimal comma. "
        "Start the file with the line 'sep=,' for two columns, or 'sep=;' for one."
    )


def _is_spaced(text: str) -> bool:
    values = [word for word in text.split() if _is_value(word)]
    return ", " not in text and len(values) > 1 and "".join(values).count(",") == text.count(",")


def _is_value(word: str) -> bool:
    return is_number(word) or is_stamp(word) or is_missing(word)


def is_missing(cell: str) -> bool:
    """Whether `cell` says that it has no value."""
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number in some country's spelling."""
    return math.isfinite(to_number(cell)) or any(math.isfinite(_value(cell, mark)) for mark in ".,")


def to_values(rows: list[Row], columns: list[int], labels: list[str], delimiter: str) -> np.ndarray:
    """The numbers `(T, len(columns))` in `columns`, NaN where missing. `labels` names all columns."""
    mark = _decimal_mark(rows, columns, delimiter)
    values = np.array([[_value(row.cells[column], mark) for column in columns] for row in rows])
    for index, at in np.argwhere(~np.isfinite(values)):
        line, cell = rows[index].line, rows[index].cells[columns[at]]
        if not is_missing(cell):
            raise line.error(
                f"column {labels[columns[at]]} holds {quoted(cell)}, which is not a finite number. "
                "Correct it, or write NaN to have it filled in."
            )
    return values


def _value(cell: str, mark: str) -> float:
    """The value of `cell` given the decimal mark, or NaN. Other marks must part groups of three digits."""
    if mark == "." and not math.isnan(value := to_number(cell)):
        return value
    if not _DIGITS.fullmatch(cell) and not _DIGITS.fullmatch(cell := _undressed(cell)):
        return math.nan
    whole, point, fraction = cell.partition(mark)
    if _THOUSANDS.fullmatch(whole):
        whole = re.sub(r"[.,' ’]", "", whole)
    return math.nan if "." in whole else to_number(whole + "." * len(point) + fraction)


def _undressed(cell: str) -> str:
    """A number without the format in which a spreadsheet, or Fortran, has saved it."""
    cell = re.sub(r'^="(.*)"$', r"\1", cell)
    cell = re.sub(r"^\((\D?\d[\d.,]*[.,]\d+\D*)\)$", r"-\1", cell)  # A loss, as accountants write it.
    return re.sub(r"(?<=\d)D(?=[-+]\d)", "e", _SIGNS.sub(r"\1", cell))


def _decimal_mark(rows: list[Row], columns: list[int], delimiter: str) -> str:
    """One mark holds for the whole file, so any cell that can be read only one way settles it."""
    cells = [(row.line, row.cells[column]) for row in rows for column in columns]
    with_comma = [(line, cell) for line, cell in cells if "," in cell and is_number(cell)]
    if not with_comma:
        return "."
    witnesses = {}
    for mark, other in (".,", ",."):
        only = (found for found in cells if math.isnan(_value(found[1], other)) and is_number(found[1]))
        if witness := next(only, None):
            witnesses[mark] = witness
    if len(witnesses) == 2:
        (first, early), (second, late) = sorted(witnesses.values())
        raise second.error(
            f"{quoted(late)} has another decimal mark than {quoted(early)} on line {first.number}. "
            "Use one mark throughout."
        )
    if witnesses:
        return next(iter(witnesses))
    if delimiter == ";":  # Spreadsheets choose the semicolon where the comma is taken.
        return ","
    line, cell = with_comma[0]
    raise line.error(
        f"the comma in {quoted(cell)} may mark decimals or thousands. Save the file with decimal points, "
        "and without thousands separators."
    )
