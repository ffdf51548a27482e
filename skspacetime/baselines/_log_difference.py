"""AR(1) on the differences of logarithms."""

import numpy as np
import pandas as pd

from skspacetime._core.autoregression import WindowForecaster
from skspacetime._core.estimator import Located
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary, estimates_table
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array


class LogDifferenceForecaster(WindowForecaster):
    """AR(1) on log differences, per series: the ARIMA model of Clark, Grant-Muller and Chen.

    The forecast growth rate is ``ar_`` times the last one. It has no drift, which on traffic
    would only compound a chance difference between the first and last training rows.

    Parameters
    ----------
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.

    Attributes
    ----------
    ar_ : ndarray of shape (series,)
        Least-squares coefficients, kept within ±0.99.
    shift_ : ndarray of shape (series,)
        Added before taking logarithms. It is zero for a positive series; otherwise it lifts the
        minimum to a tenth of the range.

    Examples
    --------
    >>> from skspacetime import LogDifferenceForecaster
    >>> LogDifferenceForecaster().fit([1, 16, 64, 128]).ar_.round(2)
    array([0.5])
    """

    def __init__(self, horizon: int = 1) -> None:
        self.horizon = horizon

    def _fit(self, rows: Rows) -> None:
        rows.require(3, "AR(1) on differences")
        self._window_ = 2
        self.mean_ = column_means(rows.values)
        low, high = np.nanmin(rows.values, axis=0), np.nanmax(rows.values, axis=0)
        margin = np.where(high > low, (high - low) / 10, 1.0)
        self.shift_ = np.where(low > 0, 0.0, margin - low)
        self._floor_ = (low + self.shift_) / 2
        changes = np.diff(np.log(rows.values + self.shift_), axis=0)
        paired = ~np.isnan(changes[1:] + changes[:-1])
        after, before = np.where(paired, changes[1:], 0), np.where(paired, changes[:-1], 0)
        spread = np.maximum((before**2).sum(axis=0), 1e-300)
        self.ar_ = np.clip((after * before).sum(axis=0) / spread, -0.99, 0.99)
        left = ((after - self.ar_ * before) ** 2).sum(axis=0)
        self._ar_se_ = np.sqrt(left / np.maximum(paired.sum(axis=0) - 1, 1) / spread)
        self._labels_ = rows.labels

    def _next(self, windows: Array, series: Array) -> Array:
        # New rows may fall below the training minimum, where the logarithm would fail.
        shift, floor = self.shift_[series], self._floor_[series]
        before, last = (np.maximum(windows[..., k] + shift, floor) for k in (0, 1))
        return windows[..., 1] + last * np.expm1(self.ar_[series] * np.log(last / before))

    def _usual_size(self) -> float:
        return float((np.abs(self.mean_) + self.shift_).max())

    def _error_growth(self, leads: Array) -> Array:
        powers = self.ar_ ** np.arange(leads.max())[:, None]
        return np.sqrt(np.cumsum(np.cumsum(powers, axis=0) ** 2, axis=0))[leads - 1]

    def _describe(self, summary: Summary, located: Located | None) -> None:
        labels = pd.RangeIndex(len(self.ar_)) if self._labels_ is None else self._labels_
        names = [f"ar[{label}]" for label in labels]
        summary.estimates = estimates_table(names, self.ar_, self._ar_se_)
