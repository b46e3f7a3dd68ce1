"""Matching pursuit (Mallat and Zhang 1993), for many places and frames at once.

Plain pursuit correlates every atom with the whole residual, takes the best, and starts again. But a pick
changes only the correlations near it, and distant picks do not affect each other. So a *survey* finds the
peaks of correlation in the tiles that have changed. Then each *round* takes every peak that beats all
those which it overlaps, and scores again only the peaks that were disturbed.
"""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.modeling.learned import Learned
from dtzoo.models.movetons.dictionary import (
    EDGE,
    MARGIN,
    SCALES,
    SUPPORT,
    Atoms,
    Bases,
    Canvas,
    atoms,
    batch_size,
)
from dtzoo.ops.noise import categorical, uniform

_STRIDES = (1, 1, 1, 2, 2, 2, 4, 4)  # Of the survey, at each scale. Wide atoms correlate smoothly.
_SHIFTS = (-0.4, -0.2, 0.0, 0.2, 0.4)  # In strides: the sub-pixel places that are tried around a peak.
_TILE = 16
_CELL = 2  # Overlaps are judged on a grid of this many pixels.
_SURVEYS, _ROUNDS = 4, 12
_TILE_BATCH = 256
ABOVE_NOISE = 4.5  # Deviations.
_MINOR_COLOUR = 0.05  # A colour axis with less than this share of the energy does not steer the search.
_GREY_LEVEL = 1 / 255


