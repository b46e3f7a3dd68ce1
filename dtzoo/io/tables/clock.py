"""A column that counts time or frames, and how it counts on in what is written."""

import math
import re
from datetime import timedelta
from decimal import Decimal
from typing import Literal

import numpy as np
from pydantic import BaseModel

from dtzoo.base.errors import DataError
from dtzoo.io.tables.stamps import DAY, EPOCH, spell

Calendar = Literal["seconds", "weekdays", "months", "month ends"]


class Clock(BaseModel):
    """A column that is not modelled. Row `i` reads `origin + first + i * step`.

    Attributes:
        column: Its place among the columns written.
        per_second: Its units in a second. None for a count of frames, whose `step` ignores the rate.
        origin: A whole number that keeps `first` small and exact. For dates, in seconds since 1970.
        decimals: Those of a number, if they are fixed.
        form: The spelling of a date or time. None for a number.
        calendar: What `first` and `step` count for a date.
        tick: The finest step, in seconds, that the date and time show.
    """

    name: str
    column: int
    first: float
    step: float
    per_second: float | None
    origin: int = 0
    decimals: int | None = None
    form: str | None = None
    calendar: Calendar = "seconds"
    tick: float = 1.0

    def cell(self, row: int, fps: float) -> str:
        """What the column holds in `row` of a series at `fps`."""
        step = self.per_second / fps if self.per_second else self.step
        count = self.first + row * step
        if self.form is None:
            retimed = not math.isclose(step, self.step, rel_tol=1e-3)
            exact = self.decimals is None or (retimed and not math.isclose(step, round(step, self.decimals)))
            text = f"{count:.15g}" if exact else f"{round(count, self.decimals) + 0.0:.{self.decimals}f}"
            return format(self.origin + Decimal(text), "f") if self.origin else text
        try:
            return spell(self.form, self.origin, self._seconds(count))
        except (OverflowError, ValueError):
            raise DataError(f"Row {row} of '{self.name}' would pass the year 9999. Write fewer.") from None

    def _seconds(self, count: float) -> float:
        if self.calendar == "seconds":
            # A clock that is coarser than the rows shows the tick that has begun.
            ticks = (
                math.floor(count / self.tick + 1e-6) if self.step < self.tick else round(count / self.tick)
            )
            return ticks * self.tick
        start = np.datetime64(EPOCH + timedelta(seconds=self.origin), "D")
        if self.calendar == "weekdays":
            day = np.busday_offset(start, round(count))
        else:
            month = start.astype("datetime64[M]") + round(count)
            day = (month + 1).astype("datetime64[D]") - 1
            if self.calendar == "months":
                day = min(day, month + (start - start.astype("datetime64[M]")))
        return float((day - start).astype(np.int64) * DAY)


def tick_of(forms: str) -> float:
    """The seconds in the finest field of some `Stamps.form`s."""
    if fraction := re.search(r"\{f:\.(\d+)", forms):
        return 10.0 ** -min(int(fraction[1]), 9)
    return next((tick for field, tick in (("{S", 1), ("{M", 60), ("{H", 3600)) if field in forms), DAY)
