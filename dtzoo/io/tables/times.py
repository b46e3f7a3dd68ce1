"""Finding the columns of a table that count time or frames, and the order that they give its rows."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dtzoo.io.tables.cells import Row, is_missing, is_number
from dtzoo.io.tables.clock import Calendar, Clock, tick_of
from dtzoo.io.tables.stamps import DAY, Stamps, is_stamp, readings, seconds_of
from dtzoo.io.tables.text import MEND, quoted

_SECONDS = {
    "ns|nsec|nanos|nanoseconds?": 1e-9,
    "[uµμ]s|usec|micros|microseconds?": 1e-6,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_UNIT = "|".join(_SECONDS)
_DATE = "date|datum|fecha|yyyymm(?:dd)?|month|period"
_TIME = rf"t|ts|time|stamp|timestamps?|datetime|epoch|unix|unixtime|elapsed|zeit|temps|tiempo|{_DATE}"
_BESIDE = (
    rf"{_UNIT}|\d+|in|of|at|since|utc|gmt|local|posix|start|rel|relative|abs|sample|frame|system|sim|log"
)
_INDEX = re.compile(r"i|n|id|idx|index|unnamed 0|(?:frame|sample|step|row)s?(?: ?(?:no|number|id|index))?")
_PARTS = {
    "Y": "year|yr",
    "m": "month|mo",
    "d": "day|dy",
    "H": "hour|hr",
    "M": "minute|min",
    "S": "second|sec",
}
_MONTH = 2629746  # Seconds, on average.
_MOSTLY = 0.8


class Counter(NamedTuple):
    """What one clock reads in each row of the file, and the clock but for its `first` and `step`."""

    counts: np.ndarray
    order: np.ndarray
    clock: dict[str, Any]


def find_dates(rows: list[Row], names: list[str]) -> dict[int, Counter]:
    """The columns that spell a date or a time. Those that spell one moment between them share its counts."""
    found = {}
    for column, name in enumerate(names):
        if stamps := _stamps(rows, column, name):
            found[column] = stamps
    dates = [column for column, stamps in found.items() if not stamps.has_time]
    times = [column for column, stamps in found.items() if not stamps.has_date]
    groups = [{column: found.pop(column) for column in (dates[0], times[0])}] if dates and times else []
    groups += [{column: stamps} for column, stamps in found.items()]
    counters: dict[int, Counter] = {}
    for group in groups or [dict(_date_in_parts(rows, names))]:
        counters |= _date_counters(group)
    return counters


def find_counter(
    values: np.ndarray, rows: list[Row], column: int, name: str | None, unit_row: str
) -> Counter | None:
    """The clock in a column of numbers that is named as time or index. Without a header, `name` is None."""
    words = _words(name or "")
    is_time, is_index = _is_time(words), _INDEX.fullmatch(words) or (name == "" and column == 0)
    counts = _bridged(values)
    epoch = _epoch_unit(counts)
    is_epoch = epoch and (_order(counts, 1.0) is not None) and _is_even(counts) and len(counts) > 3
    order = _order(counts) if is_time or is_index or is_epoch else None
    if order is None:
        return None
    steps = np.diff(counts[order])
    # 'time' may restart, but a 't' that falls, unless it does so like a clock, is more likely a temperature.
    in_doubt = len(words) == 1 or is_index
    if (
        in_doubt
        and not (np.diff(counts) >= 0).all()
        and (np.ptp(steps) > 0.15 * steps.mean() or len(steps) < 3)
    ):
        return None
    said = f"{words} {_words(unit_row)}" if is_time else ""
    stated = [unit for pattern, unit in _SECONDS.items() if re.search(rf"\b({pattern})\b", said)]
    unit: float | None
    if re.fullmatch(_DATE, words) and not epoch:  # A spreadsheet counts days since 1900.
        unit = DAY if 20_000 < counts[0] < 80_000 else None
    elif words == "epoch":  # Of a training run, unless it is large.
        unit = epoch
    else:
        unit = [*stated, epoch or 1.0][0] if not is_index else None
    return _number_counter(counts, order, rows, column, unit)


def unnamed_counter(values: np.ndarray, rows: list[Row], column: int) -> Counter | None:
    """The clock in a first column that rises evenly, whatever its name."""
    steps = np.diff(values)
    if len(steps) <= 2 or not np.ptp(steps) < 0.15 * steps.mean():
        return None
    rows[0].line.warn("the first column rises evenly, so it is taken as time. To model it, move it right.")
    unit = _epoch_unit(values) or (1.0 if steps.mean() < 1 else None)
    return _number_counter(values, np.arange(len(values)), rows, column, unit)


def set_clocks(
    counters: dict[int, Counter], rows: list[Row], names: list[str], written: list[int]
) -> tuple[list[Clock], np.ndarray]:
    """The clocks among the columns `written`, and the order of the rows, which time decides first."""
    if not counters:
        return [], np.arange(len(rows))
    leading = min(counters, key=lambda at: (counters[at].clock["per_second"] is None, at))
    clocks = []
    for column, (counts, order, facts) in sorted(counters.items()):
        step, uneven = _usual_step(np.diff(counts[order]))
        if column == leading:
            _warn_of_disorder([rows[at] for at in order], order, uneven, names[column] or "time")
        place, first = written.index(column), counts[order[0]]
        clocks.append(Clock(name=names[column], column=place, first=first, step=step, **facts))
    return clocks, counters[leading].order


def _warn_of_disorder(rows: list[Row], order: np.ndarray, uneven: np.ndarray, name: str) -> None:
    if len(jumps := np.flatnonzero(np.abs(np.diff(order)) != 1)):
        rows[jumps[0] + 1].line.warn(f"the rows are not in the order of '{name}', so they are sorted by it.")
    if len(uneven):
        more = f", here and in {len(uneven) - 1} more places" if len(uneven) > 1 else ""
        rows[uneven[0] + 1].line.warn(
            f"'{name}' steps unevenly{more}, but rows are taken as evenly spaced, so a gap in time becomes "
            "a jump. Resample the series, or read one part with data.start and data.frames."
        )


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _is_time(words: str) -> bool:
    """Whether a name says time and nothing else: 'Time (ms)' does, and 'reaction time' does not."""
    only = all(re.fullmatch(f"{_TIME}|{_BESIDE}", word) for word in words.split())
    return only and bool(re.search(rf"\b({_TIME}|seconds|millis|milliseconds|micros)\b|^(ms|days?)$", words))


def _stamps(rows: list[Row], column: int, name: str) -> Stamps | None:
    cells = ["" if is_missing(row.cells[column]) else row.cells[column] for row in rows]
    filled = [cell for cell in cells if cell]
    if not filled or sum(map(is_stamp, filled[:50])) < _MOSTLY * len(filled[:50]):
        return None
    if numeric := any(map(is_number, filled[:50])):  # 20210131 may be a date, and 2021.5 is no month.
        if not all(re.fullmatch(r"\d+([_ ]\d+)?", cell) for cell in filled):
            return None
        words = _words(name)
        named = re.search(rf"\b({_DATE})\b", words)
        if not (named or (len(filled[0]) >= 8 and (column == 0 or _is_time(words)))):
            return None
    candidates = [(stamps, _moments(stamps.fields)) for stamps in readings(cells)]
    if not candidates:
        if not numeric:
            _refuse(rows, cells)
        return None
    faults = [len(_usual_step(np.diff(np.unique(seconds)))[1]) for _, seconds in candidates]
    best, seconds = candidates[int(np.argmin(faults))]
    if numeric and not named and all(map(str.isdecimal, filled)) and len(filled[0]) == 10:
        plain_faults = len(_usual_step(np.diff(np.unique(np.array(filled, float))))[1])
        if plain_faults <= min(faults):  # Seconds since 1970 that happen to spell an hour.
            return None
    if best.has_date and faults.count(min(faults)) > 1 and "{m" in best.form:
        first = "day" if best.form.find("{d") < best.form.find("{m") else "month"
        rows[0].line.warn(
            f"{quoted(filled[0])} is read with the {first} first. Year-month-day is unambiguous."
        )
    return None if numeric and _order(seconds) is None else best


def _refuse(rows: list[Row], cells: list[str]) -> None:
    """Name the first cell from which on the column has no reading."""
    low, high = 0, len(cells)
    while high - low > 1:
        middle = (low + high) // 2
        readable = not any(cells[:middle]) or next(readings(cells[:middle]), None)
        low, high = (middle, high) if readable else (low, middle)
    raise rows[low].line.error(f"{quoted(cells[low])} is no date or time like the others. {MEND}")


def _date_in_parts(rows: list[Row], names: list[str]) -> Iterator[tuple[int, Stamps]]:
    """Columns named year, month, day and so on, for as far as that sequence goes."""
    for letter, pattern in _PARTS.items():
        column = next((at for at, name in enumerate(names) if re.fullmatch(pattern, _words(name))), None)
        cells = [] if column is None else [row.cells[column] for row in rows]
        digits = r"[12]\d{3}" if letter == "Y" else r"\d\d?"
        if column is None or not all(re.fullmatch(digits, cell, re.ASCII) for cell in cells):
            return
        padded = any(cell.startswith("0") and len(cell) == 2 for cell in cells)
        yield column, Stamps({letter: np.array(cells, float)}, f"{{{letter}{':02' * padded}}}")


def _date_counters(group: dict[int, Stamps]) -> dict[int, Counter]:
    fields = {name: values for stamps in group.values() for name, values in stamps.fields.items()}
    if not fields or seconds_of(fields) is None:
        return {}
    seconds = _moments(fields)
    if (order := _order(seconds, surely_time="m" in fields or "M" in fields)) is None:
        return {}
    tick = tick_of("".join(stamps.form for stamps in group.values()))
    zone = re.search(r"([-+])(\d\d):?(\d\d)?$", "".join(s.form for s in group.values() if "z" in s.fields))
    if zone:  # The form has one zone, though the file may change to summer time.
        seconds = seconds + int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3] or 0))
    origin = int(seconds[order[0]] // 1)
    calendar, unit, counts = _calendar(seconds, origin) if "Y" in fields else ("seconds", 1, seconds - origin)
    facts = {"per_second": 1 / unit, "origin": origin, "calendar": calendar, "tick": tick}
    return {column: Counter(counts, order, facts | {"form": stamps.form}) for column, stamps in group.items()}


def _moments(fields: dict[str, np.ndarray]) -> np.ndarray:
    """Seconds that go on past midnight."""
    seconds = seconds_of(fields)
    assert seconds is not None
    period, known = DAY if "H" in fields else 3600, ~np.isnan(seconds)
    if not fields.keys() & {"Y", "D"} and np.nanmax(seconds) < period and _order(seconds[known], 1.0) is None:
        seconds[known] = np.unwrap(seconds[known], period=period)
    return _bridged(seconds)


def _calendar(seconds: np.ndarray, origin: int) -> tuple[Calendar, float, np.ndarray]:
    """What the dates count evenly, its length in seconds, and the counts since `origin`."""
    days, start = (seconds // DAY).astype("datetime64[D]"), np.datetime64(origin // DAY, "D")
    months = days.astype("datetime64[M]")
    if not np.ptp(seconds % DAY):
        counts = (months - start.astype("datetime64[M]")).astype(float)
        if ((days + 1).astype("datetime64[M]") != months).all():
            return "month ends", _MONTH, counts
        if not np.ptp(days - months):
            return "months", _MONTH, counts
        if np.is_busday(days).all() and np.median(np.diff(np.unique(seconds))) == DAY < np.ptp(seconds) / 6:
            return "weekdays", DAY, np.busday_count(start, days).astype(float)
    return "seconds", 1, seconds - origin


def _number_counter(
    counts: np.ndarray, order: np.ndarray, rows: list[Row], column: int, unit: float | None
) -> Counter:
    cells = [cell for row in rows if not is_missing(cell := row.cells[column])]
    decimals = max(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in cells)
    fixed = decimals <= 9 and all(re.fullmatch(r"[-+]?\d*[.,]?\d*", cell) for cell in cells)
    origin = int(counts[order[0]]) if 1e9 < abs(counts[order[0]]) < 1e20 else 0
    if origin and len(cells) == len(rows) and all(map(str.isdecimal, cells)):  # Nanoseconds outgrow a float.
        origin = int(cells[order[0]])
        counts = np.array([int(cell) - origin for cell in cells], float)
    else:
        counts = counts - origin
    facts = {"per_second": unit and 1 / unit, "origin": origin, "decimals": decimals if fixed else None}
    return Counter(counts, order, facts)


def _epoch_unit(counts: np.ndarray) -> float | None:
    """The seconds in a unit of time since 1970, if in some unit all `counts` lie between 1990 and 2100."""
    units = (1.0, 1e-3, 1e-6, 1e-9)
    return next((unit for unit in units if counts.min() * unit > 6e8 and counts.max() * unit < 4.1e9), None)


def _bridged(counts: np.ndarray) -> np.ndarray:
    """`counts` with missing ones filled in at the pace of the others."""
    known = np.flatnonzero(~np.isnan(counts))
    if len(known) in (0, len(counts)):
        return counts
    rows = np.arange(len(counts))
    pace = np.median(np.diff(counts[known]) / np.diff(known)) if len(known) > 1 else 0
    return np.interp(rows, known, counts[known]) + pace * (rows - rows.clip(known[0], known[-1]))


def _order(counts: np.ndarray, mostly: float = _MOSTLY, surely_time: bool = False) -> np.ndarray | None:
    """The rows from early to late, or None if `counts` is no clock.

    A clock that shows a time twice has restarted, and sorting would shuffle its runs into each other.
    """
    steps, rows = np.diff(counts), np.arange(len(counts))
    if not steps.any():
        return None
    if mostly < 1 and len(np.unique(counts)) == len(counts) > 3 and (surely_time or _is_even(counts)):
        return np.argsort(counts)
    for signed, order in ((steps, rows), (-steps, rows[::-1])):
        if np.mean(signed >= 0) >= mostly and np.sum(signed > 0) > np.sum(signed < 0):
            return order
    return None


def _is_even(counts: np.ndarray) -> bool:
    steps = np.diff(np.sort(counts))
    return len(steps) > 0 and bool(np.mean(np.abs(steps / (np.median(steps) or 1) - 1) < 0.2) >= _MOSTLY)


def _usual_step(steps: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean step, which evens out rounding, and the places of any gaps, which are left out of it."""
    if not (steps > 0).any():
        return 0.0, np.flatnonzero(steps)
    usual = np.quantile(steps, 0.5, method="lower")
    if usual <= 0:  # The clock is coarser than the rows. Its first and last ticks are not seen whole.
        tick, ticks = np.median(steps[steps > 0]), np.flatnonzero(steps > 0)
        step = tick / np.median(np.diff(ticks)) if len(ticks) > 2 else steps[steps >= 0].mean()
        return float(step), np.flatnonzero((steps < 0) | (steps > 1.6 * tick))
    even = np.abs(steps - usual) <= 0.6 * usual
    return float(steps[even].mean()), np.flatnonzero(~even)
