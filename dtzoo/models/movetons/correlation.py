"""The energy that each atom would remove from a canvas.

The atoms of one scale are much alike. Some twenty images span all 625 that are tried around a peak, and a few
profiles span all their rows. Unless it is `exact`, a bank uses those, at a fraction of the cost.
"""

import functools
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.models.movetons.canvas import RADII, Canvas, batches, runs
from dtzoo.models.movetons.dictionary import SCALES, Atoms, atoms

TILE = 16
STRIDES = (1, 1, 1, 2, 2, 2, 4, 4)  # Of the survey, at each scale. Wide atoms correlate smoothly.
_SHIFTS = (-0.4, -0.2, 0.0, 0.2, 0.4)  # In strides: the sub-pixel places that are tried around a peak.
_RANK, _PROFILES = 20, 3
_SURVEYED = 3.6  # The survey cuts an atom off this many scales from its centre.


class Bank(NamedTuple):
    """The atoms of one scale, at each shift.

    Attributes:
        images: `(A, K²)`, of unit norm.
        choosing: Matrices whose product is `images` transposed, or close to it.
        ranking: The same, for as few of the shifts as it takes to rank peaks.
        across: `(P, places, side)`: each profile, at each surveyed place in a row of a tile with its rim.
        down: `(shapes, rows × P)`: how much of each profile is in each row of the shapes that are surveyed.
    """

    radius: int
    stride: int
    images: Tensor
    choosing: list[Tensor]
    ranking: list[Tensor]
    across: Tensor
    down: Tensor

    def energies(self, windows: Tensor) -> Tensor:
        """What each atom would remove `(N, A)` from `windows` `(C, N, K²)`."""
        return _energies(windows, self.choosing)

    def best(self, canvas: Canvas, centre: Tensor, channels: int) -> Tensor:
        """What the best atom would remove `(N,)` at each `centre`."""
        each = len(self.ranking[0]) + self.ranking[-1].shape[1]
        found = [
            _energies(canvas.read(centre[some], self.radius, channels), self.ranking).amax(1)
            for some in batches(slice(len(centre)), each, centre.device)
        ]
        return found[0] if len(found) == 1 else torch.cat(found)

    def survey(self, canvas: Canvas, corner: Tensor, channels: int) -> Tensor:
        """Roughly the same, `(N, n, n)`, at every `stride` pixels of the tile at each `corner`."""
        places, side = TILE // self.stride, self.across.shape[2]
        reach, last = (side - TILE) // 2, canvas.padded[0].numel() - side
        rows = (torch.arange(side, device=corner.device)[:, None] - reach) * canvas.columns - reach
        found = []
        for some in batches(slice(len(corner)), side * TILE * len(self.across), corner.device):
            # The last tiles may overhang the canvas, but only where they overhang the frame too.
            starts = (rows + corner[some]).clamp_max_(last)
            squares = [
                self._responses(runs(plane, starts, side)).square_() for plane in canvas.padded[:channels]
            ]
            found.append(sum(squares[1:], squares[0]).amax(1).view(places, places, -1).permute(2, 0, 1))
        return torch.cat(found)

    def _responses(self, tiles: Tensor) -> Tensor:
        """The correlations `(y, shapes, x × N)` within `tiles` `(side, N, side)`, by rows, then columns."""
        profiles = torch.bmm(self.across.flatten(0, 1).expand(len(tiles), -1, -1), tiles.mT)
        profiles = profiles.view(len(tiles) * len(self.across), -1)
        bands = profiles.unfold(0, self.down.shape[1], self.stride * len(self.across)).mT
        return torch.bmm(self.down.expand(len(bands), -1, -1), bands)


def shifted_atoms(level: int) -> Atoms:
    """The atoms of the `bank` of that scale."""
    return atoms(SCALES[level], tuple(STRIDES[level] * shift for shift in _SHIFTS))


@functools.cache
def bank(level: int, device: torch.device, exact: bool = False) -> Bank:
    scale, stride, radius = SCALES[level], STRIDES[level], RADII[level]
    images, shapes = shifted_atoms(level).images.flatten(1), atoms(scale).images
    if exact:
        profiles, factors = torch.eye(2 * radius + 1), [[images.T], [images.T]]
    else:
        sparse = images.unflatten(0, (len(_SHIFTS), len(_SHIFTS), -1))[::2, ::2].flatten(0, 2)
        basis = _leading(sparse, _RANK)
        factors = [[basis, (some @ basis).T] for some in (images, sparse)]
        # The blob, and every third bar and edge. Those between them are so alike that little is missed.
        kept = slice(radius - round(_SURVEYED * scale), radius + round(_SURVEYED * scale) + 1)
        shapes = torch.cat([shapes[:1], shapes[1::3]])[:, kept, kept]
        profiles = _leading(shapes.flatten(0, 1), _PROFILES)
    across = torch.zeros(profiles.shape[1], TILE // stride, TILE + len(profiles) - 1)
    for place in range(TILE // stride):
        across[:, place, place * stride :][:, : len(profiles)] = profiles.T
    down = F.normalize((shapes @ profiles).flatten(1), dim=1)
    choosing, ranking = ([factor.contiguous().to(device) for factor in some] for some in factors)
    return Bank(radius, stride, images.to(device), choosing, ranking, across.to(device), down.to(device))


def _energies(windows: Tensor, factors: list[Tensor]) -> Tensor:
    squares = functools.reduce(torch.matmul, factors, windows).square_()
    return squares[0] if len(squares) == 1 else squares.sum(0)


def _leading(rows: Tensor, count: int) -> Tensor:
    """The `count` orthonormal columns that best span `rows`."""
    mixed = torch.linalg.eigh(rows @ rows.T).eigenvectors[:, -count:]
    return torch.linalg.qr(rows.T @ mixed).Q
