"""Carrying values across gaps."""

import numpy as np

from skspacetime._core.typing import Array


def last_observed_row(values: Array) -> Array:
    """For each cell, the latest row up to its own that is not NaN in its column, or -1."""
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    return np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)


def carry_forward(values: Array) -> Array:
    """Replace NaN by the latest value above it. Leading NaN stay."""
    if not np.isnan(values).any():
        return values
    return np.take_along_axis(values, np.maximum(last_observed_row(values), 0), axis=0)
