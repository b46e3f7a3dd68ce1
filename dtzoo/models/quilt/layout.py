"""The small tables of a fitted quilt, on the host, where its playback is planned."""

from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.loops.jumps import Jumps
from dtzoo.models.quilt.player import Player
from dtzoo.models.quilt.regions import free_regions

_USUAL_TIE = 0.07  # The strongest tie that is undone at a variety of one half.


class Layout(NamedTuple):
    """The tree of regions, and the jumps `(N, J)` of each region with their regrets."""

    labels: Tensor
    members: Tensor
    ties: Tensor
    cuts: Tensor
    mismatch: Tensor
    regret: Tensor
    banded: Tensor

    def regions(self, variety: float) -> list[int]:
        """The regions that play on their own at this variety."""
        return free_regions(self.members, self.ties, _USUAL_TIE * variety / max(1 - variety, 1e-6))

    def cells(self, region: int) -> Tensor:
        """Whether `(h, w)` each cell lies in `region`."""
        return self.members[region][self.labels]

    def shared(self, one: int, other: int) -> int:
        """How many pieces two regions have in common."""
        return int((self.members[one] & self.members[other]).sum())

    def table(self, region: int) -> tuple[Jumps, Tensor]:
        leave, land, half = self.cuts[:, region]
        return Jumps(leave, land, half, self.mismatch[region]), self.regret[region]

    def player(self, region: int, position: int | None, generator: torch.Generator | None) -> Player:
        return Player.at(position, *self.table(region), generator, bool(self.banded))

    def heir(self, region: int, players: dict[int, Player], generator: torch.Generator | None) -> Player:
        """The player of a `region` that takes over from `players`.

        Regions that merge go on from where the largest was. One that splits off jumps separately at once.
        """
        if region in players:
            return players[region]
        largest = max(players, key=lambda old: self.shared(old, region))
        joins = self.members[region].sum() > self.members[largest].sum()
        return self.player(region, players[largest].head.position if joins else None, generator)
