"""Planning a loop: each region gets a cycle of the same length."""

import torch
from torch import Tensor

from dtzoo.loops.passes import cycle, find_returns, natural_length
from dtzoo.loops.playback import Playhead
from dtzoo.ops.noise import uniform


def best_length(pieces: list[Tensor], members: Tensor) -> int:
    """The length of the best single pass through the whole frame, whose `pieces` are mean-removed rows."""
    returns = find_returns(pieces, members[-1:]).of(0)
    return int(returns.choices()[returns.cost[returns.choices()].argmin()]) + 1


def plan_loop(
    pieces: list[Tensor], members: Tensor, regions: list[int], length: int, generator: torch.Generator
) -> dict[int, list[Playhead]]:
    """The playheads of each region for a loop of `length` frames, or one that suits the scene's period.

    A loop that shows no frame twice has enough variety already, so it plays as one piece.
    """
    whole = len(members) - 1
    regions = regions if length > len(pieces[0]) else [whole]
    returns = find_returns(pieces, members[[*regions, whole]])
    length = natural_length(returns.of(-1), length, generator)
    steps = torch.stack([rows.diff(dim=0, prepend=rows[-1:]).square_().sum(1) for rows in pieces])
    steps = (members[regions].to(steps.dtype) @ steps).cpu()
    plan, unrest = {}, steps.new_zeros(length)
    for index, region in enumerate(regions):
        heads = cycle(returns.of(index), length, generator)
        plan[region] = heads = _turned(heads, int(uniform(generator, (), steps) * length))
        at_a_cut = steps.new_tensor([head.is_fading or head.position <= head.resume for head in heads])
        unrest += steps[index, [head.position for head in heads]] + at_a_cut * steps[index].mean()
    # A player pauses as it rewinds, and that shows least at a calm step.
    return {region: _turned(heads, int(unrest.argmin())) for region, heads in plan.items()}


def _turned(heads: list[Playhead], first: int) -> list[Playhead]:
    return heads[first:] + heads[:first]
