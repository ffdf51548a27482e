"""The estimator."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.blocks import blocks
from skspacetime._core.estimator import Located
from skspacetime._core.params import check_choice, check_int, check_jobs
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary
from skspacetime._core.timeline import clock_at
from skspacetime._core.typing import Array
from skspacetime._core.weights import align_weights
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.screened import ScreenedForecaster
from skspacetime.boosting._features import Cases
from skspacetime.boosting._layout import (
    covariates,
    learn_layout,
    restored,
    standardized,
    usual_at,
    with_network,
)
from skspacetime.boosting._model import between_knots, forecasts_of
from skspacetime.boosting._past import Memory, Past, no_averages
from skspacetime.boosting._training import Settings, train

_CASES_AT_ONCE = 30_000
_CHECKED_CELLS, _LEAST_CHECKED_ROWS = 100_000, 30


class BoostedForecaster(ScreenedForecaster, CalibratedForecaster):
    r"""Forecast all sites and leads with one model of boosted trees.

    A row is first taken to be its *reference*: the median of the same time in the last six weeks,
    or with no more than four weeks of rows the smoothed profile. A linear *base* corrects that,
    with weights for each lead, and so turns into the last value for the next minutes of a road's
    speed. The trees learn what the base misses. Both see the last rows, days and weeks, last year,
    the calendar, the network and the neighbours. Blocks of the training rows are held out to choose
    how free the base is, and how many trees there are.

    For the reference r, the site's recent size u and the features f at the origin,

    .. math:: \hat x_{t+h} = r_{t+h} + u_t \left( b_h^\top f + \textstyle\sum_k T_k(f, h) \right)

    Parameters
    ----------
    weights : matrix or list of matrices, optional
        Which sites are neighbours, as for :class:`STARIMAForecaster`. The three sites that best
        lead each one are found in any case.
    season : int or sequence of int, optional
        Rows per cycle; by default from a time index, or else from the autocorrelation.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts. Any lead is served, but most of the training goes
        to those up to this one.
    n_jobs : int, optional
        Threads on which to grow the trees; by default one.
    point : {"median", "mean"}, default="median"
        Medians have the least absolute error. Means have the least squared error, and add up.
    holidays : dates, calendar or str, optional
        Days off: a list of dates, a calendar of the ``holidays`` package, or its code such as
        ``"ES-MD"``. A holiday starts out as a Sunday, and training corrects that.
    exog : list of labels or positions, optional
        Columns of ``X`` that are covariates. Each site gets its own slopes, and the trees the rest.
    max_samples : int, default=600_000
        The most (origin, lead, site) examples to train on. The time to fit is about in proportion.
    max_iter : int, default=300
        The most trees.
    intervals : {"auto", "calibrated", "own"}, default="auto"
        :ref:`Calibrated and self-correcting <intervals>` if there are rows enough, or always; or
        from the last training errors.
    screen_faults : bool, default=True
        Keep forecasts :ref:`sound on a live feed <screening>`.

    Attributes
    ----------
    n_iter_ : int
        The stages: the base, and then one per tree. With too little data for trees it is 1.
    importances_ : Series
        The share of the trees' gain that each group of features brings.

    See Also
    --------
    AutoForecaster : Blends it with the linear models.
    LagRegressor : Any other regressor, on lags alone.

    References
    ----------
    Friedman, "Greedy Function Approximation: A Gradient Boosting Machine", 2001.

    Examples
    --------
    >>> from skspacetime import BoostedForecaster
    >>> from skspacetime.datasets import make_access_point_load
    >>> load = make_access_point_load(24 * 18, random_state=0)
    >>> BoostedForecaster(horizon=24, holidays="ES-MD").fit(load).forecast(48).shape
    (48, 3)
    """

    _state_type = Memory

    def __init__(
        self,
        weights: Any = None,
        season: Any = None,
        horizon: int = 1,
        n_jobs: int | None = None,
        *,
        point: str = "median",
        holidays: Any = None,
        exog: Any = None,
        max_samples: int = 600_000,
        max_iter: int = 300,
        intervals: str = "auto",
        screen_faults: bool = True,
    ) -> None:
        self.weights = weights
        self.season = season
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.point = point
        self.holidays = holidays
        self.exog = exog
        self.max_samples = max_samples
        self.max_iter = max_iter
        self.intervals = intervals
        self.screen_faults = screen_faults

    @property
    def importances_(self) -> pd.Series:
        trees, groups = self._model_["trees"], self._model_["groups"]
        gains = pd.Series(0.0 if trees is None else trees["gains"], groups).groupby(level=0).sum()
        return (gains / (gains.sum() or 1)).sort_values(ascending=False, kind="stable")

    def _twin_params(self) -> dict[str, Any]:
        # It is there to show the size of errors, which a third of the work changes little.
        return {
            "max_samples": max(self.max_samples // 3, 100),
            "max_iter": -(-(self.n_iter_ - 1) // 3),
        }

    def _season(self) -> Any:
        return self.season

    def _fit(self, rows: Rows) -> Memory:
        settings = Settings(
            self._horizon_,
            power=1 if check_choice("point", self.point, ("median", "mean")) == "median" else 2,
            max_samples=check_int("max_samples", self.max_samples, 100, 10**7),
            max_iter=check_int("max_iter", self.max_iter, 0),
            n_jobs=check_jobs(self.n_jobs),
        )
        rows.require(self._horizon_ + 2, f"horizon={self._horizon_}")
        weights = align_weights(self.weights, rows.labels, rows.values.shape[1])
        layout, values, left_out = learn_layout(rows, self.season, weights, self.holidays)
        values, left_out = (np.vstack([part[:1] * np.nan, part]) for part in (values, left_out))
        past = Past(layout, values, clock_at(rows.timeline, rows.start - 1, len(values)), left_out)
        model, self._held_out_ = train(past, covariates(layout["units"], rows.exog), settings)
        self._layout_, self._model_ = layout, model
        self.n_iter_ = 1 + (0 if model["trees"] is None else len(model["trees"]["roots"]))

        n_checked = max(_CHECKED_CELLS // rows.values.shape[1], _LEAST_CHECKED_ROWS)
        split = max(len(rows) - n_checked, len(rows) // 2)
        predicted, state = self._advance(
            self._absorb(self._initial_state(), rows[:split]), rows[split:]
        )
        self._calibrate(rows.values[split:] - predicted)
        return state

    def _initial_state(self) -> Memory:
        averages = no_averages(self._layout_)
        shape = self._layout_["memory"] + self._horizon_, len(averages)
        return _memory(np.full(shape, np.nan, np.float32), averages)

    def _advance(self, state: Memory, rows: Rows) -> tuple[Array, Memory]:
        past, averages = self._recall(state, rows, len(rows))
        first, predicted = len(state["recent"]) + 1 - self._horizon_, np.empty(rows.values.shape)
        for block in blocks(len(rows), len(averages), _CASES_AT_ONCE):
            origins = range(first + block.start, first + block.stop)
            noted = _noted(past, averages, origins, origins)
            known = np.array(origins), np.array([self._horizon_]), noted, rows.exog[block]
            predicted[block] = self._answer(past, *known)
        return predicted, _memory(past.values[len(rows) + 1 :], averages)

    def _absorb(self, state: Memory, rows: Rows) -> Memory:
        past, averages = self._recall(state, rows, len(rows))
        first = len(state["recent"]) + 1 - self._horizon_
        _noted(past, averages, range(first, first + len(rows)), range(0))
        return _memory(past.values[len(rows) + 1 :], averages)

    def _forecast(self, state: Memory, future: Rows) -> Array:
        past, averages = self._recall(state, future, 0)
        stop, leads = len(past.values), np.arange(1, len(future) + 1)
        noted = _noted(past, averages, range(stop - self._horizon_, stop), range(stop - 1, stop))
        return np.vstack(
            [
                self._answer(past, np.array([stop - 1]), leads[block], noted, future.exog[block])
                for block in blocks(len(future), len(averages), _CASES_AT_ONCE)
            ]
        )

    def _recall(self, state: Memory, rows: Rows, n_known: int) -> tuple[Past, Array]:
        """The remembered rows and so many new ones, and a copy of the averages."""
        layout, n_before = self._layout_, len(state["recent"]) + 1
        clock = clock_at(rows.timeline, rows.start - n_before, n_before + len(rows))
        values = np.empty((n_before + n_known, len(layout["typical"])), np.float32)
        values[0] = np.nan
        values[1:n_before, :-1], values[1:n_before, -1] = state["recent"], state["network_recent"]
        if n_known:
            usual = usual_at(layout, clock[n_before:])
            values[n_before:] = with_network(standardized(layout["units"], rows), usual)
        averages = np.concatenate([state["averages"], state["network_averages"][None]])
        return Past(layout, values, clock), averages

    def _answer(self, past: Past, origins: Array, leads: Array, noted: Array, exog: Array) -> Array:
        units, sites = self._layout_["units"], np.arange(noted.shape[-1] - 1)[None]
        known = noted[..., :-1], noted[..., -1:], covariates(units, exog).T[..., None]
        cases = Cases(past, origins[:, None], leads[:, None], sites, *known)
        return restored(units, forecasts_of(self._model_, cases), exog)

    def _error_growth(self, leads: Array) -> Array:
        knots, sizes = self._model_["base"]["knots"], self._model_["base"]["sizes"]
        rising = np.maximum.accumulate(sizes)
        return np.interp(between_knots(knots, leads), np.arange(len(knots)), rising)[:, None]

    def _describe(self, summary: Summary, located: Located | None) -> None:
        layout, shares = self._layout_, self.importances_
        reference = "the profile" if layout["day"] else "the mean"
        summary.facts |= {
            "point": self.point,
            "cycles": tuple(period for period in (layout["day"], layout["week"]) if period > 1),
            "reference": f"the median of {layout['n_weeks']} weeks"
            if layout["by_weeks"]
            else reference,
            "trees": self.n_iter_ - 1,
        }
        for stage, gain in self._held_out_.items():
            summary.facts[f"held-out loss removed by the {stage}"] = f"{gain:.1%}"
        summary.estimates = shares[shares > 0].to_frame("share of the trees' gain")
        if self.n_iter_ == 1:
            summary.notes.append("Trees gained nothing on these rows, so the base answers alone.")
        else:
            summary.notes.append(f"The trees rely most on: {', '.join(shares.index[:3])}.")
        if layout["dated_day"] and not layout["has_year"]:
            summary.notes.append("It knows nothing of the time of year, which takes 14 months.")


def _noted(past: Past, averages: Array, rows: range, origins: range) -> Array:
    """Move the averages on. Those at the origins are (parts, spans, origins, sites)."""
    at, sites = np.divmod(np.arange(len(origins) * len(averages)), len(averages))
    noted = past.averaged(averages, rows, at + origins.start, sites)
    return noted.reshape(*averages.shape[1:], len(origins), len(averages))


def _memory(values: Array, averages: Array) -> Memory:
    return Memory(
        recent=values[:, :-1].copy(),
        averages=averages[:-1],
        network_recent=values[:, -1].copy(),
        network_averages=averages[-1],
    )
