"""What a person at the terminal sees: progress bars, one-line warnings and one-line errors."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import torch
from tqdm import tqdm

from dtzoo.base.errors import DtzooError, DtzooWarning
from dtzoo.modeling.monitor import Monitor

log = logging.getLogger("dtzoo")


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


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with one message and no traceback after a mistake or Ctrl-C. Bugs keep their traceback."""
    try:
        yield
    except DtzooError as error:
        sys.exit(f"error: {error}")
    except (torch.OutOfMemoryError, MemoryError):
        sys.exit("error: Out of memory. Lower data.size or data.frames.")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


@contextlib.contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Log dtzoo's warnings as single lines, and collect them."""
    seen: list[str] = []
    with warnings.catch_warnings():
        default = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if not issubclass(category, DtzooWarning):
                default(message, category, *args, **kwargs)
            elif str(message) not in seen:
                seen.append(str(message))
                log.warning("warning: %s", message)

        warnings.simplefilter("always", DtzooWarning)
        warnings.showwarning = show
        yield seen
