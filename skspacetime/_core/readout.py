"""The linear read-out from the modelled series to ``y``."""

import warnings
from typing import TypedDict

import numpy as np
from scipy.special import ndtri

from skspacetime._core.sampling import spread_evenly
from skspacetime._core.table import Table, column_means
from skspacetime._core.typing import Array
from skspacetime.exceptions import ReadoutWarning

_WEAK_FIT = 0.3
_EXACT = 1e-12
_WIDEST_MIX = 500


class Readout(TypedDict):
    source: Array | None  # for each output, its one column of X; None if all series mix
    slope: Array  # (outputs,), or (series, outputs) when mixing
    intercept: Array
    exact: bool  # each output is one column in other units, so intervals map directly
    spread_factor: Array  # variance of the mixed forecast errors, relative to independent ones
    extra_variance: Array  # what y's errors have beyond those of the series


def fit_readout(x: Table, y: Table, series: Array) -> Readout | None:
    """Least squares from ``X`` to ``y``; None if ``y`` is the series themselves."""
    source = _pair_columns(x, y, series)
    if source is None:
        slope, intercept = _mix(x.values[:, series], y.values)
    else:
        paired = x.values if np.array_equal(source, np.arange(x.width)) else x.values[:, source]
        if np.array_equal(source, series) and _equal(paired, y.values):
            return None
        slope, intercept = _regress_columns(paired, y.values)
        inexact = _unexplained_share(paired * slope + intercept, y.values).max() >= _EXACT
        if inexact and (mixed := _exact_mix(x.values[:, series], y.values)) is not None:
            source, slope, intercept = _unmixed(*mixed, x.values[:, series], series)
    readout = _uncalibrated(source, slope, intercept)
    unexplained = _unexplained_share(read_out(readout, x.values, series), y.values)
    readout["exact"] = source is not None and bool((unexplained < _EXACT).all())
    if (explained := 1 - unexplained.mean()) < _WEAK_FIT:
        warnings.warn(
            f"A linear read-out from X explains only {explained:.0%} of y. X must hold the series "
            "to forecast: name covariates with exog=[...], and put non-linear transformers in a "
            "ForecastPipeline.",
            ReadoutWarning,
            stacklevel=5,
        )
    return readout


def exact_readout(x: Array, y: Array) -> Readout | None:
    """The linear map from ``x`` to ``y`` of the same shape, if one misses nothing."""
    columns = np.arange(x.shape[1])
    slope, intercept = _regress_columns(x, y)
    answered = ~np.isnan(x) | np.isnan(y)
    if answered.all() and _unexplained_share(x * slope + intercept, y).max() < _EXACT:
        return _uncalibrated(columns, slope, intercept)
    mixed = _exact_mix(x, y)
    return None if mixed is None else _uncalibrated(*_unmixed(*mixed, x, columns))


def _uncalibrated(source: Array | None, slope: Array, intercept: Array) -> Readout:
    return Readout(
        source=source,
        slope=slope,
        intercept=intercept,
        exact=False,
        spread_factor=np.ones(len(intercept)),
        extra_variance=np.zeros(len(intercept)),
    )


def read_out(readout: Readout, columns: Array, series: Array | slice) -> Array:
    """Map rows as wide as ``X`` to ``y``'s units."""
    if readout["source"] is None:
        return columns[:, series] @ readout["slope"] + readout["intercept"]
    return columns[:, readout["source"]] * readout["slope"] + readout["intercept"]


def calibrate_readout(
    readout: Readout, x: Array, predicted: Array, y: Array, series: Array
) -> None:
    """Learn from the training errors how the series' intervals add up to those of ``y``."""
    errors = x - predicted
    carried = read_out(readout, np.nan_to_num(errors), series) - readout["intercept"]
    carried_variance = column_means(carried**2)
    independent = _squared_map(readout, column_means(np.nan_to_num(errors) ** 2)[None], series)[0]
    readout["spread_factor"] = np.divide(
        carried_variance, independent, out=np.ones_like(independent), where=independent > 0
    )
    total = column_means((y - read_out(readout, predicted, series)) ** 2)
    readout["extra_variance"] = np.maximum(total - carried_variance, 0)


def read_out_bounds(
    readout: Readout, centre: Array, lower: Array, upper: Array, series: Array, coverage: float
) -> tuple[Array, Array]:
    """Map an interval. Each argument is as wide as ``X``."""
    if readout["exact"]:
        ends = read_out(readout, lower, series), read_out(readout, upper, series)
        return np.minimum(*ends), np.maximum(*ends)
    extra = ndtri(0.5 + coverage / 2) ** 2 * readout["extra_variance"]
    below, above = (
        np.sqrt(readout["spread_factor"] * _squared_map(readout, reach**2, series) + extra)
        for reach in (centre - lower, upper - centre)
    )
    middle = read_out(readout, centre, series)
    rising = readout["slope"] >= 0 if readout["source"] is not None else True
    return middle - np.where(rising, below, above), middle + np.where(rising, above, below)


