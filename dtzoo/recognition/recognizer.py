"""A classifier over an index of labelled clips."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Self

import numpy as np
import torch
from pydantic import SkipValidation
from torch import Tensor

from dtzoo.base.archive import read_archive, write_archive
from dtzoo.base.checks import Count, checked
from dtzoo.base.devices import resolve_device
from dtzoo.base.errors import CheckpointError, DataError, NotFittedError, OptionError
from dtzoo.base.files import PathLike
from dtzoo.recognition.features import Features, assemble, select
from dtzoo.recognition.inputs import Input, Inputs, as_items, frame_shape
from dtzoo.recognition.methods import THESIS_ORDER, Basis, Method, MethodName
from dtzoo.recognition.stiefel import langevin_mode

Label = int | float | str
Labels = Annotated[Iterable[Label] | Tensor | np.ndarray, SkipValidation]
_KIND = "recognition index"


@dataclass(frozen=True)
class Match:
    """An indexed clip, or for `langevin` a class, with its distance from a query."""

    name: str
    label: Label
    distance: float


@dataclass(frozen=True)
class Evaluation:
    """The true label of each clip, and the label that it got from the others."""

    labels: list[Label]
    predicted: list[Label]

    @property
    def accuracy(self) -> float:
        """The share of clips that got their own label."""
        return int(self.confusion.trace()) / len(self.labels)

    @property
    def classes(self) -> list[Label]:
        """The distinct labels, in order of first appearance."""
        return list(dict.fromkeys(self.labels))

    @property
    def confusion(self) -> Tensor:
        """Counts `(classes, classes)`: a row for each true label, a column for each predicted one."""
        counts, classes = Counter(zip(self.labels, self.predicted, strict=True)), self.classes
        return torch.tensor([[counts[label, guess] for guess in classes] for label in classes])


class Recognizer:
    """Gives a clip the label of its nearest neighbour among the clips that it was fitted on.

    Args:
        method: A metric of `distances`, or `langevin`, which chooses the class whose Langevin density gives
            the clip's basis the greatest likelihood (eq. 3.8 of Doretto 2002).
        n_states: As for `distances`.
        horizon: As for `distances`.
        basis: As for `distances`.
        device: Where to compute and to keep the index. By default, where the first clip is.

    Attributes:
        labels: The label of each indexed clip.
        names: The name of each.
        frame_shape: The shape of their frames, which a query must share.
    """

    @checked
    def __init__(
        self,
        method: MethodName = "hybrid",
        n_states: Count | None = None,
        horizon: Count | None = THESIS_ORDER,
        *,
        basis: Basis = "pca",
        device: str | torch.device | None = None,
    ) -> None:
        self._asked = self._method = Method(method, n_states, horizon, basis)
        self._device = None if device is None else resolve_device(device)
        self._features: Features = {}
        self.labels: list[Label] = []
        self.names: list[str] = []
        self.frame_shape: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"Recognizer(method={self._method.name!r}, {len(self.labels)} clips)"

    @checked
    def fit(self, clips: Inputs, labels: Labels, names: Labels | None = None) -> Self:
        """Build an index of labelled clips, in place of any earlier one.

        Args:
            clips: As for `distances`.
            labels: A string or a number for each clip.
            names: What `query` calls each clip. By default, its position.

        Returns:
            The recognizer itself.

        Examples:
            >>> import dtzoo
            >>> makers = (dtzoo.samples.water, dtzoo.samples.fire)
            >>> clips = [make(16, (24, 24), seed).frames for make in makers for seed in (0, 1)]
            >>> dtzoo.recognition.Recognizer().fit(clips, ["water", "water", "fire", "fire"]).names
            ['0', '1', '2', '3']
        """
        items = as_items(clips)
        labels = _one_each(labels, len(items), "labels")
        names = _one_each(range(len(items)) if names is None else names, len(items), "names")
        method = self._asked.suited_to(items)
        self._features = method.describe(items, self._device or items[0].device)
        self._method, self.frame_shape = method, frame_shape(items[0])
        self.labels, self.names = labels, [str(name) for name in names]
        return self

    def predict(self, clips: Inputs) -> list[Label]:
        """Classify clips.

        Args:
            clips: Clips whose frames have the shape of the indexed ones.

        Returns:
            A label for each.

        Examples:
            >>> import dtzoo
            >>> makers = (dtzoo.samples.water, dtzoo.samples.fire)
            >>> clips = [make(16, (24, 24), seed).frames for make in makers for seed in (0, 1)]
            >>> dtzoo.recognition.Recognizer().fit(clips[::2], ["water", "fire"]).predict(clips[1::2])
            ['water', 'fire']
        """
        found, _, labels = self._search(clips)
        return [labels[index] for index in found.argmin(1).tolist()]

    @checked
    def query(self, clip: Input, n_matches: Count = 5) -> list[Match]:
        """Find the indexed clips that are nearest to a clip.

        For `langevin` they are classes, and the log-likelihood ratio of U to V is (d_V² − d_U²) / 2.

        Args:
            clip: A clip whose frames have the shape of the indexed ones.
            n_matches: The most matches to return.

        Returns:
            The matches, nearest first.

        Examples:
            >>> import dtzoo
            >>> makers = (dtzoo.samples.water, dtzoo.samples.fire)
            >>> clips = [make(16, (24, 24), seed).frames for make in makers for seed in (0, 1)]
            >>> recognizer = dtzoo.recognition.Recognizer().fit(clips[::2], ["water", "fire"])
            >>> [match.label for match in recognizer.query(clips[3])]
            ['fire', 'water']
        """
        found, names, labels = self._search([clip])
        matches = map(Match, names, labels, found[0].tolist())
        return sorted(matches, key=lambda match: match.distance)[:n_matches]

    def leave_one_out(self) -> Evaluation:
        """Classify each indexed clip by all the others, as in Table 3.1 of the thesis.

        Returns:
            The true and the predicted labels, with their `accuracy` and `confusion`.

        Examples:
            >>> import dtzoo
            >>> makers = (dtzoo.samples.water, dtzoo.samples.fire)
            >>> clips = [make(16, (24, 24), seed).frames for make in makers for seed in (0, 1)]
            >>> dtzoo.recognition.Recognizer().fit(clips, [0, 0, 1, 1]).leave_one_out().accuracy
            1.0
        """
        self._require_fitted()
        if len(self.labels) < 2:
            raise DataError("Leave-one-out needs at least two clips. Index more.")
        if self._method.name == "langevin":
            found, labels = self._distances_to_modes_of_others(), list(self._members())
        else:
            found, labels = self._method.compare(self._features), self.labels
            found.diagonal().fill_(torch.inf)
        return Evaluation(list(self.labels), [labels[index] for index in found.argmin(1).tolist()])

    def save(self, path: PathLike) -> None:
        """Write the index for `Recognizer.load`. It holds features, not the clips.

        Args:
            path: The file, usually `NAME.safetensors`.

        Examples:
            >>> import dtzoo
            >>> clips = [dtzoo.samples.sine(period=period) for period in (20, 30)]
            >>> dtzoo.recognition.Recognizer("martin").fit(clips, ["fast", "slow"]).save("index.safetensors")
        """
        self._require_fitted()
        header = {"labels": self.labels, "names": self.names, "shape": self.frame_shape}
        write_archive(path, _KIND, {"method": asdict(self._method), **header}, self._features)

    @classmethod
    def load(cls, path: PathLike, device: str | torch.device = "cpu") -> Self:
        """Open an index.

        Args:
            path: A file that `save` or `dtzoo recognize` wrote.
            device: Where to keep the index, and to compute.

        Returns:
            The fitted recognizer.

        Examples:
            >>> import dtzoo
            >>> clips = [dtzoo.samples.sine(period=period) for period in (20, 30)]
            >>> dtzoo.recognition.Recognizer("martin").fit(clips, ["fast", "slow"]).save("index.safetensors")
            >>> dtzoo.recognition.Recognizer.load("index.safetensors").labels
            ['fast', 'slow']
        """
        header, features = read_archive(path, _KIND)
        try:
            settings = dict(header["method"])
            loaded = cls(settings.pop("name"), **settings, device=device)
            loaded.labels, loaded.names = header["labels"], header["names"]
            loaded.frame_shape = tuple(header["shape"])
        except (OptionError, KeyError, TypeError) as error:
            raise CheckpointError(
                f"'{path}' does not match any method of this dtzoo ({error}). Index the clips again."
            ) from None
        loaded._features = {name: values.to(loaded._device) for name, values in features.items()}
        return loaded

    def _search(self, clips: Inputs) -> tuple[Tensor, list[str], list[Label]]:
        """Distances from `clips` to the candidates, with the names and labels of those."""
        self._require_fitted()
        device = next(iter(self._features.values())).device
        queries = self._method.describe(as_items(clips, self.frame_shape), device)
        if self._method.name != "langevin":
            return self._method.compare(queries, self._features), self.names, self.labels
        classes = list(self._members())
        return self._method.compare(queries, self._modes()), [str(label) for label in classes], classes

    def _members(self) -> dict[Label, list[int]]:
        members: dict[Label, list[int]] = {}
        for index, label in enumerate(self.labels):
            members.setdefault(label, []).append(index)
        return members

    def _modes(self) -> Features:
        modes = [langevin_mode(select(self._features, group)) for group in self._members().values()]
        return assemble((([index], mode) for index, mode in enumerate(modes)), len(modes))

    def _distances_to_modes_of_others(self) -> Tensor:
        """Distances `(clips, classes)`, where the mode of a clip's own class is estimated without it."""
        found = self._method.compare(self._features, self._modes())
        for column, group in enumerate(self._members().values()):
            for row in group:
                found[row, column] = torch.inf  # Unless its class has another clip.
                if rest := [index for index in group if index != row]:
                    mode = langevin_mode(select(self._features, rest))
                    found[row, column] = self._method.compare(select(self._features, [row]), mode)[0, 0]
        return found

    def _require_fitted(self) -> None:
        if not self._features:
            raise NotFittedError("This recognizer has not been fitted. Call `fit`, or `Recognizer.load`.")


def _one_each(values: Any, n_clips: int, name: str) -> list[Label]:
    """`values` as plain strings or numbers, which JSON can store, after checking that each clip has one."""
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise DataError(f"The {name} must be a flat list or array, with one entry for each clip.")
    plain = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if len(plain) != n_clips:
        raise DataError(f"There are {n_clips} clips but {len(plain)} {name}. Give one for each clip.")
    if not all(isinstance(value, Label) and value == value for value in plain):
        raise DataError(f"The {name} must be strings or numbers, and none NaN. Convert them with str().")
    return plain
