"""From the times at which pictures appear to a constant frame rate."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

# A picture may be shown this many frame periods early or late before one is repeated or dropped.
_JITTER = 0.75


@dataclass(frozen=True)
class Timeline:
    """Stored picture `i` fills the frames from `edges[i]` up to `edges[i + 1]` of a clip at `fps`."""

    fps: float
    edges: np.ndarray

    @classmethod
    def constant(cls, count: int, fps: float) -> "Timeline":
        """One frame for each of `count` pictures."""
        return cls(fps, np.arange(count + 1))

    @classmethod
    def of(cls, durations: np.ndarray, tick: float, stated: Iterable[float] = ()) -> "Timeline":
        """The timeline of pictures shown for `durations` seconds each, on a clock that counts in `tick`s.

        If the durations merely jitter about their mean, each picture is one frame. Otherwise the rate is
        that of the brisker pictures, and slower ones are repeated. `stated` rates are believed only where
        they agree with the durations.
        """
        period = float(durations.mean())
        holds = _holds(durations / period)
        if (holds != 1).any():
            period = _brisk_period(durations)
            holds = _holds(durations / period)
        # Rounding to ticks shows as unequal durations, unless the ticks are fine and the pictures few.
        doubt = tick if np.ptp(durations) > tick / 2 else min(tick, 1e-3)
        fps = _round_rate(1 / period, stated, doubt / durations.sum())
        return cls(fps, np.concatenate([[0], holds.cumsum()]))

    def __len__(self) -> int:
        return int(self.edges[-1])

    def picture_at(self, frame: int) -> int:
        """The picture that is on show at `frame`."""
        return int(np.searchsorted(self.edges, frame, side="right")) - 1

    def repeats(self, picture: int, start: int) -> int:
        """How many of the frames from `start` on show `picture`."""
        if picture + 1 >= len(self.edges):  # The file holds more pictures than timestamps.
            return 1
        return max(int(self.edges[picture + 1] - max(self.edges[picture], start)), 0)


def as_browsers_show(seconds: np.ndarray) -> np.ndarray:
    """The delays of an animated image. Every browser takes one of 10 ms or less for 100 ms."""
    return np.where(seconds > 0.0101, seconds, 0.1)


def _holds(lengths: np.ndarray) -> np.ndarray:
    """Whole numbers of frames that keep pace with `lengths`, and are 1 wherever that is near enough."""
    holds, owed = [], 0.0
    for length in lengths.tolist():
        owed += length
        holds.append(1 if abs(owed - 1) < _JITTER else max(round(owed), 0))
        owed -= holds[-1]
    return np.array(holds)


def _brisk_period(durations: np.ndarray) -> float:
    """The mean of the cluster of durations around the lower quartile."""
    period = np.quantile(durations[durations > 0], 0.25, method="lower")
    for _ in range(3):
        period = durations[(durations > period / 1.6) & (durations < period * 1.6)].mean()
    return float(period)


def _round_rate(measured: float, stated: Iterable[float], tolerance: float) -> float:
    """The first stated, whole or NTSC rate within a relative `tolerance` of the measured one."""
    rates = [*stated, round(measured), round(measured * 1.001) * 1000 / 1001]
    return float(next((rate for rate in rates if abs(rate / measured - 1) < tolerance), round(measured, 9)))
