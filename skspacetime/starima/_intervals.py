"""How wide intervals are: by lead time, after gaps and, if calibrated, by recent errors."""

from dataclasses import replace
from typing import TypedDict

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from skspacetime._core.gaps import carry_forward, last_observed_row
from skspacetime._core.quantiles import error_offsets, error_quantiles
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array, State
from skspacetime.starima._fitting import Fit, fit_model, thin
from skspacetime.starima._model import Model, Trace, cold_state, lead_errors, run
from skspacetime.starima._profile import fit_profiles, profile_at
from skspacetime.starima._settings import Settings
from skspacetime.starima._variance import forecast_variances

HELD_OUT_SHARE = 0.2
LEAST_HELD_OUT = 20

_LONGEST_GAP = 24  # a longer gap widens intervals no further
_CALIBRATED_LEADS = 24
_MOST_ERRORS = 5_000_000
_MOST_POOLED = 200_000
_FORGETTING = 0.03  # recent errors have a half-life of 23 rows
_TRUST = 0.75  # in recent errors, against the usual ones


class Calibration(TypedDict):
    size: Array  # (leads, sites): the mean absolute error in units of the local scale
    quantiles: Array  # (29, leads): of errors in units of size times local scale, pooled
    usual: Array  # the mean absolute one-step error of each site
    profiles: list[Array]  # how that varies over the cycle, relative to it


def calm_state(horizon: int, n_sites: int) -> State:
    """For each of the last ``horizon`` rows: rows since an observation, and recent error size."""
    return {
        "gap": np.zeros((horizon, n_sites), dtype=np.int64),
        "unrest": np.ones((horizon, n_sites)),
    }


def track(calibration: Calibration | None, state: State, trace: Trace) -> State:
    """``calm_state``'s arrays, extended by the trace's rows."""
    rows = trace.rows
    gap = np.zeros(rows.values.shape, dtype=np.int64)
    if not rows.complete:
        position, last = np.arange(len(rows))[:, None], last_observed_row(rows.values)
        gap = np.where(last >= 0, position - last, state["gap"][-1] + position + 1)
    tracked = {**state, "gap": np.concatenate([state["gap"], np.minimum(gap, _LONGEST_GAP)])}
    if calibration is None:
        return tracked
    usual = calibration["usual"] * _phase_factor(calibration, rows)
    with np.errstate(all="ignore"):
        sizes = np.minimum(np.abs(trace.deviations - trace.predicted) / usual, 50)
    # Through a gap, what was known of the errors fades back to the usual.
    sizes = np.where(np.isnan(sizes), 1.0, sizes)
    start = (1 - _FORGETTING) * state["unrest"][-1:]
    unrest = lfilter([_FORGETTING], [1, _FORGETTING - 1], sizes, axis=0, zi=start)[0]
    return {**tracked, "unrest": np.concatenate([state["unrest"], unrest])}


def offsets(
    model: Model,
    calibration: Calibration | None,
    targets: Rows,
    leads: Array,
    origin: State,
    coverage: float,
) -> tuple[Array, Array]:
    """What to add to forecasts of ``targets``, made ``leads`` rows earlier in the ``origin`` state."""
    reach = leads[:, None] + origin["gap"]
    deviation = np.sqrt(forecast_variances(model["operator"], model["variance"], int(reach.max())))
    sites = np.arange(deviation.shape[1])
    if calibration is None:
        width = ndtri(0.5 + coverage / 2) * deviation[reach - 1, sites]
        return -width, width
    known = np.minimum(leads, len(calibration["size"])) - 1
    width = calibration["size"][known] * _local_scale(calibration, targets, origin["unrest"])
    width = width * _ratio(deviation[reach - 1, sites], deviation[known])
    below, above = error_offsets(calibration["quantiles"], coverage)
    return below[known, None] * width, above[known, None] * width


