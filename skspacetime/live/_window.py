"""The last rows of a feed, kept in pieces so that an update does not copy them all."""

from typing import TypeAlias

import numpy as np

from skspacetime._core.typing import Array

Window: TypeAlias = tuple[tuple[int, Array], ...]
"""Each piece has its first position, and the columns known by then. Later pieces overrule."""


def rows_of(window: Window, start: int, stop: int, width: int, sites: Array | None = None) -> Array:
    """The rows at these positions, with NaN for whatever the window does not hold."""
    columns = np.arange(width) if sites is None else sites
    rows = np.full((stop - start, len(columns)), np.nan)
    for first, piece in window:
        if first < stop and first + len(piece) > start:
            part, held = piece[max(start - first, 0) : stop - first], columns < piece.shape[1]
            part = part if sites is None else part[:, columns[held]]
            target = rows[max(first - start, 0) :][: len(part)]
            where = slice(part.shape[1]) if sites is None else held
            target[:, where] = np.where(np.isnan(part), target[:, where], part)
    return rows


def first_changed(window: Window, start: int, values: Array, n_seen: int) -> int:
    """The first position at which these rows bring anything new; at most ``n_seen``."""
    if not (late := values[: max(n_seen - start, 0)]).size:
        return n_seen
    known = rows_of(window, start, start + len(late), late.shape[1])
    changed = np.flatnonzero(((late != known) & ~np.isnan(late)).any(axis=1))
    return start + int(changed[0]) if changed.size else n_seen


def joined_up(window: Window, start: int, stop: int, width: int, oldest: int) -> Window:
    """With the pieces from ``start`` to ``stop`` as one, and none that ends before ``oldest``."""
    kept = [
        (first, piece)
        for first, piece in window
        if first + len(piece) > oldest and not start <= first <= stop - len(piece)
    ]
    return (*kept, (start, rows_of(window, start, stop, width)))
