"""The public methods of every forecaster, written once."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.answers import AnsweringEstimator, finite
from skspacetime._core.dependence import Dependence, independence, learn_from_errors
from skspacetime._core.estimator import Located, refitting
from skspacetime._core.future import Request, future_covariates, read_request
from skspacetime._core.long_frames import PIVOT
from skspacetime._core.opening_hours import OpeningHours, learn_opening_hours, next_open, opened_by
from skspacetime._core.params import check_cells, check_float, check_int, check_reach, check_work
from skspacetime._core.paths import Quantiles, draw_paths
from skspacetime._core.quantiles import error_offsets, error_quantiles
from skspacetime._core.readout import calibrate_readout
from skspacetime._core.rows import Rows
from skspacetime._core.scoring import r_squared
from skspacetime._core.summary import Summary
from skspacetime._core.table import (
    Table,
    as_table,
    as_tables,
)
from skspacetime._core.typing import Array, Data, State
from skspacetime.exceptions import DataWarning

_CALIBRATION_ROWS = 5000


class ForecasterTags(RegressorMixin):
    """What scikit-learn needs to know of a forecaster."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = False
        tags.target_tags.multi_output = True
        # Its checks regress y on shuffled rows, which the past cannot foretell.
        tags.regressor_tags.poor_score = True
        return tags


