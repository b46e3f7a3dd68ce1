"""Quality against speed, as SVG."""

import io
import math
import textwrap
import warnings
from typing import TYPE_CHECKING

from dtzoo.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0f7b6f", "#2f6fd0", "#c9601a", "#7d5bc6", "#c23b53", "#8a6d12", "#17809c", "#5c667c")
_QUIET = "#667085"
_MOST_NAMED = 24
# Text stays text, for the browser to draw in any script, and a dollar sign starts no formula.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "dtzoo", "text.parse_math": False, "font.size": 9.5}


def quality_against_speed(summary: Summary) -> str:
    """Each entry's cost against its time to fit, and against its time to make a frame."""
    import matplotlib.style  # Slow to import.
    from matplotlib.figure import Figure

    named = summary.entries[:_MOST_NAMED]
    labels = [textwrap.fill(f"{rank}  {summary.label(entry)}", 38) for rank, entry in enumerate(named, 1)]
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(11.5, 4.2 + 0.22 * math.ceil(len(named) / 4)), layout="constrained")
        fitting, playing = figure.subplots(1, 2, sharey=True)
        _plot(fitting, summary, [entry.speed.fit_seconds for entry in summary.entries])
        _plot(playing, summary, [1000 / entry.speed.frames_per_second for entry in summary.entries])
        fitting.set(xlabel="seconds to fit", ylabel="cost")
        playing.set(xlabel="milliseconds to make a frame")
        fitting.set_ylim(bottom=0)
        handles = fitting.collections[-len(summary.entries) :][: len(named)]
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, markerscale=0.6)
        file = io.StringIO()
        figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def frontier(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The points that no other undercuts on both axes, from left to right."""
    kept: list[tuple[float, float]] = []
    for point in sorted(points):
        if not kept or point[1] < kept[-1][1]:
            kept.append(point)
    return kept


def _plot(axes: "Axes", summary: Summary, times: list[float]) -> None:
    from matplotlib.ticker import LogLocator

    entries = summary.entries
    costs = [entry.quality["cost"] for entry in entries]
    points = [(time, cost.mean) for time, cost in zip(times, costs, strict=True)]
    best = frontier([p for p, entry in zip(points, entries, strict=True) if summary.is_complete(entry)])
    axes.plot([x for x, _ in best], [y for _, y in best], color="#b8c0cc", drawstyle="steps-post", zorder=1)
    if summary.footage:
        yardstick, corner = summary.footage["cost"].mean, axes.get_yaxis_transform()
        axes.axhline(yardstick, color=_QUIET, linestyle=":", linewidth=1)
        axes.text(0.01, yardstick, "unseen footage", transform=corner, va="bottom", color=_QUIET, size=8.5)
    spreads = [cost.spread or 0 for cost in costs]
    axes.errorbar(times, [y for _, y in points], spreads, fmt="none", ecolor=_QUIET, elinewidth=1, zorder=2)
    for index, (entry, point) in enumerate(zip(entries, points, strict=True)):
        colour, layer = _COLOURS[index % len(_COLOURS)], 3 + len(entries) - index
        fill, ink = (colour, "white") if summary.is_complete(entry) else ("white", colour)
        axes.scatter(*point, s=190, color=fill, edgecolors=colour, zorder=layer)
        axes.text(*point, str(index + 1), color=ink, size=8, ha="center", va="center_baseline", zorder=layer)
    axes.set(xscale="log", xlim=(min(times) / 2.5, max(times) * 2.5), ymargin=0.1)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(times) < 100 * min(times) else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(color="#eceff3")
    axes.set_axisbelow(True)
    axes.tick_params(length=0, colors=_QUIET)
    axes.spines[:].set_visible(False)
