"""Playing frames at another speed. Those in between are made by moving the picture along its optical flow."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.base.devices import batch_size
from dtzoo.base.frames import luma
from dtzoo.ops.blur import blur
from dtzoo.ops.flow import displaced, optical_flow
from dtzoo.ops.resizing import enlarge, reduced, shrink

_FLOW_SIDE = 256
_FINE = 4  # Pixels of the flow. Finer detail that the flow cannot follow gets its contrast back.
_EXACT = 1e-6


class Pace(NamedTuple):
    """Frames that are made but not yet passed, and how far beyond the first of them the next one lies."""

    waiting: Tensor
    phase: float = 0.0

    def needs(self, n_frames: int, speed: float) -> int:
        """How many more frames it takes to show `n_frames` at `speed`."""
        return max(int(self.phase + n_frames * speed) + 2 - len(self.waiting), 0)

    def show(self, more: Tensor, n_frames: int, speed: float) -> tuple[Tensor, "Pace"]:
        """The next `n_frames` at `speed`, given the `more` frames that they need."""
        frames, end = torch.cat([self.waiting, more]), self.phase + n_frames * speed
        positions = self.phase + speed * torch.arange(n_frames, dtype=torch.float64, device="cpu")
        return frames_at(frames, positions), Pace(frames[int(end) :].clone(), end % 1)


def stretched(chunks: Iterable[Tensor], length: int, n_frames: int) -> Iterator[Tensor]:
    """A uint8 loop of `length` frames, played in the time of `n_frames`."""
    positions = torch.arange(n_frames, dtype=torch.float64, device="cpu") * length / n_frames
    done, first, last = 0, None, None
    for chunk in chunks:
        first = chunk[:1].clone() if first is None else first
        origin, done = max(done - 1, 0), done + len(chunk)
        frames = torch.cat(
            [part for part in (last, chunk, first if done == length else None) if part is not None]
        )
        due, last = positions < origin + len(frames) - 1, chunk[-1:]
        for some in positions[due].split(len(chunk)):
            yield frames_at(frames, some - origin)
        positions = positions[~due]


def frames_at(frames: Tensor, positions: Tensor) -> Tensor:
    """A uint8 video at `positions`, which are on the CPU and may lie between its frames."""
    before = (positions + _EXACT).long()
    shares = (positions - before).float()
    out, between = frames[before.to(frames.device)], (shares > _EXACT).nonzero()[:, 0]
    if not len(between):
        return out
    pairs, pair_of = before[between].unique(return_inverse=True)
    grey = luma(reduced(frames, _FLOW_SIDE))
    flows = torch.cat(
        [optical_flow(grey[some], grey[some + 1]) for some in pairs.to(frames.device).split(16)]
    )
    size = batch_size(frames[0].numel(), frames.device)
    batches = (values.to(frames.device).split(size) for values in (between, pair_of, shares[between]))
    for times, pair, share in zip(*batches, strict=True):
        later = frames[before.to(frames.device)[times] + 1]
        morphed = _morph(out[times].float(), later.float(), flows[pair], share.view(-1, 1, 1, 1))
        out[times] = morphed.add_(0.5).clamp_(0, 255).short().to(torch.uint8)
    return out


def _morph(early: Tensor, late: Tensor, flow: Tensor, share: Tensor) -> Tensor:
    """The pictures that lie `share` of the way from `early` to `late`, in grey levels."""
    early, late = displaced(early, share * flow, "bicubic"), displaced(late, (share - 1) * flow, "bicubic")
    blend, size = early.lerp(late, share), early.shape[2:]
    grid = (max(flow.shape[2] // _FINE, 1), max(flow.shape[3] // _FINE, 1))

    def fine(pictures: Tensor) -> Tensor:
        return pictures - enlarge(shrink(pictures, grid), size)

    # Spray cannot be followed, so its blend is faint. Unmended, it would pulse with each recorded frame.
    detail = fine(blend)
    kept, lost = (blur(shrink(luma(part).square(), grid), 1.0) for part in (detail, fine(early - late)))
    gain = (1 + share * (1 - share) * lost / (kept + 1)).clamp_max(2).sqrt()
    return blend.addcmul_(detail, enlarge(gain - 1, size))
