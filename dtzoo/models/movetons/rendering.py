"""Drawing particles at sub-pixel places, as their templates or as outlines in ink.

The host works out which sprite goes where, and sends that to the device as one table for many frames.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.base.frames import to_float
from dtzoo.models.movetons.cables import expand
from dtzoo.models.movetons.canvas import add_windows, parts_of
from dtzoo.models.movetons.dictionary import SCALES, Bases
from dtzoo.models.movetons.population import Sightings
from dtzoo.models.movetons.templates import RADIUS

_PHASES = 4  # Places within a pixel of the analysis, along each axis.
_RADII = (2, 3, 4, 6, 8, 11, RADIUS)
_CROPPED = 0.01  # The share of a template's energy that its sprite may leave out.
# Sums are in fixed point, which unlike floats gives the same frame in whatever order a GPU adds.
_SPRITE_ONE, _COLOUR_ONE = 2**10, 2**4 * 255
_SHIFT = 14
_CPU_BLOCK, _GPU_BLOCK = 2**20, 2**26
_PAPER, _INK = (0.97, 0.96, 0.92), 0.8
_STROKE = 0.35  # Half the width of the pen, in pixels of the analysis.
_OUTLINE = 0.25  # The pen follows this share of a template's peak.
_NUDGE = 0.01
_TURNS = 24  # Angles in a circle.
_SIZES, _SIZE_STEP = 13, math.log(2) / 4  # Scales from 0.35 to 2.8.
_FORMS_AT_ONCE = 256


class Stamps(NamedTuple):
    """Sprites to add: each one's frame, central pixel (x, y), sheet, row there, and fixed-point colour."""

    frame: Tensor
    pixel: Tensor
    level: Tensor
    sprite: Tensor
    colour: Tensor

    def at(self, index: Tensor) -> "Stamps":
        return Stamps(*(field.index_select(0, index) for field in self))


