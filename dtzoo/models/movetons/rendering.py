"""Drawing particles at sub-pixel places, as their templates or as outlines in ink."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.base.frames import to_float
from dtzoo.models.movetons.dictionary import Bases
from dtzoo.models.movetons.grouping import sum_by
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


class Sheet(NamedTuple):
    """The sprites `(S × phases², K²)` of the templates that share a radius."""

    radius: int
    sprites: Tensor


class Painter:
    """Draws templates on a background that is `zoom` times as large as the analysis."""

    def __init__(self, parts: Bases, count: int, background: Tensor, zoom: int, sketch: bool = False) -> None:
        self.zoom, self.sketch, self.phases = zoom, sketch, math.ceil(_PHASES / zoom)
        self.background = to_float(background)
        if sketch:
            self.background = self.background.new_tensor(_PAPER[: len(background)])[:, None, None].expand_as(
                background
            )
        span = torch.arange(-RADIUS, RADIUS + 1, device=background.device).float()
        energy = self._images(parts, count, span).square()
        ring = span.abs()[:, None].maximum(span.abs())
        lost = torch.stack([(energy * (ring > radius)).sum((1, 2)) for radius in _RADII], 1)
        self.level = (lost > _CROPPED * energy.sum((1, 2))[:, None]).sum(1)
        self.slot = torch.zeros_like(self.level)
        self.sheets = {}
        for level in self.level.unique().tolist():
            states = (self.level == level).nonzero()[:, 0]
            self.slot[states] = torch.arange(len(states), device=states.device)
            own = parts.at(self.level[parts.frame] == level)
            self.sheets[level] = self._sheet(
                own._replace(frame=self.slot[own.frame]), len(states), _RADII[level]
            )

    def paint(self, sightings: Sightings, n_frames: int, dtype: torch.dtype) -> Tensor:
        """Frames `(T, C, H, W)`: uint8 if `dtype` is, and otherwise unclipped floats."""
        device, (channels, height, width) = self.background.device, self.background.shape
        margin = max((sheet.radius for sheet in self.sheets.values()), default=0)
        rows, columns = height + 2 * margin, width + 2 * margin
        block = max((_CPU_BLOCK if device.type == "cpu" else _GPU_BLOCK) // (channels * rows * columns), 1)
        starts = range(0, n_frames, block)
        frame, position, state, colour = (field.to(device) for field in sightings)
        if self.sketch:
            strength = colour.norm(dim=1, keepdim=True)
            colour = (-_INK * (strength / 0.8).clamp_max(1).sqrt()).expand_as(colour)
        colour = (colour.T * _COLOUR_ONE).round().int()
        fine = (((position + 0.5) * self.zoom - 0.5) * self.phases).round().long()
        (x, y), (phase_x, phase_y) = fine.div(self.phases, rounding_mode="floor").T, (fine % self.phases).T
        sprite = (self.slot[state] * self.phases + phase_y) * self.phases + phase_x
        # Each row of the canvas shares its margin with the next, so a sprite just outside has room too.
        centre = ((frame % block) * rows + y + margin) * columns + x + margin
        level = self.level[state]
        reach = level.new_tensor(_RADII)[level] * self.zoom
        visible = (x >= -reach) & (x < width + reach) & (y >= -reach) & (y < height + reach)
        batch, order = torch.where(
            visible, frame // block * len(_RADII) + level, len(starts) * len(_RADII)
        ).sort()
        batches = order.split(torch.bincount(batch, minlength=len(starts) * len(_RADII) + 1).tolist())

        guard = (margin + 1) * columns
        canvas = torch.empty(channels, block * rows * columns + 2 * guard, dtype=torch.int32, device=device)
        scene = canvas[:, guard:-guard].unflatten(1, (block, rows, columns)).transpose(0, 1)
        scene = scene[..., margin : margin + height, margin : margin + width]
        backdrop = (self.background * 255 + 0.5).mul(2**_SHIFT).int()
        out = torch.empty(
            n_frames,
            channels,
            height,
            width,
            dtype=dtype if dtype == torch.uint8 else torch.float32,
            device=device,
        )
        for number, start in enumerate(starts):
            scene.copy_(backdrop if dtype == torch.uint8 else torch.zeros_like(backdrop))
            for step, (radius, sprites) in self.sheets.items():
                if not len(some := batches[number * len(_RADII) + step]):
                    continue
                span = torch.arange(-radius, radius + 1, device=device)
                index = (centre[some, None] + (span[:, None] * columns + span + guard).flatten()).flatten()
                shapes = sprites.index_select(0, sprite[some])
                for plane, tint in zip(canvas, colour[:, some], strict=True):
                    plane.scatter_add_(0, index, (shapes * tint[:, None]).flatten())
            done = scene[: n_frames - start]
            if dtype == torch.uint8:
                out[start : start + block] = done.bitwise_right_shift_(_SHIFT).clamp_(0, 255)
            else:
                out[start : start + block] = done / (255 * 2**_SHIFT) + self.background
        return out

    def _sheet(self, parts: Bases, count: int, radius: int) -> Sheet:
        radius *= self.zoom
        pixels = torch.arange(-radius, radius + 1, device=parts.frame.device)
        offsets = pixels - torch.arange(self.phases, device=pixels.device)[:, None] / self.phases
        images = self._images(parts, count, offsets.flatten() / self.zoom)
        images = images.view(count, *offsets.shape, *offsets.shape).transpose(2, 3)
        return Sheet(radius, (images.reshape(-1, len(pixels) ** 2) * _SPRITE_ONE).round().int())

    def _images(self, parts: Bases, count: int, span: Tensor) -> Tensor:
        """Each template on the square grid of `span`, or for a sketch, its outline."""

        def image(dx: float = 0.0, dy: float = 0.0) -> Tensor:
            values = parts.values(span[None] + dx, span[None] + dy)
            return sum_by(parts.frame, values * parts.colour[..., None], count)

        plain = image()
        if not self.sketch:
            return plain
        slope = torch.hypot(image(dx=_NUDGE) - plain, image(dy=_NUDGE) - plain) / _NUDGE
        distance = (plain - _OUTLINE * plain.amax((1, 2), keepdim=True)).abs() / (slope + 1e-6)
        return (_STROKE + 0.5 - distance).clamp(0, 1)
