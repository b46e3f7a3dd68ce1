"""The one channel from a running fit to the outside."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from torch import Tensor

T = TypeVar("T")


class Monitor:
    """Hears of a fit's progress, and may keep its state so that a killed job can resume.

    This base does neither. An exception raised in `progress` cancels the fit.
    """

    def progress(self, stage: str, done: int, total: int) -> None:
        """`done` of the `total` steps of `stage` are finished."""

    def save_state(self, state: Mapping[str, Tensor]) -> None:
        """All that the fit needs to go on from here."""

    def saved_state(self) -> dict[str, Tensor] | None:
        """What an earlier run of the same fit last gave to `save_state`, on any device."""
        return None

    def track(self, stage: str, steps: Sequence[T]) -> Iterator[T]:
        """Iterate over `steps`, reporting progress."""
        for done, step in enumerate(steps):
            self.progress(stage, done, len(steps))
            yield step
        self.progress(stage, len(steps), len(steps))