class Painter:
    """Draws templates on a background that is `zoom` times as large as the analysis.

    A form is a template at one angle and scale (eq. 4). Its sprites are made when it is first needed.

    Attributes:
        sheets: For each of `_RADII`, the sprites `(forms × phases², K²)` of that radius.
        level, slot: Each form's sheet, or -1, and its place there.
    """

    def __init__(self, parts: Bases, count: int, background: Tensor, zoom: int, sketch: bool = False) -> None:
        self.zoom, self.sketch, self.phases = zoom, sketch, math.ceil(_PHASES / zoom)
        self.background = to_float(background)
        if sketch:
            self.background = self.background.new_tensor(_PAPER[: len(background)])[:, None, None].expand_as(
                background
            )
        self.parts = parts.to("cpu").at(parts.frame.cpu().argsort(stable=True))
        self.n_parts = torch.bincount(self.parts.frame, minlength=count)
        self.level = torch.full((count * _TURNS * _SIZES,), -1)
        self.slot = torch.zeros_like(self.level)
        self.radii = [radius * zoom for radius in _RADII]
        self.sheets = [background.new_empty(0, (2 * r + 1) ** 2, dtype=torch.int32) for r in self.radii]

    def paint(self, sightings: Sightings, n_frames: int, dtype: torch.dtype) -> Tensor:
        """Frames `(T, C, H, W)`: uint8 if `dtype` is, and otherwise unclipped floats."""
        channels, height, width = self.background.shape
        stamps, is_bytes = self._stamps(sightings), dtype == torch.uint8
        backdrop = (self.background * 255 + 0.5).mul(2**_SHIFT).int()
        out = backdrop.new_empty((n_frames, *backdrop.shape), dtype=dtype if is_bytes else torch.float32)
        block = max((_CPU_BLOCK if out.is_cpu else _GPU_BLOCK) // backdrop.numel(), 1)
        # The margin takes what falls outside the frame, and is never read.
        margin = 2 * self.radii[int(self.level.max().clamp_min(0))]
        rows, columns = height + 2 * margin, width + 2 * margin
        canvas = backdrop.new_empty(channels, min(block, n_frames), rows, columns)
        scene = canvas[..., margin : margin + height, margin : margin + width].transpose(0, 1)
        x, y = (stamps.pixel + margin).T
        centre = (stamps.frame % block * rows + y) * columns + x
        turn, order = (stamps.frame // block * len(_RADII) + stamps.level).sort()
        table = torch.column_stack([centre, stamps.sprite, stamps.colour])[order].to(out.device)
        turns = dict(parts_of(turn, n_frames * len(_RADII)))
        for number, frames in enumerate(out.split(block)):
            scene[:] = backdrop if is_bytes else 0
            for level, (radius, sprites) in enumerate(zip(self.radii, self.sheets, strict=True)):
                if part := turns.get(number * len(_RADII) + level):
                    due = table[part].T
                    add_windows(canvas, due[0], radius, due[2:].int(), sprites.index_select(0, due[1]))
            sums = scene[: len(frames)]
            if is_bytes:
                frames.copy_(sums.bitwise_right_shift_(_SHIFT).clamp_(0, 255))
            else:
                frames.copy_(sums / (255 * 2**_SHIFT) + self.background)
        return out

    def _stamps(self, sightings: Sightings) -> Stamps:
        """For each sighting that reaches into the frame, the sprite drawn at its place within a pixel."""
        frame, position, state, colour, shape = sightings
        shape = torch.zeros_like(position) if shape is None else shape
        turn = (shape[:, 0] * (_TURNS / math.tau)).round().long() % _TURNS
        size = ((shape[:, 1] / _SIZE_STEP).round().long() + _SIZES // 2).clamp(0, _SIZES - 1)
        form = (state * _TURNS + turn) * _SIZES + size
        if len(missing := form[self.level[form] < 0].unique()):
            self._extend([sheet for forms in missing.split(_FORMS_AT_ONCE) for sheet in self._prepare(forms)])
        if self.sketch:
            strength = colour.norm(dim=1, keepdim=True)
            colour = (-_INK * (strength / 0.8).clamp_max(1).sqrt()).expand_as(colour)
        fine = (((position + 0.5) * self.zoom - 0.5) * self.phases).round().long()
        pixel, (phase_x, phase_y), level = fine // self.phases, (fine % self.phases).T, self.level[form]
        sprite = (self.slot[form] * self.phases + phase_y) * self.phases + phase_x
        reach = torch.tensor(self.radii)[level, None]
        size = pixel.new_tensor(self.background.shape[:0:-1])
        visible = ((pixel >= -reach) & (pixel < size + reach)).all(1).nonzero()[:, 0]
        return Stamps(frame, pixel, level, sprite, (colour * _COLOUR_ONE).round().int()).at(visible)

    def _extend(self, additions: list[tuple[int, Tensor]]) -> None:
        """Append sprites to the sheet of each level. They travel to the device together."""
        sent = torch.cat([sprites.flatten() for _, sprites in additions]).to(self.background.device)
        sheets, sizes = [[sheet] for sheet in self.sheets], [sprites.numel() for _, sprites in additions]
        for (level, sprites), part in zip(additions, sent.split(sizes), strict=True):
            sheets[level].append(part.view(sprites.shape))
        self.sheets = [torch.cat(parts) if len(parts) > 1 else parts[0] for parts in sheets]

    def _prepare(self, forms: Tensor) -> Iterator[tuple[int, Tensor]]:
        """Give `forms` their places in the sheets, and yield each level with its new sprites."""
        state, turn, size = forms // (_TURNS * _SIZES), forms // _SIZES % _TURNS, forms % _SIZES - _SIZES // 2
        form, rank = expand(self.n_parts[state])
        parts = self.parts.at((self.n_parts.cumsum(0) - self.n_parts)[state][form] + rank)._replace(
            frame=form
        )
        moved = parts.transformed(turn[form] * (math.tau / _TURNS), (size[form] * _SIZE_STEP).exp())
        moved.scale.clamp_min_(SCALES[1])  # A finer base would twinkle as it crosses the pixel grid.
        parts = moved._replace(
            colour=parts.colour * (parts.scale / moved.scale)[:, None]
        )  # Of the same energy.
        span = torch.arange(-RADIUS, RADIUS + 1.0)
        energy = self._images(parts, len(forms), span).square()
        ring = span.abs()[:, None].maximum(span.abs())
        lost = torch.stack([(energy * (ring > radius)).sum((1, 2)) for radius in _RADII], 1)
        levels = (lost > _CROPPED * energy.sum((1, 2))[:, None]).sum(1)
        for level in levels.unique().tolist():
            alike, own = levels == level, parts.at((levels[form] == level).nonzero()[:, 0])
            slot = alike.cumsum(0) - 1
            self.slot[forms[alike]] = slot[alike] + (self.level == level).sum()
            self.level[forms[alike]] = level
            own = own._replace(frame=slot[own.frame])
            yield level, self._sprites(own, int(alike.sum()), self.radii[level])

    def _sprites(self, parts: Bases, count: int, radius: int) -> Tensor:
        offsets = torch.arange(-radius, radius + 1) - torch.arange(self.phases)[:, None] / self.phases
        images = self._images(parts, count, offsets.flatten() / self.zoom)
        images = images.view(count, *offsets.shape, *offsets.shape).transpose(2, 3)
        return (images.reshape(-1, (2 * radius + 1) ** 2) * _SPRITE_ONE).round().int()

    def _images(self, parts: Bases, count: int, span: Tensor) -> Tensor:
        """Each template on the square grid of `span`, or for a sketch, its outline."""

        def image(dx: float = 0.0, dy: float = 0.0) -> Tensor:
            return parts.images(span + dx, span + dy, count)

        plain = image()
        if not self.sketch:
            return plain
        slope = torch.hypot(image(dx=_NUDGE) - plain, image(dy=_NUDGE) - plain) / _NUDGE
        distance = (plain - _OUTLINE * plain.amax((1, 2), keepdim=True)).abs() / (slope + 1e-6)
        return (_STROKE + 0.5 - distance).clamp(0, 1)
