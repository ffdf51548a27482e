"""Readings so far out that they must be faults, such as a counter's 65535."""

from dataclasses import replace

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array

_TAIL = 0.01
_RANGES_AWAY = 6.0
_LEAST_VALUES = 50  # for percentiles to mean anything


def fault_limits(values: Array) -> Array:
    """Per column, the lowest and highest believable value, shaped (2, columns).

    They lie beyond the 1st and 99th percentiles by six times the distance between those two, which
    real bursts seldom reach. A column that is short or nearly constant has no limits.
    """
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    trimmed, columns = np.ceil(_TAIL * count).astype(np.intp), np.arange(values.shape[1])
    low, high = (ordered[row, columns] for row in (trimmed % len(values), count - 1 - trimmed))
    reach = np.where((count >= _LEAST_VALUES) & (high > low), _RANGES_AWAY * (high - low), np.inf)
    return np.array([low - reach, high + reach])


def without_faults(rows: Rows, limits: Array, before: int) -> Rows:
    """Make the values beyond the limits missing, in the rows at positions below ``before``."""
    faults = beyond(rows.values, limits)
    faults[max(before - rows.start, 0) :] = False
    if not faults.any():
        return rows
    return replace(rows, values=np.where(faults, np.nan, rows.values), complete=False)


def beyond(values: Array, limits: Array) -> Array:
    return (values < limits[0]) | (values > limits[1])
