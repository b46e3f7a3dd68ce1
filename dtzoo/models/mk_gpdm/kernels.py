"""The paper's kernels, built from GPyTorch's, for inputs whose squared length is about 1."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import torch
from torch import Tensor, nn

with warnings.catch_warnings():  # GPyTorch calls a deprecated torch function, which no user can mend.
    warnings.filterwarnings("ignore", ".*torch.jit.script.*")
    from gpytorch import Module as GPyTorchModule
    from gpytorch import kernels
    from gpytorch.constraints import Interval
    from gpytorch.kernels import Kernel

KernelName = Literal["linear", "rbf", "polynomial", "rational_quadratic", "mlp", "matern"]

_DEGREES = {"linear": 1, "polynomial": 2}
_DAMPING = 0.02  # Of each factor xᵀx′.
_LONGEST = 1.5  # About the distance between two unrelated points.


def bounded(start: float = 1.0, low: float = 0.1, high: float = 100.0) -> Interval:
    """The range of a hyperparameter. The prior 1/λ of eq. 7 is improper, so a MAP estimate needs one."""
    return Interval(low, high, initial_value=start)


class MLPKernel(Kernel):
    """The covariance of an infinitely wide perceptron, also called the arcsine kernel.

    k(x, x′) = 2/π · asin(s(x, x′) / √((s(x, x) + 1)(s(x′, x′) + 1))), where s(x, x′) = w xᵀx′ + b.
    """

    def __init__(self) -> None:
        super().__init__()
        for name in ("raw_weight_variance", "raw_bias_variance"):
            self.register_parameter(name, nn.Parameter(torch.zeros(1)))
            self.register_constraint(name, bounded())

    @property
    def variances(self) -> tuple[Tensor, Tensor]:
        """w and b."""
        weight = self.raw_weight_variance_constraint.transform(self.raw_weight_variance)
        return weight, self.raw_bias_variance_constraint.transform(self.raw_bias_variance)

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: Any) -> Tensor:
        weight, bias = self.variances

        def features(x: Tensor) -> Tensor:
            joined = torch.cat([x * weight.sqrt(), bias.sqrt().expand(*x.shape[:-1], 1)], dim=-1)
            return joined * (joined.square().sum(-1, keepdim=True) + 1).rsqrt()

        left, right = features(x1), features(x2)
        return ((left * right).sum(-1) if diag else left @ right.mT).asin() * (2 / math.pi)


class MultiKernel(Kernel):
    """Σ wₗ kₗ(x, x′), eq. 6 without its noise term. A softmax keeps the weights W on the simplex.

    The clip's own steps are explained best by the kernels that grow with x, but those lead a sample that has
    left the clip further away. A `local` kernel damps them, and lets no length scale outgrow the clip. The
    others then take over, and they lead back.
    """

    amplitudes: Tensor

    def __init__(self, names: Sequence[KernelName], local: bool = False) -> None:
        super().__init__()
        self.parts = nn.ModuleDict({name: _make(name, local) for name in names})
        amplitudes = [_DAMPING ** _DEGREES.get(name, 0) if local else 1.0 for name in names]
        self.register_buffer("amplitudes", torch.tensor(amplitudes))
        self.logits = nn.Parameter(torch.zeros(len(names)))

    @property
    def weights(self) -> Tensor:
        return self.logits.softmax(0)

    def terms(self, x1: Tensor, x2: Tensor, diag: bool = False) -> Tensor:
        """Each kₗ before weighting, along a new first axis."""
        return torch.stack([part.forward(x1, x2, diag=diag).to_dense() for part in self.parts.values()])

    def combine(self, terms: Tensor) -> Tensor:
        """The weighted sum of `terms`."""
        return ((self.weights * self.amplitudes) @ terms.flatten(1)).view(terms.shape[1:])

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: Any) -> Tensor:
        return self.combine(self.terms(x1, x2, diag))


def observation_kernel() -> Kernel:
    """θ₁ exp(−θ₂/2 ‖x − x′‖²), eq. 4 without its noise term."""
    return kernels.ScaleKernel(_make("rbf"), outputscale_constraint=bounded())


def prior_loss(module: GPyTorchModule) -> Tensor:
    """Σ ln λ over the hyperparameters in `module`: minus the log of eq. 7.

    The paper's λ for a length scale ℓ is the inverse width 1/ℓ², as in eq. 4.
    """
    logs = [
        constraint.transform(raw).log().sum() * (-2 if name.endswith("lengthscale") else 1)
        for name, raw, constraint in module.named_parameters_and_constraints()
        if constraint is not None
    ]
    return torch.stack(logs).sum()


def _make(name: KernelName, local: bool = False) -> Kernel:
    scale = bounded(high=_LONGEST) if local else bounded()
    match name:
        case "linear":
            return kernels.LinearKernel(variance_constraint=scale)
        case "rbf":
            return kernels.RBFKernel(lengthscale_constraint=scale)
        case "polynomial":
            return kernels.PolynomialKernel(power=2, offset_constraint=scale)
        case "rational_quadratic":
            return kernels.RQKernel(lengthscale_constraint=scale, alpha_constraint=bounded())
        case "mlp":
            return MLPKernel()
        case "matern":
            return kernels.MaternKernel(nu=1.5, lengthscale_constraint=scale)
