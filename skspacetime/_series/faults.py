"""Readings so far out that they must be faults, such as a counter's 65535."""

from dataclasses import replace

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array

_TAIL = 0.01
_SPANS_AWAY = 6.0


def fault_limits(values: Array) -> Array:
    """Per column, the lowest and highest believable value, shaped (2, columns).

    They lie six spans beyond the middle 98% of the values, which real bursts seldom reach. A column
    that is short or nearly constant has no limits.
    """
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    trimmed, columns = np.ceil(_TAIL * count).astype(np.intp), np.arange(values.shape[1])
    low, high = (ordered[row, columns] for row in (trimmed % len(values), count - 1 - trimmed))
    reach = np.where((count >= 50) & (high > low), _SPANS_AWAY * (high - low), np.inf)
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
