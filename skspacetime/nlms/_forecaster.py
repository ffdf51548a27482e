"""The NLMS forecaster."""

from typing import TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.estimator import Located
from skspacetime._core.params import check_cells, check_choice, check_float, check_int
from skspacetime._core.quantiles import error_offsets, error_quantiles
from skspacetime._core.rows import Rows
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.states import SitesFirst, SitesLast
from skspacetime._core.summary import Summary
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.growth import at_leads, last_power
from skspacetime._series.screened import ScreenedForecaster
from skspacetime.nlms._autoregression import (
    fit_reflections,
    initial_rows,
    reverse_each,
    weights_from_reflections,
)
from skspacetime.nlms._recursions import DUE, HIGH, LOW, run_filters

_LARGEST_ORDER = 10_000
_STEP_SIZES = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 1.0])
_STEP_TOLERANCE = 1.01
_ORDER_TOLERANCE = 2.0
_RECENT_ROWS = 4000  # on which step sizes are tried and errors are measured
_N_ORIGINS = 200
_LEADS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96])
_NO_ORIGINS = np.zeros(0, dtype=np.int64)


class _State(TypedDict):
    recent: SitesFirst
    learning: SitesFirst
    in_use: SitesFirst
    marks: SitesFirst
    pending: SitesLast  # the forecasts already made for the next ``horizon - 1`` rows


