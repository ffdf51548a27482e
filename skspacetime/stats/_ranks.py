"""Ranks along the time axis of (sites, time) arrays, with ties and missing values."""

import numpy as np

from skspacetime._core.typing import Array


def tie_groups(values: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The order that sorts each site, and the first and last place of each sorted value's ties.

    Missing values come last, tied with nothing that is present.
    """
    sortable = np.where(np.isnan(values), np.inf, values)
    order = np.argsort(sortable, axis=1)
    ordered = np.take_along_axis(sortable, order, axis=1)
    starts = np.ones(values.shape, dtype=bool)
    starts[:, 1:] = np.diff(ordered, axis=1) > noise
    first = np.flatnonzero(starts)
    size = np.diff(first, append=values.size)
    first %= values.shape[1]
    return (
        order,
        np.repeat(first, size).reshape(values.shape),
        np.repeat(first + size - 1, size).reshape(values.shape),
    )


def centered_ranks(values: Array, noise: Array) -> Array:
    """Midranks minus their mean; zero where a value is missing."""
    order, first, last = tie_groups(values, noise)
    missing = np.isnan(values)
    n = values.shape[1] - missing.sum(axis=1, keepdims=True)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (first + last + 1 - n) / 2, axis=1)
    ranks[missing] = 0
    return ranks
