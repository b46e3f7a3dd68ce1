"""Writing a model's diagnostics: plots as PNG, and tables as CSV."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dtzoo.base.files import PathLike, replacing, write_table
from dtzoo.base.frames import to_uint8
from dtzoo.modeling.diagnostics import Bars, Counts, Curves, Diagnostic, Picture, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def write_diagnostics(folder: PathLike, diagnostics: Mapping[str, Diagnostic]) -> None:
    """Write each diagnostic into `folder` under its name."""
    for name, diagnostic in diagnostics.items():
        if isinstance(diagnostic, Table):
            columns = {title: column.tolist() for title, column in diagnostic.columns.items()}
            write_table(Path(folder, f"{name}.csv"), list(columns), zip(*columns.values(), strict=True))
        else:
            write_plot(Path(folder, f"{name}.png"), diagnostic)


def write_plot(path: PathLike, plot: Curves | Bars | Picture | Counts) -> None:
    """Draw one plot into an image file."""
    from matplotlib.figure import Figure  # Slow to import. Without pyplot, it needs no display.

    figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
    axes = figure.add_subplot(title=plot.title)
    axes.spines[["top", "right"]].set_visible(False)
    if isinstance(plot, Curves):
        _draw_curves(axes, plot)
    elif isinstance(plot, Bars):
        axes.bar_label(axes.bar(list(plot.values), list(plot.values.values())), fmt="%.3g")
    elif isinstance(plot, Counts):
        _draw_counts(axes, plot)
    else:
        _draw_picture(axes, plot)
    with replacing(path) as partial:
        figure.savefig(partial, bbox_inches="tight")


def _draw_curves(axes: "Axes", plot: Curves) -> None:
    for label, line in plot.lines.items():
        values = line.numpy(force=True)
        x, y = values.T if values.ndim == 2 else (np.arange(1, len(values) + 1), values)
        axes.plot(x, y, label=label, marker="." if len(x) <= 30 else None)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    if plot.log_y and axes.dataLim.y1 > 0:
        axes.set_yscale("log", nonpositive="mask")
    axes.grid(alpha=0.25)
    if 1 < len(plot.lines) <= 12:
        axes.legend(frameon=False)


def _draw_counts(axes: "Axes", plot: Counts) -> None:
    counts, size = plot.counts.numpy(force=True), min(220 / len(plot.names), 9)
    axes.imshow(counts, cmap="Blues", vmin=0, vmax=1.6 * counts.max())
    axes.set_xticks(range(len(counts)), plot.names, rotation=90, fontsize=size, parse_math=False)
    axes.set_yticks(range(len(counts)), plot.names, fontsize=size, parse_math=False)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    for row, column in np.argwhere(counts):
        axes.text(column, row, str(counts[row, column]), ha="center", va="center", fontsize=size)


def _draw_picture(axes: "Axes", plot: Picture) -> None:
    if plot.image.ndim == 2:
        axes.figure.colorbar(axes.imshow(plot.image.numpy(force=True), cmap="magma"), shrink=0.7)
    else:
        axes.imshow(to_uint8(plot.image).expand(3, -1, -1).permute(1, 2, 0).numpy(force=True))
    axes.set_autoscale_on(False)
    for path in plot.paths:
        axes.plot(*path.numpy(force=True).T, linewidth=0.7)
    axes.set_axis_off()
