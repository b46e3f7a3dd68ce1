"""The model that ties regions, players and canvas together."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor

from dtzoo.base.checks import Count, Seed, Share, checked
from dtzoo.base.frames import to_uint8
from dtzoo.loops.jumps import sample_stride, sketch
from dtzoo.loops.pacing import Pace, stretched
from dtzoo.loops.passes import find_returns
from dtzoo.loops.playback import Playhead, best_continuation, ease
from dtzoo.modeling.model import Model, Slider
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.models.quilt.canvas import Canvas, Layer, Stencil, pixel_levels
from dtzoo.models.quilt.layout import Layout
from dtzoo.models.quilt.looping import best_length, plan_loop
from dtzoo.models.quilt.player import Player, last_exit, play
from dtzoo.models.quilt.regions import grow_tree, split_pieces
from dtzoo.ops.noise import seeded
from dtzoo.prepare.light import levelled

Speed = Annotated[float, Field(ge=0, le=8)]

_HANDOVER = 12  # Frames over which a change of regions, or the end of a history, fades.


@dataclass(frozen=True)
class State:
    """The regions in play, by their number in the tree, and what is still fading out.

    Attributes:
        leaving: The players of regions that a change of `variety` has replaced.
        offset: The last frame of a history, minus the quilt's closest match to it.
        age: Frames since either began to fade.
        pace: Where playback stands between two frames, once it has run at another speed.
    """

    layout: Layout
    canvas: Canvas
    stencils: dict[int, Stencil]
    players: dict[int, Player]
    leaving: dict[int, Player] = field(default_factory=dict)
    offset: Tensor | None = None
    age: int = _HANDOVER
    pace: Pace | None = None


@register_model("quilt")
class Quilt(Model[State]):
    """Each region of the frame replays its own moment of the clip, joined where the borders show least.

    The regions show real footage, so the picture is sharp. They play out of step, so their combination is
    new. Each region plays nearly all of the clip, and then jumps back to near its start. Regions, cuts and
    fades are all chosen from the clip.

    Args:
        variety: At 0 the frame plays as one piece. At 1 every piece plays separately, even if that tears
            outlines. In between, parts that move together stay together.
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

    @checked
    def best_loop_length(self) -> int:
        """The length of the longest loop that plays the clip once and still hides its seam."""
        self._require_fitted()
        return best_length(self._pieces(), self.members)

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
        layout = self._layout()
        return self._begin(
            layout, {r: layout.player(r, None, generator) for r in layout.regions(self.variety)}
        )

    def _observe(self, history: Tensor) -> State:
        history, layout, players = to_uint8(history[-3:]), self._layout(), {}
        ours, theirs = (split_pieces(self._sketch(video), layout.labels) for video in (self.clip, history))
        for region in layout.regions(self.variety):
            held = layout.members[region].tolist()
            rows = [torch.cat(list(itertools.compress(pieces, held)), dim=1) for pieces in (ours, theirs)]
            position = best_continuation(rows[0], rows[1], last_exit(*layout.table(region)))
            players[region] = layout.player(region, position, None)
        state = self._begin(layout, players)
        before = {region: Playhead.at(max(player.head.position - 1, 0)) for region, player in players.items()}
        likeness = state.canvas.render([Layer(state.stencils[r], [head]) for r, head in before.items()])
        return replace(state, offset=history[-1].float() - likeness[0], age=0)

    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        speed = float(self.speed)
        if speed == 1 and state.pace is None:
            return self._play(state, n_frames, generator)
        pace, parts = state.pace or Pace(self.clip[:0]), []
        if speed == 1:
            pace = pace._replace(phase=0.0)
        size = math.ceil(n_frames / max(speed, 1))  # So that no more frames are held than at the usual speed.
        for done in range(0, n_frames, size):
            count, more = min(size, n_frames - done), self.clip[:0]
            if needed := pace.needs(count, speed):
                more, state = self._play(state, needed, generator)
            frames, pace = pace.show(more, count, speed)
            parts.append(frames)
        return torch.cat(parts), replace(state, pace=pace)

    def _play(self, state: State, n_frames: int, generator: torch.Generator | None) -> tuple[Tensor, State]:
        if state.age >= _HANDOVER:
            state = self._regroup(state, generator)
        shots, players = play(state.players | state.leaving, n_frames, generator)
        arrived = ease((state.age + 1 + torch.arange(n_frames)) / (_HANDOVER + 1))
        layers: list[Layer] = []
        for region, heads in shots.items():
            is_new = any(state.layout.shared(region, old) for old in state.leaving)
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
        layout = self._layout()
        layers = [Layer(canvas.stencil(layout.cells(region)), heads) for region, heads in plan.items()]
        length, size = len(layers[0].heads), self.block_size
        blocks = (slice(start, start + size) for start in range(0, length, size))
        chunks = (canvas.render([layer.at(times) for layer in layers]) for times in blocks)
        if length == n_frames:
            return chunks
        return (chunk.clamp_(canvas.lowest, canvas.highest) for chunk in stretched(chunks, length, n_frames))

    def _plan_loop(self, n_frames: int, generator: torch.Generator) -> dict[int, list[Playhead]]:
        length = max(round(n_frames * float(self.speed)), 1)
        return plan_loop(
            self._pieces(), self.members, self._layout().regions(self.variety), length, generator
        )

    def _edit(self, variety: Share | None = None, speed: Speed = 1.0) -> None:
        if variety is not None:
            self.arguments["variety"] = variety
        self.speed = self.speed * speed

    def sliders(self) -> list[Slider]:
        return [Slider("variety", "Variety", 0.0, 1.0, self.variety), Slider("speed", "Speed", 0.1, 2.0, 1.0)]

    def _layout(self) -> Layout:
        return Layout(*(getattr(self, name).cpu() for name in Layout._fields))

    def _regroup(self, state: State, generator: torch.Generator | None) -> State:
        """The state in which the regions of the present variety take over, if they have not yet."""
        layout, regions = state.layout, state.layout.regions(self.variety)
        if set(regions) == set(state.players):
            return replace(state, leaving={}, offset=None)
        players = {region: layout.heir(region, state.players, generator) for region in regions}
        leaving = {region: player for region, player in state.players.items() if region not in players}
        stencils = {
            r: state.stencils.get(r) or state.canvas.stencil(layout.cells(r)) for r in players | leaving
        }
        return replace(state, stencils=stencils, players=players, leaving=leaving, offset=None, age=0)

    def _begin(self, layout: Layout, players: dict[int, Player]) -> State:
        canvas = Canvas(self.clip, self.levels, self.edges, bool(layout.banded))
        return State(
            layout, canvas, {region: canvas.stencil(layout.cells(region)) for region in players}, players
        )

    def _sketch(self, video: Tensor) -> Tensor:
        return sketch(video, sample_stride(self.clip.shape))

    def _pieces(self) -> list[Tensor]:
        """The mean-removed rows `(T, D)` of each piece of the clip."""
        samples = self._sketch(self.clip)
        return split_pieces(samples.sub_(samples.mean(0)), self.labels)
