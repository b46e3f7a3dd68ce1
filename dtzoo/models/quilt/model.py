"""The model that ties regions, players and canvas together."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor

from dtzoo.base.checks import Count, Seed, Share, checked
from dtzoo.base.frames import to_uint8
from dtzoo.base.isolation import isolated
from dtzoo.loops.jumps import Jumps, sample_stride, sketch
from dtzoo.loops.pacing import Pace, stretched
from dtzoo.loops.passes import cycle, find_returns, natural_length
from dtzoo.loops.playback import Playhead, best_continuation, ease
from dtzoo.modeling.model import Model, Slider
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.models.quilt.canvas import Canvas, Layer, Stencil, pixel_levels
from dtzoo.models.quilt.player import Player, last_exit, play
from dtzoo.models.quilt.regions import free_regions, grow_tree, split_pieces
from dtzoo.ops.noise import seeded, uniform
from dtzoo.prepare.light import levelled

Speed = Annotated[float, Field(ge=0, le=8)]

_HANDOVER = 12  # Frames over which a change of regions, or the end of a history, fades.
_USUAL_TIE = 0.07  # The strongest tie that is undone at a variety of one half.


@dataclass(frozen=True)
class State:
    """The regions in play, by their number in the tree, and what is still fading out.

    Attributes:
        leaving: The players of regions that a change of `variety` has replaced.
        offset: The last frame of a history, less the quilt's likeness of it.
        age: Frames since either began to fade.
        pace: Where playback stands between two frames, once it has run at another speed.
    """

    canvas: Canvas
    stencils: dict[int, Stencil]
    players: dict[int, Player]
    leaving: dict[int, Player] = field(default_factory=dict)
    offset: Tensor | None = None
    age: int = _HANDOVER
    pace: Pace | None = None


@register_model("quilt")
class Quilt(Model[State]):
    """Regions that each replay their own moment of the clip, sewn together where a seam shows least.

    Whole-frame models blur and whole-frame replay repeats. Here every pixel is real footage, so it is
    sharp, and the regions are out of step, so the frames are new. Each region plays nearly all of the clip,
    and then passes back to near its start. Regions, cuts and fades are all chosen from the clip.

    Args:
        variety: At 0 the frame plays as one piece. At 1 every piece goes its own way, even if that tears
            things. In between, parts that move together stay together.
    """

    takes_series = False

    clip: Tensor
    levels: Tensor
    labels: Tensor
    members: Tensor
    ties: Tensor
    edges: Tensor
    cuts: Tensor
    mismatch: Tensor
    regret: Tensor
    banded: Tensor
    speed: Tensor

    def __init__(self, variety: Share = 0.5) -> None:
        super().__init__()
        self.learns("clip", "levels", "labels", "members", "ties", "edges", "cuts", "mismatch", "regret")
        self.learns("banded", "speed")

    @property
    def variety(self) -> float:
        return self.arguments["variety"]

    @isolated
    @checked
    def best_loop_length(self) -> int:
        """The length of the longest loop that plays the clip once and still hides its seam."""
        self._require_fitted()
        returns = find_returns(self._pieces(), self.members[-1:]).of(0)
        return int(returns.choices()[returns.cost[returns.choices()].argmin()]) + 1

    @isolated
    @checked
    def loop_sources(self, n_frames: Count, seed: Seed = 0) -> list[int]:
        """For each frame of a loop, the frame of the clip that its first region shows most of."""
        self._require_fitted()
        heads = next(iter(self._plan_loop(n_frames, seeded(seed)).values()))
        return [heads[time * len(heads) // n_frames].leading for time in range(n_frames)]

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        monitor.progress("quilt", 0, 3)
        self.clip = levelled(clip)
        self.levels = pixel_levels(self.clip)
        samples = self._sketch(self.clip)
        samples -= samples.mean(0)
        monitor.progress("quilt", 1, 3)
        self.labels, self.members, self.ties, self.edges = (t.to(self.device) for t in grow_tree(samples))
        monitor.progress("quilt", 2, 3)
        returns = find_returns(split_pieces(samples, self.labels), self.members)
        *cuts, self.mismatch, cost = (
            values.gather(1, returns.choices()).to(self.device) for values in (*returns.jumps, returns.cost)
        )
        self.cuts, self.regret = torch.stack(cuts), cost - cost.amin(1, keepdim=True)
        self.banded, self.speed = self.members.new_ones(()), cost.new_ones((), dtype=torch.float64)
        monitor.progress("quilt", 3, 3)

    @classmethod
    def _upgrade(
        cls, version: int, arguments: dict[str, Any], tensors: dict[str, Tensor]
    ) -> tuple[dict[str, Any], dict[str, Tensor]]:
        """Format 1 chose its jumps for plain cross-fades, and keeps both."""
        return arguments, {"banded": torch.tensor(False), "speed": torch.tensor(1.0).double(), **tensors}

    def _start(self, generator: torch.Generator) -> State:
        return self._begin({region: self._player(region, None, generator) for region in self._regions()})

    def _observe(self, history: Tensor) -> State:
        history = to_uint8(history[-3:])
        ours, theirs = (split_pieces(self._sketch(video), self.labels) for video in (self.clip, history))
        players = {}
        for region in self._regions():
            rows = [self._rows(pieces, region) for pieces in (ours, theirs)]
            position = best_continuation(rows[0], rows[1], last_exit(*self._table(region)))
            players[region] = self._player(region, position, None)
        state = self._begin(players)
        before = {region: max(player.head.position - 1, 0) for region, player in players.items()}
        likeness = state.canvas.render(
            [Layer(state.stencils[r], [Playhead.at(t)]) for r, t in before.items()]
        )
        return replace(state, offset=history[-1].float() - likeness[0], age=0)

    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        speed = float(self.speed)
        if speed == 1 and state.pace is None:
            return self._play(state, n_frames, generator)
        pace, more = state.pace or Pace(self.clip[:0]), self.clip[:0]
        if speed == 1:
            pace = pace._replace(phase=0.0)
        if needed := pace.needs(n_frames, speed):
            more, state = self._play(state, needed, generator)
        frames, pace = pace.show(more, n_frames, speed)
        return frames, replace(state, pace=pace)

    def _play(self, state: State, n_frames: int, generator: torch.Generator | None) -> tuple[Tensor, State]:
        if state.age >= _HANDOVER:
            state = self._regroup(state, generator)
        shots, players = play(state.players | state.leaving, n_frames, generator)
        arrived = ease((state.age + 1 + torch.arange(n_frames)) / (_HANDOVER + 1))
        layers: list[Layer] = []
        for region, heads in shots.items():
            is_new = any((self.members[region] & self.members[old]).any() for old in state.leaving)
            opacity = 1 - arrived if region in state.leaving else arrived if is_new else None
            layers.append(Layer(state.stencils[region], heads, opacity))
        frames = state.canvas.render(layers)
        if state.offset is not None:
            for frame, share in zip(frames[: _HANDOVER - state.age], arrived.tolist(), strict=False):
                frame.copy_((frame + (1 - share) * state.offset).round_().clamp_(0, 255))
        leaving = {region: players.pop(region) for region in state.leaving}
        return frames, replace(state, players=players, leaving=leaving, age=state.age + n_frames)

    def _loop(self, n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
        plan, canvas = self._plan_loop(n_frames, generator), Canvas(self.clip, self.levels, self.edges)
        layers = [Layer(self._stencil(canvas, region), heads) for region, heads in plan.items()]
        length, size = len(layers[0].heads), self.block_size
        blocks = (slice(start, start + size) for start in range(0, length, size))
        chunks = (canvas.render([layer.at(times) for layer in layers]) for times in blocks)
        if length == n_frames:
            return chunks
        return (chunk.clamp_(canvas.lowest, canvas.highest) for chunk in stretched(chunks, length, n_frames))

    def _plan_loop(self, n_frames: int, generator: torch.Generator) -> dict[int, list[Playhead]]:
        """The playheads of each region, for a loop that is then played in the time of `n_frames`.

        A loop that shows no frame twice needs no regions to be varied, so it plays as one piece.
        """
        pieces = self._pieces()
        length, whole = max(round(n_frames * float(self.speed)), 1), len(self.members) - 1
        regions = self._regions() if length > len(self.clip) else [whole]
        returns = find_returns(pieces, self.members[[*regions, whole]])
        length = natural_length(returns.of(-1), length, generator)
        steps = torch.stack([rows.diff(dim=0, prepend=rows[-1:]).square_().sum(1) for rows in pieces])
        steps = (self.members[regions].to(steps.dtype) @ steps).cpu()
        plan, unrest = {}, torch.zeros(length, device="cpu")
        for index, region in enumerate(regions):
            heads = _turned(
                cycle(returns.of(index), length, generator), int(uniform(generator, (), unrest) * length)
            )
            fading = torch.tensor(
                [head.is_fading or head.position <= head.resume for head in heads], device="cpu"
            )
            unrest += steps[index, [head.position for head in heads]] + fading * steps[index].mean()
            plan[region] = heads
        # A player pauses as it rewinds, and that shows least at a calm step.
        return {region: _turned(heads, int(unrest.argmin())) for region, heads in plan.items()}

    def _edit(self, variety: Share | None = None, speed: Speed = 1.0) -> None:
        if variety is not None:
            self.arguments["variety"] = variety
        self.speed = self.speed * speed

    def sliders(self) -> list[Slider]:
        return [Slider("variety", "Variety", 0.0, 1.0, self.variety), Slider("speed", "Speed", 0.1, 2.0, 1.0)]

    def _regions(self) -> list[int]:
        """The regions that play on their own at this variety."""
        limit = _USUAL_TIE * self.variety / max(1 - self.variety, 1e-6)
        return free_regions(self.members.cpu(), self.ties.cpu(), limit)

    def _regroup(self, state: State, generator: torch.Generator | None) -> State:
        regions = self._regions()
        if set(regions) == set(state.players):
            return replace(state, leaving={}, offset=None)
        members = self.members.cpu()
        players = {}
        for region in regions:
            heir = max(state.players, key=lambda old: int((members[old] & members[region]).sum()))
            old = state.players[heir]
            # Regions that join take the moment of the largest. One that is freed goes its own way at once.
            position = old.head.position if members[region].sum() > members[heir].sum() else None
            players[region] = old if heir == region else self._player(region, position, generator)
        leaving = {region: player for region, player in state.players.items() if region not in players}
        stencils = {r: state.stencils.get(r) or self._stencil(state.canvas, r) for r in players | leaving}
        return State(state.canvas, stencils, players, leaving, age=0, pace=state.pace)

    def _begin(self, players: dict[int, Player]) -> State:
        canvas = Canvas(self.clip, self.levels, self.edges, bool(self.banded))
        return State(canvas, {region: self._stencil(canvas, region) for region in players}, players)

    def _stencil(self, canvas: Canvas, region: int) -> Stencil:
        return canvas.stencil(self.members[region][self.labels].cpu())

    def _table(self, region: int) -> tuple[Jumps, Tensor]:
        leave, land, half = self.cuts[:, region].cpu()
        return Jumps(leave, land, half, self.mismatch[region].cpu()), self.regret[region].cpu()

    def _player(self, region: int, position: int | None, generator: torch.Generator | None) -> Player:
        return Player.at(position, *self._table(region), generator)

    def _sketch(self, video: Tensor) -> Tensor:
        return sketch(video, sample_stride(self.clip.shape))

    def _pieces(self) -> list[Tensor]:
        """The mean-removed rows `(T, D)` of each piece of the clip."""
        samples = self._sketch(self.clip)
        return split_pieces(samples.sub_(samples.mean(0)), self.labels)

    def _rows(self, pieces: list[Tensor], region: int) -> Tensor:
        held = self.members[region].tolist()
        return torch.cat([rows for rows, is_held in zip(pieces, held, strict=True) if is_held], dim=1)


def _turned(heads: list[Playhead], first: int) -> list[Playhead]:
    return heads[first:] + heads[:first]
