"""An interpretation of the closed-loop LDS of Yuan et al. (2004), from its abstract."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Share
from dtzoo.modeling.linear_dynamics import Estimator
from dtzoo.modeling.registry import register_model
from dtzoo.models.lds import LDS
from dtzoo.ops.noise import categorical, normal, uniform

_TEMPERATURE = 0.1  # A cut whose squared distance exceeds the best by this share is e times less likely.


class Tracking(NamedTuple):
    stacked: Tensor  # The state of the dynamics.
    position: float  # The frame of the clip that is the reference now.
    remaining: float  # Frames of the clip to follow before the next cut.


@register_model("closed_loop_lds")
class ClosedLoopLDS(LDS):
    """An LDS that feedback pulls toward the clip's own states (after Yuan et al. 2004).

        x(t+1) = (1 − k) (A x(t) + B v(t)) + k r(t+1)

    The reference r plays a stretch of the clip's states, then cuts to another that starts nearby. The
    dynamics carry x smoothly across the cut.

    Args:
        feedback: k. 0 is `lds`, and 1 replays the stretches with hard cuts.
        segment: The mean length of a stretch in frames, shortened for short clips.
        n_states, energy, estimator: As for `lds`.
    """

    references: Tensor
    speed: Tensor

    def __init__(
        self,
        feedback: Share = 0.15,
        segment: Count = 50,
        n_states: Count | None = None,
        energy: Share = 0.99,
        estimator: Estimator = "yule_walker",
    ) -> None:
        super().__init__(n_states, energy, ar_order=1, estimator=estimator, compact=False)
        self.feedback, self.segment = feedback, segment
        self.learns("references", "speed")

    def _fit_dynamics(self, states: Tensor) -> None:
        super()._fit_dynamics(states)
        self.references, self.speed = states.contiguous(), states.new_ones(())

    def _start(self, generator: torch.Generator) -> Tracking:
        return Tracking(self.references[0], 0, self._stretch(generator))

    def _observe(self, history: Tensor) -> Tracking:
        return Tracking(super()._observe(history), -math.inf, 0)

    def _retime(self, speed: float) -> None:
        super()._retime(speed)
        self.speed = self.speed * speed

    def _step(
        self, state: Tracking, n_steps: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Tracking]:
        x, position, remaining = state
        speed, last = float(self.speed), len(self.references) - 1
        gain = 1 - (1 - self.feedback) ** abs(speed)
        noise_factor = self.dynamics.noise_factor
        states = []
        for drive in normal(generator, (n_steps, noise_factor.shape[1]), x) @ noise_factor.T:
            if remaining <= 0 or not 0 <= position + speed <= last:
                remaining = self._stretch(generator)
                position = self._cut(x, position, math.copysign(remaining, speed), generator)
            position, remaining = min(max(position + speed, 0), last), remaining - abs(speed)
            x = torch.addmv(drive, self.dynamics.transition, x).lerp(self._reference(position), gain)
            states.append(x)
        return torch.stack(states), Tracking(x, position, remaining)

    def _stretch(self, generator: torch.Generator | None) -> float:
        mean = min(self.segment, len(self.references) / 3)
        return mean * (0.5 + float(uniform(generator, (), torch.empty(0, device="cpu"))))

    def _cut(self, x: Tensor, position: float, travel: float, generator: torch.Generator | None) -> int:
        """Another frame near the state `x`, from which the clip can play for `travel` frames."""
        frames = torch.arange(len(self.references), device=x.device)
        cost = (self.references - x).square().sum(1) + 1e-30
        cost = torch.where((frames - position).abs() < len(frames) / 20, cost.max(), cost)
        cost = torch.where((frames + travel >= 0) & (frames + travel <= len(frames) - 1), cost, math.inf)
        return int(categorical(generator, -cost / (_TEMPERATURE * cost.min())))

    def _reference(self, position: float) -> Tensor:
        """The clip's state at a fractional frame. A plain blend of unlike states would lose amplitude."""
        before, after = self.references[math.floor(position)], self.references[math.ceil(position)]
        blend = before.lerp(after, position % 1)
        return blend * before.norm().lerp(after.norm(), position % 1) / blend.norm().clamp_min(1e-30)
