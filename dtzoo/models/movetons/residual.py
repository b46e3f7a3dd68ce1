"""What the bases leave of a clip, a block of frames at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from dtzoo.models.movetons.background import Foreground
from dtzoo.models.movetons.canvas import Canvas
from dtzoo.models.movetons.dictionary import Bases

_KEPT_VALUES = 2**26


class Block(NamedTuple):
    """The residual of the frames from `start` on, and the `indices` of the bases taken from them."""

    start: int
    indices: Tensor
    canvas: Canvas


class Residual:
    """Keeps the first blocks, and works the others out again at each visit.

    That bounds the memory at little cost: the bases are limited, so a long analysis has few to a block.
    """

    def __init__(self, foreground: Foreground) -> None:
        self.foreground, self.n_bases = foreground, 0
        self._indices: dict[int, Tensor] = {}
        self._kept: dict[int, tuple[Canvas, Tensor]] = {}

    def append(self, start: int, frames: Tensor, n_bases: int) -> None:
        """Add the next block: the `frames` that the next `n_bases` leave."""
        self._indices[start] = torch.arange(self.n_bases, self.n_bases + n_bases)
        self.n_bases += n_bases
        if sum(canvas.padded.numel() for canvas, _ in self._kept.values()) < _KEPT_VALUES:
            self._kept[start] = Canvas(frames), torch.ones(n_bases, dtype=torch.bool)

    def blocks(self, bases: Bases, used: Tensor) -> Iterator[Block]:
        """The foreground less the `bases` that are `used`. Whoever changes one must change its canvas too."""
        for start, index in self._indices.items():
            wanted = used[index]
            canvas, taken = self._kept.get(start) or (Canvas(self.foreground.block(start)), wanted & False)
            due = wanted != taken
            some, sign = bases.at(index[due]), torch.where(wanted[due], 1, -1)[:, None]
            canvas.subtract(some._replace(frame=some.frame - start, colour=sign * some.colour))
            taken.copy_(wanted)
            yield Block(start, index[wanted], canvas)
