"""The autoregressive process that all linear models run on their states."""

from typing import Literal

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.errors import DataError
from dtzoo.modeling.learned import Learned
from dtzoo.ops import dynamics
from dtzoo.ops.noise import normal, seeded
from dtzoo.ops.pca import reciprocal, spectrum
from dtzoo.ops.retiming import retime

Estimator = Literal["yule_walker", "least_squares"]


class LinearDynamics(Learned):
    """x(t+1) = A x(t) + B v(t) with v ~ N(0, I), eq. 2.5 of Doretto (2002).

    For AR order p, x stacks the last p states, newest first, and has p·n entries.

    Attributes:
        transition: A, `(p·n, p·n)`, with no pole outside the unit circle.
        noise_factor: B, `(p·n, n_v)`, so that B Bᵀ is the noise covariance Q.
        first_states: The p states `(p, n)` that a sequence starts from: the clip's first, until `retime`.
        covariance: The mean of x xᵀ over the clip.
    """

    transition: Tensor
    noise_factor: Tensor
    first_states: Tensor
    covariance: Tensor

    def __init__(
        self, order: int | None = 1, estimator: Estimator = "yule_walker", n_inputs: int | None = None
    ) -> None:
        super().__init__()
        self.order, self.estimator, self.n_inputs = order, estimator, n_inputs
        self.learns("transition", "noise_factor", "first_states", "covariance")

    @property
    def poles(self) -> Tensor:
        """The eigenvalues of the transition."""
        return torch.linalg.eigvals(self.transition)

    @property
    def variances(self) -> Tensor:
        """The variance `(n,)` of each state over the clip."""
        return self.covariance.diagonal()[: self.first_states.shape[1]]

    def fit(self, states: Tensor) -> None:
        """Learn from float64 states `(T, n)`."""
        order = self.order or dynamics.schwarz_order(states)
        if order >= len(states):
            raise DataError(f"ar_order={order} needs more than the clip's {len(states)} frames. Lower it.")
        if self.estimator == "yule_walker":
            coefficients, noise = dynamics.yule_walker(states, order)
            self.transition = dynamics.companion(coefficients)
        else:
            coefficients, noise = dynamics.least_squares(states, order)
            self.transition = dynamics.stabilize(dynamics.companion(coefficients))
        factor = dynamics.square_root(noise, self.n_inputs)
        self.noise_factor = F.pad(factor, (0, 0, 0, len(self.transition) - len(factor)))
        self.first_states = states[:order].clone()
        self.covariance = dynamics.lag_products(states, order) / len(states)

    def retime(self, speed: float) -> None:
        """Run at `speed` times the present pace, with the clip's covariance."""
        self.transition, self.noise_factor = retime(self.transition, self.covariance, speed)
        if speed:
            # The clip's first state is no typical one: noise piles onto it, and in reverse it dies at once.
            factor = dynamics.square_root(self.covariance)
            typical = factor @ normal(seeded(0), factor.shape[1:], factor)
            typical *= factor.norm() * reciprocal(typical.norm())
            self.first_states = typical.view(self.first_states.shape).flip(0)

    def start(self) -> Tensor:
        """The stacked state at the start of the clip."""
        return self.stack(self.first_states)

    def draw(self, generator: torch.Generator) -> Tensor:
        """A stacked state from the Gaussian with zero mean and the clip's covariance (section 2.4.1)."""
        deviations, directions = spectrum(self.covariance)
        return directions @ (deviations * normal(generator, deviations.shape, deviations))

    def stack(self, states: Tensor) -> Tensor:
        """The stacked state at the end of `states`. A history shorter than the order is held still before."""
        order = len(self.first_states)
        return torch.cat([states[:1].expand(order, -1), states])[-order:].flip(0).flatten()

    def advance(
        self, state: Tensor, n_steps: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Tensor]:
        """The next states `(n_steps, n)`, and the stacked state after them."""
        noise = normal(generator, (n_steps, self.noise_factor.shape[1]), state)
        stacked = dynamics.rollout(self.transition, state, noise @ self.noise_factor.T)
        return stacked[:, : self.first_states.shape[1]], stacked[-1]
