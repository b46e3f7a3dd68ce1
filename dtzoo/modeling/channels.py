"""One model for each colour channel of a video, as in figure 4.5 of Doretto (2002)."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from dtzoo.modeling.model import Model
from dtzoo.ops.noise import seeded


class Channels(NamedTuple):
    """Edited copies of the `owner`, each of which draws one channel, and their running states."""

    owner: Model[Any]
    models: list[Model[Any]]
    states: list[Any]

    def advance(self, n_frames: int, generator: torch.Generator | None) -> tuple[Tensor, "Channels"]:
        """The next frames, and the channels after them."""
        runs = zip(self.models, self.states, _twins(generator, len(self.models)), strict=True)
        chunks, states = zip(
            *(model._advance(state, n_frames, twin) for model, state, twin in runs), strict=True
        )
        return _merge(self.models, chunks), self._replace(states=list(states))


def loop_channels(models: list[Model[Any]], n_frames: int, generator: torch.Generator) -> Iterator[Tensor]:
    """A loop in which each of `models` draws one channel."""
    seed = _seed(generator)
    loops = [model._loop(n_frames, seeded(seed)) for model in models]
    return (_merge(models, chunks) for chunks in zip(*loops, strict=True))


def _twins(generator: torch.Generator | None, count: int) -> list[torch.Generator | None]:
    """Generators that draw the same noise, so that channels with the same dynamics stay in step."""
    seed = None if generator is None else _seed(generator)
    return [None if seed is None else seeded(seed) for _ in range(count)]


def _seed(generator: torch.Generator) -> int:
    return int(torch.randint(2**62, (), generator=generator))


def _merge(models: list[Model[Any]], chunks: Iterable[Tensor]) -> Tensor:
    pairs = enumerate(zip(models, chunks, strict=True))
    return torch.stack([model._finish(chunk)[:, channel] for channel, (model, chunk) in pairs], 1)
