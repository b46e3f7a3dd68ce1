"""The kernel dynamic texture of Chan and Vasconcelos (2007)."""

import torch
from torch import Tensor

from dtzoo.base.checks import Count, Positive, Share
from dtzoo.modeling.frame_bank import FrameBank
from dtzoo.modeling.linear import LinearModel
from dtzoo.modeling.linear_dynamics import Estimator, LinearDynamics
from dtzoo.modeling.registry import register_model
from dtzoo.modeling.subspace import choose_order
from dtzoo.ops.noise import seeded
from dtzoo.ops.pca import ALL_PAIRS, reciprocal, spectrum
from dtzoo.ops.pixels import double_centre

_WIDTH_IN_MEDIANS = 4
_PRE_IMAGE_STEPS = 8
_LANDMARKS = 320


@register_model("kernel_dt")
class KernelDT(LinearModel):
    """Linear dynamics on Gaussian kernel principal components (Chan and Vasconcelos 2007).

    A state is a point Σ γᵢ φ(yᵢ) in feature space. Its frame is the pre-image z, found by the fixed-point
    iteration z ← Σ γᵢ k(z, yᵢ) yᵢ / Σ γᵢ k(z, yᵢ), which runs on mixture weights rather than pixels.

    In a long clip the yᵢ are landmarks, a few hundred frames drawn at random (Nyström's method). The dynamics
    are still learned from every frame.

    Args:
        width: Of the kernel exp(−‖a − b‖² / width). By default, four median squared distances.
        n_states, energy, estimator: As for `lds`.
    """

    coefficients: Tensor
    kernel_means: Tensor

    def __init__(
        self,
        width: Positive | None = None,
        n_states: Count | None = None,
        energy: Share = 0.99,
        estimator: Estimator = "yule_walker",
    ) -> None:
        super().__init__(LinearDynamics(estimator=estimator))
        self.width, self.n_states, self.energy = width, n_states, energy
        self.bank = FrameBank()
        self.learns("coefficients", "kernel_means")

    def _fit_states(self, clip: Tensor) -> Tensor:
        if len(clip) <= ALL_PAIRS:
            return self._fit_components(clip)
        drawn = torch.randperm(len(clip), generator=seeded(self.fit_seed))[:_LANDMARKS]
        self._fit_components(clip[drawn.sort().values])
        return self._to_states(clip)

    def _fit_components(self, clip: Tensor) -> Tensor:
        self.bank.fit(clip, self.width, _WIDTH_IN_MEDIANS)
        kernel = self.bank.kernel_among()
        values, vectors = spectrum(double_centre(kernel), precision=1e-7)
        n = choose_order(values, (len(clip), len(clip)), self.n_states, self.energy)
        self.coefficients, self.kernel_means = vectors[:, :n] * reciprocal(values[:n]), kernel.mean(0)
        return vectors[:, :n] * values[:n]

    def _to_states(self, frames: Tensor) -> Tensor:
        # The coefficients of each component sum to zero, which does the rest of the centring.
        return (self.bank.kernel_of_frames(frames) - self.kernel_means) @ self.coefficients

    def _to_frames(self, states: Tensor, dtype: torch.dtype) -> Tensor:
        expansion = weights = states @ self.coefficients.T + 1 / len(self.coefficients)
        for _ in range(_PRE_IMAGE_STEPS):
            terms = expansion * self.bank.kernel_of_mixtures(weights)
            total = terms.sum(1, keepdim=True)
            # Far from every frame the terms cancel or vanish, and the iteration would throw z away.
            weights = torch.where(total > 0.1, terms / total, weights)
        return self.bank.mix(weights, dtype)
