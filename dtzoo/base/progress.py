"""Reporting the progress of long work."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from torch import Tensor

T = TypeVar("T")


class Progress:
    """Receives progress reports. This base ignores them. An exception in `progress` cancels the work."""

    def progress(self, stage: str, done: int, total: int) -> None:
        """`done` of the `total` steps of `stage` are finished."""

    def track(self, stage: str, steps: Sequence[T]) -> Iterator[T]:
        """Iterate over `steps`, reporting progress."""
        for done, step in enumerate(steps):
            self.progress(stage, done, len(steps))
            yield step
        self.progress(stage, len(steps), len(steps))

    def frames(self, stage: str, chunks: Iterable[Tensor], total: int) -> Iterator[Tensor]:
        """Pass on the `total` frames of `chunks`, a few at a time, reporting progress."""
        done = 0
        for part in (part for chunk in chunks for part in chunk.split(8)):
            self.progress(stage, done, total)
            yield part
            done += len(part)
        self.progress(stage, total, total)
