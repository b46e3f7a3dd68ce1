"""How a running fit reports its progress and saves its state."""

from collections.abc import Mapping

from torch import Tensor

from dtzoo.base.progress import Progress


class Monitor(Progress):
    """Receives a fit's progress, and may keep its state so that a killed job can resume.

    This base does neither. An exception raised in `progress` cancels the fit.

    Attributes:
        distributed: Whether every process of torch's default process group runs this fit, and shares its
            work.
    """

    distributed = False

    def scalar(self, name: str, step: int, value: float) -> None:
        """A figure of the training, such as the loss, after `step` steps."""

    def save_state(self, state: Mapping[str, Tensor]) -> None:
        """All that the fit needs to go on from here."""

    def saved_state(self) -> dict[str, Tensor] | None:
        """What an earlier run of the same fit last gave to `save_state`, on any device."""
        return None
