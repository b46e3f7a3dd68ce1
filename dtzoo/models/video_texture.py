"""The video texture of Schödl et al. (2000)."""

from collections.abc import Iterator

import torch
from torch import Tensor

from dtzoo.base.checks import Index, Positive
from dtzoo.base.devices import duplicate
from dtzoo.loops.jumps import TINY, Jumps, find_jumps, future_cost, sample_stride, sketch
from dtzoo.loops.playback import (
    LOOP_SLACK,
    Playhead,
    Track,
    best_continuation,
    close_loops,
    lies_ahead,
)
from dtzoo.modeling.model import Model
from dtzoo.modeling.monitor import Monitor
from dtzoo.modeling.registry import register_model
from dtzoo.ops.noise import categorical, uniform

_DISCOUNT = 0.99  # α of the paper's future cost, for each frame.


@register_model("video_texture")
class VideoTexture(Model[Playhead]):
    """The clip itself, played on through cross-faded jumps between similar frames (Schödl et al. 2000).

    A jump costs the distance across its cut, filtered along the diagonals so that motion matches too, plus
    the discounted cost of the jumps that it makes necessary. Only the best jump between each two stretches of
    the clip is kept, and the next one is drawn from those ahead with probability ∝ exp(−cost / σ).

    Args:
        temperature: σ, as a share of the median cost of a kept jump.
        fade: Frames of cross-fade on each side of a cut. By default each fade is as long as its cut needs.
    """

    clip: Tensor
    cuts: Tensor
    mismatch: Tensor
    logits: Tensor

    def __init__(self, temperature: Positive = 0.1, fade: Index | None = None) -> None:
        super().__init__()
        self.temperature, self.fade = temperature, fade
        self.learns("clip", "cuts", "mismatch", "logits")

    def _fit(self, clip: Tensor, monitor: Monitor) -> None:
        self.clip = duplicate(clip)
        rows = self._rows(clip)
        jumps = find_jumps([rows - rows.mean(0)], rows.new_ones(1, 1), self.fade)
        cost = jumps.mismatch.double() + TINY
        cost = (cost + future_cost(jumps, cost, _DISCOUNT).gather(1, jumps.resume))[0]
        self.cuts, self.mismatch = torch.cat(jumps[:3]), jumps.mismatch[0]
        self.logits = -cost / (self.temperature * cost[cost.isfinite()].median())

    def _start(self, generator: torch.Generator) -> Playhead:
        return Playhead.at(int(uniform(generator, (), self.logits) * (len(self.clip) // 2)))

    def _observe(self, history: Tensor) -> Playhead:
        rows = self._rows(self.clip)
        return Playhead.at(best_continuation(rows, self._rows(history[-3:]).to(rows), len(rows) - 1))

    def _advance(
        self, state: Playhead, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Tensor, Playhead]:
        track, state = self._play(state, n_frames, generator)
        return self._render(track), state

    def _loop(self, n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
        run, _ = self._play(self._start(generator), n_frames + LOOP_SLACK, generator)
        (loop,) = close_loops([run], lambda _: self._rows(self.clip), n_frames)
        for start in range(0, n_frames, self.block_size):
            yield self._render(loop.at(slice(start, start + self.block_size)))

    def _play(
        self, head: Playhead, n_frames: int, generator: torch.Generator | None
    ) -> tuple[Track, Playhead]:
        leave, land, half = self.cuts.cpu()
        jumps, logits, shots = Jumps(leave, land, half, self.mismatch.cpu()), self.logits.cpu(), []
        for _ in range(n_frames):
            if head.has_landed:
                ahead = logits.masked_fill(~lies_ahead(jumps, head.resume), -torch.inf)
                head = Playhead.towards(head.resume, jumps, categorical(generator, ahead))
            shots.append(head.shot())
            head = head.step()
        return Track.of(shots), head

    def _render(self, track: Track) -> Tensor:
        """Whole frames are copied, and only those within a fade are blended."""
        frames = self.clip[track.leading().to(self.device)]
        for time in ((track.weights > 0).sum(1) > 1).nonzero()[:, 0].tolist():
            sources = zip(track.frames[time].tolist(), track.weights[time].tolist(), strict=True)
            blend = torch.stack([self.clip[frame] * weight for frame, weight in sources if weight]).sum(0)
            frames[time] = blend if frames.is_floating_point() else blend.round_()
        return frames

    def _rows(self, frames: Tensor) -> Tensor:
        """What frames are compared by: a sample of a video's pixels, or all of a series."""
        return sketch(frames, sample_stride(self.clip.shape)).flatten(1) if self.is_video else frames
