"""The learned multi-kernel as plain arithmetic.

A rollout asks for one point at a time, and then GPyTorch's checks and constraints cost several times what its
arithmetic does. Every kernel here is a function of inner products, so one product serves them all.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from dtzoo.models.mk_gpdm.kernels import Kernel, MultiKernel

# From xᵀxᵢ, ‖xᵢ‖² and ‖x − xᵢ‖², each with x itself as its last entry, to k(x, xᵢ).
Formula = Callable[[Tensor, Tensor, Tensor], Tensor]


def frozen(kernel: MultiKernel, inputs: Tensor) -> Callable[[Tensor], Tensor]:
    """A function from a point x `(Q,)` to k(x, xᵢ) for each of `inputs` `(N, Q)`, followed by k(x, x)."""
    formulas = [_formula(name, part) for name, part in kernel.parts.items()]
    weights, input_norms = kernel.weights * kernel.amplitudes, inputs.square().sum(1)

    def similarities(point: Tensor) -> Tensor:
        norm = (point @ point)[None]
        products, norms = torch.cat([inputs @ point, norm]), torch.cat([input_norms, norm])
        apart = (norms + norm).sub_(products, alpha=2).clamp_min_(0)
        return weights @ torch.stack([formula(products, norms, apart) for formula in formulas])

    return similarities


def _formula(name: str, part: Kernel) -> Formula:
    match name:
        case "linear":
            variance = part.variance.view(())
            return lambda products, norms, apart: variance * products
        case "polynomial":
            offset = part.offset
            return lambda products, norms, apart: (products + offset).square()
        case "mlp":
            weight, bias = part.variances

            def arcsine(products: Tensor, norms: Tensor, apart: Tensor) -> Tensor:
                scales = torch.addcmul(bias + 1, weight, norms).rsqrt()
                return (torch.addcmul(bias, weight, products) * scales * scales[-1]).asin() * (2 / math.pi)

            return arcsine
    rate = part.lengthscale.view(()) ** -2
    match name:
        case "rbf":
            return lambda products, norms, apart: (apart * rate / -2).exp()
        case "rational_quadratic":
            alpha = part.alpha
            return lambda products, norms, apart: (1 + apart * rate / (2 * alpha)) ** -alpha
        case _:  # Matérn 3/2.
            return lambda products, norms, apart: (1 + (r := (3 * rate * apart).sqrt())) / r.exp()
