"""Playing a model while its controls change."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from dtzoo.base.isolation import plain_torch
from dtzoo.modeling.model import Model
from dtzoo.ops.noise import seeded


class Live:
    """One endless sequence of a fitted model, made on demand so that an edit reaches the very next frame.

    Args:
        model: A fitted model. It is not changed.
        seed: Picks the sequence.

    Examples:
        >>> import dtzoo
        >>> from dtzoo.modeling.live import Live
        >>> live = Live(dtzoo.create_model("lds").fit(dtzoo.samples.sine()))
        >>> forwards = live.advance(10)
        >>> live.edit({"speed": -1})
        >>> live.advance(5).shape
        torch.Size([5, 2])
    """

    def __init__(self, model: Model[Any], seed: int = 0) -> None:
        model._require_fitted()
        self._original = self._edited = model
        self._controls: dict[str, Any] = {}
        self._generator = seeded(seed)
        with plain_torch(model.device):
            self._state = model._start(self._generator)

    def edit(self, controls: Mapping[str, Any]) -> None:
        """Go on from the present state under `controls`, which replace any earlier ones."""
        if controls != self._controls:
            self._edited, self._controls = self._original.edit(**controls), dict(controls)

    @torch.no_grad()
    def advance(self, n_frames: int) -> Tensor:
        """The next `n_frames`, in the layout and dtype of the clip."""
        with plain_torch(self._edited.device):
            frames, self._state = self._edited._advance(self._state, n_frames, self._generator)
            return self._edited._finish(frames)
