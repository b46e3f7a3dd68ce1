"""The maps between frames and global coordinates, through the components of the mixture."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.modeling.basis import Basis
from dtzoo.models.manifold.alignment import stack_local
from dtzoo.models.manifold.mixture import Mixture
from dtzoo.ops.pca import reciprocal, spectrum
from dtzoo.ops.pixels import energies, mean_and_mixtures

_BLUR = 0.1  # In steps. Finer detail of the coordinates is not decoded, or noise in it would be amplified.
_MAX_GAIN = 2
_NEGLIGIBLE = 1e-30


class Atlas(Basis):
    """Frames y ↔ local coordinates z in each component ↔ global coordinates g.

    Attributes:
        basis: Its rows `(m, D)` span all the components.
        priors, means, axes, variances, noise: The `Mixture`, in that basis.
        alignment: L, the affine maps from z to g, stacked as `(K·(q + 1), n)`.
        inverses: The affine maps `(K, n + 1, q)` from g back to z.
        centres, whiteners, log_weights: The Gaussian that each component forms in g, and its weight.
        unit: What `fit_unit` learns, or empty.
        confined: Not empty if the mixture knows only the part of a frame that lies in the basis.
    """

    priors: Tensor
    means: Tensor
    axes: Tensor
    variances: Tensor
    noise: Tensor
    alignment: Tensor
    inverses: Tensor
    centres: Tensor
    whiteners: Tensor
    log_weights: Tensor
    unit: Tensor
    confined: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns(*Mixture._fields)
        self.learns("alignment", "inverses", "centres", "whiteners", "log_weights", "unit")
        self.learns_optional("confined")

    def fit_encoder(self, rows: Tensor, points: Tensor, mixture: Mixture, alignment: Tensor) -> None:
        """Take on a `mixture` of the principal coordinates `points` of the flattened frames `rows`."""
        vectors = torch.cat([F.normalize(mixture.means, dim=1), mixture.axes.flatten(0, 1)])
        values, directions = spectrum(vectors.T @ vectors)
        span = directions[:, : max(int((values > 0).sum()), 1)]
        self.take(*mean_and_mixtures((points * reciprocal(points.square().sum(0)) @ span).T, rows))
        self.priors, means, axes, self.variances, self.noise = mixture
        self.means, self.axes, self.alignment = means @ span, axes @ span, alignment
        self.confined = alignment.new_empty(0)

    def adopt_encoder(self, mean: Tensor, basis: Tensor, mixture: Mixture, alignment: Tensor) -> None:
        """Take on a `mixture` of the coordinates in a `basis` that holds only most of each frame."""
        self.take(mean, basis)
        self.priors, self.means, self.axes, self.variances, self.noise = mixture
        self.alignment, self.confined = alignment, alignment.new_ones(1)

    def fit_decoder(self, coordinates: Tensor, local: Tensor, owned: Tensor, shown: Tensor) -> None:
        """Learn which component `owned` which `coordinates`, and to decode all that it may have `shown`.

        A component's block of L is seldom square and never well conditioned, so its inverse is the expected z
        given g, which is a ridge regression.
        """
        n, self.unit = coordinates.shape[1], coordinates.new_empty(0)
        blur = _BLUR**2 / n * torch.eye(n, dtype=coordinates.dtype, device=coordinates.device)

        centres, covariances, crossed = _moments(coordinates, shown, local)
        slopes = torch.linalg.solve(covariances + blur, crossed)
        self.inverses = torch.cat([slopes, -centres[:, None] @ slopes], 1)

        self.centres, covariances, _ = _moments(coordinates, owned, local)
        factors = torch.linalg.cholesky(covariances + n * blur)
        self.whiteners = torch.linalg.inv(factors).mT.contiguous()
        self.log_weights = owned.mean(0).log() - factors.diagonal(dim1=1, dim2=2).log().sum(1)

    def encode(self, frames: Tensor) -> Tensor:
        """The global coordinates `(N, n)` of `frames`."""
        rows, mixture = frames.flatten(1), Mixture(*(getattr(self, name) for name in Mixture._fields))
        points, norms = self.to_points(rows), None if len(self.confined) else energies(rows, self.mean)
        responsibilities = mixture.log_joint(points, math.prod(self.mean.shape), norms).softmax(1)
        return stack_local(mixture.local(points), responsibilities) @ self.alignment

    def most_probable(self, coordinates: Tensor) -> Tensor:
        """For each of `coordinates`, the component with the largest p(k | g), as one-hot `(N, K)`."""
        distances = ((coordinates - self.centres[:, None]) @ self.whiteners).square().sum(2)
        return F.one_hot((self.log_weights - distances.T / 2).argmax(1), len(distances)).to(coordinates)

    def fit_unit(self, coordinates: Tensor) -> None:
        """Learn how far from the mean the frames at isometric `coordinates` lie, for each unit of g."""
        points = self._points(coordinates, self.most_probable(coordinates))
        self.unit = points.norm() * reciprocal(coordinates.norm())

    def decode(
        self, coordinates: Tensor, shares: Tensor, dtype: torch.dtype | None = None, restore: bool = False
    ) -> Tensor:
        """Flattened frames, in each of which the components have the given `shares` `(N, K)`.

        A point between components is only partly in each, so its frame is dull. With `restore` it gets back
        the contrast that its coordinates have.
        """
        points = self._points(coordinates, shares)
        if restore and self.unit.numel():
            gains = self.unit * coordinates.norm(dim=1) * reciprocal(points.norm(dim=1))
            points = points * gains.clamp(1, _MAX_GAIN)[:, None]
        return self.to_frames(points, dtype)

    def _points(self, coordinates: Tensor, shares: Tensor) -> Tensor:
        points = F.pad(coordinates, (0, 1), value=1.0) @ self.inverses @ self.axes + self.means[:, None]
        return (shares.T[..., None] * points).sum(0)


def _moments(coordinates: Tensor, responsibilities: Tensor, local: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """For each component: the mean of g, its covariance, and its covariance `(K, n, q)` with `local` z."""
    shares = (responsibilities / responsibilities.sum(0)).T
    centres, covariances, crossed = shares @ coordinates, [], []
    for weights, centre, own in zip(shares, centres, local, strict=True):
        members = (weights > _NEGLIGIBLE).nonzero()[:, 0]
        deviations = coordinates[members] - centre
        weighted = deviations.T * weights[members]
        covariances.append(weighted @ deviations)
        crossed.append(weighted @ own[members])
    return centres, torch.stack(covariances), torch.stack(crossed)
