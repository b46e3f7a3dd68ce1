"""The methods by name: what each keeps of a clip, and how it compares what it kept."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import torch
from torch import Tensor

from dtzoo.base.errors import DtzooWarning, UnsupportedError
from dtzoo.base.isolation import plain_torch
from dtzoo.recognition import observability, spectra, stiefel, systems
from dtzoo.recognition.features import Features, all_pairs, assemble
from dtzoo.recognition.inputs import Item, batches, frame_shape

Metric = Literal["martin", "subspace_angle", "geodesic", "hybrid", "spectrum", "mean_frame"]
MethodName = Literal[Metric, "langevin"]
Basis = Literal["pca", "ica"]

THESIS_ORDER = 20  # The states of section 3.3, and so the horizon of its observability matrix Oₙ.
_WITHOUT_MODEL = ("hybrid", "spectrum", "mean_frame")
_SAME_VIEW = 0.5  # `hybrid` takes up to this share off the distance between clips of one view.


@dataclass(frozen=True)
class Method:
    """A method with its settings. The last three matter only to the methods of the thesis."""

    name: MethodName
    n_states: int | None
    horizon: int | None
    basis: Basis

    def suited_to(self, items: Sequence[Item]) -> Self:
        """This method with its number of states settled, for these clips and all that follow."""
        lengths = [len(item) for item in items if isinstance(item, Tensor)]
        if self.n_states is None:
            return replace(self, n_states=min([THESIS_ORDER, *(length // 2 for length in lengths)]))
        uneven = len(set(lengths)) > 1 and min(lengths) <= self.n_states
        if uneven and self.name not in _WITHOUT_MODEL:
            warnings.warn(
                f"A clip of {min(lengths)} frames cannot have n_states={self.n_states}, and with fewer "
                "its distances are not comparable with the rest. Lower n_states, or leave it unset.",
                DtzooWarning,
                stacklevel=4,
            )
        return self

    def describe(self, items: Sequence[Item], device: torch.device) -> Features:
        """The features of `items`, on `device`."""
        size = max(map(self._order, items))
        parts = ((where, self._describe(batch, size, device)) for where, batch in batches(items, device))
        with plain_torch(device):
            return assemble(parts, len(items))

    def compare(self, first: Features, second: Features | None = None) -> Tensor:
        """All distances `(N, M)`. Without `second`, those among `first`."""
        with plain_torch(next(iter(first.values())).device):
            return all_pairs(self._measure, first, second)

    def _order(self, item: Item) -> int:
        if not isinstance(item, Tensor):
            return len(item.dynamics.transition)
        return min(self.n_states or THESIS_ORDER, len(item) - 1, math.prod(frame_shape(item)))

    def _describe(self, batch: Item, size: int, device: torch.device) -> Features:
        if self.name in _WITHOUT_MODEL:
            return self._describe_pixels(batch)
        if isinstance(batch, Tensor):
            found, is_series = systems.identify(batch, self._order(batch[0])), batch.ndim == 3
        else:
            found, is_series = systems.of_model(batch, device), not batch.is_video
        if self.basis == "ica":
            found = systems.independent(found)
        # One dtype for each layout, so that any two sets of clips can be compared.
        found["basis"] = found["basis"].to(torch.float64 if is_series else torch.float32)
        found = systems.padded(found, size)
        if self.name in ("geodesic", "langevin"):
            return stiefel.prepare(found["basis"])
        return observability.prepare(found, self.horizon)

    def _describe_pixels(self, batch: Item) -> Features:
        if not isinstance(batch, Tensor) or batch.ndim == 3:
            raise UnsupportedError(
                f"The method '{self.name}' needs videos. For a series or a fitted model, use 'martin'."
            )
        means = spectra.mean_frames(batch)
        if self.name == "mean_frame":
            return {"mean": means.flatten(1).float()}
        features = {"spectrum": spectra.log_spectra(batch, means)}
        return {**features, "edges": spectra.edges(means)} if self.name == "hybrid" else features

    def _measure(self, first: Features, second: Features) -> Tensor:
        match self.name:
            case "martin":
                return observability.martin(first, second, self.horizon)
            case "subspace_angle":
                return observability.largest_angle(first, second, self.horizon)
            case "geodesic":
                return stiefel.geodesic(first, second)
            case "langevin":
                return stiefel.chord(first, second)
            case "mean_frame":
                return spectra.euclidean(first["mean"], second["mean"]) / math.sqrt(first["mean"].shape[1])
            case "spectrum":
                return spectra.euclidean(first["spectrum"], second["spectrum"])
            case "hybrid":
                agreement = (first["edges"] @ second["edges"].T).clamp(0, 1)
                return spectra.euclidean(first["spectrum"], second["spectrum"]) * (1 - _SAME_VIEW * agreement)
