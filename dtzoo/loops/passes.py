"""Playing a clip in long passes: nearly to its end, then back to near its start.

The cuts that match best are the shortest ones wherever anything drifts, and taking those makes a video
stutter. Here length comes first, and a `Transition` hides what is left of the mismatch.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.loops.jumps import TINY, Jumps
from dtzoo.loops.playback import Playhead
from dtzoo.ops.blur import blur
from dtzoo.ops.neighbors import distances_between
from dtzoo.ops.noise import categorical

_EXITS = 192  # Frames tried as the end of a pass, so that time and memory grow only linearly with the clip.
_FADE_STEPS = 5.0  # Frames on each side of a cut, for each ordinary step's worth of mismatch.
_MOST_OVERLAP, _MAX_HALF = 0.2, 48  # A share of the clip, and frames.
_UNSEEN = 0.25  # A mismatch well under one step cannot be seen.
_LENGTH = 5.0  # What a pass costs for each clip's worth of frames that it leaves out,
_SHORT = 0.75  # and thrice that between this share of the clip and a half, where a repeat begins to show.
_SEAMLESS = 1.25  # Compression makes the first frame of a file differ a little more from the last.
_CHOICES = 24
_TEMPERATURE = 0.15
_MAX_SPEED = 1.5  # A loop may play this much faster or slower to fit a whole number of periods,
_RETIMING, _PACE = 1.0, 6.0  # at a cost for any change of speed, and one for each unit of its logarithm.


class Returns(NamedTuple):
    """The best jump back by 1, 2, …, T frames. The last goes from the end of the clip to its start."""

    jumps: Jumps

    @property
    def flaw(self) -> Tensor:
        """How much `(..., T)` each jump shows: 0 for a perfect one."""
        return (self.jumps.mismatch / _UNSEEN).log1p()

    @property
    def cost(self) -> Tensor:
        """The flaw, plus a price for the frames that the pass leaves out."""
        shares = (self.jumps.leave - self.jumps.land) / self.jumps.leave.shape[-1]
        return self.flaw + _LENGTH * (1 - shares + (_SHORT - shares).clamp(0, _SHORT - 0.5) * 2)

    def of(self, region: int) -> "Returns":
        return Returns(Jumps(*(field[region] for field in self.jumps)))

    def choices(self) -> Tensor:
        """The indices `(..., J)` of the best jumps of a few ranges of length, all beyond half the clip."""
        count = self.cost.shape[-1]
        ranges = torch.arange(count // 2, count - 1, device="cpu").tensor_split(_CHOICES)
        best = [some[self.cost[..., some].argmin(-1)] for some in ranges if len(some)]
        return torch.stack([*best, torch.full(self.cost.shape[:-1], count - 1, device="cpu")], -1)


def find_returns(parts: Sequence[Tensor], members: Tensor) -> Returns:
    """The returns `(N, T)` of N regions, on the CPU.

    Args:
        parts: K parts of the frame, each as mean-removed rows `(T, D)`.
        members: `(N, K)`, whether a region holds a part.
    """
    count, shares = len(parts[0]), members.to(parts[0].dtype)
    stride = math.ceil(count / _EXITS)
    leave = torch.arange((count - 1) % stride, count, stride, device="cpu")[:, None]
    land = leave - torch.arange(1, count, device="cpu")
    exits, entries = leave[:, 0].to(members.device), land.clamp_min(0).to(members.device)
    apart = torch.stack([distances_between(part[exits], part).gather(1, entries) for part in parts])
    steps = (shares @ torch.stack([part.diff(dim=0).square_().sum(1) for part in parts])).cpu()
    step = steps.mean(1, keepdim=True) + TINY
    apart = torch.tensordot(shares, apart, 1).cpu() / step[..., None]
    # A cut is judged over the frames around it, so the motion has to match too.
    exists, spread = (land >= 0).to(apart.dtype), (max(count / 60, 1.5) / stride, 0)
    mismatch = blur(apart * exists, spread) / blur(exists, spread).clamp_min(TINY)
    half, mismatch = _fades(mismatch, _room(leave, land, count), count)
    mismatch, best = mismatch.min(1)
    inner = Jumps(leave[best, 0], land.gather(0, best), half.gather(1, best[:, None])[:, 0], mismatch)
    # The clip may be a loop already. Then the step from its end to its start is like those beside it,
    # and far smaller than the distance between any two frames.
    beside = torch.cat([steps[:, :2], steps[:, -2:]], 1).amax(1, keepdim=True)
    ordinary = (_SEAMLESS * beside / step).minimum(apart[:, -1].mean(1, keepdim=True) / 3)
    excess = (apart[:, -1, -1:] - ordinary).clamp_min(0)
    no_room, excess = _fades(excess, torch.zeros_like(best[:, :1]), count)
    rewind = Jumps(no_room + count, no_room, no_room, excess)
    return Returns(Jumps(*(torch.cat(pair, 1) for pair in zip(inner, rewind, strict=True))))


def cycle(returns: Returns, n_frames: int, generator: torch.Generator) -> list[Playhead]:
    """A playhead for each frame of a loop through one region."""
    lengths, rest = _drawn(returns, n_frames, generator)
    lengths += [length for length in _closing(returns, torch.tensor([rest]))[0].tolist() if length]
    heads = [Playhead.towards(0, returns.jumps, torch.tensor(length - 1)) for length in lengths]
    return [
        head._replace(position=position)
        for before, head in zip([heads[-1], *heads], heads, strict=False)
        for position in range(before.resume, head.leave + head.half)
    ]


def natural_length(returns: Returns, n_frames: int, generator: torch.Generator) -> int:
    """The length of the loop to play in the time of `n_frames`.

    It is `n_frames`, unless the scene has a period of its own that does not fit. A wheel, for example,
    returns to where it was only after whole turns.
    """
    _, rest = _drawn(returns, n_frames, generator)
    reach = min(int(n_frames * (1 - 1 / _MAX_SPEED)), rest - 1, len(returns.cost), 64)
    changes = torch.arange(-reach, reach + 1, device="cpu")
    lengths = _closing(returns, rest + changes)
    flaws = F.pad(returns.flaw, (1, 0))[lengths].amax(1)
    cost = flaws + _RETIMING * (changes != 0) + _PACE * (changes / n_frames).log1p().abs()
    return n_frames + int(changes[cost.argmin()])


def _room(leave: Tensor, land: Tensor, count: int) -> Tensor:
    """Frames that a fade may take on each side of a cut, or −1 if there is no such cut.

    The longer jumps leave after the middle of the clip and land before it, so any can follow any other.
    """
    room = torch.minimum(count - leave, land).minimum((leave - land) // 2)
    straddling = room.minimum(count // 2 - land).minimum(leave - count // 2)
    return torch.where(leave - land >= count // 4, straddling, room)


def _fades(mismatch: Tensor, room: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Half the length of each fade, and the mismatch, raised where there is no room for all of that fade."""
    wanted = (_FADE_STEPS * mismatch.sqrt()).clamp_max(
        min(max(_MOST_OVERLAP * count / 2, min(count / 5, 5)), _MAX_HALF)
    )
    half = wanted.ceil().long().minimum(room).clamp_min(0)
    shortfall = ((2 * wanted + 1) / (2 * half + 1)).clamp_min(1)
    return half, (mismatch * shortfall**4).masked_fill(room < 0, torch.inf)


def _drawn(returns: Returns, n_frames: int, generator: torch.Generator) -> tuple[list[int], int]:
    """The lengths of random passes, and the rest of `n_frames`, which takes about three more."""
    choices, lengths = returns.choices(), []
    logits = -returns.cost[choices] / _TEMPERATURE
    while n_frames > 3 * len(returns.cost):
        lengths.append(int(choices[categorical(generator, logits)]) + 1)
        n_frames -= lengths[-1]
    return lengths, n_frames


def _closing(returns: Returns, totals: Tensor) -> Tensor:
    """The lengths `(len(totals), 4)` of the cheapest passes that add up to each total. Some may be 0."""
    count = len(returns.cost)
    cost = F.pad(returns.cost.clamp_max(1e6), (1, 0))
    firsts = torch.combinations(F.pad(returns.choices() + 1, (1, 0)), 3, with_replacement=True)
    last = totals[:, None] - firsts.sum(1)
    shortest = torch.where(firsts.any(1), max(count // 4, 1), 1)
    total = cost[firsts].sum(1) + cost[last.clamp(0, count)]
    best = total.masked_fill((last < shortest) | (last > count), torch.inf).argmin(1)
    return torch.cat([firsts[best], last.gather(1, best[:, None])], 1)