def _squared_map(readout: Readout, variances: Array, series: Array) -> Array:
    if readout["source"] is None:
        return variances[:, series] @ readout["slope"] ** 2
    return variances[:, readout["source"]] * readout["slope"] ** 2


def _equal(first: Array, second: Array) -> bool:
    return all(
        np.array_equal(first[rows], second[rows], equal_nan=True)
        for rows in (slice(0, 2), slice(None))
    )


def _pair_columns(x: Table, y: Table, series: Array) -> Array | None:
    """The column of ``X`` behind each column of ``y``, by label, width or perfect correlation."""
    both_frames = x.ndim == y.ndim == 2 and x.columns is not None and y.columns is not None
    if both_frames and x.columns is not None and x.columns.is_unique:
        positions = x.columns.get_indexer(y.columns)
        counted = x.columns.dtype.kind in "iu" and np.array_equal(positions, np.arange(y.width))
        if (positions >= 0).all() and not (counted and y.width < len(series)):
            return positions
    if y.width == len(series):
        return series
    if y.width == x.width:
        return np.arange(x.width)
    inputs, source = x.values[:, series], []
    for target in y.values.T:
        targets = np.broadcast_to(target[:, None], inputs.shape)
        slope, intercept = _regress_columns(inputs, targets)
        unexplained = _unexplained_share(inputs * slope + intercept, targets)
        if unexplained.min() >= _EXACT:
            return None
        source.append(series[unexplained.argmin()])
    return np.array(source)


def _regress_columns(x: Array, y: Array) -> tuple[Array, Array]:
    missing = np.isnan(x) | np.isnan(y)
    x, y = np.where(missing, np.nan, x), np.where(missing, np.nan, y)
    x_mean, y_mean = column_means(x), column_means(y)
    x -= x_mean
    y -= y_mean
    spread = np.nansum(x * x, axis=0)
    # A constant column has no slope to learn; 1 is what a scaler would leave it.
    slope = np.divide(np.nansum(x * y, axis=0), spread, out=np.ones_like(spread), where=spread > 0)
    return slope, y_mean - slope * x_mean


def _exact_mix(x: Array, y: Array) -> tuple[Array, Array] | None:
    """The linear map that gives ``y`` exactly, as after a step that reorders or rotates columns."""
    n_series = x.shape[1]
    rows = np.flatnonzero(~np.isnan(x).any(axis=1) & ~np.isnan(y).any(axis=1))
    if not 1 < n_series <= _WIDEST_MIX or len(rows) < n_series + 10:
        return None
    rows = rows[spread_evenly(3 * n_series + 100, len(rows))]
    slope, intercept = _least_squares(x[rows], y[rows])
    if _unexplained_share(x @ slope + intercept, y).max() >= _EXACT:
        return None
    return slope, intercept


def _unmixed(
    slope: Array, intercept: Array, x: Array, series: Array
) -> tuple[Array | None, Array, Array]:
    """A map that only reorders stays column by column, so that intervals pass straight through."""
    pull = np.abs(slope) * np.sqrt(column_means((x - column_means(x)) ** 2))[:, None]
    if ((pull > 1e-6 * pull.max(axis=0)).sum(axis=0) > 1).any():
        return None, slope, intercept
    source = pull.argmax(axis=0)
    return series[source], slope[source, np.arange(len(source))], intercept


def _mix(x: Array, y: Array) -> tuple[Array, Array]:
    slopes, intercepts = zip(*(_mix_one(x, target) for target in y.T), strict=True)
    return np.column_stack(slopes), np.array(intercepts)


def _mix_one(x: Array, y: Array) -> tuple[Array, float]:
    usable = ~np.isnan(y) & ~np.isnan(x).any(axis=1)
    # The network total comes first: with more sites than rows, least squares would not find it.
    if usable.sum() > 2:
        total, target = x[usable].sum(axis=1, keepdims=True), y[usable, None]
        slope, intercept = _regress_columns(total, target)
        if _unexplained_share(total * slope + intercept, target)[0] < _EXACT:
            return np.full(x.shape[1], slope[0]), float(intercept[0])
    if usable.sum() < 2 * x.shape[1]:
        usable = ~np.isnan(y)
    slope, intercept = _least_squares(x[usable], y[usable, None])
    return slope[:, 0], float(intercept[0])


def _least_squares(x: Array, y: Array) -> tuple[Array, Array]:
    x_mean = column_means(x)
    centred = np.nan_to_num(x - x_mean)
    scale = np.linalg.norm(centred, axis=0)
    scale[scale == 0] = 1
    slope = np.linalg.lstsq(centred / scale, y - y.mean(axis=0), rcond=1e-10)[0] / scale[:, None]
    return slope, y.mean(axis=0) - x_mean @ slope


def _unexplained_share(fitted: Array, y: Array) -> Array:
    y = np.where(np.isnan(fitted), np.nan, y)
    total = np.nansum((y - column_means(y)) ** 2, axis=0)
    left = np.nansum((y - fitted) ** 2, axis=0)
    share = np.divide(left, total, out=np.zeros_like(total), where=total > 0)
    return np.where(np.isnan(y).all(axis=0), 1.0, share)
