"""The parameters Γ of motion, birth and death (section 2.3), and the probability of cables (section 3)."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.models.movetons.cables import NONE, Links, Tracks, thinned
from dtzoo.models.movetons.grouping import Elements, sum_by
from dtzoo.ops.blur import blur_matrix

_FREEDOM = 3  # Of Student's t. Under Gaussian noise, one near miss between two particles would cut a cable.
_PRIOR_CASES = 2  # The weight of the old value in every update, so that few cases cannot wreck it.
_LEAST_STEP_NOISE = 0.1  # Pixels.
_LEAST_LOOK_NOISE = 0.05
_WINDOW = 0.025  # The Parzen window of the maps, as a share of the frame's side.
_EVEN_SHARE = 0.3  # Of each map, so that it does not merely confirm the births and deaths that made it.
_MAP_CELL = 4
_STRETCH = 5  # Frames of a cable to which a parabola is fitted.
_FEW_STRETCHES = 30
_MOST_DRAG = 0.2
_BATCH = 2**15


class Regression(Learned):
    """outputs = inputs @ `weights` + `spread` × Student's t."""

    weights: Tensor
    spread: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("weights", "spread")

    def fit(self, inputs: Tensor, outputs: Tensor, least: float, free: Tensor | None = None) -> None:
        """A few EM steps from the present values. Only the weights that are `free` may change."""
        free = torch.ones_like(self.weights) if free is None else free
        inputs, outputs, prior = thinned(inputs), thinned(outputs), self.spread.square()
        ridge = _PRIOR_CASES * torch.eye(inputs.shape[1], dtype=torch.float64)
        for _ in range(4):
            errors = outputs - inputs @ self.weights
            trust = (_FREEDOM + errors.shape[1]) / (
                _FREEDOM + (errors / self.spread).square().sum(1, keepdim=True)
            )
            weighted = (inputs * trust).double().T
            normal = weighted @ inputs.double() * free.T[:, :, None] * free.T[:, None] + ridge
            change = torch.linalg.solve(normal, (weighted @ errors.double() * free).T[..., None])
            self.weights = self.weights + change[..., 0].T.float()
            squares = (trust * (outputs - inputs @ self.weights).square()).sum(0)
            variance = (squares + prior / 10) / (trust.sum() + 1 / 10)
            self.spread = variance.sqrt().clamp_min(least)

    @property
    def log_peak(self) -> Tensor:
        """The log density of no error."""
        size = len(self.spread)
        constant = math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
        return constant - size / 2 * math.log(_FREEDOM * math.pi) - self.spread.log().sum()

    def log_density(self, errors: Tensor) -> Tensor:
        """Of `errors` `(D, ...)`."""
        return _log_tail(errors / self.spread.view(-1, *[1] * (errors.ndim - 1))).add_(self.log_peak)


def _log_tail(errors: Tensor) -> Tensor:
    """Student's log density less that of its peak. It overwrites the `errors` `(D, ...)`, in spreads."""
    return errors.square_().sum(0).div_(_FREEDOM).add_(1).log_().mul_(-(_FREEDOM + len(errors)) / 2)


