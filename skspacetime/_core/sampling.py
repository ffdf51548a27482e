"""Picking some of many rows without a random seed."""

import numpy as np

from skspacetime._core.typing import Array

_GOLDEN_RATIO = 0.6180339887498949


def spread_evenly(count: int, size: int) -> Array:
    """Up to ``count`` sorted positions below ``size``, which fall in step with no season."""
    return np.unique((np.arange(count) * _GOLDEN_RATIO % 1 * size).astype(np.intp))
