"""Deformable templates Φ, found by clustering movetons, and the transitions T between them."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.models.movetons.cables import Links, rank_within, thinned
from dtzoo.models.movetons.dictionary import N_ORIENTATIONS, SCALES, Bases
from dtzoo.models.movetons.grouping import Elements, sum_by
from dtzoo.models.movetons.pursuit import Pursuit
from dtzoo.models.movetons.residual import Residual
from dtzoo.ops.noise import categorical

RADIUS = 16  # Of the window in which a template is fitted.

# Movetons are compared at these distances from their centres, closely spaced where small ones differ.
_PROBES = (-10.0, -6.0, -3.6, -2.1, -1.0, 0.0, 1.0, 2.1, 3.6, 6.0, 10.0)
_MEMBERS = 8  # There is at most one template for this many movetons.
_AVERAGED = 100
_POLISH_STEPS = 6
_NUDGE = 0.02
_ELONGATED = 0.2  # The difference of the two principal moments ÷ their sum.
_MOST_SCALING = 0.35  # Of the log.


def orientation_and_size(bases: Bases, owner: Tensor, elements: Elements, links: Links) -> Tensor:
    """`(N, 2)`: the angle of each moveton's long axis, or 0 if it is round, and the log of its RMS radius.

    The axis is that of its whole cable. In one frame a wingbeat, or an error of the pursuit, would tilt it.
    """
    count, cable = len(elements.frame), links.heads()
    inertia = bases.around(elements.position[owner]).inertia() * bases.energy[:, None]
    inertia = sum_by(owner, inertia, count) / elements.energy[:, None]
    total, cos, sin = sum_by(cable, inertia / inertia[:, :1], count)[cable].T
    step = math.pi / N_ORIENTATIONS
    angle = (axis_angle(cos, sin) / step).round() * step * (torch.hypot(cos, sin) > _ELONGATED * total)
    return torch.stack([angle, inertia[:, 0].log() / 2], 1)


def axis_angle(cos: Tensor, sin: Tensor) -> Tensor:
    """The angle with this cosine and sine of its double. It wraps round far from level and from upright."""
    return (torch.atan2(sin, cos) / 2 + math.pi / 4) % math.pi - math.pi / 4


def appearance(bases: Bases, owner: Tensor, elements: Elements, angle: Tensor) -> tuple[Tensor, Tensor]:
    """Each moveton's unit-norm shape `(N, P)`, turned back by its `angle`, and its colour `(N, C)`."""
    count, probes = len(elements.frame), bases.geometry.new_tensor(_PROBES)
    widths = torch.gradient(probes)[0].sqrt()
    hue = F.normalize(sum_by(owner, bases.colour * bases.energy[:, None], count), dim=1)
    weight = (bases.colour * hue[owner]).sum(1)
    bases = bases.around(elements.position[owner]).transformed(-angle[owner])
    shapes = bases._replace(frame=owner, colour=weight[:, None]).images(probes, probes, count)
    shapes = shapes.mul_(widths[:, None] * widths).flatten(1)
    shapes /= shapes.norm(dim=1, keepdim=True).clamp_min(1e-12)
    return shapes, hue * elements.energy.sqrt()[:, None]


