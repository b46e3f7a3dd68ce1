"""What a fitted model can show of itself, as plain data. `dtzoo.viz.plots` turns these into files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class Curves:
    """Named lines, each `(N, 2)` points or `(N,)` values over 1, 2, …"""

    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, Tensor]
    log_y: bool = False


@dataclass(frozen=True)
class Bars:
    """Named values."""

    title: str
    values: Mapping[str, float]


@dataclass(frozen=True)
class Picture:
    """An image `(C, H, W)`, or a map `(H, W)` in false colour, with `(N, 2)` paths of (x, y) over it."""

    title: str
    image: Tensor
    paths: Sequence[Tensor] = ()


@dataclass(frozen=True)
class Counts:
    """A square matrix whose rows and columns have the same names, such as a confusion matrix."""

    title: str
    x_label: str
    y_label: str
    names: Sequence[str]
    counts: Tensor


@dataclass(frozen=True)
class Table:
    """Named columns `(N,)`, written as CSV."""

    columns: Mapping[str, Tensor]


Diagnostic = Curves | Bars | Picture | Counts | Table