class Dynamics(Learned):
    """Γ. With the step v(t) = π(t) − π(t−1), the paper's second-order chain is v(t) = −B v(t−1) + C + D n.

    Attributes:
        first_step: v from the moveton's look: A′ and C′.
        next_step: v from the step before: B, C and D.
        look: The looks of newborn movetons.
        look_change: Their change from one frame to the next.
        births: P_B, as births in a frame for each pixel, on a coarse grid.
        hazard: P_D, as the chance that a moveton there is in its last frame.
        hidden: The chance that a moveton goes out of sight, and that it then stays so for another frame.
        crowd: Movetons in a frame for each pixel.
        force: B and C as synthesis uses them, `(3, 2)`: v changes by [v, 1] @ `force` in a frame. Empty until
            `fit_force`.
    """

    births: Tensor
    hazard: Tensor
    hidden: Tensor
    crowd: Tensor
    force: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.first_step, self.next_step = Regression(), Regression()
        self.look, self.look_change = Regression(), Regression()
        self.learns("births", "hazard", "hidden", "crowd", "force")

    def guess(self, count: float, size: tuple[int, int], like: Tensor) -> None:
        """Start from smooth motion in any direction, for `count` movetons a frame."""
        self.crowd, self.hidden = (
            like.new_tensor(max(count, 1) / math.prod(size)),
            like.new_tensor([0.05, 0.6]),
        )
        self.hazard = like.new_full(map_size(size), 0.1)
        self.births = self.hazard * self.crowd
        self.first_step.weights, self.first_step.spread = like.new_zeros(3, 2), like.new_full((2,), 5.0)
        self.next_step.weights, self.next_step.spread = torch.eye(3, 2).to(like), like.new_ones(2)
        self.look.weights, self.look.spread = like.new_zeros(1, 3), like.new_ones(3)
        self.look_change.weights, self.look_change.spread = (
            like.new_zeros(1, 3),
            like.new_tensor([0.2, 0.2, 0.3]),
        )

    def fit(self, elements: Elements, links: Links, n_frames: int, size: tuple[int, int]) -> None:
        """Regress on the cables (step 2 of section 4), and count their heads and tails into the maps."""
        frame, position, look = elements.frame, elements.position, elements.look
        source, target = links.pairs
        span = frame[target] - frame[source]
        step = torch.zeros_like(position).index_copy_(
            0, target, (position[target] - position[source]) / span[:, None]
        )
        self.first_step.fit(_with_one(look[source, :2]), step[target], 3 * _LEAST_STEP_NOISE)
        inner = links.before[source] != NONE
        diagonal = position.new_tensor([[1, 0], [0, 1], [1, 1]])
        self.next_step.fit(_with_one(step[source[inner]]), step[target[inner]], _LEAST_STEP_NOISE, diagonal)
        change = look[target] - look[source]
        self.look_change.fit(torch.zeros_like(change[:, :1]), change, _LEAST_LOOK_NOISE)
        gaps, unseen = (span > 1).sum(), (span - 1).sum()
        self.hidden = torch.stack([(gaps + 1) / (len(span) + 20), (unseen - gaps + 6) / (unseen + 10)])
        self.fit_crowd(elements.at(links.active), n_frames, size)

        born = links.active & (links.before == NONE) & (frame > 0)
        mortal = links.active & (frame < n_frames - 1)
        died = mortal & (links.after == NONE)
        births = parzen(position[born], size) / (n_frames - 1)
        mean_births = (born.sum() + 1) / ((n_frames - 1) * math.prod(size))
        self.births = births.lerp(mean_births, _EVEN_SHARE)
        mean_hazard = (died.sum() + 1) / (mortal.sum() + 2)
        exposure = parzen(position[mortal], size)
        even = _EVEN_SHARE * exposure.mean() + 1e-9
        self.hazard = ((parzen(position[died], size) + even * mean_hazard) / (exposure + even)).clamp(
            1e-4, 0.9
        )

    def fit_crowd(self, elements: Elements, n_frames: int, size: tuple[int, int]) -> None:
        """Adapt to the number and looks of `elements`, at the same turnover."""
        crowd = self.crowd.new_tensor(max(len(elements.frame), 1) / (n_frames * math.prod(size)))
        self.births, self.crowd = self.births * crowd / self.crowd, crowd
        self.look.fit(torch.ones_like(elements.moments[:, :1]), elements.look, 2 * _LEAST_LOOK_NOISE)

    def fit_force(self, tracks: Tracks) -> None:
        """Regress acceleration on velocity: the drag, and a constant pull such as gravity.

        `next_step` suits the tracker, but it takes errors of position for drag, and a sample of it would stop
        in mid-air. The slope and the curvature of a parabola through a few frames have unrelated errors.
        """
        self.force = torch.zeros(3, 2)
        whole = tracks.cable[_STRETCH - 1 :] == tracks.cable[: 1 - _STRETCH]
        if whole.sum() < _FEW_STRETCHES:
            return
        time = torch.arange(_STRETCH) - (_STRETCH - 1) / 2
        solve = torch.linalg.pinv(torch.stack([time**0, time, time**2 / 2]))
        _, velocity, acceleration = (tracks.position.unfold(0, _STRETCH, 1)[whole] @ solve).unbind(2)
        regression = Regression()
        regression.weights, regression.spread = self.force, torch.ones(2)
        for _ in range(3):
            regression.fit(_with_one(velocity), acceleration, 1e-3, torch.tensor([[1.0, 0], [0, 1], [1, 1]]))
        # A push that grows with speed would run away. The mean acceleration stays as it was found.
        found, pull = regression.weights[:2].diagonal(), regression.weights[2]
        slope = found.clamp(-_MOST_DRAG, 0)
        self.force = torch.cat([slope.diag(), (pull + (found - slope) * velocity.mean(0))[None]])

    def expected_step(self, look: Tensor) -> Tensor:
        """The first step `(N, 2)` of movetons with these looks."""
        return _with_one(look[:, :2]) @ self.first_step.weights


