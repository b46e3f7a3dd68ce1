"""Algorithm 1 for a long clip, at a cost that does not grow with its length. This is not in the paper."""

import torch
from torch import Tensor, nn

from dtzoo.models.mk_gpdm.dynamics import Dynamics
from dtzoo.models.mk_gpdm.learning import Posterior, first_path
from dtzoo.models.mk_gpdm.observation import Observation
from dtzoo.ops.pca import pca, reciprocal

_STRETCHES, _LENGTH = 20, 16
_AXES = 128  # The principal components by which the other frames follow the landmarks.
_RIDGE = 0.1  # Keeps a component that the landmarks hardly show from moving the other frames far.


def landmarks(n_frames: int) -> Tensor:
    """The frame numbers `(S, L)` of short stretches, spread from a clip's start to its end."""
    starts = torch.linspace(0, n_frames - _LENGTH, _STRETCHES, dtype=torch.float64).round().long()
    return starts[:, None] + torch.arange(_LENGTH)


def leading_components(clip: Tensor, n_states: int) -> tuple[Tensor, Tensor]:
    """The mean frame `(D,)` and the first principal components `(N, r)`, up to the clip's rank."""
    mean, _, components, values = pca(clip.flatten(1), max(_AXES, n_states))
    return mean.clone(), components[:, : max(int(values.count_nonzero()), 1)].contiguous()


class LandmarkPosterior(Posterior):
    """Eq. 11 on the landmarks alone, which are the frames that `observation` has taken.

    Every frame's point moves from where PCA put it by one linear map of its principal `components`. So all
    the frames follow the landmarks, and similar frames stay close.
    """

    start: Tensor
    features: Tensor
    regression: Tensor
    numbers: Tensor

    def __init__(
        self, observation: Observation, dynamics: Dynamics, n_states: int, components: Tensor
    ) -> None:
        super().__init__(observation, dynamics, n_states)
        self.learns("start", "features", "regression", "numbers")
        self.numbers = landmarks(len(components)).to(components.device)
        self.start = first_path(components, n_states)
        self.features = components * reciprocal(components.square().mean(0).sqrt())
        known = self.features[self.numbers.flatten()]
        ridge = _RIDGE * len(known) * torch.eye(known.shape[1], dtype=known.dtype, device=known.device)
        self.regression = torch.linalg.solve(known.T @ known + ridge, known.T)
        self.latents = nn.Parameter(self.start[self.numbers.flatten()])

    def path(self) -> Tensor:
        return self.start[self.numbers] + self.features[self.numbers] @ self._shifts()

    def whole_path(self) -> Tensor:
        return self.start + self.features @ self._shifts()

    def _shifts(self) -> Tensor:
        """The map `(r, Q)` that comes nearest to moving the landmarks to `latents`."""
        return self.regression @ (self.latents - self.start[self.numbers.flatten()])
