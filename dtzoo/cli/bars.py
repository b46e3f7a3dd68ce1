"""Progress bars."""

import threading
from typing import Any

from tqdm import tqdm

from dtzoo.modeling.monitor import Monitor

tqdm.set_lock(threading.RLock())  # Its own is a semaphore, which a killed job leaks with a warning.


class ProgressBars(Monitor):
    """Draws a bar for each stage that lasts, and nothing unless standard error is a terminal."""

    def __init__(self, visible: bool = True) -> None:
        self._visible = visible
        self._bar: tqdm[Any] | None = None
        self._stage: str | None = None

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._bar is None or stage != self._stage:
            self.close()
            hidden = None if self._visible else True
            self._bar = tqdm(desc=stage, total=total, disable=hidden, delay=0.5, leave=False, unit="")
            self._stage = stage
        self._bar.total = total
        self._bar.update(done - self._bar.n)
        if done >= total:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None
