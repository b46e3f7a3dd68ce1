"""Reading and changing small windows of many frames at once.

The frames are on the model's device. What is drawn is described on the host, and sent over in a few large
pieces, so that the device is seldom waited for.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from dtzoo.models.movetons.dictionary import SCALES, SUPPORT, Bases, evaluate, monomials

RADII = tuple(math.ceil(SUPPORT * scale) for scale in SCALES)
MARGIN = RADII[-1] + 3
_CPU_BATCH, _GPU_BATCH = 2**18, 2**25  # Values. A CPU wants them in its cache, and a GPU wants few launches.


class Canvas:
    """Frames with a margin of zeros, so that square windows can be read and changed anywhere in them.

    A window is named by its `centre`, an index into the flattened frames, and its pixels are flattened too.
    """

    def __init__(self, frames: Tensor) -> None:
        self.height, self.width, self.device = *frames.shape[-2:], frames.device
        self.padded = F.pad(frames.transpose(0, 1), (MARGIN,) * 4).contiguous()
        self.inside = F.pad(frames.new_ones(self.height, self.width), (MARGIN,) * 4).flatten()
        self.rows, self.columns = self.padded.shape[2:]

    @property
    def frames(self) -> Tensor:
        return self.padded[..., MARGIN:-MARGIN, MARGIN:-MARGIN].transpose(0, 1)

    def nearest_pixel(self, position: Tensor) -> Tensor:
        last = position.new_tensor([self.width - 1, self.height - 1])
        return position.round().clamp_min(0).minimum(last).long()

    def centre(self, frame: Tensor, pixel: Tensor) -> Tensor:
        """The index of each (x, y) of `pixel`."""
        return (frame * self.rows + pixel[:, 1]) * self.columns + pixel[:, 0] + MARGIN * (self.columns + 1)

    def read(self, centre: Tensor, radius: int, channels: int | None = None) -> Tensor:
        """The windows `(C, N, K²)`."""
        planes = self.padded[:channels]
        starts = _row_starts(radius, self.columns, len(planes), planes[0].numel(), self.device)
        return runs(planes, centre[:, None] + starts, 2 * radius + 1).flatten(2)

    def visible(self, centre: Tensor, radius: int) -> Tensor:
        """Ones where the windows lie within the frame: `(N, K²)`."""
        starts = _row_starts(radius, self.columns, 1, 0, self.device)[0]
        return runs(self.inside, centre[:, None] % len(self.inside) + starts, 2 * radius + 1).flatten(1)

    def draw(self, polynomials: Tensor, centre: Tensor, radius: int) -> Tensor:
        """The visible part `(..., N, K²)` of bases, given by their `polynomials` about the `centre`."""
        return evaluate(polynomials, _window_monomials(radius, self.device)).mul_(
            self.visible(centre, radius)
        )

    def add(self, centre: Tensor, radius: int, colour: Tensor, shapes: Tensor) -> None:
        """Add `shapes` `(N, K²)`, which must be zero where they are not visible, in `colour` `(C, N)`."""
        add_windows(self.padded, centre, radius, colour, shapes)

    def subtract(self, bases: Bases) -> None:
        if not len(bases.frame):
            return
        order, groups = by_radius(bases.scale)
        bases = bases.at(order)
        pixel = self.nearest_pixel(bases.position)
        centre, colour = self.centre(bases.frame, pixel).to(self.device), -bases.colour.T.to(self.device)
        polynomials = bases.around(pixel).polynomials().to(self.device)
        for radius, group in groups:
            for some in batches(group, (2 * radius + 1) ** 2, self.device):
                shapes = self.draw(polynomials[some], centre[some], radius)
                self.add(centre[some], radius, colour[:, some], shapes)


def runs(values: Tensor, starts: Tensor, length: int) -> Tensor:
    """The `length` consecutive values from each of `starts`. Runs are far quicker to copy than pixels."""
    return values.view(-1).unfold(0, length, 1).index_select(0, starts.flatten()).view(*starts.shape, length)


def add_windows(planes: Tensor, centre: Tensor, radius: int, colour: Tensor, shapes: Tensor) -> None:
    """Add to `planes` `(C, T, H, W)` the `shapes` `(N, K²)` in `colour` `(C, N)`, around flat indices."""
    index = (centre[:, None] + _offsets(radius, planes.shape[-1], planes.device)).view(1, -1)
    values = (colour.contiguous()[..., None] * shapes).flatten(1)
    planes.flatten(1).scatter_add_(1, index.expand_as(values), values)


def by_radius(scale: Tensor) -> tuple[Tensor, list[tuple[int, slice]]]:
    """An order of bases by the radius of their windows, and each radius with its part of that order."""
    level, order = torch.bucketize(SUPPORT * scale - 0.01, scale.new_tensor(RADII[:-1])).sort(stable=True)
    return order, [(RADII[step], part) for step, part in parts_of(level, len(RADII))]


def parts_of(labels: Tensor, count: int) -> list[tuple[int, slice]]:
    """Each label below `count` that is among the sorted `labels`, and where."""
    edges = torch.searchsorted(labels, torch.arange(count + 1, device=labels.device)).tolist()
    return [(n, slice(edges[n], edges[n + 1])) for n in range(count) if edges[n] < edges[n + 1]]


def batches(part: slice, each: int, device: torch.device) -> Iterator[slice]:
    """`part` in pieces that suit the device, if an item has `each` values."""
    size = max((_CPU_BATCH if device.type == "cpu" else _GPU_BATCH) // each, 1)
    return (slice(start, min(start + size, part.stop)) for start in range(part.start or 0, part.stop, size))


def reconstruct(bases: Bases, n_frames: int, size: Sequence[int]) -> Tensor:
    """The frames `(T, C, H, W)` that are the sum of `bases`."""
    canvas = Canvas(bases.colour.new_zeros(n_frames, bases.colour.shape[1], *size))
    canvas.subtract(bases)
    return -canvas.frames


@functools.lru_cache(maxsize=64)
def _offsets(radius: int, columns: int, device: torch.device) -> Tensor:
    span = torch.arange(-radius, radius + 1, device=device)
    return (span[:, None] * columns + span).flatten()


@functools.lru_cache(maxsize=128)
def _row_starts(radius: int, columns: int, n_planes: int, plane: int, device: torch.device) -> Tensor:
    starts = _offsets(radius, columns, device)[:: 2 * radius + 1]
    return torch.arange(n_planes, device=device)[:, None, None] * plane + starts


@functools.cache
def _window_monomials(radius: int, device: torch.device) -> Tensor:
    span = torch.arange(-radius, radius + 1, device=device).float()
    return monomials(span, span)
