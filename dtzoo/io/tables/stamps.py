"""Dates and times of day as people spell them: reading a column of them, and spelling more like it."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

DAY = 86400
EPOCH = datetime(1970, 1, 1)
_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October",
    "November", "December",
)  # fmt: skip
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTH_NUMBERS = {name[:3].lower(): number for number, name in enumerate(_MONTHS, 1)}

# The letters are those of `strftime`, with f for a fraction of a second, q for a quarter and D for days.
_PARTS = {
    "Y": r"(?P<Y>[12]\d{3})",
    "y": r"(?P<y>\d\d)",
    "m": r"(?P<m>\d\d?)",
    "d": r"(?P<d>\d\d?)",
    "b": rf"(?P<b>(?:{'|'.join(_MONTH_NUMBERS)})[a-z]*)\.?",
    "q": r"Q(?P<q>[1-4])",
    "-": r"[-/.]",
    " ": r"[-/., ]{0,2}",
    **{sign: f"{sign} ?" for sign in "年月日"},
}
_WEEKDAY = rf"(?:(?P<a>(?:{'|'.join(name[:3] for name in _WEEKDAYS)})[a-z]*),? )?"
_FRACTION = r"(?:[.,](?P<f>\d+))?"
_ZONE = r"(?: ?(?:Z|UTC|GMT|[A-Z]{1,3}[ESD]T))?(?: ?(?P<z>[-+]\d\d(?::?\d\d)?))?"
_TIME = rf"(?P<H>\d+):(?P<M>\d\d)(?::(?P<S>\d\d){_FRACTION})?(?: ?(?P<p>[AP]M))?{_ZONE}"
_COMPACT = (
    r"(?P<Y>(?:1[89]|20)\d\d)(?P<m>\d\d)(?:(?P<d>\d\d)"
    rf"(?:[-T_ ]?(?P<H>\d\d)(?:(?P<M>\d\d)(?:(?P<S>\d\d){_FRACTION})?)?{_ZONE})?)?"
)


def _pattern(date: str) -> str:
    return _WEEKDAY + "".join(_PARTS[letter] for letter in date)


_DAYS = ["Y-m-d", "m-d-Y", "d-m-Y", "m-d-y", "d-m-y", "d b Y", "d b y", "b d Y", "Y b d", "Y年m月d日"]
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_pattern(date)}(?:(?:T|_|,? +|(?<=日)){_TIME})?" for date in _DAYS),
        *map(_pattern, ["Y-m", "m-Y", "b Y", "b y", "Y b", "Y q", "q Y"]),
        _COMPACT,
        rf"(?:(?P<D>\d+) days?,? )?{_TIME}",
        rf"(?P<M>\d+):(?P<S>\d\d){_FRACTION}",
    )
]


class Stamps(NamedTuple):
    """One reading of a column.

    Attributes:
        fields: For each letter, its number in each row. NaN where the cell is empty.
        form: A template for `spell` that gives cells like these.
    """

    fields: dict[str, np.ndarray]
    form: str

    @property
    def has_date(self) -> bool:
        return "Y" in self.fields

    @property
    def has_time(self) -> bool:
        return bool(self.fields.keys() & {"H", "M"})


def is_stamp(cell: str) -> bool:
    """Whether `cell` has the shape of a date or a time."""
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS)


def readings(cells: Sequence[str]) -> Iterator[Stamps]:
    """Each way to read all of `cells` that are not empty, the usual one first: 03/01/2024 has two."""
    filled = [cell for cell in cells if cell]
    spellings = [spelling for spelling in _SPELLINGS if filled and all(map(spelling.fullmatch, filled))]
    if filled and "/" not in filled[0]:  # The month comes first mainly in America, which writes slashes.
        spellings.sort(key=lambda spelling: spelling.groupindex.get("m", 0) == 2)
    for spelling in spellings:
        matches = [spelling.fullmatch(cell) for cell in cells]
        texts = {name: [match and match[name] for match in matches] for name in spelling.groupindex}
        texts = {name: column for name, column in texts.items() if any(column)}
        fields = _fields(texts, np.array([match is None for match in matches]))
        if seconds_of(fields) is not None:
            fullest = max(filter(None, matches), key=lambda match: (match.lastindex, len(match[0])))
            yield Stamps(fields, _form(fullest, texts, fields))


def seconds_of(fields: dict[str, np.ndarray]) -> np.ndarray | None:
    """The seconds since 1970, or since midnight without a date. None if a field is out of its range."""
    known = ~np.isnan(sum(fields.values()))
    year, month, day, hour, minute, second = (
        np.where(known, fields.get(name, least), least).astype(np.int64)
        for name, least in zip("YmdHMS", (1970, 1, 1, 0, 0, 0), strict=True)
    )
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months) & (second <= 60)
    valid &= ((hour <= 24) | ("Y" not in fields)) & ((minute < 60) | ("H" not in fields))
    whole = days.astype(np.int64) * DAY + hour * 3600 + minute * 60 + second
    seconds = whole + DAY * fields.get("D", 0.0) + fields.get("f", 0.0) - fields.get("z", 0.0)
    return np.where(known, seconds, np.nan) if valid.all() and (year >= 1).all() else None


def spell(form: str, origin: int, seconds: float) -> str:
    """The moment `seconds` after the whole second `origin` since 1970, in a `Stamps.form`."""
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    moment = EPOCH + timedelta(seconds=origin + whole)
    return form.format(
        Y=moment.year,
        y=moment.year % 100,
        q=(moment.month + 2) // 3,
        m=moment.month,
        b=_MONTHS[moment.month - 1],
        d=moment.day,
        a=_WEEKDAYS[moment.weekday()],
        H=moment.hour,
        I=(moment.hour - 1) % 12 + 1,
        p="PM" if moment.hour >= 12 else "AM",
        M=moment.minute,
        S=moment.second,
        f=f"{nanoseconds:09}",
        D=(origin + whole) // DAY,
        hours=(origin + whole) // 3600,
        minutes=(origin + whole) // 60,
    )


def _fields(texts: dict[str, list[str | None]], empty: np.ndarray) -> dict[str, np.ndarray]:
    fields = {
        name: np.where(empty, np.nan, [_number(name, text) if text else 0 for text in column])
        for name, column in texts.items()
        if name != "a"
    }
    if "y" in fields:
        year = fields.pop("y")
        fields["Y"] = year + np.where(year < 69, 2000, 1900)  # As POSIX has it.
    if "p" in fields:
        fields["H"] = fields["H"] % 12 + fields.pop("p")
    return {"m" if name in "bq" else name: values for name, values in fields.items()}


def _number(name: str, text: str) -> float:
    match name:
        case "b":
            return _MONTH_NUMBERS[text[:3].lower()]
        case "q":
            return 3 * int(text) - 2
        case "p":
            return 12 * (text.upper() == "PM")
        case "f":
            return float(f"0.{text}")
        case "z":
            return int(text[0] + "1") * (3600 * int(text[1:3]) + 60 * int(text[3:].lstrip(":") or 0))
    return int(text[:12])


def _form(example: re.Match[str], texts: dict[str, list[str | None]], fields: dict[str, np.ndarray]) -> str:
    widths = {name: {len(text) for text in column if text} for name, column in texts.items()}
    form, end = "", 0
    for name in (name for name in texts if example[name] and name != "z"):
        # Days and months are padded alike, and a column may happen to show it for only one of them.
        alike = widths.get("m", set()) | widths.get("d", set()) if name in "md" else widths[name]
        field, layout = name, "" if 1 in alike or name == "D" else ":02"
        if name in "ab":
            layout = ":.3" if max(alike) == 3 else ""
        elif name in "fp":
            layout = f":.{max(alike)}"
        elif name == "H" and "p" in texts:
            field = "I"
        elif name in "HM" and "Y" not in fields and np.nanmax(fields[name]) >= (24 if name == "H" else 60):
            field = "hours" if name == "H" else "minutes"
        form += f"{example.string[end : example.start(name)]}{{{field}{layout}}}"
        end = example.end(name)
    return form + example.string[end:]
