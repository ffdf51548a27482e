"""Units that cannot be right."""

import warnings

import numpy as np

from skspacetime._core.typing import Array, Data
from skspacetime.exceptions import DataWarning

_ROUNDED_UP = 1.05  # detectors report a little over the whole of the time


def looks_like_per_cent(values: Array) -> bool:
    over = values > _ROUNDED_UP
    return bool(over.sum() > (values > 0).sum() / 2 and values[over].max() <= 100 * _ROUNDED_UP)


def as_shares(occupancy: Data) -> Data:
    """Occupancy from 0 to 1, where it may have been given in per cent."""
    values = np.asarray(occupancy, dtype=float)
    over, most = values > _ROUNDED_UP, np.fmax.reduce(values, axis=None, initial=0)
    if not over.any():
        return occupancy
    # A stray code among shares must not rescale them all.
    if most > 100 * _ROUNDED_UP or over.sum() < 0.05 * (values > 0).sum():
        raise ValueError(
            f"Occupancy is a share of the time, but reaches {most:g}. Divide it by its whole, or "
            "declare such codes with missing=..."
        )
    warnings.warn(
        f"Occupancy reaches {most:g}, so it was taken to be in per cent and divided by 100.",
        DataWarning,
        stacklevel=3,
    )
    return occupancy / 100
