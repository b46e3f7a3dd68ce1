"""Sources and sinks: the birth map P_B and the death map P_D as Parzen estimates (section 2.3).

Each kernel is one observed cable: where it was born, how it moved and looked, and how long it lived. Cables
that were born together form one kernel, a burst. The work is small and irregular, so it is done on the CPU.
"""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from scipy.spatial import KDTree
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.models.movetons.cables import Tracks
from dtzoo.models.movetons.dynamics import parzen
from dtzoo.models.movetons.grouping import sum_by
from dtzoo.models.movetons.templates import axis_angle
from dtzoo.ops.blur import blur

N_POSES = 5

_SETTLED = 3  # Frames after which a cable's direction can be trusted.
_HEADING = 3.0  # Pixels that a cable must cover towards a border to count as crossing it.
_MATURE = 8  # Deaths before this age are mostly failures to track, and say little of a cable that has lasted.
_PIXELS_PER_LOG = 20  # A cable e times as strong is as unlike as one this far away.
_RARE_POSE = 0.1
_FEW_BIRTHS = 8
_LAGS = (2, 6)
_BURST_CELLS = 24  # Across the frame.
_BURST_WINDOW = (3.0, 1.5, 1.5)  # Frames, cells, cells.
_BURST_RATIO, _BURST_SIGMAS, _BURST_LEAST = 3.0, 7.0, 12
_MOSTLY_BURSTS = 2 / 3


class Seeds(NamedTuple):
    """All that synthesis needs of each cable, as the column blocks of one table.

    Attributes:
        position, velocity: At birth.
        drift: The step without its wander. It is the mean step, or with a force, that at birth.
        life: The frames for which it was seen.
        outlives: 1 if it did not die then, but left the frame or outlasted the clip.
        enters: 1 if it came in over the border.
        fade: The relative change of strength over its life.
        delay: Frames between the start of its burst and its birth.
        restless: How far its steps strayed from the drift, as a factor on the shared noise.
        poses: Its commonest templates, padded with the first.
    """

    position: Tensor
    velocity: Tensor
    drift: Tensor
    life: Tensor
    outlives: Tensor
    enters: Tensor
    fade: Tensor
    delay: Tensor
    restless: Tensor
    poses: Tensor
    colour: Tensor

    @classmethod
    def of(cls, table: Tensor) -> "Seeds":
        """Views of the columns of `table`."""
        vectors, scalars, poses, colour = table.tensor_split((6, 12, 12 + N_POSES), 1)
        return cls._make((*vectors.split(2, 1), *scalars.T, poses, colour))

    def table(self) -> Tensor:
        return torch.column_stack([column.float() for column in self])