class NLMSForecaster(ScreenedForecaster, CalibratedForecaster):
    r"""A linear filter over each series' last values, whose weights follow its own errors.

    Forecasts beyond one step feed back through weights whose roots are pulled inside the unit
    circle, and stay within half a range of the values seen, so no step size makes them explode.
    One-step forecasts stay within ten ranges.
    ``predict`` adapts as it goes, on a copy.

    After each row, its error e moves the weights w on the window x, by the step size μ:

    .. math:: w \leftarrow w + \mu\, e\, x / (\text{floor} + x^\top x)

    Parameters
    ----------
    order : int or "aic", default="aic"
        How many past values the filter weighs; by default the best by AIC on the initial span.
        For a series with gaps, that is halved where it would bridge them badly.
    step_size : float or "auto", default="auto"
        From 0, for fixed weights, up to but not including 2. "auto" takes for each series the
        smallest of eight values whose one-step training error is within 1% of the best.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    adapt_every : int, default=1
        Put what has been learned into use only every so many rows, counted from the first.
    leakage : float, default=0.0
        From 0 to 1. Each update first multiplies the weights by ``1 - step_size * leakage``.
    init : {"burg", "zeros"}, default="burg"
        Start from the autoregression fitted to the initial span by Burg's method, or from zero.
    initial_span : int, default=10_000
        At most so many first training rows give the order, first weights, mean and scale.
    max_order : int, default=200
        The largest order that AIC considers, if the initial span is four times as long.
    center : bool, default=True
        Filter the deviations from the mean rather than the values.
    epsilon : float, default=0.001
        The floor of the denominator, as a share of its usual size.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the training errors, or :ref:`calibrated and self-correcting <intervals>`.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do.

    Attributes
    ----------
    order_, step_size_ : ndarray of shape (series,)
    aic_ : ndarray of shape (series, orders) or None
        From order 1 up, relative to order 0. None if the order was given.
    mean_, floor_ : ndarray of shape (series,)
        What is subtracted, and the floor in the squared units of ``X``.

    See Also
    --------
    skspacetime.compose.make_trend_forecaster : Runs it on SSA's trend and residual.

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN".

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime import NLMSForecaster
    >>> wave = 10 + np.sin(np.arange(600) * np.pi / 2)
    >>> NLMSForecaster(order=2, step_size=0.5).fit(wave).forecast(4).round(2)
    array([10., 11., 10.,  9.])
    """

    _state_type = _State

    def __init__(
        self,
        order: int | str = "aic",
        step_size: float | str = "auto",
        horizon: int = 1,
        *,
        adapt_every: int = 1,
        leakage: float = 0.0,
        init: str = "burg",
        initial_span: int = 10_000,
        max_order: int = 200,
        center: bool = True,
        epsilon: float = 1e-3,
        intervals: str = "own",
        screen_faults: bool = False,
    ) -> None:
        self.order = order
        self.step_size = step_size
        self.horizon = horizon
        self.adapt_every = adapt_every
        self.leakage = leakage
        self.init = init
        self.initial_span = initial_span
        self.max_order = max_order
        self.center = center
        self.epsilon = epsilon
        self.intervals = intervals
        self.screen_faults = screen_faults

    @property
    def coef_(self) -> Array:
        """The weights now in use, of shape (series, lags); lag 1 comes first."""
        weights = self._state_["learning" if self._every_ == 1 else "in_use"]
        return reverse_each(weights, self.order_)

    def _fit(self, rows: Rows) -> _State:
        self._every_ = check_int("adapt_every", self.adapt_every)
        self._leakage_ = check_float("leakage", self.leakage, 0, 1, closed=True)
        self._epsilon_ = check_float("epsilon", self.epsilon, 1e-30, 1e6, closed=True)
        check_cells(f"horizon={self.horizon}", self._horizon_, rows.values.shape[1])
        rows.require(self._horizon_ + 1, f"horizon={self.horizon}")
        optimism = self._fit_initial_span(rows)
        self.floor_ = self._epsilon_ * self.order_ * self._scale_**2
        self.step_size_ = self._choose_step_sizes(rows)

        first = max(len(rows) - _RECENT_ROWS, min(int(self.order_.max()), len(rows) // 2))
        self._leads_ = _LEADS[: max(1, np.searchsorted(_LEADS, (len(rows) - first) / 4, "right"))]
        origins = first + spread_evenly(_N_ORIGINS, len(rows) - first - self._leads_[-1] + 1)
        predicted, state, paths = self._run(
            self._initial_state(), rows, self._horizon_, self.step_size_, origins, self._leads_
        )
        first = min(first + self._horizon_ - 1, len(rows) - 1)
        errors = rows.values[first:] - predicted[first:]
        self._calibrate(optimism * errors)
        self._rmse_ = np.sqrt(column_means(errors**2))
        errors = rows.values[origins[:, None] + self._leads_ - 1] - paths.transpose(1, 2, 0)
        self._lead_quantiles_ = error_quantiles(optimism * errors)
        if self._horizon_ in self._leads_:
            self._lead_quantiles_[:, self._leads_ == self._horizon_] = self._error_quantiles_[
                :, None
            ]
        return state

    def _fit_initial_span(self, rows: Rows) -> Array:
        """Set the order, scale and first weights; return how much training errors flatter them."""
        from_zero = check_choice("init", self.init, ("burg", "zeros")) == "zeros"
        values = initial_rows(rows.values, check_int("initial_span", self.initial_span, 2, 10**8))
        n_series = values.shape[1]
        centred = check_choice("center", self.center, (True, False))
        self.mean_ = column_means(values) if centred else np.zeros(n_series)
        values = values - self.mean_
        scale = np.sqrt(column_means(values**2))
        self._scale_ = np.where(scale > 0, scale, np.where(self.mean_, abs(self.mean_), 1))
        largest = check_int("max_order", self.max_order, high=_LARGEST_ORDER)
        if by_aic := isinstance(self.order, str):
            check_choice("order", self.order, ("aic",))
            largest = max(1, min(largest, len(values) // 4))
        else:
            largest = check_int("order", self.order, high=_LARGEST_ORDER)
            rows.require(largest + 1, f"order={largest}")
        reflections, aic = fit_reflections(values / self._scale_, largest)
        self.aic_ = aic if by_aic else None
        orders = 1 + aic.argmin(axis=1) if by_aic else np.full(n_series, largest)
        if by_aic and not rows.complete:
            orders = self._orders_that_bridge(rows[-_RECENT_ROWS:], reflections, orders)
        self._start_from(reflections * (not from_zero), orders)
        n_fitted = 0 if from_zero else self.order_
        return 1 + np.minimum(n_fitted / np.maximum((~np.isnan(values)).sum(axis=0), 1), 1)

    def _start_from(self, reflections: Array, orders: Array) -> None:
        self.order_ = orders.astype(np.int64)
        weights = weights_from_reflections(reflections, self.order_)
        self._first_weights_ = reverse_each(weights, self.order_)

    def _orders_that_bridge(self, rows: Rows, reflections: Array, orders: Array) -> Array:
        """Halve the orders of series with gaps, where that forecasts them far better.

        Burg's method sees gaps filled with the last value. If they recur, as nights do, a long
        filter learns that filling, and goes wild on the one that it makes itself.
        """
        missing = np.isnan(rows.values)
        scored = (np.arange(len(rows))[:, None] >= np.minimum(orders, len(rows) // 2)) & ~missing
        tried = np.maximum(orders >> np.arange(int(orders.max()).bit_length())[:, None], 1)
        losses = np.empty(tried.shape)
        for trial, lower in enumerate(tried):
            self._start_from(reflections, lower)
            predicted = self._run(self._initial_state(), rows, 1, np.zeros(len(orders)))[0]
            losses[trial] = abs(predicted - rows.values).sum(axis=0, where=scored)
        enough = _ORDER_TOLERANCE * losses.min(axis=0) + 1e-6 * len(rows) * self._scale_
        first = np.argmax(losses <= enough, axis=0) * missing.any(axis=0)
        return tried[first, np.arange(len(orders))]

    def _choose_step_sizes(self, rows: Rows) -> Array:
        ones = np.ones(len(self.mean_))
        if not isinstance(self.step_size, str):
            return ones * (
                0 if self.step_size == 0 else check_float("step_size", self.step_size, 0, 2)
            )
        check_choice("step_size", self.step_size, ("auto",))
        rows = rows[-_RECENT_ROWS:]
        scored = np.arange(len(rows))[:, None] >= np.minimum(self.order_, len(rows) // 2)
        scored &= ~np.isnan(rows.values)
        losses = np.empty((len(_STEP_SIZES), len(ones)))
        for trial, step in enumerate(_STEP_SIZES):
            predicted = self._run(self._initial_state(), rows, 1, step * ones)[0]
            losses[trial] = abs(predicted - rows.values).sum(axis=0, where=scored)
        # Noise in the weights costs far more at long leads than one-step errors show.
        enough = _STEP_TOLERANCE * losses.min(axis=0) + 1e-6 * len(rows) * self._scale_
        return _STEP_SIZES[np.argmax(losses <= enough, axis=0)]

    def _initial_state(self) -> _State:
        marks = np.zeros((len(self.mean_), 5))
        marks[:, [LOW, HIGH, DUE]] = -1, 1, self._every_
        return {
            "recent": np.zeros_like(self._first_weights_),
            "learning": self._first_weights_,
            "in_use": self._first_weights_,
            "marks": marks,
            "pending": np.tile(self.mean_, (self._horizon_ - 1, 1)),
        }

    def _run(
        self,
        state: _State,
        rows: Rows,
        horizon: int,
        steps: Array,
        origins: Array = _NO_ORIGINS,
        leads: Array = _LEADS[:1],
    ) -> tuple[Array, _State, Array]:
        """The forecasts of the rows, the state after them, and the paths from the origins."""
        floors = self._epsilon_ * self.order_
        settings = np.array([self.mean_, self._scale_, steps, 1 - steps * self._leakage_, floors]).T
        parts = state["recent"], state["learning"], state["in_use"], state["marks"]
        recent, learning, in_use, marks = filters = [np.array(part, order="C") for part in parts]
        made = np.empty((len(steps), len(rows)))
        paths = np.empty((len(steps), len(origins), len(leads)))
        timing = self._every_, int(rows.start), horizon, origins, leads
        run_filters(rows.values.T, self.order_, settings, *timing, *filters, made, paths)
        made = made.T if horizon == 1 else np.concatenate([state["pending"], made.T])
        pending = made[len(rows) :].copy()
        after = _State(
            recent=recent, learning=learning, in_use=in_use, marks=marks, pending=pending
        )
        return made[: len(rows)], after, paths

    def _advance(self, state: _State, rows: Rows) -> tuple[Array, _State]:
        return self._run(state, rows, self._horizon_, self.step_size_)[:2]

    def _forecast(self, state: _State, future: Rows) -> Array:
        return self._run(state, future, 1, self.step_size_)[0]

    def _forecast_bounds(self, state: _State, future: Rows, coverage: float) -> tuple[Array, Array]:
        centre, leads = self._forecast(state, future), np.arange(1, len(future) + 1)
        earlier = max(len(self._leads_) - 5, 0)  # two doublings of the lead before the last
        doublings = max(np.log2(self._leads_[-1] / self._leads_[earlier]), 1)

        def bound(offsets: Array) -> Array:
            power = last_power(offsets[earlier], offsets[-1], doublings, 1e-12 * self._scale_)
            return centre + at_leads(self._leads_, offsets, leads, power)

        below, above = error_offsets(self._lead_quantiles_, coverage)
        return bound(below), bound(above)

    def _describe(self, summary: Summary, located: Located | None) -> None:
        from skspacetime.stats import ljung_box_test

        summary.facts["weights adapt every"] = self._every_
        labels = self._columns_ if self._ndim_ == 2 else None
        columns = {"order": self.order_, "step_size": self.step_size_, "mean": self.mean_}
        columns |= {"sum_of_weights": self.coef_.sum(axis=1), "training_rmse": self._rmse_}
        summary.estimates = pd.DataFrame(columns, index=labels)
        summary.notes.append("The weights, in coef_, change with the rows: no standard errors.")
        if located is not None:
            errors = (
                located.rows.values - self._run(located.state, located.rows, 1, self.step_size_)[0]
            )
            test = ljung_box_test(errors)
            columns = {"ljung_box": test.statistic, "pvalue": test.pvalue}
            summary.tests = pd.DataFrame(columns, index=labels)
