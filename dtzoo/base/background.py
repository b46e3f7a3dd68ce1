"""Doing one stage of a pipeline in a thread, while the caller prepares what comes next."""

import collections
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def consume_in_background(work: Callable[[T], object], items: Iterable[T], ahead: int) -> None:
    """Call `work` on each of `items` in order, in another thread, with at most `ahead` of them waiting.

    The items are made in the caller's thread, under its torch settings and open to Ctrl-C. An error on either
    side is raised here, once the thread has stopped.
    """
    waiting: collections.deque[Future[object]] = collections.deque()
    pool = ThreadPoolExecutor(1, "dtzoo")
    try:
        for item in items:
            waiting.append(pool.submit(_after, waiting[-1] if waiting else None, work, item))
            while waiting and (len(waiting) > ahead or waiting[0].done()):
                waiting.popleft().result()
        for future in waiting:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _after(earlier: Future[object] | None, work: Callable[[T], object], item: T) -> None:
    """Once one item has failed, `work` gets no more."""
    if earlier:
        earlier.result()
    work(item)
