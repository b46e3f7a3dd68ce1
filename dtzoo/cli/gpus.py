"""Sharing the GPUs of one machine among the jobs of a sweep."""

import contextlib
import itertools
import os
import socket
from collections.abc import Iterator
from pathlib import Path

import filelock

_VISIBLE, _HANDED_ON = "CUDA_VISIBLE_DEVICES", "DTZOO_VISIBLE_DEVICES"
_ALL = "all"


@contextlib.contextmanager
def least_busy(count: int, sweep: Path, number: int) -> Iterator[int]:
    """Hold one of `count` GPUs. No GPU gets a second job before each has one, and so on.

    A place on a GPU is a lock in the sweep's folder, which the system frees even if the job is killed.
    """
    folder = sweep / ".gpus" / socket.gethostname()
    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            places = ((turn, gpu) for turn in itertools.count() for gpu in range(count))
            gpu = next(gpu for turn, gpu in places if _take(folder / f"{gpu}-{turn}", held))
        except (OSError, NotImplementedError):  # This disk has no locks.
            gpu = number % count
        yield gpu


def _take(path: Path, held: contextlib.ExitStack) -> bool:
    try:
        held.enter_context(filelock.FileLock(path).acquire(blocking=False))
    except filelock.Timeout:
        return False
    return True


@contextlib.contextmanager
def handing_on_gpus() -> Iterator[None]:
    """Note which GPUs this process sees. Submitit's local executor hides them all from its jobs."""
    os.environ[_HANDED_ON] = os.environ.get(_VISIBLE, _ALL)
    try:
        yield
    finally:
        os.environ.pop(_HANDED_ON, None)


def take_over_gpus() -> None:
    """In a job, see the GPUs that were handed on. CUDA must not have started yet."""
    if (visible := os.environ.get(_HANDED_ON)) == _ALL:
        os.environ.pop(_VISIBLE, None)
    elif visible is not None:
        os.environ[_VISIBLE] = visible
