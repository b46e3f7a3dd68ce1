"""The linear dynamic texture of Doretto (2002), chapter 2."""

import torch
from torch import Tensor

from dtzoo.checks import Count, Share
from dtzoo.models.core.base import Model
from dtzoo.models.core.linear_dynamics import Estimator, LinearDynamics
from dtzoo.models.core.monitor import Monitor
from dtzoo.models.core.registry import register_model
from dtzoo.models.core.subspace import Subspace


@register_model("lds")
class LDS(Model[Tensor]):
    """A linear dynamical system on the principal components of the frames."""

    def __init__(
        self,
        n_states: Count | None = None,
        energy: Share = 0.99,
        n_inputs: Count | None = None,
        ar_order: Count | None = None,
        estimator: Estimator = "yule_walker",
    ) -> None:
        super().__init__()
        self.n_states, self.energy = n_states, energy
        self.subspace = Subspace()
        self.dynamics = LinearDynamics(ar_order, estimator, n_inputs)

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self.dynamics.fit(self.subspace.fit(clip, self.n_states, self.energy))

    def _start(self, generator: torch.Generator) -> Tensor:
        return self.dynamics.start()

    def _observe(self, history: Tensor) -> Tensor:
        return self.dynamics.stack(self.subspace.encode(history[-len(self.dynamics.first_states) :]))

    def _advance(
        self, state: Tensor, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Tensor]:
        states, state = self.dynamics.advance(state, n_frames, generator)
        return self.subspace.decode(states, self.template.dtype), state
