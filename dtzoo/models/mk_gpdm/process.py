"""Gaussian process regression in which all outputs share one kernel.

It is exact for a short clip. In a long one, each prediction rests on the training inputs nearest to it.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from dtzoo.modeling.learned import Learned
from dtzoo.models.mk_gpdm.kernels import GPyTorchModule, Kernel, bounded
from dtzoo.ops.neighbors import nearest
from dtzoo.ops.pca import ALL_PAIRS

SUPPORT = 128  # The training inputs behind one prediction, in a long clip.
JITTER = 1e-9  # Added to a kernel matrix's diagonal, as a share of it: far above float64 rounding.
_NOISE_FLOOR = 1e-4  # Of a signal whose variance is about 1.


class Noise(GPyTorchModule):
    """The Kronecker delta's term: θ₃ in eq. 4 and w_δ in eq. 6."""

    def __init__(self) -> None:
        super().__init__()
        self.register_parameter("raw_variance", nn.Parameter(torch.zeros(())))
        self.register_constraint("raw_variance", bounded(start=0.05, low=_NOISE_FLOOR))

    @property
    def variance(self) -> Tensor:
        return self.raw_variance_constraint.transform(self.raw_variance)

    def start_at(self, variance: Tensor) -> None:
        """Take on `variance`, but stay clear of the floor, where the gradient vanishes."""
        inside = variance.clamp_min(3 * _NOISE_FLOOR)
        self.raw_variance.copy_(self.raw_variance_constraint.inverse_transform(inside))

    def forward(self, covariance: Tensor) -> Tensor:
        """`covariance` plus noise and jitter. Duplicate frames get separate noise, so this is invertible."""
        return covariance + (self.variance + JITTER * covariance.diagonal(dim1=-2, dim2=-1)).diag_embed()


class Support(NamedTuple):
    """The training inputs on which predictions at M points rest. A short clip's have no leading M."""

    numbers: Tensor | slice  # (M, n)
    inputs: Tensor  # (M, n, Q)
    whitener: Tensor  # (M, n, n)


class GaussianProcess(Learned):
    """A kernel with noise, and after `condition`, the posterior at new inputs.

    Attributes:
        inputs: The training inputs `(N, Q)`.
        whitener: L⁻¹ `(N, N)`, where L Lᵀ = K is their kernel matrix with its noise. Empty for a long clip.
    """

    inputs: Tensor
    whitener: Tensor

    def __init__(self, kernel: Kernel) -> None:
        super().__init__()
        self.kernel, self.noise = kernel.double(), Noise().double()
        self.learns("inputs", "whitener")

    def covariance(self, inputs: Tensor) -> Tensor:
        """K `(N, N)`. Going straight to `forward` skips GPyTorch's lazy tensors and its global settings."""
        return self.noise.forward(self.kernel.forward(inputs, inputs))

    def condition(self, inputs: Tensor) -> None:
        """Take `inputs` as the training inputs."""
        self.inputs = inputs.clone()
        self.whitener = self._whiten(inputs) if len(inputs) <= ALL_PAIRS else inputs.new_empty(0)

    def support(self, points: Tensor) -> Support:
        """What the predictions at `points` `(M, Q)` rest on."""
        if len(self.whitener):
            return Support(slice(None), self.inputs, self.whitener)
        numbers = nearest(points, self.inputs, SUPPORT)[1]
        inputs = self.inputs[numbers]
        return Support(numbers, inputs, self._whiten(inputs))

    def _whiten(self, inputs: Tensor) -> Tensor:
        factor = torch.linalg.cholesky_ex(self.covariance(inputs)).L
        identity = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
        return torch.linalg.solve_triangular(factor, identity, upper=False).contiguous()


def marginal_loss(covariance: Tensor, targets: Tensor, n_outputs: int) -> Tensor:
    """D/2 ln|K| + ½ tr(K⁻¹ Y Yᵀ): minus the log of eqs. 3 and 5, less a constant.

    Y `(N, D)` enters only as Y Yᵀ, so `targets` may be any `(N, r)` matrix with the same row products.
    """
    return _MarginalLoss.apply(covariance, targets, n_outputs)


class _MarginalLoss(torch.autograd.Function):
    """The gradients are eqs. 17–19, which cost a third of differentiating through the Cholesky factor."""

    @staticmethod
    def forward(ctx: Any, covariance: Tensor, targets: Tensor, n_outputs: int) -> Tensor:
        # With noise and jitter K is positive definite. Not checking spares a GPU one synchronisation.
        factor = torch.linalg.cholesky_ex(covariance).L
        solved = torch.cholesky_solve(targets, factor)
        ctx.save_for_backward(factor, solved)
        ctx.n_outputs = n_outputs
        return n_outputs * factor.diagonal().log().sum() + (targets * solved).sum() / 2

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor, None]:
        factor, solved = ctx.saved_tensors
        by_covariance = (ctx.n_outputs * torch.cholesky_inverse(factor) - solved @ solved.T) / 2
        return upstream * by_covariance, upstream * solved, None
