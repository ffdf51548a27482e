"""Zeros in the training rows that are no load: before a site went live, and while it was down."""

import numpy as np

from skspacetime._core.typing import Array

_MOST_OUTAGES = 2  # at one site; what comes more often is its way
_MOST_DOWN = 0.1  # of its rows


def late_starts(values: Array, cycle: int) -> tuple[Array, Array]:
    """Where a site wakes from cycles of zeros for good, and if that is too late to fit it on."""
    is_live = abs(values) > 0
    first, n_live = is_live.argmax(axis=0), is_live.sum(axis=0)
    n_zeros = (values == 0).sum(axis=0)
    n_early = np.zeros_like(first)
    for site in np.flatnonzero(first >= 2 * cycle):
        n_early[site] = (values[: first[site], site] == 0).sum()
    wakes = (n_early >= 2 * cycle) & (n_live >= cycle / 2) & (n_live > n_zeros - n_early)
    return first * wakes, wakes & (len(values) - first < 4 * cycle)


def find_outages(values: Array, periods: tuple[int, ...], shortest: int) -> Array:
    """(site, first row, stop) for runs of zeros that ended, at sites that have no other zeros."""
    n_zeros, n_positive = (values == 0).sum(axis=0), (values > 0).sum(axis=0)
    found = []
    for site in np.flatnonzero((n_zeros >= shortest) & (n_zeros < _MOST_DOWN * n_positive)):
        rows = np.flatnonzero(~np.isnan(values[:, site]))
        is_zero = values[rows, site] == 0
        edges = np.flatnonzero(np.diff(is_zero))
        if is_zero[0] or is_zero[-1] or len(edges) > 2 * _MOST_OUTAGES:
            continue
        firsts, stops = rows[edges + 1].reshape(-1, 2).T
        if (stops - firsts).min() >= shortest and not np.isin(np.diff(firsts), periods).any():
            found += [(site, *span) for span in zip(firsts, stops, strict=True)]
    return np.array(found, dtype=np.int64).reshape(-1, 3)


def are_down(outages: Array, start: int, values: Array) -> Array:
    """For (rows, sites) values from this position on."""
    is_down = np.zeros(values.shape, dtype=bool)
    for site, first, stop in outages[outages[:, 2] > start]:
        is_down[max(first - start, 0) : stop - start, site] = True
    return is_down & (values == 0)
