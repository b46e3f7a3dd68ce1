"""Cables: movetons linked through time (eq. 5)."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

NONE = -1

_BRIEF = 4  # Frames.
_SLIPS = 0.05
_ENOUGH = 20_000


class Links(NamedTuple):
    """The hidden W. For each moveton: the one before and after it, or `NONE`, and if it is in use."""

    before: Tensor
    after: Tensor
    active: Tensor

    @classmethod
    def of(cls, source: Tensor, target: Tensor, active: Tensor) -> "Links":
        blank = torch.full(active.shape, NONE)
        return cls(blank.scatter(0, target, source), blank.scatter(0, source, target), active)

    @property
    def pairs(self) -> tuple[Tensor, Tensor]:
        """The earlier and the later moveton of every link."""
        source = (self.after != NONE).nonzero()[:, 0]
        return source, self.after[source]

    def differ_from(self, other: "Links") -> Tensor:
        """Which movetons have another row there."""
        return (self.before != other.before) | (self.after != other.after) | (self.active != other.active)

    def heads(self) -> Tensor:
        """The first moveton of each one's cable."""
        head = torch.where(self.before == NONE, torch.arange(len(self.before)), self.before)
        while not torch.equal(further := head.take(head), head):
            head = further
        return head


class Tracks(NamedTuple):
    """Cables as a table, with one row for each frame of each, in order of cable and then of frame.

    Attributes:
        cable: Numbered from 0, in order of birth.
        position: (x, y), where (0, 0) is the centre of the top left pixel.
        state: The template.
        colour: The moveton is this `(N, C)` times its template, which has unit norm.
        seen: False where the moveton was hidden, and the row is interpolated.
        shape: How far the template is turned, in radians, and the log of its magnification (eq. 4).
    """

    cable: Tensor
    frame: Tensor
    position: Tensor
    state: Tensor
    colour: Tensor
    seen: Tensor
    shape: Tensor

    @classmethod
    def of(
        cls, links: Links, frame: Tensor, position: Tensor, state: Tensor, colour: Tensor, shape: Tensor
    ) -> "Tracks":
        used = links.active.nonzero()[:, 0]
        head, order = links.heads()[used].sort(stable=True)
        used = used[order]
        following = torch.where(links.after[used] == NONE, used, links.after[used])
        span = (frame[following] - frame[used]).clamp_min(1)
        row, step = expand(span)
        here, there, share = used[row], following[row], (step / span[row])[:, None]
        return cls(
            head.unique(return_inverse=True)[1][row],
            frame[here] + step,
            position[here].lerp(position[there], share),
            state[here],
            colour[here].lerp(colour[there], share),
            step == 0,
            shape[here],
        )

    @classmethod
    def none(cls, channels: int) -> "Tracks":
        index, pairs = torch.zeros(0, dtype=torch.long), torch.zeros(0, 2)
        return cls(index, index, pairs, index, torch.zeros(0, channels), index.bool(), pairs)

    @property
    def lengths(self) -> Tensor:
        """The frames `(K,)` that each cable lasts."""
        return self.cable.unique_consecutive(return_counts=True)[1]

    @property
    def ends(self) -> tuple[Tensor, Tensor]:
        """The first and last row of each cable."""
        lengths = self.lengths
        return lengths.cumsum(0) - lengths, lengths.cumsum(0) - 1

    def without_debris(self, polarity: int) -> "Tracks":
        """Less the cables that are darker than the background among light particles, or the reverse.

        Brief and mostly hidden ones go too if they hold little energy, for then they are slips of the
        analysis. In a blizzard they are much of the picture.
        """
        lengths = self.lengths
        seen, energy, brightness = (
            self.colour.new_zeros(len(lengths)).index_add_(0, self.cable, values * self.seen)
            for values in (1.0, self.colour.square().sum(1), self.colour.sum(1))
        )
        brief = (seen < _BRIEF) | (2 * seen <= lengths)
        slips = brief & (energy[brief].sum() < _SLIPS * energy.sum())
        kept = Tracks(*(column[(~slips & (polarity * brightness >= 0))[self.cable]] for column in self))
        return kept._replace(cable=kept.cable.unique(return_inverse=True)[1])

    def steps(self) -> Tensor:
        """Every displacement `(M, 2)` from one frame to the next."""
        return self.position.diff(dim=0)[self.cable.diff() == 0]


def expand(counts: Tensor) -> tuple[Tensor, Tensor]:
    """For groups of `counts` items laid end to end: each item's group, and its place in that group."""
    group = torch.repeat_interleave(counts)
    return group, torch.arange(len(group)) - (counts.cumsum(0) - counts)[group]


def thinned(rows: Tensor) -> Tensor:
    """Evenly spaced `rows`: enough to fit a few parameters to."""
    return rows[:: len(rows) // _ENOUGH + 1].contiguous()


def ascending(keys: Tensor) -> Tensor:
    """Sorted `keys`. NumPy's sort is vectorised, and several times as fast as torch's."""
    return torch.from_numpy(np.sort(keys.numpy()))


def stable_order(keys: Tensor) -> Tensor:
    """The stable `argsort` of integer `keys` that fit in 32 bits."""
    return ascending(keys * 2**32 + torch.arange(len(keys))) & (2**32 - 1)


def rank_within(group: Tensor) -> Tensor:
    """For each item, how many earlier ones have the same `group`."""
    order = stable_order(group)
    sizes = group.index_select(0, order).unique_consecutive(return_counts=True)[1]
    return torch.empty_like(order).scatter_(0, order, expand(sizes)[1])
