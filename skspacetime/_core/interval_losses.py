"""Losses of quantiles and intervals, value by value."""

from collections.abc import Callable, Sequence

import numpy as np

from skspacetime._core.typing import Array

Bounds = Callable[[float], Sequence[Array]]
"""The lower and upper bounds at a coverage."""

DISTRIBUTIONAL = ("pinball", "crps", "interval_score", "coverage")

_CRPS_INTERVALS = 10


def pinball_losses(observed: Array, quantiles: Array, level: float) -> Array:
    return (observed - quantiles) * (level - (observed < quantiles))


def interval_losses(observed: Array, bounds: Bounds, coverage: float) -> Array:
    """Winkler's: the width, plus each miss in proportion to how seldom one is due."""
    lower, upper = bounds(coverage)
    missed = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
    return upper - lower + 2 / (1 - coverage) * missed


def crps_losses(observed: Array, bounds: Bounds) -> Array:
    """Twice the mean pinball loss of the quantiles 2.5%, 7.5%, ..., 97.5%."""
    coverages = (np.arange(_CRPS_INTERVALS) + 0.5) / _CRPS_INTERVALS
    losses = (interval_losses(observed, bounds, c) * (1 - c) / 2 for c in coverages.tolist())
    return sum(losses, np.zeros(1)) / _CRPS_INTERVALS


def hits(observed: Array, bounds: Bounds, coverage: float) -> Array:
    """One inside the interval, zero outside, and NaN where nothing was observed."""
    lower, upper = bounds(coverage)
    return np.where(np.isnan(observed), np.nan, (lower <= observed) & (observed <= upper))