def calibrate(settings: Settings, fit: Fit, rows: Rows) -> Calibration:
    """Fit a twin without the last rows, and measure its errors on them."""
    calibration = _usual_errors(settings, fit, rows)
    split = _split(settings, rows)
    twin = fit_model(settings, _with_every_site(rows[:split], rows)).model
    n_sites = rows.values.shape[1]
    trace, _ = run(twin, cold_state(twin), rows)
    steps = max(settings.horizon, min(_CALIBRATED_LEADS, (len(rows) - split) // 8))
    origins = range(trace.n_past + split - 1, len(trace.signals) - 1)
    origins = thin(origins, steps * n_sites, _MOST_ERRORS)
    at = np.array(origins) - trace.n_past
    tracked = track(calibration, calm_state(1, n_sites), trace)
    gap, unrest = tracked["gap"][at + 1], tracked["unrest"][at + 1]
    deviation = np.sqrt(forecast_variances(twin["operator"], twin["variance"], steps + gap.max()))
    phase = np.broadcast_to(_phase_factor(calibration, rows), rows.values.shape)
    sizes, quantiles = [], []
    with np.errstate(all="ignore"):
        errors = lead_errors(twin, trace, origins, steps)
        for lead in range(steps):
            scale = phase[np.minimum(at + lead + 1, len(rows) - 1)] * _blend(unrest)
            scale = scale * _ratio(deviation[lead + gap, np.arange(n_sites)], deviation[lead])
            scaled = np.where(np.isinf(errors[:, lead].T), np.nan, errors[:, lead].T / scale)
            expected = calibration["usual"] * _ratio(deviation[lead], deviation[0])
            sizes.append(_shrunk_size(np.abs(scaled), expected))
            pooled = (scaled / sizes[-1])[:, sizes[-1] > 0].ravel()
            pooled = pooled[~np.isnan(pooled)]
            pooled = pooled[:: 1 + len(pooled) // _MOST_POOLED]
            enough = len(pooled) >= LEAST_HELD_OUT // 2
            quantiles.append(error_quantiles(pooled if enough else _gaussian_errors()))
    calibration["size"], calibration["quantiles"] = np.array(sizes), np.column_stack(quantiles)
    return calibration


def _split(settings: Settings, rows: Rows) -> int:
    """Where the held-out rows start; they hold their share of the rows that were observed."""
    least = LEAST_HELD_OUT + settings.horizon
    rows.require(settings.rows_needed + least, "intervals='calibrated'")
    observed = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
    split = observed[int((1 - HELD_OUT_SHARE) * len(observed))]
    return int(np.clip(split, settings.rows_needed, len(rows) - least))


def _with_every_site(early: Rows, rows: Rows) -> Rows:
    """Give a site that starts late one value, so that a model can be fitted on the early rows."""
    unseen = np.isnan(early.values).all(axis=0)
    if not unseen.any():
        return early
    values = early.values.copy()
    values[0, unseen] = carry_forward(rows.values[::-1, unseen])[-1]
    return replace(early, values=values)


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
        relative = np.minimum(_ratio(sizes, usual), 50) - 1
        profiles = fit_profiles(relative, rows.clock, settings.profile[:1], False)[0]
    return Calibration(size=usual[None], quantiles=np.zeros(0), usual=usual, profiles=profiles)


def _shrunk_size(sizes: Array, expected: Array) -> Array:
    """Mean sizes per site, drawn toward the expected ones where a site has few errors."""
    count, mean = (~np.isnan(sizes)).sum(axis=0), column_means(sizes)
    measured = (count > 0) & (expected > 0)
    factor = np.median(mean[measured] / expected[measured]) if measured.any() else 1.0
    prior = 200.0
    return (count * mean + prior * (factor or 1.0) * expected) / (count + prior)


def _gaussian_errors() -> Array:
    """In units of their mean absolute value."""
    return ndtri(np.linspace(0, 1, 1002)[1:-1]) * np.sqrt(np.pi / 2)


def _phase_factor(calibration: Calibration, rows: Rows) -> Array:
    if not calibration["profiles"]:
        return np.ones(1)
    return np.maximum(1 + profile_at(calibration["profiles"], rows.clock), 0.1)


def _local_scale(calibration: Calibration, targets: Rows, unrest: Array) -> Array:
    return _phase_factor(calibration, targets) * _blend(unrest)


def _blend(unrest: Array) -> Array:
    return 1 - _TRUST + _TRUST * unrest


def _ratio(top: Array, bottom: Array) -> Array:
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    with np.errstate(all="ignore"):
        return np.divide(top, bottom, out=np.ones(shape), where=bottom > 0)