class Sources(Learned):
    """What is born, where and how often, how it wanders, and where it dies.

    Attributes:
        seeds: The table of `Seeds`, in which the members of an event are adjacent.
        shapes: For each seed, the angles of its poses and then the logs of their scales. It may be empty.
        cables: The number of each seed's cable in the analysis.
        sizes: The cables in each event: 1, or those of a burst.
        rates: How often each event happens in a frame.
        hazard: A coarse map of the chance that a cable which has outlived its seed dies in a frame.
        memory, noise: For x and y, v(t) = drift + memory × (v(t−1) − drift) + noise × n.
        window: The Parzen window, in pixels.
        horizon: An age that hardly any cable reaches.
    """

    seeds: Tensor
    shapes: Tensor
    cables: Tensor
    sizes: Tensor
    rates: Tensor
    hazard: Tensor
    memory: Tensor
    noise: Tensor
    window: Tensor
    horizon: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.learns("seeds", "sizes", "rates", "hazard", "memory", "noise", "window", "horizon")
        self.learns("shapes", "cables")

    def all_shapes(self) -> Tensor:
        """A float copy of `shapes` on the CPU, with zeros if there are none."""
        return self.shapes.cpu().float() if len(self.shapes) else torch.zeros(len(self.seeds), 2 * N_POSES)

    def fit(
        self,
        tracks: Tracks,
        n_frames: int,
        size: tuple[int, int],
        max_seeds: int,
        own_drift: bool,
        bursts: bool,
        min_life: int,
        force: Tensor,
    ) -> None:
        """Learn from `tracks` on the CPU. The buffers stay there. `force` is that of `Dynamics`, or empty."""
        seeds = seeds_of(tracks, n_frames, size)
        if not own_drift and not len(force):
            seeds = seeds._replace(drift=_mean_step(tracks).expand_as(seeds.drift))
        expected = seeds.drift[tracks.cable]
        if len(force):
            # A cable has its mean step in the middle of its life.
            pull = seeds.drift @ force[:2] + force[2]
            age = tracks.frame - tracks.frame[tracks.ends[0]][tracks.cable]
            launch = seeds.drift - pull * seeds.life[:, None] / 2
            expected = launch[tracks.cable] + pull[tracks.cable] * (age[:, None] + 1)
            seeds = seeds._replace(drift=launch if own_drift else seeds.velocity)
        self.memory, self.noise, restless = _fit_wander(tracks, expected)
        shapes = shapes_of(tracks, seeds.poses)
        if own_drift:
            seeds = seeds._replace(restless=restless)
        self.hazard = _fit_hazard(tracks, seeds, n_frames, size)
        self.horizon = torch.tensor(n_frames)

        # What is there in the first frame was born earlier and elsewhere, but it may be all that there is.
        born = tracks.frame[tracks.ends[0]]
        used = born > 0 if (born > 0).sum() >= _FEW_BIRTHS else born >= 0
        burst = torch.full_like(born[used], -1)
        if bursts:
            burst = find_bursts(born[used], seeds.position[used], n_frames, size)
        if len(force) and (burst >= 0).all():  # In a clip of bursts, it is one more.
            used, burst = born >= 0, find_bursts(born, seeds.position, n_frames, size)
        table, born = seeds.table()[used], born[used]
        seeds = Seeds.of(table)
        lone = (burst < 0).nonzero()[:, 0]
        kept, weights = _thin(seeds.life[lone] * seeds.colour[lone].norm(dim=1), max_seeds)
        weights = weights * _prolong(seeds, lone[kept], min_life, force)
        members = (burst >= 0).nonzero()[:, 0]
        members = members[burst[members].argsort(stable=True)]
        _, event, sizes = burst[members].unique(return_inverse=True, return_counts=True)
        onset = torch.full_like(sizes, n_frames).scatter_reduce(0, event, born[members], "amin")
        seeds.delay[members] = (born[members] - onset[event]).float()
        if len(force):  # A burst keeps its shape, and its trails, only if the force alone moves it.
            seeds.velocity[members], seeds.restless[members] = seeds.drift[members], 0
            seeds.outlives[members] = 0
        order = torch.cat([lone[kept], members])
        self.seeds, self.cables = table[order].half(), used.nonzero()[order, 0].int()
        self.shapes = shapes[self.cables].half() if shapes.any() else torch.empty(0)
        self.sizes = torch.cat([torch.ones_like(kept), sizes]).int()
        self.rates = torch.cat([weights, torch.ones(len(sizes))]) / max(n_frames - 1, 1)
        self.window = torch.tensor(math.sqrt(math.prod(size)) * min(0.5 * len(table) ** (-1 / 3), 0.1))


def seeds_of(tracks: Tracks, n_frames: int, size: tuple[int, int]) -> Seeds:
    """One seed for each cable."""
    cable, position, life, (first, last) = tracks.cable, tracks.position, tracks.lengths, tracks.ends

    def pace(start: Tensor, stop: Tensor) -> Tensor:
        steps = (stop - start)[:, None]
        return torch.where(
            steps > 0, (position[stop] - position[start]) / steps.clamp_min(1), _mean_step(tracks)
        )

    def crosses(place: Tensor, step: Tensor) -> Tensor:
        """Whether two more steps pass a border that the cable is heading for, and does not merely graze."""
        ahead, corner = place + 2 * step, place.new_tensor(size[::-1]) - 1
        passes = torch.where(step < 0, ahead < 1, ahead > corner - 1) & (
            step.abs() * life[:, None] > _HEADING
        )
        return passes.any(1) & (life >= _SETTLED)

    opening, closing = pace(first, last.minimum(first + 6)), pace(first.maximum(last - 6), last)
    outlives = crosses(position[last], closing) | ((life >= _SETTLED) & (tracks.frame[last] == n_frames - 1))
    colour = sum_by(cable, tracks.colour, len(life)) / life[:, None]
    progress = (tracks.frame - tracks.frame[first][cable] + 0.5) / life[cable] - 0.5
    strength = tracks.colour.norm(dim=1)
    fade = 12 * sum_by(cable, progress * strength, len(life)) / sum_by(cable, strength, len(life))
    n_states = max(int(tracks.state.max()) + 1, N_POSES)
    uses = sum_by(cable * n_states + tracks.state, torch.ones_like(strength), len(life) * n_states)
    uses, poses = uses.view(-1, n_states).topk(N_POSES)
    poses = torch.where(uses >= _RARE_POSE * life[:, None], poses, poses[:, :1])
    enters = crosses(position[first], -opening)
    return Seeds(
        position[first],
        opening,
        pace(first, last),
        life,
        outlives,
        enters,
        fade.clamp(-1.8, 1.8),
        0 * life,
        torch.ones(len(life)),
        poses,
        colour,
    )


