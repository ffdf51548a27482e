"""The direct stage: for each lead time, a regression that corrects the recursion's forecast."""

from collections.abc import Callable

import numpy as np

from skspacetime._core.blocks import slices
from skspacetime._core.threads import map_in_threads
from skspacetime._core.typing import Array
from skspacetime._series.features import Signals, feature_array

_BLOCK_CELLS = 1_000_000


def map_features(
    task: Callable[[slice, Array], Array],
    signals: Signals,
    sites: Array,
    origins: range,
    n_features: int,
) -> Array:
    """Join ``task`` of each block of sites, given its place in ``sites`` and its features."""
    cells_per_site = len(origins) * max(n_features, 1) + 8 * signals.series.shape[1]

    def run(place: slice) -> Array:
        with np.errstate(all="ignore"):
            return task(place, feature_array(signals, sites[place], origins))

    return np.concatenate(map_in_threads(run, slices(len(sites), _BLOCK_CELLS // cells_per_site)))


def corrections(signals: Signals, coefs: Array, origins: range) -> Array:
    """What to add to the recursion's forecasts, as (leads, sites, origins)."""

    def apply(place: slice, block: Array) -> Array:
        return coefs[place].transpose(0, 2, 1) @ block

    added = map_features(apply, signals, np.arange(len(coefs)), origins, coefs.shape[1])
    return added.transpose(1, 0, 2)