class Posterior:
    """log p(W | I) up to a constant, as a sum with one term for each moveton in use.

    A term depends only on the moveton and its two neighbours in the cable, so a move is judged by few terms.

    Args:
        noise: σ₀², the variance of the residual. A moveton gains its energy ÷ 2σ₀² in likelihood.
        states: Each moveton's template, and the log of T(next | state) ÷ p(next).
    """

    def __init__(
        self,
        dynamics: Dynamics,
        elements: Elements,
        n_frames: int,
        noise: float,
        states: tuple[Tensor, Tensor] | None = None,
    ) -> None:
        self.dynamics, self.frame, self.n_frames = dynamics, elements.frame, n_frames
        self.state, self.lift = states or (torch.zeros_like(self.frame), torch.zeros(1, 1))
        self.noise, self.evidence = noise, elements.energy / (2 * noise)
        self.columns = self.describe(elements)
        vanish, stay = dynamics.hidden
        span = torch.arange(n_frames + 1.0)
        gap = (vanish * (1 - stay)).log() + (span - 2) * stay.log() - 2 * span.log()
        self.log_span = torch.where(span > 1, gap, (1 - vanish).log())  # Of a link over that many frames.

    def describe(self, elements: Elements) -> Tensor:
        """`(11, N)`: frame, position (2), look (3), first step (2), log chances of birth, death, survival."""
        dynamics, position, look = self.dynamics, elements.position, elements.look
        birth = torch.where(elements.frame == 0, dynamics.crowd, look_up(dynamics.births, position)).log()
        birth += dynamics.look.log_density((look - dynamics.look.weights).T)
        hazard = look_up(dynamics.hazard, position)
        death = hazard.log() * (elements.frame < self.n_frames - 1)
        rest = torch.stack([birth, death, (1 - hazard).log()])
        return torch.cat([elements.frame[None], position.T, look.T, dynamics.expected_step(look).T, rest])

    @property
    def position(self) -> Tensor:
        return self.columns[1:3].T

    @property
    def expected_step(self) -> Tensor:
        return self.columns[6:8].T

    def prior(self, before: Tensor, own: Tensor, after: Tensor) -> Tensor:
        """The terms of log p(W; Γ) for the movetons `own` with these neighbours. The indices broadcast."""
        first, later, now = self.dynamics.first_step, self.dynamics.next_step, self._traits(own)
        step, link = self._link(own, now, after)
        past, axes = now[:3] - self._traits(before, 3), [1] * own.ndim
        last_step, weights = past[1:] / past[0].clamp_min(1), later.weights.view(3, 2, *axes)
        # Blends by 0 or 1 choose between the cases, in far less time than `where`.
        newborn, dying = (before == NONE).float(), (after == NONE).float()
        expected = last_step[0] * weights[0] + last_step[1] * weights[1] + weights[2]
        expected.lerp_(now[6:8], newborn)
        spread = later.spread.view(2, *axes).lerp(first.spread.view(2, *axes), newborn)
        going_on = _log_tail((step - expected).div_(spread)).add_(link)
        going_on += later.log_peak.lerp(first.log_peak, newborn)
        birth, death = now[8:10]
        return going_on.lerp_(death, dying).addcmul_(birth, newborn)

    def first_link(self, own: Tensor, after: Tensor) -> Tensor:
        """The log probability that newborn movetons `own` go on to be `after`."""
        now = self._traits(own)
        step, link = self._link(own, now, after)
        return link + self.dynamics.first_step.log_density(step - now[6:8])

    def best_join(self) -> Tensor:
        """What each moveton would gain by an exact step to its like, instead of a death and a birth."""
        birth, death, survival = self.columns[8:]
        peak = self.dynamics.look_change.log_peak + self.dynamics.next_step.log_peak
        return survival + peak - death - birth

    def terms(self, own: Tensor, links: Links) -> Tensor:
        """The whole terms of the movetons `own`, if their rows of the links were `links`."""
        return (self.prior(links.before, own, links.after) + self.evidence.take(own)) * links.active

    def priors(self, links: Links) -> Tensor:
        """The `prior` of every moveton, in use or not."""
        columns = (links.before, torch.arange(len(self.frame)), links.after)
        batches = zip(*(column.split(_BATCH) for column in columns), strict=True)
        return torch.cat([self.prior(*batch) for batch in batches])

    def log_prior(self, links: Links) -> float:
        return float(self.priors(links)[links.active].double().sum())

    def _link(self, own: Tensor, now: Tensor, after: Tensor) -> tuple[Tensor, Tensor]:
        """The step to `after`, and the log probability of all else about that link."""
        change = self._traits(after, 6) - now[:6]
        span = change[0].clamp_min(1)
        link = self.dynamics.look_change.log_density(change[3:]).add_(now[10])
        link += self.log_span.take(span.long())
        link += self.lift.take(self.state.take(own) * len(self.lift) + self.state.take(after))
        return change[1:3] / span, link

    def _traits(self, index: Tensor, count: int | None = None) -> Tensor:
        columns = self.columns[:count]
        flat = index.clamp_min(0).reshape(1, -1).expand(len(columns), -1)
        return columns.gather(1, flat).unflatten(1, index.shape)


def map_size(size: tuple[int, int]) -> tuple[int, int]:
    return -(-size[0] // _MAP_CELL), -(-size[1] // _MAP_CELL)


def parzen(position: Tensor, size: tuple[int, int]) -> Tensor:
    """Points for each pixel, on a coarse grid. The window folds back at the border, so no weight is lost."""
    rows, columns = map_size(size)
    counts = sum_by(_cell(position, rows, columns), torch.ones_like(position[:, 0]), rows * columns)
    width = max(_WINDOW * math.sqrt(rows * columns), 0.5)
    down, across = (blur_matrix(length, width, counts) for length in (rows, columns))
    return down.T @ counts.view(rows, columns) @ across / _MAP_CELL**2


def look_up(grid: Tensor, position: Tensor) -> Tensor:
    """The values of a coarse map at each (x, y)."""
    return grid.flatten()[_cell(position, *grid.shape)]


def _cell(position: Tensor, rows: int, columns: int) -> Tensor:
    x, y = ((position + 0.5) / _MAP_CELL).long().T
    return y.clamp(0, rows - 1) * columns + x.clamp(0, columns - 1)


def _with_one(inputs: Tensor) -> Tensor:
    return F.pad(inputs, (0, 1), value=1.0)
