"""The four reversible moves of section 4: birth and death, extend and shrink, swap, and diffuse.

Each is a Metropolis-Hastings step. Thousands are judged at once, and of those accepted, a random set that
share no moveton is applied. The proposals are data-driven: births come from the movetons that pursuit
found, and links from where a cable's own motion leads.
"""

import torch
from torch import Tensor

from dtzoo.models.movetons.cables import NONE, Links
from dtzoo.models.movetons.dictionary import SCALES, Bases, Canvas, by_radius
from dtzoo.models.movetons.dynamics import Posterior
from dtzoo.models.movetons.grouping import Elements, moments_of, neighbours
from dtzoo.ops.noise import normal, uniform

_BATCH = 2**15
_LEAST_BATCHES = 4
_GATE = 6.0  # A link is proposed within this many spreads of the prediction.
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
        self.keys = torch.cat([self._key(*pairs), pairs.new_tensor([2**62])]).sort().values

    def sweep(self) -> None:
        """Propose each discrete move once for every moveton or pair."""
        self.birth_or_death(torch.arange(len(self.links.active), device=self.pairs.device))
        order = torch.randperm(self.pairs.shape[1], generator=self.generator).to(self.pairs.device)
        for batch in order.tensor_split(max(len(order) // _BATCH, _LEAST_BATCHES)):
            source, target = self.pairs[:, batch]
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
        grow = active[inner] & (outward[inner] == NONE) & ~active[outer]
        possible = (grow | ((outward[inner] == outer) & (outward[outer] == NONE))).nonzero()[:, 0]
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
        rival, old = before[target], after[source]
        crossed = (rival != NONE) & (old != NONE) & (old != target)
        # The two that are left over become a link, which has to be one that could be proposed.
        key = self._key(rival, old)
        known = self.keys[torch.searchsorted(self.keys, key)] == key
        possible = (active[source] & active[target] & (known | ~crossed)).nonzero()[:, 0]
        source, target, rival, old = (index[possible] for index in (source, target, rival, old))
        cut = old == target
        rival, old = rival.masked_fill(cut, NONE), old.masked_fill(cut, NONE)
        own = torch.stack([source, target, rival, old])
        new_before = torch.stack([before[source], source.masked_fill(cut, NONE), before[rival], rival])
        new_after = torch.stack([target.masked_fill(cut, NONE), after[target], old, after[old]])
        # Across a gap, one moveton could play two of these parts.
        distinct = ((source != old) & (target != rival) & ((rival != old) | (old == NONE))).nonzero()[:, 0]
        own = own[:, distinct]
        self._attempt(own, Links(new_before[:, distinct], new_after[:, distinct], own != NONE))

    def _attempt(self, own: Tensor, proposed: Links) -> None:
        """Judge moves that would give the movetons `own` `(M, P)` the rows `proposed`. `NONE` is padding."""
        if not own.numel():
            return
        present = Links(*(column[own] for column in self.links))
        gain = (
            (self.posterior.terms(own, proposed) - self.posterior.terms(own, present)) * (own != NONE)
        ).sum(0)
        accepted = _accept(gain, self.temperature, self.generator).nonzero()[:, 0]
        accepted = accepted[_unrivalled(own[:, accepted], self.generator)]
        real = own[:, accepted] != NONE
        for column, values in zip(self.links, proposed, strict=True):
            column[own[:, accepted][real]] = values[:, accepted][real]

    def _key(self, source: Tensor, target: Tensor) -> Tensor:
        return source * len(self.links.active) + target


def candidate_pairs(posterior: Posterior, links: Links, max_gap: int) -> Tensor:
    """The present links, and those near where each moveton's motion leads, in either direction: `(2, P)`."""
    frame, position = posterior.frame, posterior.position
    own = torch.arange(len(frame), device=frame.device)
    spread = posterior.dynamics.next_step.spread
    found = [torch.stack(links.pairs)]
    for sign, behind, ahead in ((1, links.before, links.after), (-1, links.after, links.before)):
        far = torch.where(behind[behind] == NONE, behind, behind[behind])
        step = (position - position[far]) / (frame - frame[far]).masked_fill(behind == NONE, 1)[:, None]
        step = torch.where((behind == NONE)[:, None], posterior.expected_step, step)
        # Only a cable that is about to end needs to look beyond the next frame.
        ending = own[(behind != NONE) & ((ahead == NONE) | (ahead[ahead] == NONE))]
        start = torch.cat([own, ending.repeat(max_gap)])
        spans = torch.arange(2, max_gap + 2, device=frame.device).repeat_interleave(len(ending))
        span = sign * torch.cat([torch.ones_like(own), spans])
        goal = position[start] + span[:, None] * step[start]
        other = neighbours(frame, position / spread, frame[start] + span, goal / spread, 2)
        miss = ((position[other] - goal[:, None]) / spread).norm(dim=2)
        query, slot = ((other != NONE) & (miss < _GATE * span.abs()[:, None])).nonzero().T
        found.append(torch.stack([start[query], other[query, slot]][::sign]))
    source, target = torch.cat(found, 1)
    keys = (source * len(own) + target).unique()
    return torch.stack([keys // len(own), keys % len(own)])


class Diffusion:
    """Small random changes to the coefficient, place, orientation and scale of bases.

    It changes `bases`, `elements` and `posterior` in place. Unlike the other moves it needs the pixels.
    """

    def __init__(self, bases: Bases, owner: Tensor, elements: Elements, chain: Chain) -> None:
        self.bases, self.owner, self.elements, self.chain = bases, owner, elements, chain

    def step(self, residual: Canvas, start: int, index: Tensor) -> None:
        """Propose changes to a scattered part of the bases `index`. `residual` begins at frame `start`."""
        index = self._independent(index)
        own, old, posterior = self.owner[index], self.bases.at(index), self.chain.posterior
        new, hastings = self._propose(old)
        moments = self.elements.moments[own] + moments_of(new) - moments_of(old)
        columns = posterior.describe(Elements(old.frame, moments))
        gain = self._prior_gain(own, columns) + self.chain.temperature * hastings
        gain = gain.masked_fill((new.scale < 0.8 * SCALES[0]) | (new.scale > SCALES[-1]), -torch.inf)
        accepted = self._judge(residual, old.frame - start, old, new, gain)
        self.bases.geometry[index[accepted]] = new.geometry[accepted]
        self.bases.colour[index[accepted]] = new.colour[accepted]
        self.elements.moments[own[accepted]] = moments[accepted]
        posterior.columns[:, own[accepted]] = columns[:, accepted]

    def _independent(self, index: Tensor) -> Tensor:
        """Some of the bases `index`, no two of which share a cell of a random grid or a term of the prior."""
        generator = self.chain.generator
        shift = _CELL * uniform(generator, (2,), self.bases.geometry)
        x, y = ((self.bases.position[index] + shift).clamp_min(0) / _CELL).long().T
        cell = (self.bases.frame[index] * 2**16 + y) * 2**16 + x
        index = index[_unrivalled(cell[None], generator)]
        return index[_unrivalled(self._trio(self.owner[index]), generator)]

    def _judge(self, residual: Canvas, frame: Tensor, old: Bases, new: Bases, gain: Tensor) -> Tensor:
        """Which changes pass once the likelihood is added to their `gain`. Those are made in `residual`."""
        chain, accepted = self.chain, torch.zeros_like(gain, dtype=torch.bool)
        for some, radius in by_radius(old.scale.maximum(new.scale)):
            pixel = residual.nearest_pixel(old.position[some])
            change = residual.draw(old.at(some), pixel, radius) - residual.draw(new.at(some), pixel, radius)
            growth = (change * (2 * residual.read(frame[some], pixel, radius) + change)).sum((0, 2, 3))
            total = gain[some] - growth / (2 * chain.posterior.noise)
            accepted[some] = good = _accept(total, chain.temperature, chain.generator)
            residual.add(frame[some][good], pixel[good], change[:, good])
        return accepted

    def _trio(self, own: Tensor) -> Tensor:
        """The movetons `(3, N)` whose terms of the prior see `own`: it and both its neighbours."""
        return torch.stack([self.chain.links.before[own], own, self.chain.links.after[own]])

    def _propose(self, old: Bases) -> tuple[Bases, Tensor]:
        """New bases, and the log Hastings ratio: a strong base is better known, so it takes smaller steps."""

        def stride(bases: Bases) -> Tensor:
            return (self.chain.posterior.noise / bases.energy).sqrt().clamp(0.03, 0.2)

        draws = normal(self.chain.generator, (len(old.kind), 5), old.geometry)
        dx, dy, turn, growth, gain = (draws * stride(old)[:, None]).T
        x, y, angle, scale = old.geometry.T
        middle = scale * (growth / 2).exp()  # The same on the way back.
        geometry = torch.stack([x + middle * dx, y + middle * dy, angle + 2 * turn, scale * growth.exp()], 1)
        new = old._replace(geometry=geometry, colour=old.colour * (gain - growth).exp()[:, None])
        ratio = stride(old) / stride(new)
        return new, 5 * ratio.log() + draws.square().sum(1) * (1 - ratio.square()) / 2

    def _prior_gain(self, own: Tensor, columns: Tensor) -> Tensor:
        posterior, (before, after, _) = self.chain.posterior, self.chain.links
        trio = self._trio(own)
        kept, present = posterior.columns[:, own], posterior.prior(before[trio], trio, after[trio])
        posterior.columns[:, own] = columns
        gain = ((posterior.prior(before[trio], trio, after[trio]) - present) * (trio != NONE)).sum(0)
        posterior.columns[:, own] = kept
        return gain


def _accept(gain: Tensor, temperature: float, generator: torch.Generator) -> Tensor:
    return gain > temperature * uniform(generator, gain.shape, gain).clamp_min(1e-30).log()


def _unrivalled(claims: Tensor, generator: torch.Generator) -> Tensor:
    """A random set of the columns of `claims` `(M, P)` in which no number but `NONE` comes twice."""
    priority = torch.randperm(claims.shape[1], generator=generator).to(claims.device).expand_as(claims)
    _, claimed = claims.unique(return_inverse=True)
    best = claims.new_zeros(claims.numel()).scatter_reduce_(0, claimed.flatten(), priority.flatten(), "amax")
    return ((best[claimed] == priority) | (claims == NONE)).all(0)
