"""The map from latent points to frames: the Gaussian process latent variable model of eqs. 3 and 4."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.base.devices import allocate, duplicate
from dtzoo.base.frames import to_float
from dtzoo.models.mk_gpdm.kernels import observation_kernel
from dtzoo.models.mk_gpdm.process import GaussianProcess, marginal_loss
from dtzoo.ops.neighbors import distances_between, smallest
from dtzoo.ops.pca import reciprocal, spectrum
from dtzoo.ops.pixels import column_blocks, energies, gram, gram_precision, mix, project, squared_distances

_NEIGHBOURS = 8  # Training frames among which a new frame is placed.
_BLEND = 0.25  # Residuals fade into each other over this share of a mean squared latent step.
_MAX_GAIN = 2


class Observation(GaussianProcess):
    """y = g(x) + noise (eq. 2). Its predictions are mixtures of the training frames, so it keeps them.

    Attributes:
        frames: The clip `(N, D)`, in its own dtype.
        components: All its principal components `(N, r)`. They have the row products Y Yᵀ of the
            mean-removed frames, and so stand in for them while learning. A long clip has the leading ones.
        mean: The mean frame `(D,)` of a long clip, or else empty.
    """

    frames: Tensor
    components: Tensor
    mean: Tensor

    def __init__(self) -> None:
        super().__init__(observation_kernel())
        self.learns("frames", "components")
        self.learns_optional("mean")

    def take(self, clip: Tensor, n_states: int) -> None:
        """Keep `clip`, in the only pass over its pixels. What `n_states` components miss starts as noise."""
        self.frames = duplicate(clip.flatten(1))
        values, vectors = spectrum(gram(self.frames), gram_precision(self.frames))
        rank = max(int(values.count_nonzero()), 1)
        self.components = (vectors * values)[:, :rank].contiguous()
        self.noise.start_at(values[n_states:].square().sum() * reciprocal(values.square().sum()))

    def extend(self, clip: Tensor, mean: Tensor, components: Tensor) -> None:
        """Keep all of a long `clip`, in place of the frames from which the hyperparameters were learned."""
        self.frames = self.frames.new_empty(0)  # So that both are never in memory.
        self.frames, self.mean, self.components = duplicate(clip.flatten(1)), mean, components

    def loss(self, latents: Tensor) -> Tensor:
        """The first two terms of eq. 11, for frames scaled to a mean variance of 1."""
        scale = math.sqrt(self.frames.numel()) * reciprocal(self.components.norm())
        return marginal_loss(self.covariance(latents), self.components * scale, self.frames.shape[1])

    def decode(self, points: Tensor, dtype: torch.dtype, residuals: bool, restore: bool = False) -> Tensor:
        """The frames μ_Y(x) `(M, D)` at `points`.

        With `residuals`, what μ_Y misses of the nearest training frames stands in for the noise of eq. 2.
        Away from the training path μ_Y fades to the mean frame. `restore` scales it up by the variance that
        the process is unsure of there, and blends the residuals of more frames.
        """
        numbers, inputs, whitener = self.support(points)
        points = points[:, None] if inputs.ndim == 3 else points
        whitened = self.kernel.forward(points, inputs) @ whitener.mT
        weights = whitened @ whitener
        if residuals:  # The training residuals are Y − μ_Y(X) = θ₃ K⁻¹ Y.
            nearness = self._nearness(distances_between(points, inputs), restore)
            weights = weights + self.noise.variance * nearness @ whitener.mT @ whitener
        if restore:
            weights = weights * self._gains(whitened, weights @ self.components[numbers])
        if isinstance(numbers, Tensor):
            return self._mix_some(weights[:, 0], numbers, dtype)
        # The process models deviations from the mean frame, which is itself a mixture of the frames.
        weights = weights + (1 - weights.sum(1, keepdim=True)) / len(self.frames)
        return mix(weights, self.frames, dtype=dtype)

    def encode(self, frames: Tensor) -> Tensor:
        """Latent points for `frames`, mixed with the weights that best rebuild each from its neighbours.

        A training frame gets its own latent point.
        """
        rows = frames.flatten(1)
        mean = mix(self.inputs.new_full((1, len(self.frames)), 1 / len(self.frames)), self.frames)[0]
        products = project(rows, self.frames, mean)
        products = products - products.mean(1, keepdim=True)
        distances = energies(rows, mean)[:, None] - 2 * products + energies(self.frames, mean)
        distances, nearest = smallest(distances.clamp_min(0), _NEIGHBOURS)
        between = squared_distances(gram(self.frames[nearest]))
        offsets = (distances[:, :, None] + distances[:, None] - between) / 2  # (yᵢ − y)ᵀ(yⱼ − y)
        ridge = 0.1 * distances[:, :1] + 1e-4 * distances[:, -1:]
        ridge = torch.where(ridge > 0, ridge, 1.0).expand_as(distances)
        weights = torch.linalg.solve(offsets + ridge.diag_embed(), torch.ones_like(distances)[..., None])
        return (weights * self.inputs[nearest]).sum(1) / weights.sum(1)

    def _mix_some(self, weights: Tensor, numbers: Tensor, dtype: torch.dtype) -> Tensor:
        """The mean frame plus `weights` `(M, n)` of the deviations of the frames with `numbers` `(M, n)`.

        Successive points share most of their support, so few of a long clip's frames are read.
        """
        used, places = numbers.unique(return_inverse=True)
        weights = weights.new_zeros((len(weights), len(used))).scatter_(1, places, weights)
        out = allocate((len(weights), self.frames.shape[1]), dtype, self.frames.device)
        for columns in column_blocks(self.frames[: len(used)]):
            mean = self.mean[columns]
            deviations = to_float(self.frames[:, columns].index_select(0, used), mean.dtype).sub_(mean)
            out[:, columns] = mix(weights, deviations, mean, dtype)
        return out

    def _gains(self, whitened: Tensor, shown: Tensor) -> Tensor:
        """The RMS deviation of a frame drawn at each point ÷ that of the components `shown` there."""
        explained = whitened.square().sum(-1, keepdim=True)
        unsure = (self.kernel.outputscale - explained) * self.components.square().sum(1).mean()
        return (1 + unsure * reciprocal(shown.square().sum(-1, keepdim=True))).clamp(1, _MAX_GAIN**2).sqrt()

    def _nearness(self, distances: Tensor, widen: bool) -> Tensor:
        """Eq. 4's Kronecker delta, softened. Unit length keeps the variance of what it blends."""
        step = self.inputs.diff(dim=0).square().sum(1).mean()
        width = _BLEND * (step + widen * distances.amin(-1, keepdim=True))
        return F.normalize((-distances * reciprocal(width)).softmax(-1), dim=-1)
