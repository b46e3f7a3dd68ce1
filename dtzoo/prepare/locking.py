"""Locking the background to a small fraction of a pixel.

All frames are compared with their mean, so errors do not add up along the clip. A pixel counts by how little
it changes over time: still rocks count, and moving water does not.
"""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.ops.blur import blur
from dtzoo.prepare.warps import TERMS, Warps, centres, powers

_BATCH = 32
_QUIETEST = 0.004  # Of the variance of even detail. No pixel is trusted beyond this.
_SAMPLE = 40  # Pixels whose errors are alike, and so count as one.
# How far tracking is usually off, in shares of the longer side, in the terms of degree 0, 1, 2 and 3.
_USUAL = (0.01, 0.005, 0.0015, 0.0006)


class Scene(NamedTuple):
    """What aligned pictures of even detail have in common. Each field is `(H, W)`."""

    mean: Tensor
    change: Tensor  # The variance over time, averaged over a few pixels.

    @classmethod
    def of(cls, aligned: Tensor) -> "Scene":
        mean = aligned.mean(0)
        squares = sum((batch - mean).square_().sum(0) for batch in aligned.split(_BATCH))
        return cls(mean, mean).with_change(torch.as_tensor(squares) / len(aligned))

    def with_change(self, variance: Tensor) -> "Scene":
        return Scene(self.mean, blur(variance, max(variance.shape) / 100))

    @property
    def unrest(self) -> Tensor:
        """The share of the detail that changes: 0 in a locked background, 1 in spray and in a blank sky."""
        lasting = blur(self.mean.square(), max(self.mean.shape) / 100)
        return (self.change + _QUIETEST) / (self.change + _QUIETEST + lasting)


def align(detail: Tensor, warps: Warps) -> Tensor:
    """What `warps` show of the pictures `detail` `(T, H, W)`."""
    out = torch.empty_like(detail)
    for start in range(0, len(detail), _BATCH):
        times = slice(start, start + _BATCH)
        out[times] = warps.at(times).apply(detail[times, None])[:, 0]
    return out


def lock(detail: Tensor, warps: Warps, rounds: int) -> Warps:
    """Improve `warps` by steps of Gauss-Newton, until the background of `detail` `(T, H, W)` holds still."""
    coefficients, total = warps.coefficients, torch.zeros_like(warps.coefficients)
    for _ in range(rounds):
        aligned = align(detail, Warps(coefficients))
        scene = Scene.of(aligned)
        slopes, weights = _slopes(scene.mean), _weights(scene)
        normal = ((slopes * weights).double() @ slopes.T.double()).cpu()
        pull = (aligned.sub_(scene.mean).flatten(1) @ (slopes * weights).T).double().cpu()
        del aligned
        prior = _prior(detail.shape[1], detail.shape[2])
        step = -torch.linalg.solve(normal + prior.diag(), (pull + prior * total.flatten(1)).T).T
        step = step.reshape(total.shape)
        # The step is in the picture, and each frame shows the picture turned and scaled.
        linear = Warps(coefficients).linear
        coefficients, total = coefficients + torch.einsum("tab,tbij->taij", linear, step), total + step
    return Warps(coefficients)


def _slopes(mean: Tensor) -> Tensor:
    """How `(coefficients, pixels)` each pixel changes with each coefficient of a map."""
    height, width = mean.shape
    down, across = torch.gradient(mean)
    terms = torch.einsum("hi,wj->ijhw", powers(centres(height, mean)), powers(centres(width, mean)))
    return (
        (torch.stack([across * width / 2, down * height / 2])[:, None, None] * terms).flatten(3).flatten(0, 2)
    )


def _weights(scene: Scene) -> Tensor:
    """One ÷ the variance for the calmest pixels, and much less than that for the others."""
    unrest = scene.unrest.flatten()
    trust = (unrest.quantile(0.1) / unrest).clamp_max(1) * (1 - unrest) ** 2
    return trust / (scene.change.flatten() + _QUIETEST) / _SAMPLE


def _prior(height: int, width: int) -> Tensor:
    """The precision of each coefficient before any picture is seen."""
    degrees = torch.arange(TERMS, device="cpu")[:, None] + torch.arange(TERMS, device="cpu")
    usual = torch.tensor([*_USUAL, 1e-6, 1e-6, 1e-6], dtype=torch.float64, device="cpu")[degrees]
    return torch.stack([2 * usual * max(height, width) / side for side in (width, height)]).flatten() ** -2


def locked_run(detail: Tensor, warps: Warps) -> slice:
    """The longest run of frames that `warps` did lock. A cut or a jolt throws the others off."""
    aligned = align(detail, warps)
    scene = Scene.of(aligned)
    likeness = (aligned.flatten(1) @ (scene.mean.flatten() * _weights(scene))).cpu()
    breaks = F.pad(likeness < likeness.median() / 3, (1, 1), value=True).nonzero()[:, 0]
    longest = int(breaks.diff().argmax())
    return slice(int(breaks[longest]), int(breaks[longest + 1]) - 1)
