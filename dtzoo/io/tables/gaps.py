"""Missing values in a series: a short gap is bridged, and a long one refused."""

from collections.abc import Sequence

import numpy as np

from dtzoo.io.tables.text import Line

_FEWEST, _SHARE, _MOST = 5, 0.01, 50  # The longest gap that is bridged: a share of the rows, within limits.


def fill_gaps(values: np.ndarray, lines: Sequence[Line], labels: Sequence[str], kept: slice) -> np.ndarray:
    """`values` `(T, D)` with a straight line through each gap, and the nearest value in one at an end.

    Only gaps that reach into the `kept` rows draw a warning or an error.
    """
    missing, rows = np.isnan(values), np.arange(len(values))
    longest = int(np.clip(_SHARE * len(values), _FEWEST, _MOST))
    wanted = np.isin(rows, rows[kept])
    for column in np.flatnonzero(missing.any(0)).tolist():
        edges = np.flatnonzero(np.diff(missing[:, column], prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges[edges[:, 1] - edges[:, 0] > longest]:
            if wanted[start:end].any():
                first, last = sorted([lines[start], lines[end - 1]])
                raise first.error(
                    f"column {labels[column]} has no value in {end - start} rows, from here to line "
                    f"{last.number} (frames {start} to {end - 1}). Up to {longest} are filled in. "
                    "Supply the values, or leave that part out with data.start and data.frames."
                )
        known = ~missing[:, column]
        values[~known, column] = np.interp(rows[~known], rows[known], values[known, column])
    if len(places := np.argwhere(missing & wanted[:, None])):
        (row, column), others = places[0], len(places) - 1
        more = f", and {others} more {'is' if others == 1 else 'are'} missing" * bool(others)
        lines[row].warn(f"column {labels[column]} has no value{more}. Gaps are filled from their neighbours.")
    return values
