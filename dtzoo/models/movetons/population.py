"""Sampling new cables: births, motion, changes of pose and deaths.

The work is small and sequential, so it stays on the CPU, where it never waits for a GPU and gives one
sequence on every device.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from dtzoo.models.movetons.cables import Tracks, expand
from dtzoo.models.movetons.dynamics import look_up
from dtzoo.models.movetons.grouping import sum_by
from dtzoo.models.movetons.sources import N_POSES, Seeds, Sources, rotation, seeds_of, shapes_of
from dtzoo.ops.noise import normal, uniform

_GOLDEN = (math.sqrt(5) - 1) / 2
_OUTSIDE = 8.0  # Pixels beyond the border at which a particle is gone.
_RUN_UP = 3.0  # Pixels that an entering particle starts before the place where it was first seen.
_VARIETY = 0.08  # The Parzen window for speed and for life span, as a share of each.
_RAMP = 0.15  # The share of its life, up to `_LONGEST_RAMP` frames, over which a particle appears or fades.
_LONGEST_RAMP = 4.0
_LONGEST_LIFE = 2000
_LONGEST_PULL = 5.0  # Frames. In a longer step the strongest drag would overshoot.
# The columns of a table of particles.
_AGE, _POSE, _SHAPES, _SEED = 0, 1, slice(2, 2 + 2 * N_POSES), slice(2 + 2 * N_POSES, None)


class Controls(NamedTuple):
    """The user's edits. Each map is `(H, W)` at the size of the analysis, or empty."""

    birth_rate: float = 1.0
    direction: float = 0.0
    speed: float = 1.0
    birth_map: Tensor = torch.empty(0)
    death_map: Tensor = torch.empty(0)


class Crowd(NamedTuple):
    """Particles between two frames. A row is an age, a pose, its shapes, and `Seeds` whose motion goes on.

    Attributes:
        waiting: Those not yet born, whose age is negative.
        clock: The events so far, with the fraction of the next.
        phase: Where in the list of events the sequence began.
    """

    living: Tensor
    waiting: Tensor
    clock: float
    phase: float


class Sightings(NamedTuple):
    """What to draw: one row for each particle in each frame, in order of frame. See `Tracks`."""

    frame: Tensor
    position: Tensor
    state: Tensor
    colour: Tensor
    shape: Tensor | None = None


