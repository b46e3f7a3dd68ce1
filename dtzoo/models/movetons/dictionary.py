"""The dictionary Δ of blobs, bars and edges, and images as sums of its bases (eq. 3)."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

BLOB, BAR, EDGE = range(3)  # Laplacian of Gaussian, Gabor cosine, Gabor sine.
SCALES = tuple(0.6 * (4 / 3) ** step for step in range(8))
N_ORIENTATIONS = 12
SUPPORT = 5  # A base is cut off this many scales from its centre.

# A scale is the standard deviation of the Gaussian spot that the base resembles most. In those units, for
# each kind: the envelope along and across, the depth of the surround, and the carrier's frequency and phase.
_FORMS = ((1.6, 1.6, 1.0, 0.0, 0.0), (1.5, 1.0, 0.0, 0.9, 0.0), (1.5, 1.0, 0.0, 0.9, math.pi / 2))
_SQUARED_NORMS = (4.021, 3.404, 1.308)
_BATCH_VALUES = 2**18


class Bases(NamedTuple):
    """A base map B. `geometry` is `(N, 4)`: x, y, orientation θ, scale σ. `colour` is α, `(N, C)`."""

    frame: Tensor
    kind: Tensor
    geometry: Tensor
    colour: Tensor

    @classmethod
    def join(cls, parts: Sequence["Bases"]) -> "Bases":
        return cls(*map(torch.cat, zip(*parts, strict=True)))

    @property
    def position(self) -> Tensor:
        return self.geometry[:, :2]

    @property
    def scale(self) -> Tensor:
        return self.geometry[:, 3]

    @property
    def energy(self) -> Tensor:
        """The sum of squares of each base's image."""
        norms = self.colour.new_tensor(_SQUARED_NORMS).take(self.kind)
        return self.colour.square().sum(1) * norms * self.scale.square()

    def at(self, index: Tensor) -> "Bases":
        return Bases(*(field.index_select(0, index) for field in self))

    def to(self, device: torch.device | str) -> "Bases":
        return Bases(*(field.to(device) for field in self))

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

    def polynomials(self) -> Tensor:
        """The form `(N, 10)` that `evaluate` takes.

        A base is (cos φ + surround × E) exp E, where φ is linear in x and y, and E quadratic. The columns are
        the factors of E on the `monomials`, those of φ on the first three, and the surround.
        """
        length, width, surround, frequency, phase = self.geometry.new_tensor(_FORMS).T[:, self.kind]
        x, y, angle, scale = self.geometry.T.contiguous()
        cos, sin = angle.cos() / scale, angle.sin() / scale
        along = torch.stack([-x * cos - y * sin, cos, sin]) / length
        across = torch.stack([x * sin - y * cos, -sin, cos]) / width
        terms = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
        exponent = [
            (along[i] * along[j] + across[i] * across[j]) * (-0.5 if i == j else -1) for i, j in terms
        ]
        carrier = across * (frequency * width)
        return torch.stack([*exponent, carrier[0] - phase, *carrier[1:], surround]).T.contiguous()

    def values(self, x: Tensor, y: Tensor) -> Tensor:
        """The base functions `(N, H, W)`, without colour, on the grid of `x` `(W,)` and `y` `(H,)`."""
        return evaluate(self.polynomials(), monomials(x, y)).unflatten(1, (len(y), len(x)))

    def images(self, x: Tensor, y: Tensor, count: int) -> Tensor:
        """The sums `(count, H, W)` of each frame's grey bases, on the same grid."""
        grid, polynomials = monomials(x, y), self.polynomials()
        sums, size = grid.new_zeros(count, grid.shape[1]), max(_BATCH_VALUES // grid.shape[1], 1)
        for some in (slice(start, start + size) for start in range(0, len(self.frame), size)):
            sums.index_add_(0, self.frame[some], evaluate(polynomials[some], grid).mul_(self.colour[some]))
        return sums.unflatten(1, (len(y), len(x)))


def monomials(x: Tensor, y: Tensor) -> Tensor:
    """1, x, y, x², xy and y² on a grid: `(6, H × W)`."""
    x, y = (axis.flatten() for axis in torch.meshgrid(x, y, indexing="xy"))
    return torch.stack([torch.ones_like(x), x, y, x * x, x * y, y * y])


def evaluate(polynomials: Tensor, grid: Tensor) -> Tensor:
    """The values `(..., P)` of the bases with these `polynomials` `(..., 10)`, on a `grid` of `monomials`."""
    exponent = (polynomials[..., :6] @ grid).clamp_min_(-30)
    carrier = (polynomials[..., 6:9] @ grid[:3]).cos_()
    return carrier.addcmul_(exponent, polynomials[..., 9:]).mul_(exponent.exp_())


class Atoms(NamedTuple):
    """The unit-norm atoms `(A, K, K)` of one scale, each centred near the middle pixel of its window."""

    images: Tensor
    bases: Bases


@functools.cache
def atoms(scale: float, shifts: tuple[float, ...] = (0.0,)) -> Atoms:
    """A blob and 12 bars and edges, at every pair of `shifts`. With 8 scales, that is 200 shapes."""
    angles = [math.pi * step / N_ORIENTATIONS for step in range(N_ORIENTATIONS)]
    shapes = [(BLOB, 0.0), *((kind, angle) for kind in (BAR, EDGE) for angle in angles)]
    table = torch.tensor(
        [(kind, x, y, angle, scale) for y in shifts for x in shifts for kind, angle in shapes]
    )
    kind, radius = table[:, 0].long(), math.ceil(SUPPORT * scale)
    bases = Bases(torch.zeros_like(kind), kind, table[:, 1:], torch.ones(len(table), 1))
    span = torch.arange(-radius, radius + 1.0)
    images = bases.values(span, span)
    gain = 1 / images.flatten(1).norm(dim=1, keepdim=True)
    return Atoms(images * gain[..., None], bases._replace(colour=gain))
