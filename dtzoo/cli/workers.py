"""Worker processes of which one may be killed while the others go on. Joblib's own pool ends them all."""

import contextlib
import os
import signal
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar, cast

import cloudpickle
import joblib
from joblib.externals.loky.backend import get_context

from dtzoo.cli.stopping import Stopped, stoppable

R = TypeVar("R")

_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_GRACE = 10  # Seconds for a worker to clear its partial files.


def run_all(jobs: Sequence[Callable[[], R]], n_jobs: int | None) -> list[R | None]:
    """The result of each of `jobs`, or None if its worker was killed. `n_jobs` counts as in joblib."""
    count = max(min(joblib.effective_n_jobs(n_jobs), len(jobs)), 1)
    threads = os.environ.get("OMP_NUM_THREADS", str(max(joblib.cpu_count() // count, 1)))
    limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
    results: list[R | None] = [None] * len(jobs)
    waiting, processes = list(range(len(jobs))), {}
    idle: list[Any] = []
    busy: dict[Any, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                if not idle:
                    ours, process = _start(limits)
                    processes[ours] = process
                    idle.append(ours)
                busy[pipe := idle.pop()] = index = waiting.pop(0)
                with contextlib.suppress(OSError):  # Its death shows below.
                    pipe.send_bytes(cloudpickle.dumps(jobs[index]))
            for pipe in cast(list[Any], wait(list(busy))):
                index = busy.pop(pipe)
                with contextlib.suppress(EOFError, OSError):
                    results[index] = cloudpickle.loads(pipe.recv_bytes())
                    idle.append(pipe)
                if pipe not in idle:
                    processes[pipe].join(_GRACE)
    finally:
        for pipe, process in processes.items():
            pipe.close()
            if pipe in busy:
                process.terminate()
        for process in processes.values():
            process.join(_GRACE)
            if process.is_alive():
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    return results


def _start(environment: dict[str, str]) -> tuple[Any, Any]:
    """A worker that ignores Ctrl-C from its first moment, and leaves it to this process to end it."""
    context = get_context("loky")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), env=environment)
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, before)
    theirs.close()
    return ours, process


def _serve(pipe: Connection) -> None:
    with contextlib.suppress(EOFError, ConnectionError, Stopped), stoppable():
        while True:
            pipe.send_bytes(cloudpickle.dumps(cloudpickle.loads(pipe.recv_bytes())()))