class Pursuit(Learned):
    """Codes foreground frames as bases.

    Args:
        fine_first: Rivals are ranked by energy ÷ scale to this power. At 0, one wide atom often takes two
            neighbouring particles at once.

    Attributes:
        axes: The principal colours `(C, C)`, one a row, the strongest first.
        n_searched: How many of them the search looks at. Coefficients are always in full colour.
        thresholds: For each scale, the least correlation that is worth a base.
    """

    axes: Tensor
    n_searched: Tensor
    thresholds: Tensor

    def __init__(self, fine_first: float = 0.0) -> None:
        super().__init__()
        self.fine_first = fine_first
        self.learns("axes", "n_searched", "thresholds")

    def calibrate(self, frames: Tensor, faintest: float, above_noise: float = ABOVE_NOISE) -> None:
        """Set thresholds at `above_noise` deviations of the noise, and at `faintest` times the contrast."""
        pixels = frames.transpose(0, 1).flatten(1)
        energies, axes = torch.linalg.eigh((pixels @ pixels.T).cpu())
        axes = axes.T.flip(0).to(frames.device)
        self.axes = (axes * torch.where((axes @ pixels).pow(3).sum(1, keepdim=True) < 0, -1, 1)).contiguous()
        self.n_searched = (energies >= _MINOR_COLOUR * energies.sum()).sum().to(frames.device)
        contrast = frames.square().sum(1).flatten(1).amax(1).sqrt().quantile(0.75)
        least = (faintest * contrast).clamp_min(2 * _GREY_LEVEL)
        leading = self._rotate(frames)[:, :1]
        thresholds = []
        for scale, stride in zip(SCALES, _STRIDES, strict=True):
            bank = atoms(scale, frames.device).images[1:13:3, None]
            responses = (
                F.conv2d(leading, bank, stride=2 * stride, padding=bank.shape[-1] // 2).abs().flatten()
            )
            # The lower quartile of |N(0, 1)| is 0.319. Unlike the median, it holds in a crowded frame.
            noise = responses.kthvalue(len(responses) // 4 + 1).values / 0.319
            thresholds.append(torch.maximum(above_noise * noise, least * math.sqrt(math.pi) * scale))
        self.thresholds = torch.stack(thresholds)

    def forward(
        self, frames: Tensor, temperature: float = 0.0, generator: torch.Generator | None = None
    ) -> tuple[Bases, Tensor]:
        """The bases of `frames` `(T, C, H, W)`, and the residual.

        At `temperature` 0 the best atom of each neighbourhood is taken. Above it, one is drawn with
        probability ∝ (energy removed)^(1 / temperature).
        """
        search = _Search(
            self._rotate(frames), self.thresholds.tolist(), int(self.n_searched), self.fine_first
        )
        bases = search.run(temperature, generator)
        residual = torch.einsum("tahw,ac->tchw", search.canvas.frames, self.axes)
        # An edge turned half round is its own negative, so all can take the sign of the particles.
        flip = (bases.kind == EDGE) & (bases.colour[:, 0] < 0)
        bases.geometry[:, 2] += math.pi * flip
        return bases._replace(
            colour=torch.where(flip[:, None], -bases.colour, bases.colour) @ self.axes
        ), residual

    def _rotate(self, frames: Tensor) -> Tensor:
        return torch.einsum("tchw,ac->tahw", frames, self.axes)


class _Peaks(NamedTuple):
    """Candidates at one scale: where they are, and the energy that their best atom would remove."""

    frame: Tensor
    pixel: Tensor
    energy: Tensor

    def at(self, index: Tensor) -> "_Peaks":
        return _Peaks(*(field[index] for field in self))

    @property
    def cell(self) -> tuple[Tensor, Tensor, Tensor]:
        return self.frame, self.pixel[:, 1] // _CELL, self.pixel[:, 0] // _CELL


class _Search:
    def __init__(self, frames: Tensor, thresholds: list[float], channels: int, fine_first: float) -> None:
        self.size, self.fine_first = frames.shape[-2:], fine_first
        self.canvas, self.thresholds, self.channels = Canvas(frames), thresholds, channels
        self.n_tiles = [-(-side // _TILE) for side in self.size]
        self.cells = (len(frames), *(n * _TILE // _CELL for n in self.n_tiles))
        self.device = frames.device

    def run(self, temperature: float, generator: torch.Generator | None) -> Bases:
        found = [Bases.none(len(self.canvas.padded), self.device)]
        changed = torch.ones(self.cells, device=self.device)
        for _ in range(_SURVEYS):
            peaks = self._survey(changed)
            changed.zero_()
            if not peaks:
                break
            for _ in range(_ROUNDS):
                disturbed = torch.zeros_like(changed)
                for level, winners in self._winners(peaks, temperature, generator).items():
                    found.append(self._take(level, winners, temperature, generator))
                    disturbed = disturbed.maximum(
                        self._claim(level, winners, torch.ones_like(winners.energy))
                    )
                changed = changed.maximum(disturbed)
                peaks = {level: self._rescore(level, some, disturbed) for level, some in peaks.items()}
                if not (peaks := {level: some for level, some in peaks.items() if len(some.frame)}):
                    break
        return Bases.join(found)

    def _survey(self, changed: Tensor) -> dict[int, _Peaks]:
        """The local maxima of correlation at each scale, within the tiles that may hold one."""
        extra = (0, self.n_tiles[1] * _TILE - self.size[1], 0, self.n_tiles[0] * _TILE - self.size[0])
        padded = F.pad(self.canvas.padded[: self.channels], extra)
        contrast = _pool(padded[..., MARGIN:-MARGIN, MARGIN:-MARGIN].square().sum(0), _CELL)
        contrast = _pool(_dilate(contrast, 1) * _dilate(changed, 2), _TILE // _CELL).sqrt()
        peaks = {}
        for level, (scale, stride) in enumerate(zip(SCALES, _STRIDES, strict=True)):
            # A spot of this scale needs this much contrast to reach the threshold.
            frame, row, column = (contrast > self.thresholds[level] / (2.5 * scale)).nonzero().T
            if not len(frame):
                continue
            bank, radius = atoms(scale, self.device).images[:, None], math.ceil(SUPPORT * scale)
            side, skip = _TILE + 2 * radius, MARGIN - radius
            tiles = padded[..., skip:, skip:].unfold(2, side, _TILE).unfold(3, side, _TILE)
            energy = padded.new_zeros(self.cells[0], *self.n_tiles, _TILE // stride, _TILE // stride)
            for index in zip(*(part.split(_TILE_BATCH) for part in (frame, row, column)), strict=True):
                squares = [F.conv2d(plane[index][:, None], bank, stride=stride).square_() for plane in tiles]
                energy[index] = sum(squares[1:], squares[0]).amax(1)
            energy = energy.transpose(2, 3).flatten(3).flatten(1, 2)
            energy = energy[:, : -(-self.size[0] // stride), : -(-self.size[1] // stride)]
            # A peak between lattice points is underrated, so some below the threshold get a closer look.
            place = (energy >= _dilate(energy, 1).clamp_min_(0.8 * self.thresholds[level] ** 2)).nonzero()
            some = self._score(level, place[:, 0], place[:, 1:].flip(1) * stride)
            if len((some := some.at(some.energy > self.thresholds[level] ** 2)).frame):
                peaks[level] = some
        return peaks

    def _energies(self, level: int, frame: Tensor, pixel: Tensor) -> Tensor:
        """The energy `(N, A)` that each atom would remove at each place."""
        bank = self._bank(level).images
        windows = self.canvas.read(frame, pixel, bank.shape[-1] // 2, self.channels)
        squares = (windows.flatten(2) @ bank.flatten(1).T).square_()
        return squares[0] if self.channels == 1 else squares.sum(0)

    def _score(self, level: int, frame: Tensor, pixel: Tensor) -> _Peaks:
        size = min(batch_size(math.ceil(SUPPORT * SCALES[level])), 1024)
        parts = zip(frame.split(size), pixel.split(size), strict=True)
        return _Peaks(frame, pixel, torch.cat([self._energies(level, *part).amax(1) for part in parts]))

    def _rescore(self, level: int, peaks: _Peaks, disturbed: Tensor) -> _Peaks:
        stale = _dilate(disturbed, _reach(level) + 1)[peaks.cell].nonzero()[:, 0]
        peaks.energy[stale] = self._score(level, peaks.frame[stale], peaks.pixel[stale]).energy
        return peaks.at((peaks.energy > self.thresholds[level] ** 2).nonzero()[:, 0])

    def _winners(
        self, peaks: dict[int, _Peaks], temperature: float, generator: torch.Generator | None
    ) -> dict[int, _Peaks]:
        """The peaks that beat all those which they overlap."""
        merit = torch.cat(
            [some.energy / SCALES[level] ** self.fine_first for level, some in peaks.items()]
        ).log()
        if temperature:
            merit -= temperature * uniform(generator, merit.shape, merit).clamp_min(1e-9).log().neg().log()
        # Ranks cannot tie, as the energies of a symmetric spot do.
        rank = torch.empty_like(merit)
        rank[merit.argsort(stable=True)] = torch.arange(1, len(merit) + 1, device=self.device).float()
        ranks = dict(zip(peaks, rank.split([len(some.frame) for some in peaks.values()]), strict=True))
        best = torch.zeros(self.cells, device=self.device)
        for level, some in peaks.items():
            best = best.maximum(self._claim(level, some, ranks[level]))
        winners = {
            level: some.at((ranks[level] >= _dilate(best, max(_reach(level), 1))[some.cell]).nonzero()[:, 0])
            for level, some in peaks.items()
        }
        return {level: some for level, some in winners.items() if len(some.frame)}

    def _claim(self, level: int, peaks: _Peaks, values: Tensor) -> Tensor:
        """In each cell, the highest of `values` among the peaks that cover it."""
        frame, row, column = peaks.cell
        cells = values.new_zeros(math.prod(self.cells))
        cells.scatter_reduce_(0, (frame * self.cells[1] + row) * self.cells[2] + column, values, "amax")
        return _dilate(cells.view(self.cells), _reach(level))

    def _take(
        self, level: int, peaks: _Peaks, temperature: float, generator: torch.Generator | None
    ) -> Bases:
        """Subtract an atom at each peak."""
        bank, (frame, pixel, _) = self._bank(level), peaks
        radius, energies = bank.images.shape[-1] // 2, self._energies(level, frame, pixel)
        choice = categorical(generator, energies.log() / temperature) if temperature else energies.argmax(1)
        shapes = bank.images[choice] * self.canvas.visible(pixel, radius)
        weights = (self.canvas.read(frame, pixel, radius) * shapes).sum((2, 3)) / shapes.square().sum((1, 2))
        self.canvas.add(frame, pixel, -weights[..., None, None] * shapes)
        _, kind, geometry, gain = bank.bases.at(choice)
        return Bases(frame, kind, geometry + F.pad(pixel, (0, 2)), gain * weights.T)

    def _bank(self, level: int) -> Atoms:
        return atoms(SCALES[level], self.device, tuple(_STRIDES[level] * shift for shift in _SHIFTS))


def _reach(level: int) -> int:
    """The radius, in cells, of the part of an atom that holds nearly all its energy."""
    return int(2 * SCALES[level] / _CELL)


def _dilate(maps: Tensor, radius: int) -> Tensor:
    """The maximum of `maps` ≥ 0 within `radius`. On the CPU, shifts are far quicker than `max_pool2d`."""
    maps = F.pad(maps, (radius,) * 4) if radius else maps
    for axis in (-2, -1):
        covered = 1
        while covered <= 2 * radius:
            shift = min(covered, 2 * radius + 1 - covered)
            length = maps.shape[axis] - shift
            maps = maps.narrow(axis, 0, length).maximum(maps.narrow(axis, shift, length))
            covered += shift
    return maps


def _pool(maps: Tensor, side: int) -> Tensor:
    rows = maps.unflatten(1, (-1, side)).amax(2)
    return rows.mT.contiguous().unflatten(1, (-1, side)).amax(2).mT.contiguous()
