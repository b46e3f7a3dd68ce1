"""Prediction by kernel regression: eqs. 5 and 6, and what keeps them going after the clip ends."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.models.phase_space.attractor import Attractor, Point
from dtzoo.models.phase_space.patches import Mixtures, Patches
from dtzoo.ops.blur import blur_matrix
from dtzoo.ops.neighbors import passages, recurrence, smallest
from dtzoo.ops.noise import normal
from dtzoo.ops.pca import reciprocal

Kernel = Literal["gaussian", "epanechnikov"]

_BANDWIDTH = 0.25  # Of a short step, so that a vector's predecessor and successor hardly blur it.
_MEMORY = 0.98  # The correlation of the noise from one step to the next.
_WEARINESS = 6  # A vector that has just served costs this many times the best way back from the clip's end.
_JUMP = 2  # A step this many times as long as the one before it.
_RESTS, _NOISES = (0.5, 0.7), (0.2, 0.4)  # Of one passage, and of several: those must change more often.
_PULLS = (0.1, 0.5)
_RECURRENCE_QUERIES = 32
_MAX_GAIN = 2  # It restores a mixture of four unrelated vectors.
_TIE = 1e-4
_NEGLIGIBLE = 1e-12  # Decaying weights are cut off here, before they turn denormal and slow.


class Orbit(NamedTuple):
    """Where each of P patches is, and what it remembers."""

    point: Point
    mixture: Tensor  # (P, N): the weight of each delay vector in the point.
    waits: Tensor  # (P, N): the steps until each vector may be a neighbour again, if positive.
    luck: Tensor  # (N,): standard normal noise on each vector's distance.
    weights: Tensor  # (P, K): those of eq. 6 in the last step, heaviest first.
    indices: Tensor  # (P, m): the vectors whose weight in the point that step added to,
    changes: Tensor  # (P, m): and what it added.


@dataclass(frozen=True)
class Rules:
    """The options of `PhaseSpace` that govern a step."""

    n_neighbors: int
    kernel: Kernel
    bandwidth: float | None
    pull: float | None
    rest: float | None
    coupling: float
    noise: float | None
    keep_phase: bool
    mixing: float


class KernelRegression(Learned):
    """z ← Σ w_k·(y_k+1 − y_k + z) − pull·(z − Σ w_k·y_k), over the nearest delay vectors y_k.

    Attributes:
        down, across: The matrices that average distances over nearby patches. Empty without coupling.
        squared_bandwidths: h² for each patch, `(P, 1)`.
        rests: `rests[N − 1 + k − j]` is the wait that using vector j puts on vector k.
        wait_costs: `(P, 1)`, what each step of waiting adds to a squared distance.
        dead_end: `(P, N)`, a cost that rises to that of the best way back from the last vector.
        squared_steps: ‖y_k+1 − y_k‖², `(P, N − 1)`. Empty unless the phase is kept.
        keep: 1 − pull.
        recurrences: `(P, 1)`, the usual squared distance between separate passages of the clip. Empty unless
            synthesis mixes such passages.
    """

    down: Tensor
    across: Tensor
    squared_bandwidths: Tensor
    rests: Tensor
    wait_costs: Tensor
    dead_end: Tensor
    squared_steps: Tensor
    keep: Tensor
    recurrences: Tensor

    def __init__(self, rules: Rules) -> None:
        super().__init__()
        self.rules = rules
        self.learns("down", "across", "squared_bandwidths", "rests", "wait_costs", "dead_end")
        self.learns("squared_steps", "keep", "recurrences")

    def fit(self, attractor: Attractor, patches: Patches, is_video: bool) -> None:
        """Take the scales of a step from the delay vectors."""
        norms, rules = attractor.norms, self.rules
        self.down = self.across = self.squared_steps = self.recurrences = norms.new_empty(0)
        if rules.keep_phase and not is_video:  # Between two frames of a video there is only a blur.
            self.squared_steps = attractor.steps()
        if rules.coupling and len(patches) > 1:
            sigma = rules.coupling * max(patches.grid)
            self.down, self.across = (blur_matrix(n, sigma, norms) for n in patches.grid)

        if rules.mixing and rules.bandwidth is None and is_video:
            self.recurrences = self._recurrences(attractor)

        steps = self._couple(attractor.steps())
        automatic = _video_pull(attractor) if is_video else norms.new_tensor(_PULLS[0])
        self.keep = 1 - (automatic if rules.pull is None else norms.new_tensor(rules.pull))
        short = steps.kthvalue(math.ceil(steps.shape[1] / 10), keepdim=True).values
        squared = (
            _BANDWIDTH**2 * short if rules.bandwidth is None else torch.full_like(short, rules.bandwidth**2)
        )
        self.squared_bandwidths = squared.clamp_min(torch.finfo(norms.dtype).tiny)

        n_vectors = norms.shape[1]
        share = _RESTS[self._mixes] if rules.rest is None else rules.rest
        rest = min(int(share * (len(attractor.cells[0]) - attractor.span)), n_vectors - 2)
        self.rests = norms.new_zeros(2 * n_vectors - 1)
        self.rests[n_vectors - rest : n_vectors] = torch.arange(1, rest + 1).to(norms)
        ways_back = self._couple(attractor.distances(attractor.point(n_vectors - 1)))[:, : n_vectors - rest]
        slope = torch.linspace(-2, 1, n_vectors).clamp_min(0).to(norms)
        way_back = ways_back.amin(1, keepdim=True)
        self.dead_end = way_back * slope
        # Measured against the way back, resting never displaces an exact recurrence; it only breaks ties.
        self.wait_costs = _WEARINESS * (way_back + _TIE * steps.mean(1, keepdim=True)) / max(rest, 1)

    def begin(self, attractor: Attractor, point: Point, mixture: Tensor) -> Orbit:
        """An orbit that has just followed the clip up to `point`."""
        _, closest = smallest(self._couple(attractor.distances(point)), 1)
        waits = self._waits_after((closest - 1).clamp_min(0)) * (closest > 0)
        luck, nothing = mixture.new_zeros(mixture.shape[1]), mixture[:, :0]
        return Orbit(point, mixture, waits, luck, nothing, nothing.long(), nothing)

    def step(self, attractor: Attractor, orbit: Orbit, generator: torch.Generator | None) -> Orbit:
        """The orbit one frame later."""
        own = attractor.distances(orbit.point)
        costs, luck = self._couple(own), orbit.luck
        noise = _NOISES[self._mixes] if self.rules.noise is None else self.rules.noise
        if generator is not None and noise:
            # The noise moves along with the clip, so that a neighbour's successor inherits its advantage.
            luck = _MEMORY * luck.roll(1) + math.sqrt(1 - _MEMORY**2) * normal(generator, luck.shape, luck)
            costs = (costs + self.dead_end).mul_((noise * luck).exp())
        costs = costs.addcmul(orbit.waits, self.wait_costs)
        mixes = self._mixes and generator is not None
        costs = passages(costs) if mixes else costs
        distances, neighbours = smallest(costs[:, :-1], self.rules.n_neighbors)
        bandwidths, tiny = self.squared_bandwidths, torch.finfo(own.dtype).tiny
        if mixes:
            bandwidths = self.rules.mixing**2 * self.recurrences + tiny
        elif self.rules.bandwidth is None:
            # Beside a close neighbour the others only add bias, which builds up into a wrong period.
            bandwidths = bandwidths.minimum(_BANDWIDTH**2 * distances[:, :1] + tiny)
        weights = nadaraya_watson(distances, bandwidths, self.rules.kernel)

        keep = self.keep
        indices, changes = (
            torch.cat([neighbours + 1, neighbours], 1),
            torch.cat([weights, -keep * weights], 1),
        )
        if self.squared_steps.numel():
            phases, now, onward = self._phases(own, neighbours)
            shifts = weights * phases
            indices = torch.cat([indices, onward + 1, onward, now + 1, now], 1)
            changes = torch.cat([changes, shifts, -shifts, -keep * shifts, keep * shifts], 1)
        return Orbit(
            attractor.move(orbit.point, keep, indices, changes),
            F.hardshrink((keep * orbit.mixture).scatter_add_(1, indices, changes), _NEGLIGIBLE),
            torch.maximum(orbit.waits - 1, self._waits_after(neighbours[:, :1])),
            luck,
            weights,
            indices,
            changes,
        )

    def run(
        self, attractor: Attractor, orbit: Orbit, n_steps: int, generator: torch.Generator | None
    ) -> tuple[Mixtures, Orbit]:
        """What the next steps show, and the orbit after them."""
        start, steps = orbit.mixture, []
        for _ in range(n_steps):
            orbit = self.step(attractor, orbit, generator)
            gain = (
                self._gain(attractor, orbit) if self._mixes and generator else torch.ones_like(start[:, :1])
            )
            steps.append((gain, orbit.indices, orbit.changes, orbit.mixture.sum(1, keepdim=True)))
        gains, indices, changes, totals = map(torch.stack, zip(*steps, strict=True))
        keeps = self.keep * torch.cat([gains[:1], gains[1:] / gains[:-1]])
        return Mixtures(start, keeps, indices, gains * changes, (1 - gains) * totals), orbit

    def _gain(self, attractor: Attractor, orbit: Orbit) -> Tensor:
        """The factor `(P, 1)` that restores the contrast that averaging unlike vectors has cost."""
        wanted = (orbit.mixture * attractor.norms).sum(1, keepdim=True)
        return (wanted * reciprocal(orbit.point.norms)).clamp(1, _MAX_GAIN**2).sqrt()

    @property
    def _mixes(self) -> bool:
        return bool(self.recurrences.numel())

    def _recurrences(self, attractor: Attractor) -> Tensor:
        """The lower quartile, over the clip, of the squared distance to the nearest other passage."""
        n_vectors, nearest = attractor.norms.shape[1], []
        for index in range(0, n_vectors, math.ceil(n_vectors / _RECURRENCE_QUERIES)):
            distances = self._couple(attractor.distances(attractor.point(index)))
            nearest.append(recurrence(distances, distances.new_full((len(distances),), index).long()))
        return torch.stack(nearest, 1).quantile(0.25, 1, keepdim=True)

    def _phases(self, distances: Tensor, neighbours: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The point's lead on each neighbour as a fraction of a step, that step, and the one it passes to.

        That is the next one, unless it is a jump, which has no points in between.
        """
        before = (neighbours - 1).clamp_min(0)
        now = torch.where(
            distances.gather(1, before) < distances.gather(1, neighbours + 1), before, neighbours
        )
        steps = self.squared_steps.gather(1, now)
        along = (distances.gather(1, now) - distances.gather(1, now + 1) + steps) / 2
        onward = (now + 1).clamp_max(self.squared_steps.shape[1] - 1)
        jumps = self.squared_steps.gather(1, onward) > _JUMP**2 * steps
        phases = (along * reciprocal(steps)).clamp(0, 1) + now - neighbours
        return phases, now, torch.where(jumps, now, onward)

    def _waits_after(self, used: Tensor) -> Tensor:
        """The waits `(P, N)` of patches that have followed the clip up to the vectors `used` `(P, 1)`."""
        n_vectors = self.dead_end.shape[1]
        return self.rests.unfold(0, n_vectors, 1).index_select(0, n_vectors - 1 - used[:, 0])

    def _couple(self, distances: Tensor) -> Tensor:
        """Each patch's `distances` `(P, N)`, averaged with those of the patches around it."""
        if not self.down.numel():
            return distances
        rows = self.down @ distances.reshape(len(self.down), -1)
        return (self.across @ rows.view(len(self.down), len(self.across), -1)).flatten(0, 1)


def _video_pull(attractor: Attractor) -> Tensor:
    """One less the clip's autocorrelation. An offset that outlasts the clip's own shapes shows as a ghost."""
    variance = attractor.norms.mean()
    return (attractor.steps().mean() * reciprocal(2 * variance)).clamp(*_PULLS)


def nadaraya_watson(distances: Tensor, squared_bandwidth: Tensor, kernel: Kernel) -> Tensor:
    """The weights of eq. 6, from ascending squared `distances` `(..., K)`.

    If the kernel reaches no neighbour, all weight goes to the nearest.
    """
    if kernel == "gaussian":
        weights = ((distances[..., :1] - distances) / (2 * squared_bandwidth)).clamp_min(-50).exp()
    else:
        weights = (1 - distances / squared_bandwidth).clamp_min(0)
        weights[..., 0] += _NEGLIGIBLE
    return F.hardshrink(weights / weights.sum(-1, keepdim=True), _NEGLIGIBLE)
