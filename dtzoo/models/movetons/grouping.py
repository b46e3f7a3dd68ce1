"""From bases to movetons: a strong core base, and the coil bases that deform it (section 2.2)."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from scipy.spatial import KDTree
from torch import Tensor

from dtzoo.models.movetons.dictionary import Bases

_NEIGHBOURS = 8
_CLIMB = 6  # Steps uphill.
_REACH = 20.0  # Pixels between summits of one particle.
_VALLEY = (
    0.75  # Two summits are two particles if the contrast between them falls below this share of the lower.
)
_SUPPORT = 0.45  # A summit is real if it has this share of the height of its bases.
_MANY_BASES = 12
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


def group(bases: Bases, foreground: Tensor, polarity: int = 0, widest: float | None = None) -> Tensor:
    """The moveton `(N,)` that each base belongs to, numbered in order of frame.

    Each base climbs to a summit of the `foreground`'s contrast, and summits that no valley parts are one
    particle. Its strongest base is the core. A base that only cancels the overshoot of others stands on no
    summit of its own, and joins the nearest that is higher.

    Args:
        polarity: 1 if all particles are lighter than the background, -1 if darker, and 0 if there are both.
        widest: A group of many bases with a larger RMS radius is a tangle, such as a firework's trails, and
            no one particle. Its bases stay free: each is a moveton of its own.
    """
    if not len(bases.frame):
        return bases.frame
    contrast = foreground.square().sum(1).sqrt() * (polarity * foreground.sum(1) >= 0)
    height, width = contrast.shape[1:]
    keys, summit_of = _climb(contrast, bases.frame, bases.position).unique(return_inverse=True)
    frame, y, x = keys // (height * width), keys // width % height, keys % width
    place, level = torch.stack([x, y], 1).float(), contrast[frame, y, x]
    own = torch.arange(len(keys), device=keys.device)
    agreement = (bases.colour * foreground[frame, :, y, x][summit_of]).sum(1).sign()
    tallest = torch.zeros_like(level).scatter_reduce(0, summit_of, bases.colour.norm(dim=1), "amax")
    real = (sum_by(summit_of, agreement * bases.energy, len(keys)) > 0) & (level > _SUPPORT * tallest)

    other = neighbours(frame, place, frame, place, _NEIGHBOURS + 1, within=_REACH)
    rank = torch.empty_like(own).scatter_(0, (level + 2 * real).argsort(stable=True), own)
    summit, slot = ((other >= 0) & (rank[other] > rank[:, None])).nonzero().T
    higher, along = other[summit, slot], torch.linspace(0, 1, 9, device=keys.device)[:, None]
    valley = _sample(contrast, frame[summit], place[summit, None].lerp(place[higher, None], along)).amin(1)
    joined = (valley >= _VALLEY * level[summit]) | (~real[summit] & real[higher])
    nearest = torch.full_like(own, _NEIGHBOURS + 1).scatter_reduce(0, summit[joined], slot[joined], "amin")
    top = torch.cat([other, own[:, None]], 1)[own, nearest]
    while not torch.equal(top[top], top):
        top = top[top]
    owner = top.unique(return_inverse=True)[1][summit_of]
    return owner if widest is None else _set_free(bases, owner, widest)


def _set_free(bases: Bases, owner: Tensor, widest: float) -> Tensor:
    elements = Elements.of(bases, owner)
    offsets = (bases.position - elements.position[owner]).square().sum(1)
    sums = sum_by(
        owner, torch.stack([offsets * bases.energy, torch.ones_like(offsets)], 1), len(elements.frame)
    )
    tangled = (sums[:, 0] > widest**2 * elements.energy) & (sums[:, 1] >= _MANY_BASES)
    index = torch.arange(len(owner), device=owner.device)
    return (owner * len(owner) + index * tangled[owner]).unique(return_inverse=True)[1]


def neighbours(
    frame: Tensor, position: Tensor, at_frame: Tensor, at: Tensor, k: int, within: float = 1e4
) -> Tensor:
    """For each place `at` in `at_frame`, the indices `(Q, k)` of the nearest points of that frame, or -1."""

    def stacked(frame: Tensor, position: Tensor) -> Tensor:
        return torch.cat([frame.cpu().double()[:, None] * _FRAME_GAP, position.cpu().double()], 1)

    tree = KDTree(stacked(frame, position).numpy(), leafsize=16, balanced_tree=False)
    queries, workers = stacked(at_frame, at).numpy(), torch.get_num_threads()
    _, found = tree.query(queries, range(1, k + 1), distance_upper_bound=within, workers=workers)
    index = torch.from_numpy(found).to(frame.device)
    return index.masked_fill(index == len(frame), -1)


def sum_by(index: Tensor, values: Tensor, count: int) -> Tensor:
    """The sums of the rows of `values` that share an `index`."""
    return values.new_zeros((count, *values.shape[1:])).index_add_(0, index, values)


def _climb(images: Tensor, frame: Tensor, position: Tensor) -> Tensor:
    """The flat index in `images` `(T, H, W)` that is reached by going uphill from each (x, y)."""
    height, width = images.shape[1:]
    around = torch.tensor([0, -1, 1], device=frame.device)
    x, y = position.round().long().T
    padded, steps = (
        F.pad(images, (1, 1, 1, 1), value=-1.0),
        (around[:, None] * (width + 2) + around).flatten(),
    )
    index = (frame * (height + 2) + y.clamp(0, height - 1) + 1) * (width + 2) + x.clamp(0, width - 1) + 1
    for _ in range(_CLIMB):
        index += steps.take(padded.take(index[:, None] + steps).max(1).indices)
    return (frame * height + index // (width + 2) % (height + 2) - 1) * width + index % (width + 2) - 1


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
