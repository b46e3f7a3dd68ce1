"""Telling a moving camera from a moving texture: only the camera carries every part of the picture alike."""

import torch
from einops import rearrange
from torch import Tensor

_TILE = 32
_LAGS = (2, 7, 20)  # A shake shows between near frames, and a slow pan only between far ones.
_NOTICEABLE = 1.0  # Pixels of the reduced picture.
_RIGID = 0.8  # The correlation of a tile with its shifted self, above which it moved and did not deform.


def moving_spans(frames: Tensor) -> list[tuple[int, int]]:
    """The first and last frame of each stretch of grey frames `(T, H, W)` with a pan, a shake or a zoom."""
    if min(frames.shape[1:]) < _TILE or max(frames.shape[1:]) < 2 * _TILE:
        return []
    pairs = []
    for lag in _LAGS:
        for firsts in torch.arange(0, max(len(frames) - lag, 0), max(lag // 2, 2)).split(128):
            if len(firsts):
                moved = _camera_moved(frames[firsts], frames[firsts + lag])
                pairs += [(first, first + lag) for first in firsts[moved].tolist()]
    return _joined(pairs)


def _camera_moved(before: Tensor, after: Tensor) -> Tensor:
    """For each pair of frames, whether one shift and zoom explain the motion of nearly all textured tiles."""
    (old, places), (new, _) = _tiles(before), _tiles(after)
    shifts, likeness = _shifts(old, new)
    textured = torch.minimum(old.std((2, 3)), new.std((2, 3))) > 0.004
    rigid = textured & (likeness > _RIGID)
    expected = _shift_and_zoom(shifts, places, rigid)
    extent = expected.norm(dim=2).square().mean(1, keepdim=True).sqrt()
    agreeing = (rigid & ((shifts - expected).norm(dim=2) < 0.35 * extent)).sum(1)
    enough = (agreeing >= 0.7 * textured.sum(1)) & (agreeing >= 0.4 * len(places))
    return enough & (extent[:, 0] > _NOTICEABLE)


def _tiles(frames: Tensor) -> tuple[Tensor, Tensor]:
    """The fine detail `(T, tiles, 32, 32)` of tiles spread over each frame, and their places `(tiles, 2)`."""
    padded = torch.nn.functional.pad(frames[:, None], (2, 2, 2, 2), "replicate")
    detail = frames - torch.nn.functional.avg_pool2d(padded, 5, 1)[:, 0]
    tops, lefts = (torch.linspace(0, side - _TILE, -(-side // _TILE)).long() for side in frames.shape[1:])
    tiles = detail.unfold(1, _TILE, 1).unfold(2, _TILE, 1)[:, tops[:, None], lefts]
    return rearrange(tiles, "t y x h w -> t (y x) h w"), torch.cartesian_prod(tops, lefts).float()


def _shifts(old: Tensor, new: Tensor) -> tuple[Tensor, Tensor]:
    """The shift `(..., 2)` at which each pair of tiles correlates best, and that correlation."""
    window = torch.hann_window(_TILE + 2, periodic=False)[1:-1].sqrt()
    old, new = (tiles * window * window[:, None] for tiles in (old, new))
    surface = torch.fft.irfft2(torch.fft.rfft2(new) * torch.fft.rfft2(old).conj()).flatten(-2)
    surface /= (old.norm(dim=(-2, -1)) * new.norm(dim=(-2, -1))).clamp(min=1e-9)[..., None]
    peak, place = surface.max(-1)
    row, column = place // _TILE, place % _TILE

    def at(down: int, across: int) -> Tensor:
        index = (row + down) % _TILE * _TILE + (column + across) % _TILE
        return surface.gather(-1, index[..., None])[..., 0]

    # The top of the parabola through the peak and its two neighbours, along each axis.
    low, high = torch.stack([at(-1, 0), at(0, -1)], -1), torch.stack([at(1, 0), at(0, 1)], -1)
    fraction = (high - low) / (2 * (2 * peak[..., None] - low - high)).clamp(min=1e-9)
    whole = (torch.stack([row, column], -1) + _TILE // 2) % _TILE - _TILE // 2
    return whole + fraction, peak + ((high - low) * fraction / 4).sum(-1)


def _shift_and_zoom(shifts: Tensor, places: Tensor, trusted: Tensor) -> Tensor:
    """The least-squares fit `shift + zoom * place` to the `trusted` tiles' shifts, at every tile."""
    weights = (trusted / trusted.sum(1, keepdim=True).clamp(min=1))[..., None]
    offsets = places - (weights * places).sum(1, keepdim=True)
    spread = (weights * offsets**2).sum((1, 2), keepdim=True).clamp(min=1)
    zoom = (weights * offsets * shifts).sum((1, 2), keepdim=True) / spread
    return (weights * shifts).sum(1, keepdim=True) + zoom * offsets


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
