"""The Box-Cox power transform, continued to the whole real line."""

from typing import Any

import numpy as np
from scipy.special import boxcox, inv_boxcox

from skspacetime._core.params import check_choice, check_float
from skspacetime._core.rows import Rows
from skspacetime._core.sites import count, medians
from skspacetime._core.table import column_means
from skspacetime._core.transformer import BaseTransformer
from skspacetime._core.typing import Array, State

_LARGEST_POWER = 10.0
_SHIFT_SHARE = 0.01  # of the mean's height above the smallest value
_MARGIN = 10.0  # the curve holds this factor beyond the training range
_EXPONENT_RANGE = -18.0, 100.0  # of power * log(x): precision is lost below, the range above


class BoxCox(BaseTransformer):
    r"""Damp the spikes of load by a power transform.

    Each column gets its own power. Beyond a tenth of the smallest and ten times the largest
    training value the curve goes on as a straight line, so that a first zero has a transform and
    every forecast has a finite inverse. The inverse of a column that was never negative in
    training is never negative. NaN stays NaN, and rows need not be evenly spaced.

    With the logarithm as its limit at λ = 0, the transform is

    .. math:: (x^\lambda - 1) / \lambda

    Parameters
    ----------
    lmbda : float or "mle", default="mle"
        The power, 0 for the logarithm; by default that of the highest Gaussian likelihood.
    shift : float, "auto" or "sparse", default="auto"
        Added first. "auto" is zero for a positive column, and otherwise lifts the smallest value
        to a hundredth of the mean's height above it. "sparse" lifts it further where it is common:
        to its share of the rows times the median height of the others. Otherwise a logarithm sets
        frequent zeros so far apart that means and upper bounds come out far too high.
    bounds : (float, float), default=(-5, 5)
        Where to look for the power.
    rescale : bool, default=True
        Divide by the geometric mean before taking the power. The output is then free of units, and
        keeps its precision at any size. With False it equals ``scipy.special.boxcox``.

    Attributes
    ----------
    lambdas_, shift_, scale_ : ndarray of shape (series,)
        The output is ``boxcox((X + shift_) / scale_, lambdas_)``.

    See Also
    --------
    SeasonalStandardizer

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN".

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime import BoxCox
    >>> load = np.random.default_rng(0).normal(10, 2, size=5000) ** 2
    >>> model = BoxCox().fit(load)
    >>> model.lambdas_.round(1)
    array([0.5])
    >>> model.inverse_transform(model.transform([0.0, 100.0, 1e6])).round(6).tolist()
    [0.0, 100.0, 1000000.0]
    """

    # Each value is transformed on its own, so durations between events are welcome too.
    _rows_are_events = True

    def __init__(
        self,
        lmbda: float | str = "mle",
        *,
        shift: float | str = "auto",
        bounds: tuple[float, float] = (-5.0, 5.0),
        rescale: bool = True,
    ) -> None:
        self.lmbda = lmbda
        self.shift = shift
        self.bounds = bounds
        self.rescale = rescale

    def _fit(self, rows: Rows) -> State:
        bounds = _check_bounds(self.bounds)
        rescale = check_choice("rescale", self.rescale, (True, False))
        lowest, highest = np.nanmin(rows.values, axis=0), np.nanmax(rows.values, axis=0)
        self.shift_ = self._choose_shift(rows, lowest)
        logs = np.log(rows.values + self.shift_)
        log_mean = column_means(logs)
        if isinstance(self.lmbda, str):
            check_choice("lmbda", self.lmbda, ("mle",))
            self.lambdas_ = likeliest_powers(logs - log_mean, *bounds)
        else:
            power = check_float("lmbda", self.lmbda, -_LARGEST_POWER, _LARGEST_POWER, closed=True)
            self.lambdas_ = np.full(len(lowest), power)
        # A constant must map to exactly zero, or a later scaler would blow up the rounding.
        geometric_mean = np.clip(np.exp(log_mean), lowest + self.shift_, highest + self.shift_)
        self.scale_ = geometric_mean if rescale else np.ones_like(log_mean)
        ends = np.log((np.array([lowest, highest]) + self.shift_) / self.scale_)
        ends += np.log(_MARGIN) * np.array([[-1], [1]])
        tiny = abs(self.lambdas_) < 1e-9
        limits = np.divide.outer(_EXPONENT_RANGE, np.where(tiny, 1e-9, self.lambdas_))
        self._knots_ = np.exp(np.clip(ends, limits.min(axis=0), limits.max(axis=0)))
        self._floor_ = np.where(lowest >= 0, 0, -np.inf)
        return {}

    def _choose_shift(self, rows: Rows, lowest: Array) -> Array:
        if isinstance(self.shift, str):
            check_choice("shift", self.shift, ("auto", "sparse"))
            height = column_means(rows.values - lowest)
            lift = np.maximum(_SHIFT_SHARE * height, -1e-12 * lowest)
            if self.shift == "sparse":
                above = np.where(rows.values > lowest, rows.values - lowest, np.nan).T
                share = 1 - count(above) / count(rows.values.T)
                lift = np.fmax(lift, share * medians(above)[:, 0])
            return np.where(lowest > 0, 0, np.where(lift > 0, lift, 1) - lowest)
        shift = check_float("shift", self.shift)
        if (lowest + shift <= 0).any():
            column = int(np.argmin(lowest))
            raise ValueError(
                f"Column {rows.column_name(column)} holds {lowest[column]:g}, which "
                f"shift={shift:g} does not make positive. Raise the shift, or use shift='auto'."
            )
        return np.full(len(lowest), shift)

    def _initial_state(self) -> State:
        return {}

    def _advance(self, state: State, rows: Rows) -> tuple[Array, State]:
        values = (rows.values + self.shift_) / self.scale_
        inside = np.clip(values, *self._knots_)
        slope = inside ** (self.lambdas_ - 1)
        return boxcox(inside, self.lambdas_) + slope * (values - inside), state

    def _unmap(self, values: Array) -> Array:
        inside = np.clip(values, *boxcox(self._knots_, self.lambdas_))
        curved = np.clip(inv_boxcox(inside, self.lambdas_), *self._knots_)
        with np.errstate(over="ignore"):
            scaled = curved + (values - inside) / curved ** (self.lambdas_ - 1)
            restored = np.clip(scaled * self.scale_ - self.shift_, -1e300, 1e300)
        return np.maximum(restored, self._floor_)


