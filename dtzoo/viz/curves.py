"""A series as curves that scroll past, one lane for each column."""

from collections.abc import Iterable, Iterator

import numpy as np
from PIL import Image, ImageDraw, ImageFont

WINDOW = 240  # Frames in view.
_MOST_LANES = 8
_OVERSAMPLE = 3  # Pillow draws lines without antialiasing.
_PAPER, _RULE, _INK = "#f3f5f9", "#d9dde5", "#4a5468"
_COLOURS = ("#2f7ed8", "#ec7a2c", "#2a9d6f", "#d1495b", "#7d5bc6", "#b08a1e", "#1b9aaa", "#5c667c")


def draw_curves(
    chunks: Iterable[np.ndarray], names: list[str] | None, size: tuple[int, int]
) -> Iterator[np.ndarray]:
    """A uint8 picture `(3, H, W)` for each frame.

    The first chunk chooses the columns that vary most, and their scales, which later only widen.
    """
    history: np.ndarray | None = None
    for chunk in chunks:
        if history is None:
            shown = np.sort(np.argsort(-chunk.std(0), kind="stable")[:_MOST_LANES])
            paper = _paper([names[column] if names else f"column {column + 1}" for column in shown], size)
            history, low, high = chunk[:0, shown], chunk[:, shown].min(0), chunk[:, shown].max(0)
        for frame in chunk[:, shown]:
            history = np.vstack([history[1 - WINDOW :], frame])
            low, high = np.minimum(low, frame), np.maximum(high, frame)
            levels = (history - (low + high) / 2) / np.where(high > low, high - low, 1)
            yield np.asarray(_trace(paper.copy(), levels).reduce(_OVERSAMPLE)).transpose(2, 0, 1)


def _paper(labels: list[str], size: tuple[int, int]) -> Image.Image:
    height, width = (side * _OVERSAMPLE for side in size)
    paper = Image.new("RGB", (width, height), _PAPER)
    pen, font, lane = ImageDraw.Draw(paper), ImageFont.load_default(height / 34), height / len(labels)
    for index, label in enumerate(labels):
        if index:
            pen.line([(0, index * lane), (width, index * lane)], _RULE, _OVERSAMPLE)
        pen.text((width / 80, index * lane + height / 240), label, _INK, font)
    return paper


def _trace(paper: Image.Image, levels: np.ndarray) -> Image.Image:
    """Draw `levels` `(T, lanes)`, each within ±0.5, with the newest on the right."""
    pen, lane, stroke = ImageDraw.Draw(paper), paper.height / levels.shape[1], max(paper.height // 200, 2)
    across = 0.96 * paper.width * (1 - np.arange(len(levels))[::-1] / (WINDOW - 1))
    label, margin = paper.height / 26, 0.06 * lane
    for index, level in enumerate(levels.T):
        down = index * lane + label + (0.5 - level) * (lane - label - margin - stroke)
        pen.line(np.column_stack([across, down]).ravel().tolist(), _COLOURS[index], stroke)
        pen.circle((across[-1], down[-1]), 1.6 * stroke, _COLOURS[index])
    return paper
