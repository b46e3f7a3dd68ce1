"""The model that ties regions, players and canvas together."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from dtzoo.base.checks import Share
from dtzoo.base.frames import to_uint8
from dtzoo.loops.jumps import Jumps, find_jumps, sample_stride, sketch
from dtzoo.loops.playback import LOOP_SLACK, Track, best_continuation, close_loops, ease
from dtzoo.modeling.model import Model, Slider
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.models.quilt.canvas import Canvas, Layer, Stencil, pixel_levels
from dtzoo.models.quilt.player import Player, last_exit, play, regrets
from dtzoo.models.quilt.regions import free_regions, grow_tree, split_pieces

_HANDOVER = 12  # Frames over which a change of regions, or the end of a history, fades.
_USUAL_TIE = 0.07  # The strongest tie that is undone at a variety of one half.


@dataclass(frozen=True)
class State:
    """The regions in play, by their number in the tree, and what is still fading out.

    Attributes:
        leaving: The players of regions that a change of `variety` has replaced.
        offset: The last frame of a history, less the quilt's likeness of it.
        age: Frames since either began to fade.
    """

    canvas: Canvas
    stencils: dict[int, Stencil]
    players: dict[int, Player]
    leaving: dict[int, Player] = field(default_factory=dict)
    offset: Tensor | None = None
    age: int = _HANDOVER


@register_model("quilt")
class Quilt(Model[State]):
    """Regions that each replay their own moment of the clip, sewn together where a seam shows least.

    Whole-frame models blur and whole-frame replay repeats. Here every pixel is real footage, so it is
    sharp, and the regions are out of step, so the frames are new. Regions, fades and temperatures are all
    chosen from the clip.

    Args:
        variety: At 0 the frame plays as one piece. At 1 every piece goes its own way, even if that tears
            things. In between, parts that move together stay together.
    """

    takes_series = False
    can_loop = True

    clip: Tensor
    levels: Tensor
    labels: Tensor
    members: Tensor
    ties: Tensor
    edges: Tensor
    cuts: Tensor
    mismatch: Tensor
    regret: Tensor

    def __init__(self, variety: Share = 0.5) -> None:
        super().__init__()
        self.learns("clip", "levels", "labels", "members", "ties", "edges", "cuts", "mismatch", "regret")

    @property
    def variety(self) -> float:
        return self.arguments["variety"]

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        monitor.progress("quilt", 0, 3)
        self.clip = _stored(clip)
        self.levels = pixel_levels(self.clip)
        samples = self._sketch(self.clip)
        samples -= samples.mean(0)
        monitor.progress("quilt", 1, 3)
        self.labels, self.members, self.ties, self.edges = (t.to(self.device) for t in grow_tree(samples))
        monitor.progress("quilt", 2, 3)
        jumps = find_jumps(split_pieces(samples, self.labels), self.members)
        self.cuts, self.mismatch = torch.stack(jumps[:3]), jumps.mismatch
        self.regret = regrets(jumps, len(clip))
        monitor.progress("quilt", 3, 3)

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
            [(state.stencils[r], Track.of([(t, t, 0)])) for r, t in before.items()]
        )
        return replace(state, offset=history[-1].float() - likeness[0], age=0)

    def _advance(
        self, state: State, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, State]:
        if state.age >= _HANDOVER:
            state = self._regroup(state, generator)
        shots, players = play(state.players | state.leaving, n_frames, generator)
        arrived = ease((state.age + 1 + torch.arange(n_frames)) / (_HANDOVER + 1))
        layers: list[Layer] = []
        for region, its_shots in shots.items():
            track = Track.of(its_shots)
            if region in state.leaving:
                track = track.scaled(1 - arrived)
            elif any((self.members[region] & self.members[old]).any() for old in state.leaving):
                track = track.scaled(arrived)
            layers.append((state.stencils[region], track))
        frames = state.canvas.render(layers)
        if state.offset is not None:
            for frame, share in zip(frames[: _HANDOVER - state.age], arrived.tolist(), strict=False):
                frame.copy_((frame + (1 - share) * state.offset).round_().clamp_(0, 255))
        leaving = {region: players.pop(region) for region in state.leaving}
        return frames, replace(state, players=players, leaving=leaving, age=state.age + n_frames)

    def _loop(self, n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
        state = self._start(generator)
        shots, _ = play(state.players, n_frames + LOOP_SLACK, generator)
        regions, pieces = list(shots), split_pieces(self._sketch(self.clip), self.labels)
        runs = [Track.of(shots[region]) for region in regions]
        loops = close_loops(runs, lambda index: self._rows(pieces, regions[index]), n_frames)
        for start in range(0, n_frames, self.block_size):
            times = slice(start, start + self.block_size)
            yield state.canvas.render(
                [
                    (state.stencils[region], loop.at(times))
                    for region, loop in zip(regions, loops, strict=True)
                ]
            )

    def _edit(self, variety: Share | None = None) -> None:
        if variety is not None:
            self.arguments["variety"] = variety

    def sliders(self) -> list[Slider]:
        return [Slider("variety", "Variety", 0.0, 1.0, self.variety)]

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
        return State(state.canvas, stencils, players, leaving, age=0)

    def _begin(self, players: dict[int, Player]) -> State:
        canvas = Canvas(self.clip, self.levels, self.edges)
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

    def _rows(self, pieces: list[Tensor], region: int) -> Tensor:
        held = self.members[region].tolist()
        return torch.cat([rows for rows, is_held in zip(pieces, held, strict=True) if is_held], dim=1)


def _stored(clip: Tensor) -> Tensor:
    """A uint8 copy, made without a float copy of the whole clip."""
    stored = torch.empty_like(clip, dtype=torch.uint8)
    for target, frames in zip(stored.split(4), clip.split(4), strict=True):
        target.copy_(to_uint8(frames))
    return stored
