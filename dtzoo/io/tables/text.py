"""The one place where the bytes of a motion file become numbered lines, and its words become numbers."""

import codecs
import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dtzoo.base.errors import DtzooWarning, FileError

MEND = "Mend the line, or export the file again."
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, as its little-endian mark begins like that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_KEYWORD_AND_COMMA = re.compile(r"\W*(offset|root|order)\"?,+[^,]", re.IGNORECASE)
_LINE_END = re.compile(r"\r*\n|\r")
# What editors and spreadsheets put in: invisible marks, the DOS end of file, hard spaces and typeset signs.
_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | {"\u2212": "-", "\uff0d": "-", "\uff0e": "."}
)


class Line(NamedTuple):
    """A line, and where it is."""

    path: Path
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"'{self.path}', line {self.number}"

    @property
    def words(self) -> list[str]:
        """The line split at spaces, and at semicolons, which a spreadsheet leaves in their place."""
        return self.text.replace(";", " ").split()

    @property
    def is_blank(self) -> bool:
        """Whether it holds separators at most."""
        return not self.text.strip().strip(';,|"\t ')

    def warn(self, doubt: str) -> None:
        warnings.warn(f"{self.place}: {doubt}", DtzooWarning, stacklevel=2)

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.place}: {problem}")

    def numbers(self, words: Sequence[str], count: int, what: str) -> list[float]:
        """`count` finite numbers from `words`. Spaces part them, so a comma within one is a decimal mark."""
        if len(words) != count:
            raise self.error(f"{what} needs {count} value{'s' * (count != 1)}, but has {len(words)}. {MEND}")
        values = [to_number(word.rstrip(",").replace(",", ".")) for word in words]
        for word, value in zip(words, values, strict=True):
            if not math.isfinite(value):
                raise self.error(f"{quoted(word)} in {what} is not a finite number. {MEND}")
        return values

    def whole(self, word: str, what: str) -> int:
        """A whole number that is not negative."""
        if not (word.isdecimal() and len(word) < 19):
            raise self.error(f"{what} must be a whole number, not {quoted(word)}. {MEND}")
        return int(word)


def read_lines(path: Path) -> list[Line]:
    """The lines of a motion-capture file that are not blank, less any quotes and commas of a spreadsheet."""
    lines = without_blanks(all_lines(path))
    in_cells = any(_KEYWORD_AND_COMMA.match(line.text) for line in lines)
    texts = (line.text.replace(",", " ") if in_cells else line.text.rstrip(",") for line in lines)
    return without_blanks(
        [line._replace(text=text.replace('"', "")) for line, text in zip(lines, texts, strict=True)]
    )


def all_lines(path: Path) -> list[Line]:
    """Every line of a text file."""
    try:
        text = _decode(path.read_bytes(), path).translate(_PLAIN)
    except OSError as error:
        raise FileError(f"Cannot read '{path}': {error.strerror}.") from None
    return [Line(path, number, line) for number, line in enumerate(_LINE_END.split(text), start=1)]


def without_blanks(lines: list[Line]) -> list[Line]:
    """Those of a file's `lines` that are not blank. There is at least one."""
    if filled := [line for line in lines if not line.is_blank]:
        return filled
    raise FileError(f"'{lines[0].path}' holds only blank lines. Export it again.")


def _decode(content: bytes, path: Path) -> str:
    encoding = _marked_encoding(content)
    text = content.decode(encoding or "utf-8", errors="replace").rstrip("\0")
    if "\0" in text:
        raise FileError(f"'{path}' is not a text file, whatever its suffix says. Export it again as text.")
    if encoding is None and "\ufffd" in text and "\ufffd".encode() not in content:
        number = len(_LINE_END.split(text[: text.index("\ufffd")]))
        warnings.warn(
            f"'{path}', line {number}: the text is not UTF-8, so it is read as Windows-1252. "
            "Numbers are not affected. If names come out wrong, save the file as UTF-8.",
            DtzooWarning,
            stacklevel=2,
        )
        return content.decode("cp1252", errors="replace").rstrip("\0")
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 without a mark leave every other byte zero.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def to_number(word: str) -> float:
    """The value of `word`, or NaN if it has none."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def format_rows(template: str, values: np.ndarray) -> str:
    """`template`, filled in with each row of `values` to six decimals."""
    return "".join(template % tuple(row) for row in (values.round(6) + 0.0).tolist())  # Adding 0 clears -0.


def rate_of(period: float) -> float:
    """Frames per second from a printed period: 0.0083333 means 120, but 0.0333667 does not mean 30."""
    if period > 1.5 and math.isclose(period, round(period), rel_tol=3e-4):
        return 1 / round(period)
    rate = 1 / period
    return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=3e-4) else rate
