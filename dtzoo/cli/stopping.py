"""Ctrl-C and SIGTERM: both unwind the work, so that partial files go and the record says what happened."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """A signal asked the process to end."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        super().__init__(number)
        self.status = 128 + number
        self.message = "Interrupted." if number == signal.SIGINT else "Terminated."


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` at a signal, even if a library turns that into an error of its own on the way out."""
    received: list[int] = []

    def stop(number: int, _: Any) -> None:
        received.append(number)
        raise Stopped(number)

    with _handled_by(stop):
        try:
            yield
        except Exception:
            if received:
                raise Stopped(received[0]) from None
            raise


@contextlib.contextmanager
def stopping_at_once() -> Iterator[None]:
    """Exit at a signal without unwinding. Torch may crash if an exception cuts its import short."""

    def leave(number: int, _: Any) -> None:
        stopped = Stopped(number)
        os.write(2, f"{stopped.message}\n".encode())
        os._exit(stopped.status)

    with _handled_by(leave):
        yield


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, or that a launcher handles, is left as it is."""
    before = {}
    for number in _SIGNALS if threading.current_thread() is threading.main_thread() else []:
        old = signal.getsignal(number)
        if old in (signal.SIG_DFL, signal.default_int_handler) or getattr(old, "__module__", "") == __name__:
            before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
