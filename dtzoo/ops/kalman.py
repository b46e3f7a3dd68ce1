"""Coding states as quantised Kalman innovations, as section 2.4.2 of Doretto (2002) proposes."""

from collections.abc import Callable

import torch
from torch import Tensor


class InnovationCoder:
    """The Kalman filter of x(t+1) = A x(t) + B v(t), observed through its first n entries.

    Encoder and decoder run the same filter on the same quantised innovations, so errors never add up: each
    decoded coordinate is within `step` / 2. That rounding is the filter's observation noise.

    Args:
        transition: A.
        noise_factor: B.
        covariance: The covariance of x before the first observation.
        step: The quantiser's step.
    """

    def __init__(self, transition: Tensor, noise_factor: Tensor, covariance: Tensor, step: float) -> None:
        self.transition, self.covariance, self.step = transition, covariance, step
        self.noise = noise_factor @ noise_factor.T

    def encode(self, states: Tensor) -> Tensor:
        """The innovations `(T, n)` of `states`, as whole numbers of steps."""
        return self._filter(states.shape, lambda t, guess: ((states[t] - guess) / self.step).round())[0]

    def decode(self, innovations: Tensor) -> Tensor:
        """The states `(T, n)` behind what `encode` returned."""
        return self._filter(innovations.shape, lambda t, guess: innovations[t])[1]

    def _filter(
        self, shape: torch.Size, innovation: Callable[[int, Tensor], Tensor]
    ) -> tuple[Tensor, Tensor]:
        n_frames, n = shape
        state, covariance = self.covariance.new_zeros(len(self.covariance)), self.covariance
        rounding = torch.eye(n, dtype=state.dtype, device=state.device) * self.step**2 / 12
        innovations, states = [], []
        for t in range(n_frames):
            innovations.append(innovation(t, state[:n]))
            states.append(state[:n] + innovations[-1] * self.step)
            gain = torch.linalg.solve_ex(covariance[:n, :n] + rounding, covariance[:n]).result.T
            state = self.transition @ (state + gain @ innovations[-1] * self.step)
            covariance = self.transition @ (covariance - gain @ covariance[:n]) @ self.transition.T
            covariance = (covariance + covariance.T) / 2 + self.noise
        return torch.stack(innovations), torch.stack(states)
