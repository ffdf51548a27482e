"""Calibrating intervals on out-of-sample errors within the training rows."""

import numpy as np
from scipy.special import ndtri

from skspacetime._core.quantiles import error_quantiles
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.holdout import LEAST_HELD_OUT, held_out_start, thin, with_every_site
from skspacetime._series.intervals import (
    LONGEST_GAP,
    Calibration,
    calm_state,
    gaps_after,
    phase_factor,
    ratio,
    unrest_after,
    unrest_factor,
)
from skspacetime._series.profiles import fit_profiles
from skspacetime.starima._fitting.fit import Fit, fit_model
from skspacetime.starima._fitting.settings import Settings
from skspacetime.starima._process.model import cold_state, lead_errors, run
from skspacetime.starima._process.variance import forecast_variances

_CALIBRATED_LEADS = 24
_MOST_ERRORS = 5_000_000
_MOST_POOLED = 200_000
_PRIOR_ERRORS = 200.0


def calibrate(settings: Settings, fit: Fit, rows: Rows) -> Calibration:
    """Fit a twin without the last rows, and measure its errors on them."""
    split = held_out_start(rows, settings.rows_needed, settings.horizon)
    calibration = _usual_errors(settings, fit, rows)
    twin = fit_model(settings, with_every_site(rows[:split], rows)).model
    n_sites = rows.values.shape[1]
    trace, _ = run(twin, cold_state(twin), rows)
    steps = max(settings.horizon, min(_CALIBRATED_LEADS, (len(rows) - split) // 8))
    origins = range(trace.n_past + split - 1, len(trace.signals) - 1)
    origins = thin(origins, steps * n_sites, _MOST_ERRORS)
    at = np.array(origins) - trace.n_past
    calm = calm_state(1, n_sites)
    gap, unrest = (
        gaps_after(calm["gap"][0], rows)[at],
        unrest_after(calibration, calm["unrest"][0], trace)[at],
    )
    variances = forecast_variances(
        fit.model["operator"], fit.model["variance"], steps + LONGEST_GAP
    )
    deviation = calibration["deviation"] = np.sqrt(variances)
    phase = np.broadcast_to(phase_factor(calibration, rows), rows.values.shape)
    sizes, quantiles = [], []
    with np.errstate(all="ignore"):
        errors = lead_errors(twin, trace, origins, steps)
        for lead in range(steps):
            scale = phase[np.minimum(at + lead + 1, len(rows) - 1)] * unrest_factor(unrest)
            scale = scale * ratio(deviation[lead + gap, np.arange(n_sites)], deviation[lead])
            scaled = np.where(np.isinf(errors[:, lead].T), np.nan, errors[:, lead].T / scale)
            expected = calibration["usual"] * ratio(deviation[lead], deviation[0])
            sizes.append(_shrunk_size(np.abs(scaled), expected))
            pooled = (scaled / sizes[-1])[:, sizes[-1] > 0].ravel()
            pooled = pooled[~np.isnan(pooled)]
            pooled = pooled[:: 1 + len(pooled) // _MOST_POOLED]
            enough = len(pooled) >= LEAST_HELD_OUT // 2
            quantiles.append(error_quantiles(pooled if enough else _gaussian_errors()))
    calibration["size"], calibration["quantiles"] = np.array(sizes), np.column_stack(quantiles)
    return calibration


def _usual_errors(settings: Settings, fit: Fit, rows: Rows) -> Calibration:
    model = fit.model
    trace, _ = run(model, cold_state(model), rows, fit.baseline.left_out_profile)
    sizes = np.abs(trace.deviations - trace.predicted)
    sizes[: model["n_conditioning"]] = np.nan
    sizes[1:][np.isnan(rows.values[:-1]) & ~np.isnan(sizes).all(axis=0)] = np.nan
    usual = column_means(sizes)
    usual = np.where(usual > 0, usual, 0.8 * np.sqrt(model["variance"])) * fit.baseline.active
    profiles = []
    if settings.profile:
        relative = np.minimum(ratio(sizes, usual), 50) - 1
        profiles = fit_profiles(relative, rows.clock, settings.profile[:1])[0]
    unset = np.zeros(0)
    return Calibration(
        size=unset,
        quantiles=unset,
        deviation=unset,
        usual=usual,
        profiles=profiles,
        n_training=rows.start + len(rows),
    )


def _shrunk_size(sizes: Array, expected: Array) -> Array:
    """Mean sizes per site, drawn toward the expected ones where a site has few errors."""
    count, mean = (~np.isnan(sizes)).sum(axis=0), column_means(sizes)
    measured = (count > 0) & (expected > 0)
    factor = np.median(mean[measured] / expected[measured]) if measured.any() else 1.0
    return (count * mean + _PRIOR_ERRORS * (factor or 1.0) * expected) / (count + _PRIOR_ERRORS)


def _gaussian_errors() -> Array:
    """In units of their mean absolute value."""
    return ndtri(np.linspace(0, 1, 1002)[1:-1]) * np.sqrt(np.pi / 2)
