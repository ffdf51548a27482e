"""Readings so far out that they must be faults, such as a counter's 65535."""

from itertools import product
from typing import TypedDict

import numpy as np

from skspacetime._core.sites import medians
from skspacetime._core.typing import Array

_RANGES_AWAY = 6.0
LEAST_VALUES = 20  # for percentiles to mean anything
_ABSURD = 300.0  # ranges away, or typical readings of a site that seldom has one
_SIMILAR = 3.0  # the ratio within which two peaks are alike


class Peaks(TypedDict):
    """Readings beyond the limits, in order of ``clock * sites + site``."""

    keys: Array
    sizes: Array  # from the middle of the limits


def fault_limits(values: Array) -> Array:
    """Per column, the lowest and highest believable value, shaped (2, columns).

    They lie beyond the 1st and 99th percentiles by six times the distance between those two, which
    real bursts seldom reach. Those of a short column keep out only the absurd.
    """
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    count = (~np.isnan(values)).sum(axis=0)

    def ends(first: Array | int, stop: Array, tail: float) -> tuple[Array, Array]:
        cut = np.ceil(tail * (stop - first)).astype(np.intp)
        return ordered[(first + cut) % len(values), columns], ordered[stop - 1 - cut, columns]

    # Faults in over 1% of the rows would be the percentile, so the absurd ones go first.
    low, high = ends(0, count, 0.1)
    reach = np.where(high > low, _ABSURD * (high - low), np.inf)
    low, high = ends((values < low - reach).sum(axis=0), (values <= high + reach).sum(axis=0), 0.01)
    reach = _RANGES_AWAY * (high - low)
    if (flat := high == low).any():
        others = np.where(values[:, flat] == low[flat], np.nan, abs(values[:, flat] - low[flat])).T
        reach[flat] = np.where((others > 0).sum(axis=1) > 2, _ABSURD * medians(others)[:, 0], 0)
    if (short := count < LEAST_VALUES).any():
        low[short] = high[short] = medians(values[:, short].T)[:, 0]
        size = np.maximum(abs(low[short]), medians(abs(values[:, short] - low[short]).T)[:, 0])
        reach[short] = np.where((count[short] > 2) & (size > 0), _ABSURD * size, np.inf)
    return np.nan_to_num([low, high]) + np.outer([-1, 1], reach)


def beyond(values: Array, limits: Array) -> Array:
    return (values < limits[0]) | (values > limits[1])


def without_faults(values: Array) -> Array:
    return np.where(beyond(values, fault_limits(values)), np.nan, values)


def no_peaks() -> Peaks:
    return Peaks(keys=np.zeros(0, np.int64), sizes=np.zeros(0))


def peaks_at(values: Array, clock: Array, limits: Array, cells: tuple[Array, ...]) -> Peaks:
    rows, sites = cells
    sizes = values[cells] - limits[:, sites].mean(axis=0)
    return Peaks(keys=clock[rows].astype(np.int64) * values.shape[1] + sites, sizes=sizes)


def some_of(peaks: Peaks, kept: Array) -> Peaks:
    return Peaks(keys=peaks["keys"][kept], sizes=peaks["sizes"][kept])


def joined(earlier: Peaks, later: Peaks) -> Peaks:
    keys, sizes = np.r_[earlier["keys"], later["keys"]], np.r_[earlier["sizes"], later["sizes"]]
    order = np.argsort(keys, kind="stable")
    return Peaks(keys=keys[order], sizes=sizes[order])


def are_among(peaks: Peaks, others: Peaks, moved: int = 0) -> Array:
    """Whether ``others`` has a peak of like size at each key, once that is ``moved``."""
    if not len(others["keys"]):
        return np.zeros(len(peaks["keys"]), dtype=bool)
    wanted = peaks["keys"] + moved
    places = np.minimum(np.searchsorted(others["keys"], wanted), len(others["keys"]) - 1)
    ratios = others["sizes"][places] / peaks["sizes"]
    return (others["keys"][places] == wanted) & (ratios < _SIMILAR) & (ratios > 1 / _SIMILAR)


def recur(
    peaks: Peaks, others: Peaks, periods: tuple[int, ...], n_sites: int, cycles: tuple[int, ...]
) -> Array:
    """Whether each peak is seen in two of these other cycles, give or take a row."""
    found = np.zeros((len(periods), len(cycles), len(peaks["keys"])), dtype=bool)
    for (p, period), (c, cycle) in product(enumerate(periods), enumerate(cycles)):
        for slip in (-1, 0, 1) if period > 12 else (0,):
            found[p, c] |= are_among(peaks, others, (cycle * period + slip) * n_sites)
    return (found.sum(axis=1) >= 2).any(axis=0)
