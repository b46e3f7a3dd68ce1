"""How one region chooses its way through the clip."""

from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.loops.jumps import Jumps
from dtzoo.loops.playback import Playhead, lies_ahead
from dtzoo.ops.noise import categorical, uniform

_TOLERANCE = 0.7  # Jumps whose regret is this much above the least are never taken.
_TEMPERATURE = 0.15
_FRESHNESS = 12.0  # The reward, in nats, for a whole clip's worth of frames that were shown once less.
_PATIENCE = 2.0
_BOREDOM, _ALIKE = 3.5, 0.025  # The penalty for a jump whose length is within this share of a recent one's.
_MEMORY = 4  # Clip lengths after which a showing is mostly forgotten.


def last_exit(jumps: Jumps, regret: Tensor) -> int:
    """The last frame of a region from which a good jump can still be reached."""
    return int(torch.minimum(jumps.begin, jumps.leave - 1)[regret <= _TOLERANCE].max())


@dataclass(frozen=True)
class Player:
    """One region in play. Its tensors are on the CPU.

    Attributes:
        wear: How often each frame was shown recently. Those shown most are avoided, to use the whole clip.
        recent: The lengths of its last jumps, which it avoids so that the video does not repeat. `None` in a
            model of format 1.
    """

    jumps: Jumps
    regret: Tensor
    wear: Tensor
    head: Playhead
    recent: tuple[int, ...] | None

    @classmethod
    def at(
        cls,
        position: int | None,
        jumps: Jumps,
        regret: Tensor,
        generator: torch.Generator | None,
        banded: bool,
    ) -> "Player":
        """A player at `position`, or anywhere if that is `None` or lies in a dead end."""
        last = last_exit(jumps, regret)
        if position is None or position > last:
            position = int(uniform(generator, (), regret) * last)
        wear = regret.new_zeros(int(jumps.leave[-1]))
        return cls(jumps, regret, wear, Playhead.at(position), () if banded else None)

    def onward(self, generator: torch.Generator | None) -> "Player":
        """The player after its jump, heading for the next."""
        jumps, position, n_frames = self.jumps, self.head.resume, len(self.wear)
        regret = self.regret.masked_fill(~lies_ahead(jumps, position), torch.inf)
        regret = regret.masked_fill(regret > regret.min().clamp_min(_TOLERANCE), torch.inf)
        fresh = F.pad((self.wear.mean() - self.wear).clamp(-2, 2).cumsum(0), (1, 0)) / n_frames
        after = (jumps.land + n_frames // 3).clamp_max(n_frames)
        reward = _FRESHNESS * (fresh[jumps.leave] + fresh[after] - fresh[jumps.land])
        reward += _PATIENCE * (jumps.begin - position + 1).clamp(1, 5 * min(n_frames // 5, 30)).log()
        for length in self.recent or ():
            reward -= _BOREDOM * (-((jumps.leave - jumps.land - length) / (_ALIKE * n_frames)).square()).exp()
        head = Playhead.towards(position, jumps, categorical(generator, reward - regret / _TEMPERATURE))
        wear = self.wear * (1 - (head.leave - position) / (_MEMORY * n_frames))
        wear[self.head.land : head.leave] += 1
        recent = None if self.recent is None else (*self.recent[-1:], head.leave - head.land)
        return replace(self, wear=wear, head=head, recent=recent)


def play(
    players: dict[int, Player], n_frames: int, generator: torch.Generator | None
) -> tuple[dict[int, list[Playhead]], dict[int, Player]]:
    """Each region's next playheads, and the players after them."""
    players = dict(players)
    heads = {region: player.head for region, player in players.items()}
    shots: dict[int, list[Playhead]] = {region: [] for region in players}
    for _ in range(n_frames):  # Time runs outermost, so that the draws do not depend on `n_frames`.
        for region, head in heads.items():
            if head.has_landed:
                players[region] = players[region].onward(generator)
                head = players[region].head
            shots[region].append(head)
            heads[region] = head.step()
    return shots, {region: replace(players[region], head=head) for region, head in heads.items()}