def shapes_of(tracks: Tracks, poses: Tensor) -> Tensor:
    """The mean angle and log scale `(K, 2 × poses)` with which each cable shows each of its `poses`."""
    angle, scale = tracks.shape.T
    terms = torch.stack([(2 * angle).cos(), (2 * angle).sin(), scale, torch.ones_like(scale)], 1)
    shown = tracks.state[:, None] == poses[tracks.cable]
    cos, sin, scale, count = sum_by(tracks.cable, shown[..., None] * terms[:, None], len(poses)).unbind(2)
    return torch.cat([axis_angle(cos, sin) * (sin.abs() + (count - cos) > 0), scale / count.clamp_min(1)], 1)


def rotation(angle: float) -> Tensor:
    """The matrix that turns rows (x, y) anticlockwise, as seen on the screen."""
    cos, sin = math.cos(angle), math.sin(angle)
    return torch.tensor([[cos, -sin], [sin, cos]])


def find_bursts(frame: Tensor, position: Tensor, n_frames: int, size: tuple[int, int]) -> Tensor:
    """A label for each birth that came with many others, and -1 for the rest.

    Births are smoothed over space and time. Where they far exceed the quiet level of their place, each climbs
    to a peak, and those that reach the same peak are a burst. If most births do, the rest are taken for
    sparks that were lost and found again, and join the nearest burst.
    """
    cell = max(size) / _BURST_CELLS
    shape = (n_frames, math.ceil(size[0] / cell), math.ceil(size[1] / cell))
    x, y = (position / cell).long().T
    voxel = (frame * shape[1] + y.clamp(0, shape[1] - 1)) * shape[2] + x.clamp(0, shape[2] - 1)
    counts = torch.bincount(voxel, minlength=math.prod(shape)).view(shape).float()
    density = blur(counts.double(), _BURST_WINDOW, "mirror").float()
    quiet = density.kthvalue(n_frames // 4 + 1, dim=0).values
    volume = (4 * math.pi) ** 1.5 * math.prod(_BURST_WINDOW)  # A Poisson density has variance mean ÷ this.
    surprise = 2 * math.sqrt(volume) * (density.sqrt() - quiet.sqrt())
    is_peak = (density > _BURST_RATIO * quiet) & (surprise > _BURST_SIGMAS)
    if not is_peak.any():
        return torch.full_like(frame, -1)
    uphill = F.max_pool3d((density - quiet)[None], (9, 5, 5), 1, (4, 2, 2), return_indices=True)[1].flatten()
    for _ in range(n_frames.bit_length() + 3):
        uphill = uphill[uphill]
    peak = uphill[voxel]
    inside = is_peak.flatten()[peak] & (density > 1.5 * quiet).flatten()[voxel]
    large = torch.bincount(peak[inside], minlength=len(uphill))[peak] >= _BURST_LEAST
    burst = torch.where(inside & large, peak, -1)
    if (member := burst >= 0).float().mean() < _MOSTLY_BURSTS:
        return burst
    places = (torch.column_stack([frame, position / cell]) / torch.tensor(_BURST_WINDOW)).numpy()
    return burst[member][KDTree(places[member]).query(places)[1]]


def _mean_step(tracks: Tracks) -> Tensor:
    steps = tracks.steps()
    return steps.sum(0) / max(len(steps), 1)


def _fit_wander(tracks: Tracks, expected: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The memory and noise of the steps about those `expected` after each row, and each cable's own factor.

    An error in one position enters two consecutive steps, and would be replayed as trembling. It leaves the
    covariances at lags of 2 and more alone, so the chain is fitted to those.
    """
    cable, count = tracks.cable, len(tracks.lengths)
    deviation = tracks.position.diff(dim=0) - expected[:-1]
    row = (cable[_LAGS[1] + 1 :] == cable[: -_LAGS[1] - 1]).nonzero()[:, 0]
    if len(row) < 10:
        return torch.zeros(2), torch.zeros(2), torch.ones(count)
    limit = 4 * deviation[row].abs().kthvalue(len(row) * 3 // 4, dim=0).values  # Wrong links are outliers.
    deviation = deviation.clamp(-limit, limit)
    near, far = ((deviation[row] * deviation[row + lag]).mean(0).clamp_min(1e-12) for lag in _LAGS)
    memory = ((far / near) ** (1 / (_LAGS[1] - _LAGS[0]))).clamp(0.7, 0.99)
    own = sum_by(cable[row], (deviation[row] * deviation[row + _LAGS[0]]).sum(1), count) / near.sum()
    restless = (own.relu() / (torch.bincount(cable[row], minlength=count) + 1)).sqrt().clamp_max(3)
    return memory, (near / memory ** _LAGS[0] * (1 - memory.square())).sqrt(), restless


def _fit_hazard(tracks: Tracks, seeds: Seeds, n_frames: int, size: tuple[int, int]) -> Tensor:
    """Deaths ÷ frames lived, at each place, among mature cables."""
    first, last = tracks.ends
    lived = tracks.position[tracks.frame - tracks.frame[first][tracks.cable] >= _MATURE]
    died = tracks.position[last[(seeds.life > _MATURE) & ~seeds.outlives]]
    exposure = parzen(lived, size)
    overall, even = (len(died) + 1) / (len(lived) + n_frames), 0.3 * exposure.mean() + 1e-9
    return (parzen(died, size) + even * overall) / (exposure + even)


def _prolong(seeds: Seeds, chosen: Tensor, min_life: int, force: Tensor) -> Tensor:
    """Let the `chosen` seeds live for `min_life` frames or more, and return how much rarer each must then be.

    A faint particle is found and lost again many times in one flight. Replayed as they are, those fragments
    would twinkle, and only the strong particles would seem to move. A fragment too brief to show its motion
    borrows that of the most similar cable nearby.
    """
    life, known = seeds.life[chosen], (seeds.life >= _SETTLED).nonzero()[:, 0]
    if not len(known) or not len(brief := chosen[life < min_life]):
        return torch.ones_like(life)
    traits = torch.column_stack(
        [seeds.position, _PIXELS_PER_LOG * seeds.colour.norm(dim=1).clamp_min(1e-6).log()]
    )
    unknown = brief[seeds.life[brief] < _SETTLED]
    alike = known[KDTree(traits[known].numpy()).query(traits[unknown].numpy())[1]]
    seeds.velocity[unknown] = seeds.drift[unknown] = seeds.velocity[alike]
    earlier = ((min_life - seeds.life[brief]) / 2 * (1 - seeds.enters[brief]))[:, None]
    pull = earlier * (seeds.drift[brief] @ force[:2] + force[2]) if len(force) else 0
    seeds.position[brief] -= earlier * (seeds.drift[brief] - pull / 2)
    seeds.velocity[brief] -= pull
    seeds.drift[brief] -= pull
    seeds.life[brief] = min_life
    return life / seeds.life[chosen]


def _thin(importance: Tensor, limit: int) -> tuple[Tensor, Tensor]:
    """About `limit` indices at most, in order of importance, and how many cables each stands for."""
    importance, order = importance.double().sort(stable=True)
    chance = torch.ones_like(importance)
    if len(order) > limit:
        chance = importance / importance.sum()
        for _ in range(20):
            chance = (chance * limit / chance.sum()).clamp_max(1)
    kept = (chance.cumsum(0) + 0.5).floor().diff(prepend=chance.new_zeros(1)) > 0
    return order[kept], (1 / chance[kept]).float()
