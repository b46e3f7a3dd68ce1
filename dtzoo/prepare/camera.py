"""Telling a moving camera from a moving texture.

Under a moving camera, tiles all over the picture travel alike without deforming, and none holds still.
A texture deforms as it travels, or leaves some background at rest.
"""

import torch
from torch import Tensor

from dtzoo.ops.blur import blur
from dtzoo.prepare.tiles import correlations

_TILE, _REACH = 18, 7  # A tile's side, and the longest shift looked for, in pixels of the reduced picture.
_SHIFTS = 2 * _REACH + 1
_LAGS = (1, 3, 8, 24)  # A shake shows between near frames, and a slow pan only between far ones.
_RIGID = 0.85  # A tile that correlates this well with its later self has not deformed.
_LASTING_LAG, _LASTING = 16, 0.5  # A scene keeps this correlation with itself over this many frames.
_JOLT = 0.4  # A shift that raises the correlation of two frames this much explains their difference.
_SURELY_RIGID = 0.975  # No flow comes this close.
_CLEAR = 0.01  # Stronger detail counts no more, so that a bright flame cannot outvote its background.


def moving_spans(frames: Tensor) -> list[tuple[int, int]]:
    """The first and last frame of each stretch of small grey frames `(T, H, W)` with a pan, shake or zoom."""
    if min(frames.shape[1:]) < 2 * _TILE + _REACH:
        return []
    detail = _detail(frames)
    corners = _corners(frames.shape[1], frames.shape[2])
    motions = _motions(corners)
    likely: list[tuple[int, int]] = []
    sure: list[tuple[int, int]] = []
    for lag in (lag for lag in _LAGS if lag < len(frames)):
        for firsts in torch.arange(0, len(frames) - lag, max(lag // 2, 2)).split(64):
            scores = correlations(detail[firsts], detail[firsts + lag], corners, _TILE, _REACH).flatten(2)
            for found, rigid in ((likely, _RIGID), (sure, _SURELY_RIGID)):
                moved = _camera_moved(scores, motions, rigid)
                found += [(first, first + lag) for first in firsts[moved].tolist()]
    return [
        (first, last)
        for first, last in _joined(likely)
        if sum(first <= start < last for start, _ in sure) >= 3 or _endures(detail[first : last + 1])
    ]


def is_jolt(pair: Tensor) -> bool:
    """Whether the second of two small grey frames `(2, H, W)` shows the first one, shifted."""
    scores = _shifted_likeness(*_detail(pair).split(1))[0]
    return bool(scores.max() > scores[0, 0] + _JOLT)


def _detail(frames: Tensor) -> Tensor:
    return blur(frames, 0.8) - blur(frames, 2.5)


def _endures(detail: Tensor) -> bool:
    """Whether the scene is still there some frames later, wherever it has moved. A flow is not."""
    lag = min(_LASTING_LAG, len(detail) - 1)
    firsts = torch.linspace(0, len(detail) - 1 - lag, 16).long()
    return bool(
        _shifted_likeness(detail[firsts], detail[firsts + lag]).amax((1, 2)).quantile(0.75) > _LASTING
    )


def _shifted_likeness(before: Tensor, after: Tensor) -> Tensor:
    """The correlation `(pairs, 2 H, 2 W)` of whole pictures under each shift that leaves them overlapping."""
    before, after = ((detail / _CLEAR).tanh() for detail in (before, after))
    size = [2 * side for side in before.shape[1:]]

    def overlaps(one: Tensor, other: Tensor) -> Tensor:
        return torch.fft.irfft2(torch.fft.rfft2(one, size).conj() * torch.fft.rfft2(other, size))

    whole = torch.ones_like(before[0])
    energies = overlaps(before.square(), whole) * overlaps(whole, after.square())
    scores = overlaps(before, after) * energies.clamp_min(1e-12).rsqrt()
    return scores * (overlaps(whole, whole) > 0.3 * whole.numel())


def _camera_moved(scores: Tensor, motions: Tensor, rigid: float) -> Tensor:
    """For each pair of frames, whether one of `motions` wins the vote of the tiles against standing still."""
    tiles = scores.shape[1]
    moved = scores.gather(2, motions.expand(len(scores), -1, -1))
    still = scores[:, :, _SHIFTS**2 // 2, None]
    ayes = ((moved > rigid) & (moved > still + 0.15)).sum(1)
    noes = ((still > _RIGID) & (still > moved + 0.05)).sum(1)
    return ((ayes >= 0.3 * tiles) & (4 * noes < ayes)).any(1)


def _corners(height: int, width: int) -> Tensor:
    """Top and left `(tiles, 2)` of search areas spread over the picture."""
    room = (side - _TILE - 2 * _REACH for side in (height, width))
    return torch.cartesian_prod(*(torch.linspace(0, end, end // 14 + 2).long() for end in room))


def _motions(corners: Tensor) -> Tensor:
    """The index of the shift `(tiles, motions)` that each tile makes under each pan and each zoom."""
    steps = torch.arange(-_REACH, _REACH + 1)
    pans = torch.cartesian_prod(steps, steps)
    pans = pans[pans.abs().amax(1) >= 2].expand(len(corners), -1, -1)
    outward = corners - corners.float().mean(0)
    zooms = (outward[:, None] / outward.max() * steps[steps.abs() >= 2, None]).round().long()
    shifts = torch.cat([pans, zooms.clamp(-_REACH, _REACH)], 1) + _REACH
    return shifts[..., 0] * _SHIFTS + shifts[..., 1]


def _joined(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Overlapping and nearby spans as one. What only a pair or two of frames show is taken for chance."""
    groups: list[list[tuple[int, int]]] = []
    end = 0
    for first, last in sorted(pairs):
        if not groups or first > end + 10:
            groups.append([])
        groups[-1].append((first, last))
        end = max(end, last)
    return [(group[0][0], max(last for _, last in group)) for group in groups if len(group) >= 3]
