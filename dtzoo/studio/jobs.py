"""Long work in a thread, reported as lines of JSON for as long as somebody listens."""

import asyncio
import contextlib
import json
import logging
import threading
import time
import warnings
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future
from typing import Any

import torch
from starlette.responses import StreamingResponse

from dtzoo.base.errors import DtzooError, DtzooWarning
from dtzoo.modeling.monitor import Monitor

Work = Callable[[Monitor], dict[str, Any]]

_LOG = logging.getLogger("dtzoo")
_REPORT_SECONDS = 0.1
# Two fits at once would fight over cores and memory, and Python's warning filters are global.
_TURN = threading.Lock()


class _AbandonedError(Exception):
    """Ends work whose listener has gone."""


class _Progress(Monitor):
    """Keeps the latest report alone, so that a slow listener builds no backlog."""

    def __init__(self) -> None:
        self.latest: dict[str, Any] = {"stage": "waiting", "done": 0, "total": 0}
        self.abandoned = False

    def progress(self, stage: str, done: int, total: int) -> None:
        if self.abandoned:
            raise _AbandonedError
        self.latest = {"stage": stage, "done": done, "total": total}


def explain(error: Exception) -> str:
    """The message for the page."""
    if isinstance(error, DtzooError):
        return str(error)
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return "Out of memory. Choose a smaller size, or trim the clip."
    return f"Unexpected {type(error).__name__}: {error}. The terminal has the details."


def report(stage: str, work: Work) -> StreamingResponse:
    """Start `work`.

    Lines of `{stage, done, total}` end in `{result, warnings, notes, seconds}` or `{error}`.
    """
    progress, outcome = _Progress(), Future[dict[str, Any]]()
    outcome.set_running_or_notify_cancel()
    threading.Thread(
        target=lambda: outcome.set_result(_run(stage, work, progress)), name="studio job"
    ).start()

    async def lines() -> AsyncIterator[str]:
        finished = asyncio.wrap_future(outcome)
        try:
            while not finished.done():
                yield json.dumps(progress.latest) + "\n"
                await asyncio.wait([finished], timeout=_REPORT_SECONDS)
            yield json.dumps(finished.result()) + "\n"
        finally:
            progress.abandoned = True
            finished.cancel()

    return StreamingResponse(lines(), media_type="application/x-ndjson")


@contextlib.contextmanager
def _noted() -> Iterator[list[str]]:
    """What the workflows say that they did, which a command would print."""
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO:
            notes.append(record.getMessage())
        return record.levelno > logging.INFO

    level = _LOG.level
    _LOG.setLevel(logging.INFO)
    _LOG.addFilter(keep)
    try:
        yield notes
    finally:
        _LOG.removeFilter(keep)
        _LOG.setLevel(level)


def _run(stage: str, work: Work, progress: _Progress) -> dict[str, Any]:
    with _TURN, warnings.catch_warnings(record=True) as caught, _noted() as notes:
        warnings.simplefilter("always", DtzooWarning)
        progress.latest, start = progress.latest | {"stage": stage}, time.perf_counter()
        try:
            result = work(progress)
        except Exception as error:
            if not isinstance(error, DtzooError | _AbandonedError):
                _LOG.exception("The studio failed while %s", stage)
            return {"error": explain(error)}
        ours = dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, DtzooWarning))
        return {
            "result": result,
            "warnings": list(ours),
            "notes": notes,
            "seconds": time.perf_counter() - start,
        }
