"""The first cables: the strongest movetons are tracked, Γ is learned from them, and fainter ones follow."""

import math

import torch
from torch import Tensor

from dtzoo.models.movetons.cables import NONE, Links, rank_within, stable_order
from dtzoo.models.movetons.dynamics import Dynamics, Posterior
from dtzoo.models.movetons.grouping import Elements, neighbours

_COARSEST = 24  # Movetons in a frame at the first level, and the rough factor between levels.
_GROWTH = 3
_SEARCHED, _KEPT = 20, 7  # Successors of a moveton that are looked at, and that stay in the running.
_GATE = 16.0  # Spreads of the first step.
_TIE = 1e-4  # Log probabilities this close count as equal.
_PASSES = 16
_BATCH = 4096
_IMPOSSIBLE = -1e6


def track_coarse_to_fine(
    dynamics: Dynamics, elements: Elements, n_frames: int, size: tuple[int, int], noise: float
) -> Links:
    """Link all `elements`, and fit `dynamics` along the way."""
    order = elements.energy.argsort(descending=True, stable=True)
    count = min(_COARSEST * n_frames, len(order))
    dynamics.guess(count / n_frames, size, elements.moments)
    growth = len(order) / count
    steps = max(round(math.log(growth, _GROWTH)), growth > 1)
    for kept in (count, count, *(round(count * growth ** (step / steps)) for step in range(1, steps + 1))):
        level = elements.at(order[:kept].sort().values)
        dynamics.fit_crowd(level, n_frames, size)
        links = link(Posterior(dynamics, level, n_frames, noise))
        dynamics.fit(level, links, n_frames, size)
    return links


def link(posterior: Posterior) -> Links:
    """Probable links between consecutive frames, by max-product belief propagation.

    Each moveton chooses one predecessor and one successor, or none, and both ends of a link must agree. So a
    link is judged by the whole trajectory that it would be part of, and by the rivals that it would displace.
    """
    source, target = _shortlist(posterior)
    count = len(posterior.frame)
    # Slot 0 of each moveton stands for no link.
    leaving, arriving = ((rank_within(end) + 1) * count + end for end in (source, target))
    after, before = (torch.full((_KEPT + 1, count), NONE) for _ in range(2))
    after.view(-1).scatter_(0, leaving, target)
    before.view(-1).scatter_(0, arriving, source)
    batches = torch.arange(count).split(_BATCH)
    tables = [posterior.prior(before[:, None, own], own[None, None], after[None, :, own]) for own in batches]
    for table, own in zip(tables, batches, strict=True):
        table[0, 0].clamp_min_(-posterior.evidence[own])  # A moveton with no links may be left out instead.

    from_past, from_future = (torch.full(after.shape, _IMPOSSIBLE) for _ in range(2))
    from_past[0] = from_future[0] = 0
    forward = backward = torch.zeros(len(source))
    for _ in range(_PASSES):
        from_past.view(-1).scatter_(0, arriving, forward)
        from_future.view(-1).scatter_(0, leaving, backward)
        parts = list(zip(tables, from_past.split(_BATCH, 1), from_future.split(_BATCH, 1), strict=True))
        onward = [_advantage((table + past[:, None]).amax(0), future) for table, past, future in parts]
        back = [_advantage((table + future).amax(1), past) for table, past, future in parts]
        forward = forward.lerp(torch.cat(onward, 1).take(leaving), 0.7)
        backward = backward.lerp(torch.cat(back, 1).take(arriving), 0.7)

    belief = forward + backward
    likely = (belief > 0).nonzero()[:, 0]
    likely = likely[belief[likely].argsort(descending=True, stable=True)]
    source, target = source[likely], target[likely]
    best = (rank_within(source) == 0) & (rank_within(target) == 0)
    links = Links.of(source[best], target[best], torch.ones(count, dtype=torch.bool))
    worthwhile = posterior.terms(torch.arange(count), links) > 0
    return links._replace(active=worthwhile | (links.before != NONE) | (links.after != NONE))


def _shortlist(posterior: Posterior) -> tuple[Tensor, Tensor]:
    """Likely first steps, the best first, with at most `_KEPT` from or to any moveton."""
    frame, spread = posterior.frame, posterior.dynamics.first_step.spread
    position, step = posterior.position, posterior.expected_step
    target = neighbours(frame, position / spread, frame + 1, (position + step) / spread, _SEARCHED, _GATE)
    own = torch.arange(len(frame))[:, None]
    parts = zip(own.split(_BATCH), target.split(_BATCH), strict=True)
    merit = torch.cat([posterior.first_link(some, others) for some, others in parts])
    merit, slot = merit.masked_fill(target == NONE, -torch.inf).topk(_KEPT)
    order = stable_order((-merit / _TIE).clamp_max(2**30).long().flatten())[: int(merit.isfinite().sum())]
    source, target = order // _KEPT, target.gather(1, slot).flatten()[order]
    kept = rank_within(target) < _KEPT
    return source[kept], target[kept]


def _advantage(own: Tensor, heard: Tensor) -> Tensor:
    """For each slot `(K, N)`, its `own` merit less the best total of any other slot."""
    total = own + heard
    best = total.amax(0)
    is_best = (total - best).sign_().add_(1)  # Floats, because masks are far slower.
    second = total.add_(is_best, alpha=_IMPOSSIBLE).amax(0)
    lead = (best - second) * (is_best.sum(0) == 1)
    return (own - best).addcmul_(is_best, lead)
