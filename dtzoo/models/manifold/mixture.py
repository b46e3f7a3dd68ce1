"""A mixture of probabilistic PCA, by the EM algorithm of Tipping and Bishop (1999).

Frames enter as centred `points` `(N, r)`: their coordinates in an orthonormal basis of their span. All means
and axes lie in that span, so this is exactly the EM on D pixels, and D only counts the directions of noise.
"""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.modeling.monitor import Monitor
from dtzoo.ops.clusters import assign, kmeans
from dtzoo.ops.pca import leading_signs, reciprocal, spectrum

_NOISE_FLOOR = 1e-6  # Of the mean variance. A component that fits exactly would have no bounded likelihood.
_NEGLIGIBLE = 1e-12
_TOLERANCE = 1e-6  # EM has converged when no responsibility changes by more.
_LLOYD_STEPS = 9


class Mixture(NamedTuple):
    """K Gaussians, each with `variances` along its q `axes` and `noise` in every other direction."""

    priors: Tensor  # (K,)
    means: Tensor  # (K, r)
    axes: Tensor  # (K, q, r): orthonormal rows, or zero rows where a component has no more rank.
    variances: Tensor  # (K, q)
    noise: Tensor  # (K,): σ².

    def local(self, points: Tensor) -> Tensor:
        """The coordinates z `(K, N, q)` of `points` in each component."""
        return points @ self.axes.mT - self.means[:, None] @ self.axes.mT

    def log_joint(self, points: Tensor, n_values: int, norms: Tensor | None = None) -> Tensor:
        """log p(y, k) as `(N, K)`, in `n_values` dimensions. Frames that leave the span give their ‖y‖²."""
        norms = points.square().sum(1) if norms is None else norms
        squares = self.local(points).square()
        distances = norms - 2 * self.means @ points.T + self.means.square().sum(1, keepdim=True)
        outside = (distances - squares.sum(2)).clamp_min(0) / self.noise[:, None]
        inside = (squares / self.variances[:, None]).sum(2)
        volumes = self.variances.log().sum(1) + (n_values - self.axes.shape[1]) * self.noise.log()
        return self.priors.log() - ((inside + outside).T + volumes + n_values * math.log(2 * math.pi)) / 2


def cluster(points: Tensor, n_clusters: int) -> Tensor:
    """One-hot responsibilities `(N, K)` by k-means, from equal slabs across the first coordinate.

    Clusters that end up empty are dropped.
    """
    slabs = points[:, 0].argsort(stable=True).argsort() * n_clusters // len(points)
    members = _occupied(F.one_hot(slabs, n_clusters).to(points))
    centres = kmeans(points, (members / members.sum(0)).T @ points, _LLOYD_STEPS)
    return _occupied(F.one_hot(assign(points, centres), n_clusters).to(points))


def fit_mixture(
    points: Tensor, responsibilities: Tensor, n_axes: int, n_values: int, iterations: int, monitor: Monitor
) -> tuple[Mixture, Tensor, Tensor]:
    """EM from initial `responsibilities`: the mixture, its responsibilities, and each log-likelihood."""
    likelihoods = []
    for _ in monitor.track("EM", range(iterations)):
        before = _occupied(responsibilities)
        mixture = maximise(points, before, n_axes, n_values)
        joint = mixture.log_joint(points, n_values)
        responsibilities = joint.softmax(1)
        likelihoods.append(joint.logsumexp(1).sum())
        if (responsibilities - before).abs().max() < _TOLERANCE:
            break
    occupied = responsibilities.sum(0) > _NEGLIGIBLE
    return (
        Mixture(*(part[occupied] for part in mixture)),
        _occupied(responsibilities),
        torch.stack(likelihoods),
    )


def maximise(points: Tensor, responsibilities: Tensor, n_axes: int, n_values: int) -> Mixture:
    """The M step: a PCA of the `points` under each column of `responsibilities`."""
    floor = (_NOISE_FLOOR * points.square().sum(1).mean() / n_values).clamp_min(1e-100)
    parts = [weighted_pca(points, weights, n_axes) for weights in responsibilities.T]
    means, axes, variances = (
        torch.stack(values) for values in zip(*((m, a, v[:n_axes]) for m, a, v in parts), strict=True)
    )
    left_over = torch.stack([values[n_axes:].sum() for _, _, values in parts])
    noise = (left_over / max(n_values - n_axes, 1)).maximum(floor)
    priors = responsibilities.sum(0) / responsibilities.sum()
    return Mixture(priors, means, axes, variances.maximum(noise[:, None]), noise)


def weighted_pca(points: Tensor, weights: Tensor, n_axes: int) -> tuple[Tensor, Tensor, Tensor]:
    """The mean `(r,)`, the leading axes `(n_axes, r)`, and all r variances."""
    weights = weights / weights.sum()
    mean, members = weights @ points, weights > _NEGLIGIBLE
    rows = (points[members] - mean) * weights[members, None].sqrt()
    if len(rows) < rows.shape[1]:
        deviations, vectors = spectrum(rows @ rows.T)
        axes = rows.T @ (vectors * reciprocal(deviations))[:, :n_axes]
    else:
        deviations, vectors = spectrum(rows.T @ rows)
        axes = (vectors * (deviations > 0))[:, :n_axes]
    axes = F.pad(axes * leading_signs(axes), (0, n_axes - axes.shape[1]))
    return mean, axes.T, F.pad(deviations.square(), (0, len(mean) - len(deviations)))


def _occupied(responsibilities: Tensor) -> Tensor:
    return responsibilities[:, responsibilities.sum(0) > _NEGLIGIBLE]
