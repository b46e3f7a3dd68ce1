"""Looping a clip's sound along with its picture."""

import itertools
import math
from collections.abc import Sequence

import torch
from torch import Tensor

_SLIP = 3  # Frames by which the sound may run ahead of the picture or behind it.
_FADE = 0.25  # Seconds on each side of a cut.
_SHIFT = 0.01  # Seconds by which the whole sound may move, so that it starts and ends near zero.


def looped_sound(samples: Tensor, rate: int, sources: Sequence[int], fps: float) -> Tensor:
    """The sound `(channels, n)` of a loop that shows the frames `sources` of a clip with these `samples`.

    The sound cuts where the picture does, with a cross-fade that keeps its loudness.
    """
    count, length = len(sources), round(len(sources) * rate / fps)
    first = max(range(count), key=lambda time: abs(sources[time] - sources[time - 1] - 1))
    cuts = [first]
    for time in range(first + 1, first + count):
        if abs(sources[time % count] - sources[cuts[-1] % count] - (time - cuts[-1])) > _SLIP:
            cuts.append(time)
    edges = [round(cut * rate / fps) for cut in cuts]
    edges.append(edges[0] + length)
    spans = list(itertools.pairwise(edges))
    half = min(round(_FADE * rate), *((end - start) // 2 for start, end in spans))
    runs = [
        _mirrored(samples, round(sources[cut % count] * rate / fps) - half, end - start + 2 * half)
        for cut, (start, end) in zip(cuts, spans, strict=True)
    ]
    parts = []
    for before, run in zip([runs[-1], *runs], runs, strict=False):
        ending, body = before[:, before.shape[1] - 2 * half :], run[:, 2 * half : run.shape[1] - 2 * half]
        parts += [_crossfade(ending, run[:, : 2 * half]), body]
    loop = torch.cat(parts, 1).roll(edges[0] - half, 1)
    # Encoders pad the end with silence, and some players play that.
    shifts = torch.arange(-round(_SHIFT * rate), round(_SHIFT * rate) + 1, device=loop.device)
    loudness = (loop[:, shifts % length].abs() + loop[:, (shifts - 1) % length].abs()).sum(0)
    return loop.roll(-int(shifts[loudness.argmin()]), 1)


def _mirrored(samples: Tensor, start: int, length: int) -> Tensor:
    """`length` samples from `start` on. Beyond its ends, the sound goes on as its mirror image."""
    period = 2 * samples.shape[1]
    places = torch.arange(start, start + length, device=samples.device) % period
    return samples[:, places.minimum(period - 1 - places)]


def _crossfade(outgoing: Tensor, incoming: Tensor) -> Tensor:
    """A fade at even power, whether the two are unrelated, as in surf, or alike, as in a hum."""
    angles = torch.linspace(0, math.pi / 2, outgoing.shape[1] + 2, device=outgoing.device)[1:-1]
    correlation = torch.cosine_similarity(outgoing.flatten(), incoming.flatten(), 0).clamp_min(-0.8)
    return (angles.cos() * outgoing + angles.sin() * incoming) / (1 + (2 * angles).sin() * correlation).sqrt()