class BaseForecaster(Quantiles, ForecasterTags, AnsweringEstimator):
    """A forecaster supplies ``_fit``, ``_initial_state``, ``_advance`` and ``_forecast``.

    Row ``t`` of ``_advance`` is the forecast of row ``t`` from rows up to ``t - _horizon_``.
    Intervals come from the training errors unless the two ``_bounds`` methods are overridden,
    which a model must do if its ``_fit`` returns a state without calling ``_calibrate``.
    """

    horizon: int
    _opening_hours_: OpeningHours | None = None
    _dependence_: Dependence | None = None

    def _forecast(self, state: State, future: Rows) -> Array:
        """Forecasts for the rows after the state, of which only times and covariates are known."""
        raise NotImplementedError

    def _calibrate(self, errors: Array) -> None:
        self._error_quantiles_ = error_quantiles(errors[-_CALIBRATION_ROWS:])
        self._dependence_ = learn_from_errors(errors)

    def _dependence(self) -> Dependence:
        if self._dependence_ is not None:
            return self._dependence_
        if len(self.series_columns_) > 1:
            warnings.warn(
                "This model does not know how its sites move together, so their paths are drawn "
                "apart and totals vary too little. Fit it again, with intervals='calibrated'.",
                DataWarning,
                stacklevel=4,
            )
        return independence(len(self.series_columns_))

    def _error_growth(self, leads: Array) -> Array:
        """The size of errors at each lead time, up to a factor; by default a random walk's."""
        return np.sqrt(leads)[:, None]

    def _predict_bounds(self, state: State, rows: Rows, coverage: float) -> tuple[Array, Array]:
        centre = self._advance(state, rows)[0]
        below, above = error_offsets(self._error_quantiles_, coverage)
        return centre + below, centre + above

    def _forecast_bounds(self, state: State, future: Rows, coverage: float) -> tuple[Array, Array]:
        centre = self._forecast(state, future)
        growth = self._error_growth(np.r_[self._horizon_, 1 : len(future) + 1])
        growth = growth[1:] / np.where(growth[0] > 0, growth[0], 1)
        below, above = error_offsets(self._error_quantiles_, coverage)
        return centre + below * growth, centre + above * growth

    def _describe(self, summary: Summary, located: Located | None) -> None:
        """Add the model's estimates, and its tests on the rows if there are any."""

    def _fit_located(self, located: Located) -> State:
        rows = located.rows
        state = self._fit(rows)
        if state is None:
            predicted, state = self._advance(self._initial_state(), rows)
            self._calibrate((rows.values - predicted)[min(self._horizon_, len(rows) // 2) :])
        return state

    def _inner_rows(self, X: Data) -> Data:
        """In a pipeline, the rows as its last step gets them."""
        return X

    def _step_not_undone(self) -> str | None:
        """In a pipeline, a step that leaves the answers in other units than those of ``X``."""
        return None

    def _known_by_bounds(self, X: Data) -> Array:
        """In a model with ``score_samples``, the values that get a probability, not a density."""
        return np.array(False)

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn the dynamics of ``X``. If this fails, the model stays as it was.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
            NaN and timestamps absent from the regular grid are missing values.
        y : array-like, optional
            Aligned with ``X`` row by row. Where it differs from ``X``, every answer passes
            through a linear read-out to ``y`` and so is in its units.

        Returns
        -------
        self
        """
        table, target = as_tables(X, y, self._rows_are_events)
        with refitting(self) as draft:
            draft._fit_tables(table, target)
        return self

    def predict(self, X: Data) -> Data:
        """Forecast each row of ``X`` from the rows at least ``horizon`` before it.

        The model does not change. Rows that follow those seen continue from them.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)

        Returns
        -------
        array, Series or DataFrame
            One row per row of ``X``, with no NaN.
        """
        located = self._locate(X)
        return self._like(located, self._predicted(located))

    def predict_interval(self, X: Data, coverage: float = 0.95) -> tuple[Data, Data]:
        """Bounds around :meth:`predict`.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
        coverage : float, default=0.95
            The share of values expected between the bounds.

        Returns
        -------
        lower, upper : shaped like the result of :meth:`predict`
        """
        coverage = check_float("coverage", coverage, 0, 1)
        located = self._locate(X)
        bounds = [located.given(end) for end in self._rolling_interval(located, coverage)]
        exog = located.given(located.rows.exog)
        lower, upper = self._output_bounds(
            bounds, lambda: located.given(self._rolling_centre(located)), exog, coverage
        )
        return self._like(located, lower), self._like(located, upper)

    def forecast(self, steps: Data, exog: Data = None) -> Data:
        """Forecast the rows after the last one seen.

        Parameters
        ----------
        steps : int or DatetimeIndex
            How many rows, or exactly which, such as those of :meth:`next_times`.
        exog : array-like of shape (steps, covariates), optional
            The future values of the covariates, for a model that has some. Times are matched.

        Returns
        -------
        array, Series or DataFrame
            With timestamps if the training data had them.
        """
        request, future = self._future(steps, exog)
        return self._ahead(self._to_output(self._onward_centre(future), future.exog), request)

    def forecast_interval(
        self, steps: Data, coverage: float = 0.95, exog: Data = None
    ) -> tuple[Data, Data]:
        """Bounds around :meth:`forecast`.

        Parameters
        ----------
        steps : int or DatetimeIndex
        coverage : float, default=0.95
        exog : array-like of shape (steps, covariates), optional

        Returns
        -------
        lower, upper : shaped like the result of :meth:`forecast`
        """
        coverage = check_float("coverage", coverage, 0, 1)
        request, future = self._future(steps, exog)
        bounds = self._interval_ahead(future, coverage)
        lower, upper = self._output_bounds(
            bounds, lambda: self._onward_centre(future), future.exog, coverage
        )
        return self._ahead(lower, request), self._ahead(upper, request)

    def simulate(
        self,
        steps: Data,
        n_paths: int | None = None,
        *,
        exog: Data = None,
        random_state: Any = None,
    ) -> Data:
        """Draw future paths, in which sites and leads move together as the errors have.

        Parameters
        ----------
        steps : int or DatetimeIndex
        n_paths : int, optional
        exog : array-like of shape (steps, covariates), optional
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        array, Series or DataFrame
            One path, like :meth:`forecast`; with ``n_paths``, an array (paths, steps, series).
        """
        request, future = self._future(steps, exog, any_count=True)
        paths = self._paths(future, n_paths, random_state)
        if self._readout_ is not None:
            paths = np.array([self._to_output(path, future.exog) for path in paths])
        if n_paths is None:
            return self._ahead(paths[0], request)
        return paths if request.times is None else paths[:, request.leads - 1]

    def _paths(self, future: Rows, n_paths: int | None, random_state: Any) -> Array:
        centre = cache(lambda: self._onward_centre(future))

        def band(coverage: float) -> Array:
            return finite(np.array([centre(), *self._interval_ahead(future, coverage)]))

        leads = np.arange(1, len(future) + 1)
        return draw_paths(band, self._dependence(), n_paths, random_state, leads)

    def next_times(self, steps: int) -> pd.Index:
        """The next ``steps`` times, without the hours and weekdays that training never had."""
        check_is_fitted(self)
        if self._opening_hours_ is None:
            raise ValueError("This model was stored without its opening hours. Fit it again.")
        return next_open(self._opening_hours_, self._history_, steps)

    def residuals(self, X: Data) -> Data:
        """Observed values minus :meth:`predict`, with NaN where nothing was observed."""
        located = self._locate(X)
        return self._like(located, self._observed(located) - self._predicted(located))

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """R² of :meth:`predict` over the observed values, averaged over the series."""
        located = self._to_be_scored(X)
        return r_squared(self._truth(located, y), self._predicted(located), sample_weight)

    def summary(self, X: Data = None) -> Summary:
        """Estimates, standard errors and tests, as text and notebook HTML.

        Parameters
        ----------
        X : array-like, optional
            Rows whose residuals to test, such as held-out ones.
        """
        check_is_fitted(self)
        facts = {
            "series": len(self.series_columns_),
            "rows seen": self._history_["n_seen"],
            "horizon": self._horizon_,
        }
        summary = Summary(type(self).__name__, facts)
        self._describe(summary, None if X is None else self._as_modelled(self._locate(X)))
        return summary

    def _fit_tables(self, table: Table, target: Table | None, **params: Any) -> Located:
        located = self._begin_fit(table, target)
        self._state_ = self._fit_located(located, **params)
        if target is not None and self._readout_ is not None and not self._readout_["exact"]:
            replay = replace(located, state=self._initial_state())
            predicted = located.given(self._widen(self._rolling(replay), located.rows.exog))
            given = table.values, predicted, target.values
            calibrate_readout(self._readout_, *given, self.series_columns_)
        return located

    def _begin_fit(self, table: Table, target: Table | None) -> Located:
        self._horizon_ = check_int("horizon", self.horizon)
        located = self._begin(table)
        check_reach("horizon", self._horizon_, len(located.rows))
        check_work(f"horizon={self._horizon_}", len(located.rows), self._horizon_)
        self._opening_hours_ = learn_opening_hours(located.rows)
        return self._learn_answers(table, target, located)

    def _move_on(self, located: Located) -> None:
        super()._move_on(located)
        self._opening_hours_ = opened_by(self._opening_hours_, located.rows)

    def _future(self, steps: Data, exog: Data, any_count: bool = False) -> tuple[Request, Rows]:
        check_is_fitted(self)
        request = read_request(steps, self._history_, any_count)
        check_cells(f"steps={request.reach}", request.reach, self.n_features_in_)
        future, known = self._blank(self._history_["n_seen"], request.reach), self._known_ahead()
        if not known.size:
            if exog is not None:
                raise ValueError("exog was given, but the model was fitted without covariates.")
            return request, replace(future, exog=np.zeros(future.exog.shape))
        if exog is None:
            raise ValueError(
                f"This model has covariates: pass their next {len(request.leads)} rows as exog."
            )
        given = as_table(exog, "exog")
        if given.ndim == 2 and given.columns is not None and self._columns_ is not None:
            names = list(self._columns_[known])
            if absent := [name for name in names if name not in given.columns]:
                raise ValueError(f"exog lacks the covariates {absent}.")
            given = replace(given, values=given.values[:, given.columns.get_indexer_for(names)])
        values = np.zeros(future.exog.shape)
        values[:, : len(known)] = future_covariates(given, request, self._history_, len(known))
        if count := np.isnan(request.picked(values)).sum():
            message = f"exog has {count:,} missing value(s). They count as the training mean, "
            warnings.warn(f"{message}and intervals do not allow for that.", DataWarning, 3)
        return request, replace(future, exog=values)

    def _known_ahead(self) -> Array:
        """The first side columns, whose future the user gives. Any others are then zero."""
        return self._exog_columns_

    def _to_be_scored(self, X: Data) -> Located:
        located = self._locate(X)
        given, placement = located.table.given, located.placement
        if given is not None and given.cells is not None:
            has_all_sites = len(np.unique(given.cells[1])) == located.table.width
            if not has_all_sites or (placement.start and not placement.continues):
                raise ValueError(f"This long frame seems to have been split by row. {PIVOT}")
        return located

    def _predicted(self, located: Located) -> Array:
        return self._to_output(
            *map(located.given, (self._rolling_centre(located), located.rows.exog))
        )

    # The four answers for the series on the grid, which a wrapper may give in its own way.

    def _rolling(self, located: Located) -> Array:
        return self._advance(located.state, located.rows)[0]

    def _rolling_bounds(self, located: Located, coverage: float) -> Sequence[Array]:
        return self._predict_bounds(located.state, located.rows, coverage)

    def _onward(self, future: Rows) -> Array:
        return self._forecast(self._state_, future)

    def _onward_bounds(self, future: Rows, coverage: float) -> Sequence[Array]:
        return self._forecast_bounds(self._state_, future, coverage)

    # What is given out: the model's own answers, unless a subclass screens or calibrates them.

    def _as_modelled(self, located: Located) -> Located:
        return located

    def _rolling_centre(self, located: Located) -> Array:
        return self._rolling(located)

    def _onward_centre(self, future: Rows) -> Array:
        return self._onward(future)

    def _rolling_interval(self, located: Located, coverage: float) -> Sequence[Array]:
        return self._rolling_bounds(located, coverage)

    def _onward_interval(self, future: Rows, coverage: float) -> Sequence[Array]:
        return self._onward_bounds(future, coverage)

    def _interval_ahead(self, future: Rows, coverage: float) -> Sequence[Array]:
        """With any last correction of the far leads."""
        return self._onward_interval(future, coverage)
