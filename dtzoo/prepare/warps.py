"""Smooth maps from a picture to the place in each frame that it shows.

A map is a cubic in x and y. That is enough for perspective, for a lens and for the skew of a rolling shutter,
and its grid at any size is one small matrix product. Both pictures run from −1 to 1 along each side.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

TERMS = 4  # The powers 0 to 3.

_NODES = (-0.92, -0.38, 0.38, 0.92)  # A cubic that is exact at these places errs least between them.


class View(NamedTuple):
    """A box in a picture: its centre, and its share of each side."""

    x: float = 0.0
    y: float = 0.0
    width: float = 1.0
    height: float = 1.0

    def inside(self, other: "View") -> "View":
        """This box, shrunk and moved as little as it takes to lie within `other`."""
        scale = min(other.width / self.width, other.height / self.height, 1)
        width, height = scale * self.width, scale * self.height
        across, down = other.width - width, other.height - height
        x, y = min(max(self.x - other.x, -across), across), min(max(self.y - other.y, -down), down)
        return View(other.x + x, other.y + y, width, height)


class Warps(NamedTuple):
    """For each frame, the coefficients `(T, 2, 4, 4)` of yⁱ xʲ in the x and the y that are shown."""

    coefficients: Tensor

    @classmethod
    def of(cls, homographies: Tensor) -> "Warps":
        """The maps that follow `homographies` `(T, 3, 3)`."""
        same = homographies.new_zeros(len(homographies), 2, TERMS, TERMS)
        same[:, 0, 0, 1] = same[:, 1, 1, 0] = 1
        return cls(same).then(homographies)

    def at(self, times: slice | Tensor) -> "Warps":
        return Warps(self.coefficients[times])

    def within(self, view: View) -> "Warps":
        """The maps that show only `view`."""
        nodes = self.coefficients.new_tensor(_NODES)
        down, across = powers(view.y + nodes * view.height), powers(view.x + nodes * view.width)
        return self._through(down @ self.coefficients @ across.T)

    def relative_to(self, view: View) -> "Warps":
        """The maps into frames of which only `view` is left."""
        centre, sides = self.coefficients.new_tensor(view).view(2, 2)
        moved = self.coefficients.clone()
        moved[:, :, 0, 0] -= centre
        return Warps(moved / sides[:, None, None])

    def then(self, homographies: Tensor) -> "Warps":
        """These maps, each followed by one of `homographies` `(T, 3, 3)`."""
        nodes = powers(self.coefficients.new_tensor(_NODES))
        places = F.pad(nodes @ self.coefficients @ nodes.T, (0, 0, 0, 0, 0, 1), value=1)
        mapped = torch.einsum("tab,tbij->taij", homographies, places)
        return self._through(mapped[:, :2] / mapped[:, 2:])

    def find(self, box: View) -> View:
        """The part of the picture that the first map takes to `box` of its frame, as near as a box can."""
        wanted, scale = self.coefficients.new_tensor(box[:2]), float(self.scales()[0])
        centre = torch.zeros_like(wanted)
        for _ in range(8):
            shown = powers(centre[1]) @ self.coefficients[0] @ powers(centre[0])
            centre = (centre + (wanted - shown) / scale).clamp(-1, 1)
        return View(float(centre[0]), float(centre[1]), box.width / scale, box.height / scale)

    @property
    def linear(self) -> Tensor:
        """The Jacobian `(T, 2, 2)` of each map at the centre."""
        return torch.stack([self.coefficients[:, :, 0, 1], self.coefficients[:, :, 1, 0]], -1)

    def scales(self) -> Tensor:
        """The share `(T,)` of each side of its frame that each map shows."""
        return self.linear.det().abs().sqrt()

    def turns(self) -> Tensor:
        """The angle `(T,)` by which each map turns the picture."""
        (_, skew), (other_skew, _) = self.linear.permute(1, 2, 0) / self.scales()
        return (-skew * other_skew).clamp(0, 1).sqrt().asin() * other_skew.sign()

    def overreach(self) -> Tensor:
        """How far `(T, 4)` each map goes beyond the left, top, right and bottom of its frame."""
        edge = torch.linspace(-1, 1, 9, dtype=self.coefficients.dtype, device=self.coefficients.device)
        places = (powers(edge) @ self.coefficients @ powers(edge).T).flatten(2)
        return torch.cat([-places.amin(2), places.amax(2)], 1) - 1

    def grid(self, size: Sequence[int], like: Tensor) -> Tensor:
        """The places `(T, H, W, 2)` that the pixels of a picture of `size` show, as a tensor like `like`."""
        down, across = (powers(centres(length, like)) for length in size)
        rows = torch.einsum("taij,wj->tiwa", self.coefficients.to(like), across)
        return (down @ rows.flatten(2)).unflatten(2, (-1, 2))

    def apply(self, frames: Tensor, size: Sequence[int] | None = None, mode: str = "bilinear") -> Tensor:
        """What the maps show of float `frames` `(T, C, H, W)`, at their own size or another."""
        grid = self.grid(size or frames.shape[2:], frames)
        return F.grid_sample(frames, grid, mode, padding_mode="border", align_corners=False)

    @classmethod
    def _through(cls, values: Tensor) -> "Warps":
        inverse = torch.linalg.inv(powers(values.new_tensor(_NODES)))
        return cls(inverse @ values @ inverse.T)


def centres(length: int, like: Tensor) -> Tensor:
    """The centres of `length` pixels that span −1 to 1."""
    return (2 * torch.arange(length, device=like.device).to(like.dtype) + 1) / length - 1


def powers(values: Tensor) -> Tensor:
    """The powers `(N, 4)` of `values`."""
    return torch.stack([values**power for power in range(TERMS)], -1)
