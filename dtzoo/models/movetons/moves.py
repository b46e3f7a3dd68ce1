"""The four reversible moves of section 4: birth and death, extend and shrink, swap, and diffuse.

Each is a Metropolis-Hastings step. Thousands are judged at once, and of those accepted, a random set that
share no moveton is applied. The proposals are data-driven: births come from the movetons that pursuit
found, and links from where a cable's own motion leads.
"""

import torch
from torch import Tensor

from dtzoo.models.movetons.cables import NONE, Links, ascending
from dtzoo.models.movetons.canvas import Canvas, batches, by_radius
from dtzoo.models.movetons.dictionary import SCALES, Bases
from dtzoo.models.movetons.dynamics import Posterior
from dtzoo.models.movetons.grouping import Elements, moments_of, neighbours
from dtzoo.models.movetons.residual import Block
from dtzoo.ops.noise import normal, uniform

_BATCH = 2**15
_TURNS = 4  # The pairs are dealt into this many turns, so that rival moves seldom come at once.
_GATE = 6.0  # A link is proposed within this many spreads of the prediction.
_HOPELESS = -3.0  # A gap is not searched if even a perfect link across it would gain less than this.
_CELL = 8  # Bases that diffuse at once lie in different cells of this many pixels.


class Chain:
    """A Markov chain over `links`, which it changes in place.

    Args:
        pairs: The links that may be proposed, `(2, P)`. They must include the present ones.
        temperature: 1 samples the posterior, and 0 accepts only gains.
    """

    def __init__(
        self,
        posterior: Posterior,
        links: Links,
        pairs: Tensor,
        temperature: float,
        generator: torch.Generator,
    ) -> None:
        self.posterior, self.links, self.pairs = posterior, links, pairs
        self.temperature, self.generator = temperature, generator
        self.keys = ascending(torch.cat([self._key(*pairs), pairs.new_tensor([2**62])]))
        self.terms = (posterior.priors(links) + posterior.evidence) * links.active

    def sweep(self, among: Tensor | None = None) -> None:
        """Propose each discrete move once for every moveton or pair, or those in the mask `among`."""
        among = torch.ones_like(self.links.active) if among is None else among
        self.birth_or_death(among.nonzero()[:, 0])
        turns = torch.randint(_TURNS, self.pairs.shape[1:], generator=self.generator)
        wanted = among.take(self.pairs).any(0)
        for turn in range(_TURNS):
            for batch in (wanted & (turns == turn)).nonzero()[:, 0].split(_BATCH):
                source, target = self.pairs.index_select(1, batch)
                self.extend_or_shrink(source, target, forward=True)
                self.extend_or_shrink(source, target, forward=False)
                self.swap(source, target)

    def birth_or_death(self, own: Tensor) -> None:
        """Start or end a cable of length one."""
        before, after, active = self.links
        own = own[(before[own] == NONE) & (after[own] == NONE)][None]
        self._attempt(own, Links(before[own], after[own], ~active[own]))

    def extend_or_shrink(self, source: Tensor, target: Tensor, forward: bool) -> None:
        """Add an unused moveton at the tail of a cable (or at its head), or drop the one that is there."""
        before, after, active = self.links
        inner, outer = (source, target) if forward else (target, source)
        inward, outward = (before, after) if forward else (after, before)
        beyond = outward.take(inner)
        grow = active.take(inner) & (beyond == NONE) & ~active.take(outer)
        possible = (grow | ((beyond == outer) & (outward.take(outer) == NONE))).nonzero()[:, 0]
        inner, outer, grow = inner[possible], outer[possible], grow[possible]
        inward = torch.stack([inward[inner], torch.where(grow, inner, NONE)])
        outward = torch.stack([torch.where(grow, outer, NONE), outward[outer]])
        before, after = (inward, outward) if forward else (outward, inward)
        self._attempt(torch.stack([inner, outer]), Links(before, after, torch.stack([active[inner], grow])))

    def swap(self, source: Tensor, target: Tensor) -> None:
        """Exchange the tails of two cables, so that `source` leads to `target`.

        A tail may be empty, which joins two cables. Where the link exists already, it is cut.
        """
        before, after, active = self.links
        rival, old = before.take(target), after.take(source)
        cut = old == target
        rival, old = rival.masked_fill(cut, NONE), old.masked_fill(cut, NONE)
        # Across a gap, one moveton could play two of these parts.
        possible = (source != old) & (target != rival) & ((rival != old) | (old == NONE))
        possible &= active.take(source) & active.take(target)
        # The two that are left over become a link, which has to be one that could be proposed.
        crossed = (possible & (rival != NONE) & (old != NONE)).nonzero()[:, 0]
        key = self._key(rival.take(crossed), old.take(crossed))
        possible[crossed] = self.keys.take(torch.searchsorted(self.keys, key)) == key
        own = torch.stack([source, target, rival, old]).index_select(1, kept := possible.nonzero()[:, 0])
        (source, target, rival, old), cut = own, cut.take(kept)
        new_before = torch.stack(
            [before.take(source), source.masked_fill(cut, NONE), before.take(rival), rival]
        )
        new_after = torch.stack([target.masked_fill(cut, NONE), after.take(target), old, after.take(old)])
        self._attempt(own, Links(new_before, new_after, own != NONE))

    def _attempt(self, own: Tensor, proposed: Links) -> None:
        """Judge moves that would give the movetons `own` `(M, P)` the rows `proposed`. `NONE` is padding."""
        if not own.numel():
            return
        terms = self.posterior.terms(own, proposed)
        gain = ((terms - self.terms.take(own)) * (own != NONE)).sum(0)
        accepted = (gain > _hurdle(gain, self.temperature, self.generator)).nonzero()[:, 0]
        accepted = accepted[_unrivalled(own[:, accepted], self.generator)]
        part, move = (own[:, accepted] != NONE).nonzero().T
        made = part * own.shape[1] + accepted[move]
        for column, values in zip((*self.links, self.terms), (*proposed, terms), strict=True):
            column[own.take(made)] = values.take(made)

    def _key(self, source: Tensor, target: Tensor) -> Tensor:
        return source * len(self.links.active) + target


