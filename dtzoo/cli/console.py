"""What a person at the terminal sees: one-line warnings and one-line errors. It needs no torch."""

import contextlib
import io
import logging
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from dtzoo.base.errors import DtzooError, DtzooWarning, exhausted_memory
from dtzoo.base.moved import on_demand
from dtzoo.cli.stopping import Stopped, stoppable

log = logging.getLogger("dtzoo")
__getattr__ = on_demand("dtzoo.cli", ProgressBars="dtzoo.cli.bars")


def forgive_encoding() -> None:
    """Print a character that the stream lacks, as a Windows pipe lacks most, as its escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def one_line(error: BaseException) -> str | None:
    """The cause and the cure, unless `error` is a bug."""
    if memory := exhausted_memory(error):
        other = ", or use device=cpu" if memory == "GPU memory" else ""
        return f"Out of {memory}. Lower data.size or data.frames{other}."
    return str(error) if isinstance(error, DtzooError) else None


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with one message and no traceback after a mistake or a signal. Bugs keep their traceback."""
    try:
        with stoppable():
            yield
    except KeyboardInterrupt as signal:
        stopped = signal if isinstance(signal, Stopped) else Stopped()
        with contextlib.suppress(OSError):  # The terminal may be gone.
            print(stopped.message, file=sys.stderr)
        sys.exit(stopped.status)
    except Exception as error:
        if (message := one_line(error)) is None:
            raise
        sys.exit(f"error: {message}")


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
