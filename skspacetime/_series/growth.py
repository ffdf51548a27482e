"""How errors grow with the lead time, between and beyond the leads at which they were measured."""

import numpy as np
from scipy.optimize import isotonic_regression

from skspacetime._core.table import column_means
from skspacetime._core.typing import Array

_RANDOM_WALK = 0.5  # the power of the lead by which its errors grow
_LEAST_SIZE = 1e-3  # so that ratios of sizes stay finite


def at_leads(measured: Array, sizes: Array, leads: Array, power: Array | float) -> Array:
    """From (measured leads, sites) sizes: straight lines between them, and a power law beyond."""
    place = np.interp(leads, measured, np.arange(len(measured)))
    before, after = sizes[np.floor(place).astype(np.intp)], sizes[np.ceil(place).astype(np.intp)]
    beyond = np.maximum(leads / measured[-1], 1)[:, None] ** power
    return (before + (place % 1)[:, None] * (after - before)) * beyond


def last_power(
    earlier: Array, last: Array, doublings: float, floor: Array | float = 1e-300
) -> Array:
    """The power by which sizes grew over so many doublings of the lead; at most a random walk's."""
    growth = abs(last) / np.maximum(abs(earlier), floor)
    return np.minimum(np.log2(np.maximum(growth, 1)) / doublings, _RANDOM_WALK)


def rising_curves(sizes: Array, at_horizon: Array, horizon: int) -> Array:
    """How each site's interval must grow with the lead: 1 at the horizon, and never falling.

    ``sizes`` are (origins, leads, sites) absolute errors, and ``at_horizon`` many more of one lead.
    """
    seen = np.isfinite(sizes)
    counts = seen.sum(axis=0) + 1e-9
    means = (sizes.sum(axis=0, where=seen) + 1e-9) / counts
    # A time of day that is easy one row ahead may not be so later, which lengthens the tail.
    tails = [_tail(sizes[:, lead] / means[lead]) for lead in range(len(means))]
    means *= np.nan_to_num(np.array(tails) / _tail(at_horizon), nan=1, posinf=1)[:, None]
    means /= np.where((usual := column_means(at_horizon)) > 0, usual, 1)
    if horizon <= len(means):
        means[horizon - 1], counts[horizon - 1] = 1, 1e9
    pairs = zip(means.T, counts.T, strict=True)
    curves = np.array([isotonic_regression(mean, weights=count).x for mean, count in pairs]).T
    return np.maximum(curves, _LEAST_SIZE)


def _tail(sizes: Array) -> float:
    """The 95% point over the mean."""
    sizes = sizes[np.isfinite(sizes)]
    return np.quantile(sizes, 0.95, method="weibull") / sizes.mean() if sizes.any() else np.nan