class Population:
    """The generative model of cables, with `controls` applied."""

    def __init__(
        self, sources: Sources, force: Tensor, transitions: Tensor, size: tuple[int, int], controls: Controls
    ) -> None:
        self.controls = controls._replace(birth_map=controls.birth_map.cpu())
        self.transitions, self.force = transitions.cpu(), force.cpu()
        self.shapes, self.turns = sources.all_shapes(), bool(len(sources.shapes))
        self.death_map = controls.death_map.cpu().numpy()
        self.size, self.corner = size, torch.tensor(size[::-1]) - 1.0
        self.seeds, self.sizes = sources.seeds.cpu().float(), sources.sizes.cpu().long()
        self.hazard = sources.hazard.cpu()
        self.window, self.horizon = float(sources.window), int(sources.horizon)
        self.firsts, self.rates = self.sizes.cumsum(0) - self.sizes, sources.rates.cpu().double()
        memory, noise = sources.memory.cpu(), sources.noise.cpu()
        self.memory = memory**controls.speed
        self.noise = noise * ((1 - self.memory.square()) / (1 - memory.square())).sqrt()
        bursts = float(self.rates[self.sizes > 1].sum())
        self.burst_gap = min(1 / bursts, self.horizon) if bursts else 0.0
        if controls.direction % 360:
            self._turn(math.radians(controls.direction))

    def start(self, generator: torch.Generator | None) -> Crowd:
        """A crowd that has been running for long enough to be steady."""
        nobody = torch.zeros(0, self.seeds.shape[1] + _SEED.start)
        crowd = Crowd(nobody, nobody, *uniform(generator, (2,), self.rates).tolist())
        for _ in range(math.ceil((self.horizon + self.burst_gap) / self.controls.speed / 32)):
            crowd = self._run(crowd, 32, generator)[1]
        return crowd

    def resume(self, tracks: Tracks, n_frames: int) -> Crowd:
        """The crowd that carries on the cables which reach the last of the `n_frames` of `tracks`."""
        nobody = torch.zeros(0, self.seeds.shape[1] + _SEED.start)
        if not len(tracks.cable):
            return Crowd(nobody, nobody, 0.0, 0.0)
        seeds, last = seeds_of(tracks, n_frames, self.size), tracks.ends[1]
        known = Seeds.of(self.seeds)
        usual = known.life @ known.drift / known.life.sum()
        step = torch.where(seeds.life[:, None] > 1, seeds.drift, usual)
        ones = torch.ones(len(last))
        seeds = Seeds(
            tracks.position[last],
            step,
            step,
            ones,
            ones,
            ones,
            0 * ones,
            0 * ones,
            ones,
            seeds.poses,
            tracks.colour[last],
        )
        rows = torch.column_stack(
            [0 * ones, tracks.state[last], shapes_of(tracks, seeds.poses), seeds.table()]
        )
        rows = rows[tracks.frame[last] == n_frames - 1]
        return Crowd(self._step(rows, None), nobody, 0.0, 0.0)

    def advance(
        self, crowd: Crowd, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Sightings, Crowd]:
        frames, crowd = self._run(crowd, n_frames, generator)
        rows = torch.cat(frames)
        age, seeds = rows[:, _AGE], Seeds.of(rows[:, _SEED])
        ramp = (_RAMP * seeds.life).clamp_max(_LONGEST_RAMP) + 1
        opacity = ((age + 1) / ramp + seeds.enters).minimum(
            (seeds.life - age + 0.5) / ramp + 1e9 * seeds.outlives
        )
        gain = opacity.clamp(0, 1) * (1 + seeds.fade * (((age + 0.5) / seeds.life).clamp_max(1) - 0.5))
        frame = torch.repeat_interleave(torch.tensor([len(some) for some in frames]))
        slot = (seeds.poses == rows[:, _POSE, None]).byte().argmax(1)
        shape = rows[:, _SHAPES].unflatten(1, (2, N_POSES))[torch.arange(len(rows)), :, slot]
        if self.turns:
            shape[:, 0] -= math.radians(self.controls.direction)
        colour = seeds.colour * gain[:, None]
        return Sightings(frame, seeds.position, rows[:, _POSE].long(), colour, shape), crowd

    def census(self, generator: torch.Generator) -> tuple[float, int]:
        """The mean number of particles in view (by Little's law), and an age by which nearly all are gone."""
        event = torch.arange(len(self.sizes)).repeat(max(1000 // len(self.seeds), 1))
        rows, event_of = self._spawn(event, generator)
        delays = Seeds.of(rows[:, _SEED]).delay
        rows[:, _AGE], longest_delay = 0, int(delays.max())
        # The delay has no further use, so its column carries each particle's weight.
        delays.copy_(self.rates[event][event_of] * len(self.sizes) / len(event))
        counts: list[float] = []
        while len(rows) and len(counts) < _LONGEST_LIFE:
            seeds = Seeds.of(rows[:, _SEED])
            counts.append(float(seeds.delay.numpy() @ self._in_view(seeds.position)))
            rows = self._step(rows, generator)
        total = torch.tensor(counts).cumsum(0)
        return float(total[-1]), int((total < 0.98 * total[-1]).sum()) + 1 + longest_delay

    def _run(
        self, crowd: Crowd, n_frames: int, generator: torch.Generator | None
    ) -> tuple[list[Tensor], Crowd]:
        speed = self.controls.speed
        births, clock = self._births(crowd, n_frames * speed, generator)
        waiting = torch.cat([crowd.waiting, births])
        due, order = (-waiting[:, _AGE] / speed).ceil().clamp(0, n_frames).long().sort(stable=True)
        waiting = waiting[order]
        waiting[:, _AGE] += due * speed
        *arrivals, waiting = waiting.split(torch.bincount(due, minlength=n_frames + 1).tolist())
        frames, living = [], crowd.living
        for newborn in arrivals:
            frames.append(torch.cat([living, newborn]))
            living = self._step(frames[-1], generator)
        return frames, Crowd(living, waiting, clock, crowd.phase)

    def _births(
        self, crowd: Crowd, duration: float, generator: torch.Generator | None
    ) -> tuple[Tensor, float]:
        """The particles of the events in the next `duration` frames of the clip's time, and the clock then.

        Events are stratified in time and taken in golden-ratio order. So a handful of birds neither dies out
        nor swarms by chance, and no kernel comes twice in quick succession.
        """
        edges = self.rates.cumsum(0)
        rate = float(self.rates.sum()) * self.controls.birth_rate
        clock = crowd.clock + rate * duration
        number = torch.arange(math.ceil(crowd.clock), math.ceil(clock), dtype=torch.float64)
        if not len(number):
            return crowd.waiting[:0], clock
        event = torch.searchsorted(edges, (crowd.phase + number * _GOLDEN) % 1 * edges[-1]).clamp_max(
            len(edges) - 1
        )
        slack = (self.sizes[event] > 1) * self.burst_gap + min(1 / rate, self.horizon)
        time = ((number - crowd.clock) / rate + slack * uniform(generator, number.shape, number)).floor()
        rows, event_of = self._spawn(event, generator)
        rows[:, _AGE] -= time[event_of]
        return rows, clock

    def _spawn(self, event: Tensor, generator: torch.Generator | None) -> tuple[Tensor, Tensor]:
        """A draw from the Parzen kernel of each event: its particles, and the event of each."""
        event_of, member = expand(self.sizes[event])
        index = self.firsts[event][event_of] + member
        table = self.seeds[index]
        seeds, lone = Seeds.of(table), (self.sizes[event] == 1)[event_of]
        draws = normal(generator, (len(event), 4), table)[event_of]
        pace, span = (1 + _VARIETY * draws[:, 2:].clamp(-2, 2)).T
        table[:, 2:6] *= pace[:, None]
        seeds.life.mul_(span).round_().clamp_min_(1)
        if self.controls.birth_map.numel():
            centre = sum_by(event_of, seeds.position, len(event)) / self.sizes[event, None]
            seeds.position.add_((self._from_map(len(event), generator) - centre)[event_of])
            seeds.enters.zero_()
        else:
            self._scatter(seeds, lone, self.window * draws[:, :2], generator)
        return torch.column_stack([-seeds.delay, seeds.poses[:, 0], self.shapes[index], table]), event_of

    def _scatter(self, seeds: Seeds, lone: Tensor, shift: Tensor, generator: torch.Generator | None) -> None:
        """Move births by `shift`, but keep lone ones within the frame and entering ones on their border."""
        position, velocity, enters = seeds.position, seeds.velocity, lone & (seeds.enters > 0)
        upwind = torch.where(velocity > 0, 0, self.corner)
        crossing = ((position - upwind).abs() / velocity.abs().clamp_min(1e-6)).argmin(1)
        if (
            self.controls.direction % 360
        ):  # They now come over other borders, in proportion to the flow there.
            draws, flow = (
                uniform(generator, (len(position), 3), position),
                velocity.abs() * self.corner.flip(0),
            )
            crossing = (draws[:, 2] * flow.sum(1) > flow[:, 0]).long()
            shift = torch.where(enters[:, None], draws[:, :2] * self.corner - position, shift)
        moved = position + shift
        folded = self.corner - (self.corner - moved.abs()).abs()
        on_border = enters[:, None] & (crossing[:, None] == torch.arange(2))
        depth = (
            velocity.abs() * uniform(generator, (len(position), 1), position) - _RUN_UP
        ) * velocity.sign()
        position.copy_(torch.where(on_border, upwind + depth, torch.where(lone[:, None], folded, moved)))
        run_up = _RUN_UP / (velocity.abs() * on_border).sum(1).clamp_min(0.1)
        seeds.life.add_(enters * run_up.round())

    def _from_map(self, count: int, generator: torch.Generator | None) -> Tensor:
        weights = self.controls.birth_map
        edges, draws = weights.flatten().double().cumsum(0), uniform(generator, (3, count), self.rates)
        pixel = torch.searchsorted(edges, draws[0] * edges[-1], right=True)
        return (
            torch.stack([pixel % weights.shape[1], pixel // weights.shape[1]]) + draws[1:] - 0.5
        ).T.float()

    def _turn(self, angle: float) -> None:
        """Turn all motion anticlockwise, as seen on the screen."""
        turn, seeds = rotation(angle), Seeds.of(self.seeds)
        if len(self.force):
            self.force = torch.cat([turn.T @ self.force[:2], self.force[2:]]) @ turn
        flow = seeds.velocity.abs() @ self.corner.flip(0)
        seeds.velocity.copy_(seeds.velocity @ turn)
        seeds.drift.copy_(seeds.drift @ turn)
        self.noise = (self.noise.square() @ turn.square()).sqrt()
        # The same density of particles brings more of them over a long border than over a short one.
        change = (seeds.velocity.abs() @ self.corner.flip(0) + 1e-6) / (flow + 1e-6)
        self.rates = self.rates * torch.where(
            (seeds.enters[self.firsts] > 0) & (self.sizes == 1), change[self.firsts], 1
        )
        event_of, _ = expand(self.sizes)
        centre = (sum_by(event_of, seeds.position, len(self.sizes)) / self.sizes[:, None])[event_of]
        seeds.position.copy_(centre + (seeds.position - centre) @ turn)

    def _step(self, rows: Tensor, generator: torch.Generator | None) -> Tensor:
        """The survivors, one frame later. On arrays this small, NumPy's calls cost far less than torch's."""
        rows, speed = rows.clone(), self.controls.speed
        table, seeds = rows.numpy(), Seeds.of(rows[:, _SEED])
        age, pose = table[:, _AGE], table[:, _POSE]
        velocity, drift = seeds.velocity.numpy(), seeds.drift.numpy()
        luck, choice, change = uniform(generator, (3, len(rows)), rows).numpy()
        draws = normal(generator, (len(rows), 2), rows).numpy()
        kick = seeds.restless.numpy()[:, None] * self.noise.numpy() * draws
        if len(force := self.force.numpy()):
            pull = min(speed, _LONGEST_PULL) * (drift @ force[:2] + force[2])
            drift += pull
            velocity += pull
        velocity[:] = drift + self.memory.numpy() * (velocity - drift) + kick
        seeds.position.add_(seeds.velocity, alpha=speed)
        age += speed

        # T, confined to the poses of this particle's cable. Padding repeats the first and has no chance.
        poses = seeds.poses.numpy().T.astype(int, order="C")
        chances = self.transitions.numpy().take(pose.astype(int) * len(self.transitions) + poses)
        chances[1:] *= poses[1:] != poses[0]
        chances = chances.cumsum(0)
        slot = (chances < choice * chances[-1]).sum(0)
        np.copyto(pose, poses[slot, np.arange(len(slot))], where=change < speed)

        hazard = look_up(self.hazard, seeds.position).numpy()
        spared = (seeds.outlives.numpy() > 0) & (luck > speed * hazard) & (age < _LONGEST_LIFE)
        alive = ((age < seeds.life.numpy()) | spared) & self._in_view(seeds.position, _OUTSIDE)
        if self.death_map.size:
            x, y = np.clip(seeds.position.numpy().round(), 0, self.corner.numpy()).astype(int).T
            alive &= luck < (1 - self.death_map[y, x]) ** speed
        return torch.from_numpy(table[alive])

    def _in_view(self, position: Tensor, margin: float = 0.5) -> NDArray[np.bool_]:
        (x, y), (height, width) = position.numpy().T, self.size
        return (x >= -margin) & (x <= width - 1 + margin) & (y >= -margin) & (y <= height - 1 + margin)