def candidate_pairs(
    posterior: Posterior, links: Links, max_gap: int, among: Tensor | None = None, known: Tensor | None = None
) -> Tensor:
    """The present links, and those near where each moveton's motion leads, in either direction: `(2, P)`.

    Args:
        among: Search only from the movetons of this mask, and from those whose motion depends on them.
        known: Pairs to include.
    """
    among = torch.ones_like(links.active) if among is None else among
    backward = Links(links.after, links.before, links.active)
    leads = _leads(posterior, links, 1, max_gap, among), _leads(posterior, backward, -1, max_gap, among)
    start, span, goal = map(torch.cat, zip(*leads, strict=True))
    frame, spread = posterior.frame, posterior.dynamics.next_step.spread
    place, goal = (posterior.position / spread).contiguous(), goal / spread
    other = neighbours(frame, place, frame.take(start) + span, goal, 2)
    miss = (place[other] - goal[:, None]).norm(dim=2)
    query, slot = ((other != NONE) & (miss < _GATE * span.abs()[:, None])).nonzero().T
    start, other = start.take(query), other[query, slot]
    found = [torch.stack([start.minimum(other), start.maximum(other)]), torch.stack(links.pairs)]
    source, target = torch.cat(found if known is None else [*found, known], 1)
    keys = ascending(source * len(frame) + target).unique_consecutive()
    return torch.stack([keys // len(frame), keys % len(frame)])


def _leads(
    posterior: Posterior, links: Links, sign: int, max_gap: int, among: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Movetons, spans of frames in the direction `sign` of time, and where their motion would take them."""
    frame, position, (behind, ahead, _) = posterior.frame, posterior.position.contiguous(), links
    moving, further = behind != NONE, behind.take(behind)
    far = torch.where(further == NONE, behind, further)
    step = (position - position[far]) / (frame - frame.take(far)).masked_fill(~moving, 1)[:, None]
    step = torch.where(moving[:, None], step, posterior.expected_step)
    wanted = among | (among.take(behind) & moving)
    own = wanted.nonzero()[:, 0]
    # Only a cable that is about to end needs to look beyond the next frame.
    ending = (wanted & moving & ((ahead == NONE) | (ahead.take(ahead) == NONE))).nonzero()[:, 0]
    spans = torch.arange(min(max_gap + 2, posterior.n_frames))[2:]
    gap, which = (posterior.best_join()[ending] + posterior.log_span[spans, None] > _HOPELESS).nonzero().T
    start, span = torch.cat([own, ending[which]]), sign * torch.cat([torch.ones_like(own), spans[gap]])
    return start, span, position.index_select(0, start) + span[:, None] * step.index_select(0, start)


class Diffusion:
    """Small random changes to the coefficient, place, orientation and scale of bases.

    It changes `bases`, `elements` and `posterior` in place. Unlike the other moves it needs the pixels.
    """

    def __init__(self, bases: Bases, owner: Tensor, elements: Elements, chain: Chain) -> None:
        self.bases, self.owner, self.elements, self.chain = bases, owner, elements, chain

    def step(self, block: Block) -> None:
        """Propose changes to a scattered part of the bases of `block`."""
        chain, posterior, index = self.chain, self.chain.posterior, self._independent(block)
        own, old = self.owner[index], self.bases.at(index)
        new, factor, hastings = self._propose(old)
        moments = self.elements.moments[own] + moments_of(new) - moments_of(old)
        columns = posterior.describe(Elements(old.frame, moments))
        gain = self._prior_gain(own, columns) + chain.temperature * hastings
        gain = gain.masked_fill((new.scale < 0.8 * SCALES[0]) | (new.scale > SCALES[-1]), -torch.inf)
        allowance = 2 * posterior.noise * (gain - _hurdle(gain, chain.temperature, chain.generator))
        accepted = _judge(block.canvas, old._replace(frame=old.frame - block.start), new, factor, allowance)
        self.bases.geometry[index[accepted]] = new.geometry[accepted]
        self.bases.colour[index[accepted]] = new.colour[accepted]
        self.elements.moments[own[accepted]] = moments[accepted]
        posterior.columns[:, own[accepted]] = columns[:, accepted]

    def _independent(self, block: Block) -> Tensor:
        """Some of its bases, no two of which share a cell of a random grid or a term of the prior."""
        generator, some = self.chain.generator, self.bases.at(block.indices)
        shift = _CELL * uniform(generator, (2,), some.geometry)
        x, y = ((some.position + shift).clamp_min(0) / _CELL).long().T
        cell = ((some.frame - block.start) * (y.max() + 1) + y) * (x.max() + 1) + x
        index = block.indices[_unrivalled(cell[None], generator)]
        return index[_unrivalled(self._trio(self.owner[index]), generator)]

    def _trio(self, own: Tensor) -> Tensor:
        """The movetons `(3, N)` whose terms of the prior see `own`: it and both its neighbours."""
        return torch.stack([self.chain.links.before[own], own, self.chain.links.after[own]])

    def _propose(self, old: Bases) -> tuple[Bases, Tensor, Tensor]:
        """New bases, the factors on their colours, and the log Hastings ratio.

        A strong base is better known, so it takes smaller steps.
        """

        def stride(bases: Bases) -> Tensor:
            return (self.chain.posterior.noise / bases.energy).sqrt().clamp(0.03, 0.2)

        draws = normal(self.chain.generator, (len(old.kind), 5), old.geometry)
        dx, dy, turn, growth, gain = (draws * stride(old)[:, None]).T
        x, y, angle, scale = old.geometry.T
        middle = scale * (growth / 2).exp()  # The same on the way back.
        geometry = torch.stack([x + middle * dx, y + middle * dy, angle + 2 * turn, scale * growth.exp()], 1)
        factor = (gain - growth).exp()[:, None]
        new = old._replace(geometry=geometry, colour=old.colour * factor)
        ratio = stride(old) / stride(new)
        return new, factor, 5 * ratio.log() + draws.square().sum(1) * (1 - ratio.square()) / 2

    def _prior_gain(self, own: Tensor, columns: Tensor) -> Tensor:
        posterior, (before, after, _) = self.chain.posterior, self.chain.links
        trio = self._trio(own)
        kept, present = posterior.columns[:, own], posterior.prior(before[trio], trio, after[trio])
        posterior.columns[:, own] = columns
        gain = ((posterior.prior(before[trio], trio, after[trio]) - present) * (trio != NONE)).sum(0)
        posterior.columns[:, own] = kept
        return gain


def _judge(residual: Canvas, old: Bases, new: Bases, factor: Tensor, allowance: Tensor) -> Tensor:
    """The indices of the changes that add less than their `allowance` to the squares. They are made too."""
    order, groups = by_radius(old.scale.maximum(new.scale))
    old, new, device = old.at(order), new.at(order), residual.device
    pixel = residual.nearest_pixel(old.position)
    centre = residual.centre(old.frame, pixel).to(device)
    polynomials = torch.stack([bases.around(pixel).polynomials() for bases in (old, new)]).to(device)
    table = torch.cat(
        [allowance[order][None], factor[order].T, old.colour.square().sum(1)[None], old.colour.T]
    )
    table, accepted = table.to(device), []
    for radius, group in groups:
        passed = []
        for some in batches(group, 2 * (2 * radius + 1) ** 2, device):
            (allowed, factor, strength), colour = table[:3, some], table[3:, some]
            before, after = residual.draw(polynomials[:, some], centre[some], radius)
            change = before.addcmul_(after, factor[:, None], value=-1)
            overlap = (residual.read(centre[some], radius).mul_(change).sum(2) * colour).sum(0)
            good = (2 * overlap + strength * change.square().sum(1) < allowed).nonzero()[:, 0]
            passed.append((good + some.start, change.index_select(0, good)))
        good, change = map(torch.cat, zip(*passed, strict=True))
        residual.add(centre[good], radius, table[3:, good], change)
        accepted.append(good)
    return order[torch.cat(accepted).cpu()]


def _hurdle(gain: Tensor, temperature: float, generator: torch.Generator) -> Tensor:
    """What each `gain` must exceed for its move to be accepted."""
    return temperature * uniform(generator, gain.shape, gain).clamp_min(1e-30).log()


def _unrivalled(claims: Tensor, generator: torch.Generator) -> Tensor:
    """A random set of the columns of `claims` `(M, P)` in which no number but `NONE` comes twice."""
    priority, claimed = torch.randperm(claims.shape[1], generator=generator).expand_as(claims), claims - NONE
    best = claims.new_zeros(int(claimed.max()) + 1 if claims.numel() else 0)
    best.scatter_reduce_(0, claimed.flatten(), priority.flatten(), "amax")
    return ((best.take(claimed) == priority) | (claims == NONE)).all(0)
