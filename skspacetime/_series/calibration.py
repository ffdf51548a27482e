"""Measuring a model's errors, for its intervals."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import ndtri

from skspacetime._core.quantiles import error_quantiles
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.holdout import LEAST_HELD_OUT
from skspacetime._series.intervals import (
    LARGEST_SURPRISE,
    Calibration,
    gaps_after,
    phase_factor,
    recent_errors,
    recent_factor,
    relative_to,
)
from skspacetime._series.profiles import fit_profiles

_MOST_POOLED = 200_000
_PRIOR_ERRORS = 200.0  # a site's own errors outweigh what is expected of it from this many on


def usual_errors(sizes: Array, usual: Array, rows: Rows, periods: Sequence[int]) -> Calibration:
    """A calibration that knows each site's ``usual`` error, and how ``sizes`` vary with the day."""
    relative = np.minimum(relative_to(sizes, usual), LARGEST_SURPRISE) - 1
    unset = np.zeros(0)
    return Calibration(
        size=unset,
        quantiles=unset,
        deviation=unset,
        usual=usual,
        profiles=fit_profiles(relative, rows.clock, periods[:1])[0],
        n_training=rows.start + len(rows),
    )


def measure_leads(
    calibration: Calibration,
    rows: Rows,
    tracked_errors: Array,
    origins: Array,
    errors_by_lead: Iterable[tuple[int, Array]],
) -> tuple[Array, Array]:
    """Its ``size`` and ``quantiles``, from (origins, sites) errors made after those rows."""
    deviation, sites = calibration["deviation"], np.arange(rows.values.shape[1])
    gap = gaps_after(0, rows)[origins]
    recent = recent_errors(calibration, np.ones(len(sites)), rows, tracked_errors)[origins]
    phase = np.broadcast_to(phase_factor(calibration, rows), rows.values.shape)
    sizes, quantiles, first = [], [], None
    with np.errstate(all="ignore"):
        for lead, errors in errors_by_lead:
            own = deviation[lead - 1]
            first = own if first is None else first
            scale = phase[np.minimum(origins + lead, len(rows) - 1)] * recent_factor(recent)
            scale = scale * relative_to(deviation[lead - 1 + gap, sites], own)
            scaled = np.where(np.isinf(errors), np.nan, errors / scale)
            sizes.append(
                _shrunk_size(np.abs(scaled), calibration["usual"] * relative_to(own, first))
            )
            pooled = (scaled / sizes[-1])[:, sizes[-1] > 0].ravel()
            pooled = pooled[~np.isnan(pooled)]
            pooled = pooled[:: 1 + len(pooled) // _MOST_POOLED]
            enough = len(pooled) >= LEAST_HELD_OUT // 2
            quantiles.append(error_quantiles(pooled if enough else _gaussian_errors()))
    return np.array(sizes), np.column_stack(quantiles)


def _shrunk_size(sizes: Array, expected: Array) -> Array:
    """Mean sizes per site, drawn toward the expected ones where a site has few errors."""
    count, mean = (~np.isnan(sizes)).sum(axis=0), column_means(sizes)
    measured = (count > 0) & (expected > 0)
    factor = np.median(mean[measured] / expected[measured]) if measured.any() else 1.0
    return (count * mean + _PRIOR_ERRORS * (factor or 1.0) * expected) / (count + _PRIOR_ERRORS)


def _gaussian_errors() -> Array:
    """In units of their mean absolute value."""
    return ndtri(np.linspace(0, 1, 1002)[1:-1]) * np.sqrt(np.pi / 2)
