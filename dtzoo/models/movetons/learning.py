"""The learning loop of section 4: sample the cables, then update the dynamics and the templates.

Pixels stay on the model's device. Bases, movetons and cables are tables that take many small, dependent
steps, so they are on the host, and so are the `Dynamics` and `Templates` that are given here.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from dtzoo.modeling.monitor import Monitor
from dtzoo.models.movetons.background import Foreground
from dtzoo.models.movetons.cables import Links, Tracks
from dtzoo.models.movetons.dictionary import Bases
from dtzoo.models.movetons.dynamics import Dynamics, Posterior
from dtzoo.models.movetons.grouping import Elements, group
from dtzoo.models.movetons.moves import Chain, Diffusion, candidate_pairs
from dtzoo.models.movetons.pursuit import QUICK, Effort, Pursuit
from dtzoo.models.movetons.residual import Residual
from dtzoo.models.movetons.templates import Members, Templates
from dtzoo.models.movetons.tracking import link, track_coarse_to_fine
from dtzoo.ops.noise import seeded

_LEAST_NOISE = (1 / 255) ** 2
_DIFFUSIONS = 2


@dataclass(frozen=True)
class Coding:
    """Frames as bases, with the moveton that owns each and the variance σ₀² left over."""

    foreground: Foreground
    bases: Bases
    owner: Tensor
    residual: Residual
    noise: float


def encode(
    foreground: Foreground,
    pursuit: Pursuit,
    max_bases: int,
    temperature: float,
    generator: torch.Generator | None,
    monitor: Monitor,
    widest: float | None = None,
    effort: Effort = QUICK,
) -> Coding:
    """Pursue and group, from the first frame until the last or until there are `max_bases`."""
    found, owners, residual = [], [], Residual(foreground)
    squares, n_movetons, n_frames = 0.0, 0, 0
    for start in monitor.track("pursuit", foreground.starts):
        if residual.n_bases >= max_bases and n_frames > 2:
            continue
        frames = foreground.block(start)
        bases, rest = pursuit(frames, temperature, generator, effort)
        owner = group(bases, frames, foreground.polarity, widest).cpu()
        found.append(bases._replace(frame=bases.frame + start).to("cpu"))
        owners.append(owner + n_movetons)
        residual.append(start, rest, len(owner))
        n_movetons += int(owner.max()) + 1 if len(owner) else 0
        n_frames, squares = start + len(frames), squares + float(rest.square().sum())
    # Channels are far from independent, so a pixel counts as one observation.
    noise = max(squares / (n_frames * foreground.size[0] * foreground.size[1]), _LEAST_NOISE)
    return Coding(foreground.first(n_frames), Bases.join(found), torch.cat(owners), residual, noise)


def follow(coding: Coding, dynamics: Dynamics, templates: Templates, max_gap: int) -> Tracks:
    """The cables of new frames under a model that is already learned."""
    if not len(coding.owner):
        return Tracks.none(coding.bases.colour.shape[1])
    elements = Elements.of(coding.bases, coding.owner)
    posterior = Posterior(dynamics, elements, len(coding.foreground), coding.noise)
    links = link(posterior)
    Chain(posterior, links, candidate_pairs(posterior, links, max_gap), 0.0, seeded(0)).sweep()
    looks = templates.describe(coding.bases, coding.owner, elements, links)
    state = templates.classify(looks.shape)
    shape = templates.transforms(looks, state)
    return Tracks.of(links, elements.frame, elements.position, state, looks.colour, shape)


class Learner:
    """Holds the hidden variables of a clip with at least one moveton, and fits `dynamics` and `templates`."""

    links: Links

    def __init__(
        self,
        coding: Coding,
        dynamics: Dynamics,
        templates: Templates,
        n_templates: int,
        generator: torch.Generator,
    ) -> None:
        self.coding, self.dynamics, self.templates, self.generator = coding, dynamics, templates, generator
        self.extent = len(coding.foreground), coding.foreground.size
        self.elements = Elements.of(coding.bases, coding.owner)
        self.links = track_coarse_to_fine(dynamics, self.elements, *self.extent, coding.noise)
        self.looks = templates.describe(coding.bases, coding.owner, self.elements, self.links)
        templates.seed(self.looks.shape, self.elements.energy, n_templates, generator)
        self._update_templates()

    def refine(self, temperature: float, max_gap: int) -> float:
        """One round of the four moves and both updates. Returns the log posterior after it."""
        posterior, before = self._posterior(), Links(*(column.clone() for column in self.links))
        pairs = candidate_pairs(posterior, self.links, max_gap)
        Chain(posterior, self.links, pairs, temperature, self.generator).sweep()
        # A second sweep follows up what the first has changed.
        changed = self.links.differ_from(before)
        pairs = candidate_pairs(posterior, self.links, max_gap, changed, pairs)
        chain = Chain(posterior, self.links, pairs, temperature, self.generator)
        chain.sweep(changed)
        squares = self._visit_pixels(Diffusion(self.coding.bases, self.coding.owner, self.elements, chain))
        self.dynamics.fit(self.elements, self.links, *self.extent)
        if not temperature:  # A round alters the movetons' looks little, so only the greedy one redraws them.
            self.looks = self.templates.describe(
                self.coding.bases, self.coding.owner, self.elements, self.links
            )
        self._update_templates()
        return self.log_posterior(squares)

    def log_posterior(self, squares: float | None = None) -> float:
        """log p(I | W; Φ) + log p(W; Γ), less the Gaussian's constant. `squares` is that of the residual."""
        squares = self._visit_pixels() if squares is None else squares
        return self._posterior().log_prior(self.links) - squares / (2 * self.coding.noise)

    def finish(self, n_coils: int) -> None:
        """Fit the templates' bases to the pixels."""
        members = Members(self.elements, self.state, self.looks.colour, self.looks.angle, self.links.active)
        self.templates.fit_parts(self.coding.residual, self.coding.bases, self.coding.owner, members, n_coils)

    def tracks(self) -> Tracks:
        elements, shape = self.elements, self.templates.transforms(self.looks, self.state)
        return Tracks.of(self.links, elements.frame, elements.position, self.state, self.looks.colour, shape)

    def _update_templates(self) -> None:
        self.templates.cluster(self.looks.shape, self.elements.energy * self.links.active)
        self.state = self.templates.classify(self.looks.shape)
        self.templates.fit_sizes(self.looks, self.state, self.elements.energy * self.links.active)
        self.lift = self.templates.count_transitions(self.state, self.links)

    def _posterior(self) -> Posterior:
        return Posterior(
            self.dynamics, self.elements, self.extent[0], self.coding.noise, (self.state, self.lift)
        )

    def _visit_pixels(self, diffusion: Diffusion | None = None) -> float:
        """The sum of squares that the cables leave unexplained, after any `diffusion`."""
        coding, squares = self.coding, 0.0
        for block in coding.residual.blocks(coding.bases, self.links.active[coding.owner]):
            if diffusion and len(block.indices):
                for _ in range(_DIFFUSIONS):
                    diffusion.step(block)
            squares += float(block.canvas.padded.square().sum())
        return squares
