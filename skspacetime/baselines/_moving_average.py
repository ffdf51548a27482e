"""The mean of the last few rows."""

import numpy as np

from skspacetime._core.params import check_int, check_work
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime.baselines._window import WindowForecaster


class MovingAverageForecaster(WindowForecaster):
    r"""Forecast every later row by the mean of the last ``window`` rows.

    For a window of w rows and any lead h,

    .. math:: \hat x_{t+h} = (x_t + \dots + x_{t-w+1}) / w

    Parameters
    ----------
    window : int, default=4
        Four is the "long-term memory" model of Clark, Grant-Muller and Chen.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the training errors, or :ref:`calibrated and self-correcting <intervals>`.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do.

    Attributes
    ----------
    mean_ : ndarray of shape (series,)
        The training mean, which stands in for rows before the first.

    See Also
    --------
    NaiveForecaster

    References
    ----------
    Clark, Grant-Muller and Chen, "Using Nonparametric Tests to Evaluate Traffic Forecasting
    Performance", 2002.

    Examples
    --------
    >>> from skspacetime import MovingAverageForecaster
    >>> MovingAverageForecaster(window=2).fit([1, 2, 4, 8]).forecast(2)
    array([6., 6.])
    """

    def __init__(
        self,
        window: int = 4,
        horizon: int = 1,
        *,
        intervals: str = "own",
        screen_faults: bool = False,
    ) -> None:
        self.window = window
        self.horizon = horizon
        self.intervals = intervals
        self.screen_faults = screen_faults

    def _fit(self, rows: Rows) -> None:
        self._window_ = check_int("window", self.window)
        rows.require(self._window_, f"window={self.window}")
        check_work(f"window={self.window}", len(rows), self._window_)
        self.mean_ = column_means(rows.values)

    def _next(self, windows: Array, series: Array) -> Array:
        return windows.mean(axis=-1)

    def _iterate(self, windows: Array, steps: int) -> Array:
        return np.repeat(windows.mean(axis=-1, keepdims=True), steps, axis=-1)

    def _error_growth(self, leads: Array) -> Array:
        # On a random walk, the mean already lags the last value by this much variance.
        lag = (self._window_ - 1) * (2 * self._window_ - 1) / (6 * self._window_)
        return np.sqrt(leads + lag)[:, None]
