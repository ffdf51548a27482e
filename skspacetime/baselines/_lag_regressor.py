"""Any scikit-learn regressor as a forecaster."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from skspacetime._core.estimator import Located
from skspacetime._core.gaps import carry_forward
from skspacetime._core.params import check_cells, check_float, check_int, check_work
from skspacetime._core.rows import Rows
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.summary import Summary
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime.baselines._window import WindowForecaster, WindowState

_PROBED_LEADS = 24
_PROBED_VALUES = 2000


class LagRegressor(WindowForecaster):
    r"""Make a forecaster of a regressor, by giving it each series' own past values.

    One regressor serves all series, each standardised by its training mean and deviation. It
    learns the next row; further rows are reached by feeding its forecasts back.

    For the regressor f, the lags k and the standardised values z,

    .. math:: \hat z_t = f(z_{t-k_1}, z_{t-k_2}, \dots)

    Parameters
    ----------
    estimator : regressor, optional
        Cloned before fitting. The default is ridge regression; ``MLPRegressor`` gives the neural
        network of Clark, Grant-Muller and Chen.
    lags : int or sequence of int, default=4
        The last so many rows, or exactly these lags, such as ``[1, 2, 24]``.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    calibration : float, default=0.2
        The share of final training rows that a second clone is tested on, for the intervals.
        0 saves that fit and uses training errors, too small for a flexible regressor.
    max_samples : int or None, default=200_000
        At most so many (row, series) pairs are trained on, evenly spread.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the training errors, or :ref:`calibrated and self-correcting <intervals>`.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do.

    Attributes
    ----------
    estimator_ : regressor
        Its features are in the order of ``lags_``.
    lags_ : ndarray of int
    mean_, scale_ : ndarray of shape (series,)

    See Also
    --------
    skspacetime.compose.from_sktime : Makes one of ours of an sktime forecaster.

    References
    ----------
    Clark, Grant-Muller and Chen, "Using Nonparametric Tests to Evaluate Traffic Forecasting
    Performance", 2002.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from skspacetime import LagRegressor
    >>> LagRegressor(LinearRegression(), lags=2).fit([1, 1, 2, 3, 5, 8]).forecast(2).round()
    array([13., 21.])
    """

    def __init__(
        self,
        estimator: Any = None,
        lags: int | Sequence[int] = 4,
        horizon: int = 1,
        *,
        calibration: float = 0.2,
        max_samples: int | None = 200_000,
        intervals: str = "own",
        screen_faults: bool = False,
    ) -> None:
        self.estimator = estimator
        self.lags = lags
        self.horizon = horizon
        self.calibration = calibration
        self.max_samples = max_samples
        self.intervals = intervals
        self.screen_faults = screen_faults

    def _fit(self, rows: Rows) -> WindowState:
        if self.estimator is not None and not hasattr(self.estimator, "fit"):
            raise TypeError(
                f"estimator must be a regressor or None; got {self.estimator!r}. "
                "Pass lags by name, as lags=..."
            )
        self.lags_ = _check_lags(self.lags)
        self._window_ = int(self.lags_.max())
        share = check_float("calibration", self.calibration, 0, 0.9, closed=True)
        rows.require(self._window_ + self._horizon_, f"lags={self.lags}, horizon={self.horizon}")
        check_work(f"lags={self.lags}", len(rows), len(self.lags_))
        self.mean_ = column_means(rows.values)
        self.scale_ = np.sqrt(column_means((rows.values - self.mean_) ** 2))
        split = len(rows) - int(share * len(rows))
        early = self._train(rows.values[:split]) if split < len(rows) else None
        final = self._train(rows.values)
        if final is None:
            raise ValueError(f"X has no observed value after its first {self._window_} rows.")
        self.estimator_ = final if early is None else early
        self._measure_errors(rows.values, self._window_ if early is None else split)
        self.estimator_ = final
        return self._absorb(self._initial_state(), rows)

    def _train(self, values: Array) -> Any:
        from sklearn.linear_model import Ridge

        standard = self._standardise(values.T).T
        usable = ~np.isnan(standard[self._window_ :])
        if self.scale_.any():
            usable &= self.scale_ > 0
        # Prefer pairs whose lags were all observed; where gaps leave few, carry values forward.
        whole = usable.copy()
        for lag in self.lags_:
            whole &= ~np.isnan(standard[self._window_ - lag :][: len(usable)])
        pairs = np.flatnonzero(whole if 2 * whole.sum() >= usable.sum() else usable)
        if not pairs.size:
            return None
        if self.max_samples is not None:
            most = check_int("max_samples", self.max_samples, high=10**9)
            if most < pairs.size:
                pairs = pairs[spread_evenly(most, pairs.size)]
        check_cells(f"lags={self.lags}", pairs.size, len(self.lags_))
        row, column = np.divmod(pairs, values.shape[1])
        row += self._window_
        filled = np.nan_to_num(carry_forward(standard))
        features = filled[row[:, None] - self.lags_, column[:, None]]
        estimator = Ridge(alpha=1e-3) if self.estimator is None else clone(self.estimator)
        return estimator.fit(features, standard[row, column])

    def _standardise(self, values: Array, series: Any = slice(None)) -> Array:
        """For values with time on the last axis, and ``series`` along the one before."""
        scale = np.where(self.scale_ > 0, self.scale_, 1.0)
        return (values - self.mean_[series, None]) / scale[series, None]

    def _lags_used(self) -> Array:
        return np.union1d(self.lags_, 1)

    def _usual_size(self) -> float:
        return float((np.abs(self.mean_) + self.scale_).max())

    def _next(self, windows: Array, series: Array) -> Array:
        features = self._standardise(windows[..., self._window_ - self.lags_], series)
        # Feeding back an explosive regressor must not hand it values beyond float32.
        features = np.clip(features, -1e30, 1e30).reshape(-1, len(self.lags_))
        standard = np.reshape(self.estimator_.predict(features), windows.shape[:-1])
        mean, scale = self.mean_[series], self.scale_[series]
        return np.where(scale > 0, mean + scale * standard, windows[..., -1])

    def _measure_errors(self, values: Array, first: int) -> None:
        """Quantiles of errors at the horizon, and their growth with lead time."""
        filled = carry_forward(values)
        filled = np.where(np.isnan(filled), self.mean_, filled)
        windows = np.lib.stride_tricks.sliding_window_view(filled, self._window_, axis=0)
        offset = self._window_ + self._horizon_ - 1
        targets = np.arange(max(first, offset), len(values))[-500:]
        predicted = self._iterate(windows[targets - offset], self._horizon_)[..., -1]
        self._calibrate(values[targets] - predicted)

        leads = min(_PROBED_LEADS, max(1, (len(values) - first) // 2))
        count = max(5, _PROBED_VALUES // values.shape[1])
        origins = np.unique(np.linspace(first, len(values) - leads, count).astype(np.intp))
        paths = self._iterate(windows[origins - self._window_], leads)
        actual = values[origins[:, None] + np.arange(leads)].transpose(0, 2, 1)
        errors = self._standardise(actual) - self._standardise(paths)
        sizes = np.sqrt(column_means(errors.reshape(-1, leads) ** 2))
        self._growth_ = np.maximum.accumulate(sizes)

    def _error_growth(self, leads: Array) -> Array:
        # Past the probed leads, variance goes on rising as it did over their second half.
        variance, n = self._growth_**2, len(self._growth_)
        rise = (variance[-1] - variance[n // 2]) / (n - 1 - n // 2) if n > 2 else variance[0]
        return np.sqrt(variance[np.minimum(leads, n) - 1] + rise * np.maximum(leads - n, 0))[
            :, None
        ]

    def _describe(self, summary: Summary, located: Located | None) -> None:
        summary.facts |= {"regressor": type(self.estimator_).__name__, "lags": self.lags_.tolist()}


def _check_lags(lags: Any) -> Array:
    if np.ndim(lags) == 0:
        return np.arange(1, check_int("lags", lags) + 1)
    if not len(lags):
        raise ValueError("lags is empty; give at least one lag.")
    return np.unique([check_int("each of lags", lag) for lag in lags])
