"""The dictionary Δ of blobs, bars and edges, and images as sums of its bases (eq. 3)."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

BLOB, BAR, EDGE = range(3)  # Laplacian of Gaussian, Gabor cosine, Gabor sine.
SCALES = tuple(0.6 * (4 / 3) ** step for step in range(8))
N_ORIENTATIONS = 12
SUPPORT = 5  # A base is cut off this many scales from its centre.
MARGIN = math.ceil(SUPPORT * SCALES[-1]) + 3

# A scale is the standard deviation of the Gaussian spot that the base resembles most. In those units, for
# each kind: the envelope along and across, the depth of the surround, and the carrier's frequency and phase.
_FORMS = ((1.6, 1.6, 1.0, 0.0, 0.0), (1.5, 1.0, 0.0, 0.9, 0.0), (1.5, 1.0, 0.0, 0.9, math.pi / 2))
_SQUARED_NORMS = (4.021, 3.404, 1.308)
_BATCH_VALUES = 2**19


class Bases(NamedTuple):
    """A base map B. `geometry` is `(N, 4)`: x, y, orientation θ, scale σ. `colour` is α, `(N, C)`."""

    frame: Tensor
    kind: Tensor
    geometry: Tensor
    colour: Tensor

    @classmethod
    def join(cls, parts: Sequence["Bases"]) -> "Bases":
        return cls(*map(torch.cat, zip(*parts, strict=True)))

    @classmethod
    def none(cls, channels: int, device: torch.device) -> "Bases":
        index = torch.zeros(0, dtype=torch.long, device=device)
        return cls(index, index, torch.zeros(0, 4, device=device), torch.zeros(0, channels, device=device))

    @property
    def position(self) -> Tensor:
        return self.geometry[:, :2]

    @property
    def scale(self) -> Tensor:
        return self.geometry[:, 3]

    @property
    def energy(self) -> Tensor:
        """The sum of squares of each base's image."""
        norms = self.colour.new_tensor(_SQUARED_NORMS)[self.kind]
        return self.colour.square().sum(1) * norms * self.scale.square()

    def at(self, index: Tensor | slice) -> "Bases":
        return Bases(*(field[index] for field in self))

    def transformed(self, angle: Tensor, factor: Tensor | float = 1.0) -> "Bases":
        """T of eq. 4: each base turned by its `angle` about the origin, and magnified by its `factor`."""
        (x, y, orientation, scale), cos, sin = self.geometry.T, angle.cos() * factor, angle.sin() * factor
        columns = [x * cos - y * sin, x * sin + y * cos, orientation + angle, scale * factor]
        return self._replace(geometry=torch.stack(columns, 1))

    def around(self, centre: Tensor) -> "Bases":
        """The same bases, each with its `centre` `(N, 2)` as the origin."""
        return self._replace(geometry=self.geometry - F.pad(centre, (0, 2)))

    def inertia(self) -> Tensor:
        """The second moments `(N, 3)` about the origin, as x² + y², x² − y² and 2xy."""
        (x, y, angle, scale), stretch = self.geometry.T, self.kind != BLOB
        own = stretch * scale.square()  # A bar or an edge is about that much longer than wide.
        total = x * x + y * y + 2 * scale.square() + own
        return torch.stack(
            [total, x * x - y * y + own * (2 * angle).cos(), 2 * x * y + own * (2 * angle).sin()], 1
        )

    def values(self, x: Tensor, y: Tensor) -> Tensor:
        """The base functions `(N, H, W)`, without colour, on the grid of `x` `(N, W)` and `y` `(N, H)`."""
        length, width, surround, frequency, phase = x.new_tensor(_FORMS)[self.kind].T[..., None, None]
        centre_x, centre_y, angle, scale = self.geometry.T[..., None, None]
        dx, dy = (x[:, None] - centre_x) / scale, (y[..., None] - centre_y) / scale
        cos, sin = angle.cos(), angle.sin()
        along, across = dx * (cos / length) + dy * (sin / length), dy * (cos / width) - dx * (sin / width)
        exponent = along.square_().addcmul_(across, across).mul_(-0.5).clamp_min_(-30)
        carrier = across.mul_(frequency * width).sub_(phase).cos_()
        return carrier.addcmul_(exponent, surround).mul_(exponent.exp_())

    def images(self, x: Tensor, y: Tensor, count: int) -> Tensor:
        """The sums `(count, H, W)` of each frame's grey bases, on the grid of `x` `(W,)` and `y` `(H,)`."""
        drawn = self.values(x[None], y[None]) * self.colour[..., None]
        return drawn.new_zeros((count, *drawn.shape[1:])).index_add_(0, self.frame, drawn)


class Atoms(NamedTuple):
    """The unit-norm atoms `(A, K, K)` of one scale, each centred near the middle pixel of its window."""

    images: Tensor
    bases: Bases


