"""How wide intervals are: by lead time, after gaps and, if calibrated, by recent errors."""

from typing import TypedDict

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from skspacetime._core.gaps import last_observed_row
from skspacetime._core.quantiles import error_offsets
from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array, State
from skspacetime._series.profiles import profile_at
from skspacetime.starima._process.kernels import follow_misses
from skspacetime.starima._process.model import Model, Trace
from skspacetime.starima._process.variance import forecast_variances

LONGEST_GAP = 12
"""A longer gap widens intervals no further."""

_FORGETTING = 0.03  # a site's recent errors have a half-life of 23 rows
_TRUST = 0.75  # in those, against its usual errors
_WATCHED_COVERAGE = 0.95
_WIDENING_RATE = 0.08  # a wrong width is mostly mended within a hundred rows


class Calibration(TypedDict):
    size: Array  # (leads, sites): the mean absolute error in units of the local scale
    quantiles: Array  # (29, leads): of errors in units of size times local scale, pooled
    deviation: Array  # the model's own, for those leads and a gap more
    usual: Array  # the mean absolute one-step error of each site
    profiles: list[Array]  # how that varies over the cycle, relative to it
    n_training: int


def calm_state(horizon: int, n_sites: int) -> State:
    """After each of the last rows: rows since an observation, recent error size, and widening."""
    return {
        "gap": np.zeros((horizon, n_sites), dtype=np.int64),
        "unrest": np.ones((horizon, n_sites)),
        "widening": np.ones((horizon, 1)),
    }


def gaps_after(before: Array, rows: Rows) -> Array:
    if rows.complete:
        return np.zeros(rows.values.shape, dtype=np.int64)
    position, last = np.arange(len(rows))[:, None], last_observed_row(rows.values)
    return np.minimum(np.where(last >= 0, position - last, before + position + 1), LONGEST_GAP)


def unrest_after(calibration: Calibration, before: Array, trace: Trace) -> Array:
    usual = calibration["usual"] * phase_factor(calibration, trace.rows)
    with np.errstate(all="ignore"):
        sizes = np.minimum(np.abs(trace.deviations - trace.predicted) / usual, 50)
    # Through a gap, what was known of the errors fades back to the usual.
    sizes = np.where(np.isnan(sizes), 1.0, sizes)
    start = (1 - _FORGETTING) * before[None]
    return lfilter([_FORGETTING], [1, _FORGETTING - 1], sizes, axis=0, zi=start)[0]


def widening_after(
    model: Model, calibration: Calibration, before: Array, rows: Rows, origin: State, centre: Array
) -> Array:
    """One factor for all sites, steered so that new rows miss their interval as often as is due."""
    leads, unwidened = np.array([model["horizon"]]), origin | {"widening": 1.0}
    with np.errstate(all="ignore"):
        below, above = offsets(model, calibration, rows, leads, unwidened, _WATCHED_COVERAGE)
        errors = rows.values - centre
        overshoot = np.abs(errors / np.where(errors > 0, above, below))
    # Errors on the training rows are too small to steer by, and a constant site has no interval.
    overshoot[: max(calibration["n_training"] - rows.start, 0)] = np.nan
    overshoot[:, calibration["usual"] == 0] = np.nan
    widening = np.full(len(rows) + 1, before[0])
    follow_misses(overshoot, 1 - _WATCHED_COVERAGE, _WIDENING_RATE, widening)
    return widening[1:, None]


def offsets(
    model: Model,
    calibration: Calibration | None,
    targets: Rows,
    leads: Array,
    origin: State,
    coverage: float,
) -> tuple[Array, Array]:
    """What to add to forecasts of ``targets``, made ``leads`` rows earlier in state ``origin``."""
    reach = leads[:, None] + origin["gap"]
    if calibration is not None and reach.max() <= len(calibration["deviation"]):
        deviation = calibration["deviation"]
    else:
        deviation = np.sqrt(forecast_variances(model["operator"], model["variance"], reach.max()))
    expected = deviation[reach - 1, np.arange(deviation.shape[1])]
    if calibration is None:
        width = ndtri(0.5 + coverage / 2) * expected
        return -width, width
    known = np.minimum(leads, len(calibration["size"])) - 1
    width = calibration["size"][known] * ratio(expected, deviation[known]) * origin["widening"]
    width = width * phase_factor(calibration, targets) * unrest_factor(origin["unrest"])
    below, above = error_offsets(calibration["quantiles"], coverage)
    return below[known, None] * width, above[known, None] * width


def phase_factor(calibration: Calibration, rows: Rows) -> Array:
    if not calibration["profiles"]:
        return np.ones(1)
    return np.maximum(1 + profile_at(calibration["profiles"], rows.clock), 0.1)


def unrest_factor(unrest: Array) -> Array:
    return 1 - _TRUST + _TRUST * unrest


def ratio(top: Array, bottom: Array) -> Array:
    """One where the bottom is zero."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    with np.errstate(all="ignore"):
        return np.divide(top, bottom, out=np.ones(shape), where=bottom > 0)
