"""The Gaussian process that moves the latent point: eqs. 5, 6, 9 and 13–15."""

import functools
import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from dtzoo.models.mk_gpdm.frozen import frozen
from dtzoo.models.mk_gpdm.kernels import KernelName, MultiKernel
from dtzoo.models.mk_gpdm.process import SUPPORT, GaussianProcess, marginal_loss
from dtzoo.ops.dynamics import stack_lags
from dtzoo.ops.neighbors import nearest


class Dynamics(GaussianProcess):
    """x(t) = f(x(t−1), …, x(t−order)) + noise (eq. 1), with a weighted sum of kernels for f.

    Latent points have a squared length of about 1, and kernels a variance of about 1 in each output, so the
    targets are the points times √Q. This only fixes the unit in which the hyperparameters are measured.
    """

    kernel: MultiKernel

    def __init__(self, kernels: Sequence[KernelName], order: int, local: bool = False) -> None:
        super().__init__(MultiKernel(kernels, local))
        self.order = order

    def pairs(self, latents: Tensor) -> tuple[Tensor, Tensor]:
        """The inputs `(N − order, order·Q)` and targets `(N − order, Q)` along a latent path.

        Separate stretches `(S, N, Q)` give the pairs within each.
        """
        targets = latents[..., self.order :, :] * math.sqrt(latents.shape[-1])
        return self._join(latents[..., :-1, :]).flatten(0, -2), targets.flatten(0, -2)

    def loss(self, latents: Tensor) -> Tensor:
        """The third and fourth terms of eq. 11."""
        inputs, targets = self.pairs(latents)
        return marginal_loss(self.covariance(inputs), targets, targets.shape[1])

    def stepper(self, latents: Tensor) -> Callable[[Tensor], tuple[Tensor, Tensor]]:
        """A function from recent points `(order, Q)` to the next one's mean and variance (eqs. 14, 15)."""
        if not len(self.whitener):
            return functools.partial(self._step_nearby, latents[self.order :])
        similarities, noise = frozen(self.kernel, self.inputs), self.noise.variance
        targets = self.whitener @ latents[self.order :]

        def step(recent: Tensor) -> tuple[Tensor, Tensor]:
            joint = similarities(self._join(recent)[0])
            whitened = self.whitener @ joint[:-1]
            unexplained = (joint[-1] - whitened @ whitened).clamp_min(0)
            return whitened @ targets, (unexplained + noise) / latents.shape[1]

        return step

    def _step_nearby(self, targets: Tensor, recent: Tensor) -> tuple[Tensor, Tensor]:
        """A step in a long clip. The point joins its support, so that one factor has all that is needed."""
        point = self._join(recent)
        numbers = nearest(point, self.inputs, SUPPORT)[1][0]
        factor = torch.linalg.cholesky_ex(self.covariance(torch.cat([self.inputs[numbers], point]))).L
        weights = torch.linalg.solve_triangular(factor[:-1, :-1], factor[-1:, :-1], upper=False, left=False)
        return weights[0] @ targets[numbers], factor[-1, -1] ** 2 / targets.shape[1]

    def _join(self, path: Tensor) -> Tensor:
        """[x(t), x(t−1), …] of eq. 9, again of squared length about 1."""
        return stack_lags(path, self.order) / math.sqrt(self.order)