@functools.cache
def atoms(scale: float, device: torch.device, shifts: tuple[float, ...] = (0.0,)) -> Atoms:
    """A blob and 12 bars and edges, at every pair of `shifts`. With 8 scales, that is 200 shapes."""
    angles = [math.pi * step / N_ORIENTATIONS for step in range(N_ORIENTATIONS)]
    shapes = [(BLOB, 0.0), *((kind, angle) for kind in (BAR, EDGE) for angle in angles)]
    rows = [(kind, x, y, angle, scale) for y in shifts for x in shifts for kind, angle in shapes]
    table = torch.tensor(rows, dtype=torch.float32, device=device)
    kind, radius = table[:, 0].long(), math.ceil(SUPPORT * scale)
    bases = Bases(torch.zeros_like(kind), kind, table[:, 1:], table.new_ones(len(rows), 1))
    grid = torch.arange(-radius, radius + 1, device=device).float()[None]
    images = bases.values(grid, grid)
    gain = 1 / images.flatten(1).norm(dim=1, keepdim=True)
    return Atoms(images * gain[..., None], bases._replace(colour=gain))


class Canvas:
    """Frames with a margin of zeros, so that square windows can be read and changed anywhere in them."""

    def __init__(self, frames: Tensor) -> None:
        self.height, self.width = frames.shape[-2:]
        self.padded = F.pad(frames.transpose(0, 1), (MARGIN,) * 4).contiguous()
        self.inside = F.pad(frames.new_ones(self.height, self.width), (MARGIN,) * 4)

    @property
    def frames(self) -> Tensor:
        return self.padded[..., MARGIN:-MARGIN, MARGIN:-MARGIN].transpose(0, 1)

    def read(self, frame: Tensor, pixel: Tensor, radius: int, channels: int | None = None) -> Tensor:
        """The windows `(C, N, K, K)` around each (x, y) of `pixel`."""
        x, y = (pixel + MARGIN - radius).T
        return (
            self.padded[:channels].unfold(2, 2 * radius + 1, 1).unfold(3, 2 * radius + 1, 1)[:, frame, y, x]
        )

    def visible(self, pixel: Tensor, radius: int) -> Tensor:
        """Ones where those windows lie within the frame: `(N, K, K)`."""
        x, y = (pixel + MARGIN - radius).T
        return self.inside.unfold(0, 2 * radius + 1, 1).unfold(1, 2 * radius + 1, 1)[y, x]

    def add(self, frame: Tensor, pixel: Tensor, windows: Tensor) -> None:
        """Add `windows` `(C, N, K, K)`, which must be zero where they are not visible."""
        index = window_indices(self.padded, frame, pixel + MARGIN, windows.shape[-1] // 2)
        for plane, values in zip(self.padded, windows, strict=True):
            plane.view(-1).scatter_add_(0, index, values.flatten())

    def nearest_pixel(self, position: Tensor) -> Tensor:
        last = position.new_tensor([self.width - 1, self.height - 1])
        return position.round().clamp_min(0).minimum(last).long()

    def draw(self, bases: Bases, pixel: Tensor, radius: int) -> Tensor:
        """The visible part `(C, N, K, K)` of each base within its window."""
        span = torch.arange(-radius, radius + 1, device=pixel.device).float()
        shapes = bases.values(pixel[:, :1] + span, pixel[:, 1:] + span) * self.visible(pixel, radius)
        return bases.colour.T[..., None, None] * shapes

    def subtract(self, bases: Bases) -> None:
        for index, radius in by_radius(bases.scale):
            some = bases.at(index)
            pixel = self.nearest_pixel(some.position)
            self.add(some.frame, pixel, self.draw(some, pixel, radius).neg_())


def window_indices(frames: Tensor, frame: Tensor, pixel: Tensor, radius: int) -> Tensor:
    """The flat indices in `frames` `(..., T, H, W)` of the square window around each (x, y) of `pixel`."""
    (rows, columns), (x, y) = frames.shape[-2:], pixel.T
    span = torch.arange(-radius, radius + 1, device=pixel.device)
    centres = (frame * rows + y) * columns + x
    return (centres[:, None] + (span[:, None] * columns + span).flatten()).flatten()


def by_radius(scale: Tensor) -> Iterator[tuple[Tensor, int]]:
    """Batches of bases that fit windows of one radius: their indices, and that radius."""
    radii = [math.ceil(SUPPORT * each) for each in SCALES]
    level = torch.bucketize(SUPPORT * scale - 0.01, scale.new_tensor(radii[:-1]))
    for step in level.unique().tolist():
        for index in (level == step).nonzero()[:, 0].split(batch_size(radii[step])):
            yield index, radii[step]


def batch_size(radius: int) -> int:
    """How many windows to handle at once."""
    return _BATCH_VALUES // (2 * radius + 1) ** 2


def reconstruct(bases: Bases, n_frames: int, size: Sequence[int]) -> Tensor:
    """The frames `(T, C, H, W)` that are the sum of `bases`."""
    canvas = Canvas(bases.colour.new_zeros(n_frames, bases.colour.shape[1], *size))
    canvas.subtract(bases)
    return -canvas.frames