class Templates(Learned):
    """The shapes that movetons take, such as sizes of flake or poses of a wing.

    Attributes:
        centres: The mean `appearance` of each cluster.
        transitions: T, `(S, S)`: the chance of each state in the next frame.
        parts: The bases of all templates, one a row: template, kind, x, y, θ, σ, α. Each core comes first.
        sizes: The mean log radius of each one's members. Empty if templates neither turn nor scale.
    """

    centres: Tensor
    transitions: Tensor
    parts: Tensor
    sizes: Tensor

    def __init__(self, deform: bool = True) -> None:
        super().__init__()
        self.deform = deform
        self.learns("centres", "transitions", "parts", "sizes")

    @property
    def bases(self) -> Bases:
        """The parts, centred on (0, 0), with the template in place of the frame."""
        return Bases(self.parts[:, 0].long(), self.parts[:, 1].long(), self.parts[:, 2:6], self.parts[:, 6:])

    def describe(self, bases: Bases, owner: Tensor, elements: Elements, links: Links) -> "Looks":
        """What the movetons look like, to these templates."""
        form = orientation_and_size(bases, owner, elements, links) * self.deform
        return Looks(*appearance(bases, owner, elements, form[:, 0]), *form.T)

    def fit_sizes(self, looks: "Looks", state: Tensor, weights: Tensor) -> None:
        if self.deform:
            sums = sum_by(state, torch.stack([looks.size * weights, weights], 1), len(self.centres))
            self.sizes = sums[:, 0] / sums[:, 1].clamp_min(1e-12)

    def transforms(self, looks: "Looks", state: Tensor) -> Tensor:
        """The angle and the log of the factor `(N, 2)` that take each moveton's template to it."""
        size = looks.size - self.sizes[state] if self.deform else looks.size
        return torch.stack([looks.angle, size.clamp(-_MOST_SCALING, _MOST_SCALING)], 1)

    def seed(self, shapes: Tensor, energy: Tensor, count: int, generator: torch.Generator) -> None:
        """Choose centres by k-means++. Strong movetons are few but catch the eye, so they weigh more."""
        shapes, energy = thinned(shapes), thinned(energy)
        centres, gap = [], torch.ones_like(energy)
        for _ in range(max(min(count, len(shapes) // _MEMBERS), 1)):
            centres.append(shapes[categorical(generator, (gap * energy).log())])
            gap = gap.minimum((1 - shapes @ centres[-1]).clamp_min(1e-9))
        self.centres = torch.stack(centres).half()

    def cluster(self, shapes: Tensor, energy: Tensor) -> None:
        """Move the centres by a few steps of spherical k-means (step 3 of section 4)."""
        shapes = thinned(shapes)
        weighted = shapes * thinned(energy)[:, None]
        for _ in range(5):
            sums = sum_by(self.classify(shapes), weighted, len(self.centres))
            self.centres = torch.where(
                sums.any(1, keepdim=True), F.normalize(sums, dim=1).half(), self.centres
            )

    def classify(self, shapes: Tensor) -> Tensor:
        return (shapes @ self.centres.float().T).max(1).indices

    def count_transitions(self, state: Tensor, links: Links) -> Tensor:
        """Fit T to the cables. Returns log(T(next | state) ÷ p(next)), which is what a link gains by it."""
        count, (source, target) = len(self.centres), links.pairs
        ones = self.centres.new_ones(len(source), dtype=torch.float32)
        seen = sum_by(state[source] * count + state[target], ones, count**2).view(count, count)
        common = F.normalize(seen.sum(0) + 1, p=1, dim=0)
        self.transitions = F.normalize(seen + 1e-3 * common, p=1, dim=1)
        return (F.normalize(seen + count * common, p=1, dim=1) / common).log()

    def fit_parts(
        self, residual: Residual, bases: Bases, owner: Tensor, members: "Members", n_coils: int
    ) -> None:
        """Code each template as a core and `n_coils` bases that best explain the pixels of its members."""
        images = _mean_images(residual, bases, owner, members, len(self.centres))
        pursuit = Pursuit()
        pursuit.axes, pursuit.n_searched = images.new_ones(1, 1), images.new_ones((), dtype=torch.long)
        pursuit.thresholds = images.new_full((len(SCALES),), 0.04)
        parts, _ = pursuit(images[:, None])
        parts = parts.at(parts.energy.argsort(descending=True, stable=True))
        parts = parts.at((rank_within(parts.frame) <= n_coils).nonzero()[:, 0])
        parts = _polish(
            parts._replace(geometry=parts.geometry - images.new_tensor([RADIUS, RADIUS, 0, 0])), images
        )
        self.parts = torch.column_stack([parts.frame, parts.kind, parts.geometry, parts.colour])


class Looks(NamedTuple):
    """For each moveton: its `appearance`, and its `orientation_and_size`."""

    shape: Tensor
    colour: Tensor
    angle: Tensor
    size: Tensor


class Members(NamedTuple):
    """For each moveton: where it is, its template, colour and angle, and whether it is in use."""

    elements: Elements
    state: Tensor
    colour: Tensor
    angle: Tensor
    active: Tensor


def _mean_images(residual: Residual, bases: Bases, owner: Tensor, members: Members, count: int) -> Tensor:
    """For each template, the least-squares image `(S, K, K)` of its members once all else is subtracted."""
    elements, state, colour, angle, active = members
    # A fixed scramble, weighted by energy, spreads the choice over the clip.
    luck = (torch.arange(len(state)) * 40503 % 65536 + 1) / 65537
    order = (luck.log() / elements.energy).argsort(descending=True, stable=True)
    chosen = torch.zeros_like(active)
    chosen[order] = rank_within(torch.where(active, state, count)[order]) < _AVERAGED
    chosen &= active
    span = torch.arange(-RADIUS, RADIUS + 1.0)
    images = torch.zeros(count, len(span), len(span))
    for start, index, canvas in residual.blocks(bases, torch.ones_like(owner, dtype=torch.bool)):
        if not len(index := index[chosen[owner[index]]]):
            continue
        own, slot = owner[index].unique(return_inverse=True)
        place, parts, tint = elements.position[own], bases.at(index), colour[own]
        pixel = canvas.nearest_pixel(place)
        centre = canvas.centre(elements.frame[own] - start, pixel).to(canvas.device)
        rest = (canvas.read(centre, RADIUS) * tint.T.to(canvas.device)[..., None]).sum(0)
        parts = parts.around(pixel[slot])._replace(
            frame=slot, colour=(parts.colour * tint[slot]).sum(1, True)
        )
        drawn = parts.images(span, span, len(own))
        windows = rest.cpu().view_as(drawn) + drawn * canvas.visible(centre, RADIUS).cpu().view_as(drawn)
        # Sinc interpolation centres each window without the blur that would fatten a small flake.
        offsets = torch.sinc((place - pixel).T[..., None] + torch.arange(-2.0 * RADIUS, 2 * RADIUS + 1))
        across, down = offsets.unfold(2, len(span), 1).flip(3)
        images.index_add_(0, state[own], _turned_back(down @ windows @ across.mT, angle[own]))
    images *= (3 - 3 * torch.hypot(span, span[:, None]) / RADIUS).clamp(0, 1)
    return F.normalize(images.flatten(1), dim=1).view_as(images)


def _turned_back(windows: Tensor, angle: Tensor) -> Tensor:
    cos, sin, zero = angle.cos(), angle.sin(), torch.zeros_like(angle)
    maps = torch.stack([cos, -sin, zero, sin, cos, zero], 1).view(-1, 2, 3)
    grid = F.affine_grid(maps, [len(windows), 1, *windows.shape[1:]], align_corners=True)
    return F.grid_sample(windows[:, None], grid, "bicubic", align_corners=True)[:, 0]


def _polish(parts: Bases, images: Tensor) -> Bases:
    """Fit the place, orientation, scale and coefficient of all `parts` to `images`, by Levenberg-Marquardt.

    The dictionary is discrete, so pursuit alone leaves corners on a round flake. The result has unit norm.
    """
    if not len(parts.frame):  # Tracking took every particle for noise.
        return parts
    span = torch.arange(-RADIUS, RADIUS + 1.0)

    def errors(parts: Bases) -> Tensor:
        return (images - parts.images(span, span, len(images))).flatten(1)

    values, damping = torch.cat([parts.geometry, parts.colour], 1), images.new_full((len(images), 1), 0.1)
    values[:, 3].clamp_min_(SCALES[1])  # A finer base would twinkle as it crosses the pixel grid.
    for _ in range(_POLISH_STEPS):
        missed = errors(_with(parts, values))
        trial = values + _damped_step(_slopes(parts, values, span), parts.frame, missed, damping)
        trial[:, 3].clamp_(SCALES[1], SCALES[-1])
        better = errors(_with(parts, trial)).norm(dim=1, keepdim=True) < missed.norm(dim=1, keepdim=True)
        values = torch.where(better[parts.frame], trial, values)
        damping = torch.where(better, damping / 3, damping * 8)
    parts = _with(parts, values)
    norms = parts.images(span, span, len(images)).norm(dim=(1, 2))
    return parts._replace(colour=parts.colour / norms[parts.frame, None])


def _with(parts: Bases, values: Tensor) -> Bases:
    """`parts` with other `values` `(N, 5)` of x, y, θ, σ and α."""
    return parts._replace(geometry=values[:, :4], colour=values[:, 4:])


def _slopes(parts: Bases, values: Tensor, span: Tensor) -> Tensor:
    """The derivatives `(N, 5, pixels)` of each part's image. Parts are independent, so all shift at once."""

    def draw(shift: Tensor) -> Tensor:
        moved = _with(parts, values + shift)
        return moved.values(span, span).flatten(1) * moved.colour

    return torch.stack([draw(shift) - draw(-shift) for shift in _NUDGE * torch.eye(5)], 1) / (2 * _NUDGE)


def _damped_step(slopes: Tensor, template: Tensor, errors: Tensor, damping: Tensor) -> Tensor:
    """The change `(N, 5)` of each part, from one damped least-squares problem for each `template`."""
    slot = rank_within(template)
    jacobian = slopes.new_zeros(len(errors), int(slot.max()) + 1, *slopes.shape[1:])
    jacobian = jacobian.index_put_((template, slot), slopes).flatten(1, 2)
    normal = jacobian @ jacobian.mT
    normal += torch.diag_embed(damping * (normal.diagonal(dim1=1, dim2=2) + 0.01))
    return torch.linalg.solve(normal, jacobian @ errors[..., None]).view(len(errors), -1, 5)[template, slot]