def likeliest_powers(logs: Array, low: float, high: float) -> Array:
    """Maximise every column's likelihood at once; ``logs`` are centred logarithms.

    On centred logarithms the Jacobian drops out, which leaves the logarithm of the transform's
    variance to minimise. That is convex, so Newton's method inside a shrinking bracket finds it.
    """
    powers = np.full(logs.shape[1], np.clip(1.0, low, high))
    active = np.flatnonzero(np.nanmax(logs, axis=0) > 1e-12)
    powers[active] = np.clip(0.0, low, high)
    lows, highs = np.full_like(powers, -np.inf), np.full_like(powers, np.inf)
    by_series = np.ascontiguousarray(logs.T)
    observed = ~np.isnan(by_series)
    by_series = np.nan_to_num(by_series)
    nudges = 1e-4 / np.maximum(by_series.std(axis=1), 1e-3)
    for _ in range(50):
        power, nudge, data = powers[active], nudges[active], (by_series[active], observed[active])
        left, here, right = (_log_variance(*data, power + side * nudge) for side in (-1, 0, 1))
        slope, bend = (right - left) / 2, np.maximum(left + right - 2 * here, 1e-15)
        lows[active] = np.where(slope < 0, power, lows[active])
        highs[active] = np.where(slope > 0, power, highs[active])
        guess = np.clip(power - nudge * slope / bend, low, high)
        middle = (np.maximum(lows[active], low) + np.minimum(highs[active], high)) / 2
        powers[active] = np.where((guess > lows[active]) & (guess < highs[active]), guess, middle)
        active = active[abs(powers[active] - power) > 0.01 * nudge]
        if not active.size:
            break
    return powers


def _log_variance(logs: Array, observed: Array, powers: Array) -> Array:
    powers = np.where(powers, powers, 1e-30)[:, None]
    values = np.expm1(np.minimum(powers * logs, 250)) / powers
    values -= values.sum(axis=1, keepdims=True) / observed.sum(axis=1, keepdims=True)
    return np.log((values * values * observed).sum(axis=1))


def _check_bounds(bounds: Any) -> tuple[float, float]:
    if np.shape(bounds) != (2,):
        raise ValueError(f"bounds must be a pair (low, high); got {bounds!r}.")
    low = check_float(
        "The lower of bounds", bounds[0], -_LARGEST_POWER, _LARGEST_POWER, closed=True
    )
    return low, check_float("The upper of bounds", bounds[1], low, _LARGEST_POWER, closed=True)
