"""From bases to movetons: a strong core base, and the coil bases that deform it (section 2.2)."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from scipy.spatial import KDTree
from torch import Tensor

from dtzoo.models.movetons.dictionary import Bases

_NEIGHBOURS = 8
_REACH = 3.0  # A coil lies within this many times the sum of its own scale and that of the base it joins.
_VALLEY = 0.8  # Two bases are two particles if the image between them falls below this share of both.
_FRAME_GAP = 1e5  # Frames lie this far apart in the search tree.


class Elements(NamedTuple):
    """Movetons π in single frames.

    Attributes:
        frame: `(N,)`, in rising order.
        moments: `(N, 5)`: sums over each one's bases of energy × (1, x, y, log scale, sign of brightness).
    """

    frame: Tensor
    moments: Tensor

    @classmethod
    def of(cls, bases: Bases, owner: Tensor) -> "Elements":
        count = int(owner.max()) + 1 if len(owner) else 0
        frame = owner.new_zeros(count).scatter_(0, owner, bases.frame)
        return cls(frame, sum_by(owner, moments_of(bases), count))

    @property
    def energy(self) -> Tensor:
        return self.moments[:, 0]

    @property
    def position(self) -> Tensor:
        return self.moments[:, 1:3] / self.moments[:, :1]

    @property
    def look(self) -> Tensor:
        """What stays much the same along a cable, `(N, 3)`: log strength, log scale, and light or dark."""
        return torch.cat([self.moments[:, :1].log() / 2, self.moments[:, 3:] / self.moments[:, :1]], 1)

    def at(self, index: Tensor) -> "Elements":
        return Elements(self.frame[index], self.moments[index])


def moments_of(bases: Bases) -> Tensor:
    """What each base adds to the `moments` of its moveton."""
    terms = [torch.ones_like(bases.scale), *bases.position.T, bases.scale.log(), bases.colour.sum(1).sign()]
    return torch.stack(terms, 1) * bases.energy[:, None]


def group(bases: Bases, foreground: Tensor) -> Tensor:
    """The moveton `(N,)` that each base belongs to, numbered in order of frame.

    A base joins the strongest base near it from which no valley in the `foreground` parts it. One that finds
    none is a core. `bases` must be in order of frame, and within a frame the strongest must come first.
    """
    own = torch.arange(len(bases.frame), device=foreground.device)
    if not len(own):
        return own
    other = neighbours(bases.frame, bases.position, bases.frame, bases.position, _NEIGHBOURS + 1)
    other = torch.where(other < 0, own[:, None], other)
    offset = bases.position[other] - bases.position[:, None]
    near = offset.norm(dim=2) < _REACH * (bases.scale[other] + bases.scale[:, None])
    base, slot = (near & (other < own[:, None])).nonzero().T
    along = torch.linspace(0, 1, 7, device=own.device)[:, None]
    path = bases.position[base, None] + along * offset[base, slot, None]
    profile = _sample(foreground.square().sum(1).sqrt(), bases.frame[base], path)
    joined = profile.amin(1) >= _VALLEY * profile[:, 0].minimum(profile[:, -1])
    core = own.scatter_reduce(0, base[joined], other[base, slot][joined], "amin")
    while not torch.equal(core[core], core):
        core = core[core]
    return core.unique(return_inverse=True)[1]


def neighbours(
    frame: Tensor, position: Tensor, at_frame: Tensor, at: Tensor, k: int, within: float = 1e4
) -> Tensor:
    """For each place `at` in `at_frame`, the indices `(Q, k)` of the nearest points of that frame, or -1."""

    def stacked(frame: Tensor, position: Tensor) -> Tensor:
        return torch.cat([frame.cpu().double()[:, None] * _FRAME_GAP, position.cpu().double()], 1)

    tree = KDTree(stacked(frame, position).numpy(), balanced_tree=False)
    _, found = tree.query(stacked(at_frame, at).numpy(), range(1, k + 1), distance_upper_bound=within)
    index = torch.from_numpy(found).to(frame.device)
    return index.masked_fill(index == len(frame), -1)


def sum_by(index: Tensor, values: Tensor, count: int) -> Tensor:
    """The sums of the rows of `values` that share an `index`."""
    return values.new_zeros((count, *values.shape[1:])).index_add_(0, index, values)


def _sample(images: Tensor, frame: Tensor, points: Tensor) -> Tensor:
    """Bilinear samples `(N, P)` of `images` `(T, H, W)` at the (x, y) of `points` `(N, P, 2)`."""
    height, width = images.shape[1:]
    images = F.pad(images, (0, 1, 0, 1))
    x, y = points[..., 0].clamp(0, width - 1), points[..., 1].clamp(0, height - 1)
    left, top, frame = x.long(), y.long(), frame[:, None]
    upper, lower = (
        images[frame, row, left].lerp(images[frame, row, left + 1], x - left) for row in (top, top + 1)
    )
    return upper.lerp(lower, y - top)
