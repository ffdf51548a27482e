"""A pipeline whose forecasts come back in the original units."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, check_memory

from skspacetime._core.dependence import Dependence, learn_from_errors
from skspacetime._core.estimator import Located, refitting, rows_are_events
from skspacetime._core.grid import with_gaps
from skspacetime._core.in_kind import in_kind
from skspacetime._core.likelihood import log_likelihoods
from skspacetime._core.links import (
    Band,
    Link,
    as_data,
    calibrate_link,
    fit_link,
    pass_down,
    pass_up,
    take_in,
    undo_ahead,
    warn_of_flaws,
)
from skspacetime._core.params import check_choice
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary
from skspacetime._core.table import Table, as_tables, column_means, wrap
from skspacetime._core.timeline import index_at
from skspacetime._core.transformer import Undo
from skspacetime._core.typing import Array, Data, State
from skspacetime._core.wrapper import dependence_of
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.screened import ScreenedForecaster
from skspacetime.compose._steps import check_steps, is_skipped, last_step


class _SetByFit:
    """Hides an inherited read-only property, so that ``fit`` can set the attribute."""

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        raise AttributeError("The pipeline has this attribute only once fit has set it.")


class ForecastPipeline(ScreenedForecaster, CalibratedForecaster, Pipeline):
    r"""A scikit-learn ``Pipeline`` that undoes its transformers on the way out.

    It is a forecaster like any other: predictions, forecasts, intervals, residuals and updates are
    in the units of ``X``, or of ``y`` if that is given. A step that only filters, such as SSA or an
    imputer, is not undone, but the intervals widen to cover what it removed.

    Unlike a plain ``Pipeline`` it fits clones of its steps, so that a failed fit changes nothing.
    Once it is fitted, ``pipeline[-1]`` and ``named_steps`` give the fitted ones; change parameters
    through the pipeline's ``set_params``.

    For the transformers T and the forecaster f,

    .. math:: \hat x = T_1^{-1} \cdots T_n^{-1} f(T_n \cdots T_1 x)

    Parameters
    ----------
    steps : list of (str, estimator)
        Transformers, then a forecaster. Transformers from elsewhere must treat each row on its own.
        They keep timestamps and labels, and if they refuse NaN, a row that has one is missing.
    transform_input : None
        Not supported.
    memory : str or joblib.Memory, optional
        Where to cache fitted transformers.
    verbose : bool, default=False
        Print the time taken to fit each step.
    intervals : {"own", "calibrated", "auto"}, default="own"
        The forecaster's, taken back through the steps; or :ref:`calibrated <intervals>` on the
        pipeline's own errors; or that if there are rows enough.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do.
    point : {"median", "mean"}, default="median"
        Taken back through a curved step such as a logarithm, a forecast is a median, and totals run
        low. "mean" adds the mean of the calibrated errors.

    Attributes
    ----------
    steps_ : list of (str, estimator)
        The fitted steps.

    See Also
    --------
    make_trend_forecaster : A ready-made one for load.

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN".

    Examples
    --------
    >>> from skspacetime import BoxCox, ForecastPipeline, NaiveForecaster, SeasonalStandardizer
    >>> steps = [("log", BoxCox(0)), ("day", SeasonalStandardizer(2)), ("last", NaiveForecaster())]
    >>> ForecastPipeline(steps).fit([1, 10, 2, 20]).forecast(2).round(6)
    array([ 2., 20.])
    """

    steps_: list[tuple[str, Any]]
    n_features_in_: Any = _SetByFit()
    feature_names_in_: Any = _SetByFit()

    def __init__(
        self,
        steps: Any,
        *,
        transform_input: Any = None,
        memory: Any = None,
        verbose: bool = False,
        intervals: str = "own",
        screen_faults: bool = False,
        point: str = "median",
    ) -> None:
        super().__init__(steps, transform_input=transform_input, memory=memory, verbose=verbose)
        self.intervals = intervals
        self.screen_faults = screen_faults
        self.point = point

    @property
    def horizon(self) -> int:  # type: ignore[override]
        """That of the forecaster."""
        return getattr(self[-1], "horizon", 1)

    @property
    def exog(self) -> Any:
        """The forecaster's covariates."""
        return getattr(self[-1], "exog", None)

    @property
    def named_steps(self) -> Bunch:
        """The steps by name; the fitted ones once there are any."""
        return Bunch(**dict(self._current_steps()))

    @property
    def _rows_are_events(self) -> bool:  # type: ignore[override]
        return rows_are_events(self[-1])

    def __getitem__(self, key: Any) -> Any:
        """A step, or for a slice of transformers a plain ``Pipeline``; fitted if this one is."""
        steps = self._current_steps()
        if not isinstance(key, slice):
            return dict(steps)[key] if isinstance(key, str) else steps[key][1]
        if key.step not in (1, None):
            raise ValueError("Pipeline slicing only supports a step of 1.")
        options = {"memory": self.memory, "verbose": self.verbose}
        if key.indices(len(steps))[1] < len(steps):
            return Pipeline(steps[key], **options)
        return type(self)(
            self.steps[key],
            intervals=self.intervals,
            screen_faults=bool(self.screen_faults),
            point=self.point,
            **options,
        )

    def __sklearn_is_fitted__(self) -> bool:
        return "steps_" in vars(self)

    def fit(self, X: Data, y: Data = None, **params: Any) -> Self:
        """Fit each step on the output of the one before. If this fails, nothing changes.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
        y : array-like, optional
            In the original units, and aligned with ``X`` row by row. Where it differs from ``X``,
            every answer passes through a linear read-out to ``y``. The steps never see it.
        **params
            For the steps' own ``fit``, as ``step__name``.

        Returns
        -------
        self
        """
        routed = check_steps(self, params)
        table, target = as_tables(X, y, self._rows_are_events)
        with refitting(self) as draft:
            draft._fit_tables(table, target, params=routed)
        return self

    @available_if(lambda self: hasattr(self[-1], "score_samples"))
    def score_samples(self, X: Data) -> Data:
        """The last step's log-likelihood of each value, as a density in the units of ``X``."""
        located = self._locate(X)
        table = located.table
        logliks = log_likelihoods(self, wrap(table.values, table.index, table.columns, table.ndim))
        answer = wrap(logliks, table.index, located.rows.labels, table.ndim)
        return in_kind(answer, table.given, as_values=False)

    def summary(self, X: Data = None) -> Summary:
        """The forecaster's summary, in the transformed units; with ``X``, its tests on them."""
        check_is_fitted(self)
        inner = None if X is None else self._inner_rows(X)
        summary = self[-1].summary(inner)
        names = ", ".join(type(step).__name__ for _, step in self._transformers())
        if names:
            summary.notes.append(f"Estimates and tests are in the units left by {names}.")
        summary.facts = {"steps": ", ".join(dict(self.steps_)), **summary.facts}
        summary.title = f"{type(self).__name__} ending in {summary.title}"
        return summary

    def _season(self) -> Any:
        periods = (getattr(step, "period", None) for _, step in self.steps)
        return next((period for period in periods if not isinstance(period, str | None)), None)

    def _shifts_to_mean(self) -> bool:
        if (
            check_choice("point", self.point, ("median", "mean")) == "mean"
            and self._rows_are_events
        ):
            raise ValueError("point='mean' is for series on a grid of time, not for durations.")
        return self.point == "mean"

    def _twin_params(self) -> dict[str, Any]:
        return {"point": "median"}

    def _dependence(self) -> Dependence:
        # Steps that go column by column leave it much as the forecaster found it.
        return dependence_of(self[-1]) if self._dependence_ is None else self._dependence_

    def _fit_located(self, located: Located, params: Any = None) -> State:
        self._means_ = column_means(located.table.values)
        self._fit_steps(self._entering(located.table), params)
        if any(link["kind"] != "columnwise" for link in self._links_.values()):
            self._calibrate_links(located.table)
        return {}

    def _take_in(self, located: Located) -> None:
        table, steps = self._entering(located.table), dict(self.steps_)
        for name, link in self._links_.items():
            steps[name], table = take_in(steps[name], link, table)
        self[-1].update(as_data(table))
        self.steps_ = list(steps.items())

    def _calibrate_links(self, table: Table) -> None:
        """Measure the training errors on both sides of each step."""
        tables, undos = self._descend(table)
        predicted = self._beside_exog(self[-1].predict(as_data(tables[-1])), tables[-1].values)
        for depth, link in reversed(list(enumerate(self._links_.values()))):
            errors_out = tables[depth + 1].values - predicted
            predicted = undos[depth](predicted)
            calibrate_link(link, tables[depth].values - predicted, errors_out)
        self._dependence_ = learn_from_errors((table.values - predicted)[:, self.series_columns_])

    def _fit_steps(self, table: Table, params: dict[str, dict[str, Any]]) -> None:
        fit_cached, steps = check_memory(self.memory).cache(fit_link), dict(self.steps)
        self._links_: dict[str, Link] = {}
        for place, (name, step) in enumerate(self.steps, 1):
            started = time.perf_counter()
            if place == len(steps):
                step = last_step(step, self.n_features_in_, table.width)
                steps[name] = step.fit(as_data(table), **params[name])
            elif not is_skipped(step):
                fitted = fit_cached(name, step, table, self._horizon_, params[name])
                steps[name], self._links_[name], table = fitted
                warn_of_flaws(name, steps[name], self._links_[name])
                mixes = self._links_[name]["kind"] == "mixing" or table.width != self.n_features_in_
                if mixes and self._exog_columns_.size:
                    raise ValueError(
                        f"Step {name!r} changes the columns, so the forecaster could not find its "
                        "covariates. With exog, each step must keep every column in its place."
                    )
            if self.verbose:
                spent = time.perf_counter() - started
                print(f"[ForecastPipeline] (step {place} of {len(steps)}) {name}: {spent:.1f}s")
        self.steps_ = list(steps.items())

    def _inner_rows(self, X: Data) -> Data:
        return as_data(self._descend(self._as_modelled(self._locate(X)).table)[0][-1])

    def _step_not_undone(self) -> str | None:
        check_is_fitted(self)
        return next(
            (name for name, link in self._links_.items() if link.get("flaw") == "lost"), None
        )

    def _current_steps(self) -> list[tuple[str, Any]]:
        return self.steps_ if self.__sklearn_is_fitted__() else self.steps

    def _transformers(self) -> Iterator[tuple[Link, Any]]:
        return ((self._links_[name], step) for name, step in self.steps_ if name in self._links_)

    def _initial_state(self) -> State:
        return {}  # the steps hold it

    def _state_at(self, start: int) -> State:
        return {}

    def _entering(self, table: Table) -> Table:
        """Two-dimensional and under the labels of ``fit``, whatever the container."""
        columns = table.columns if self._columns_ is None else self._columns_
        return replace(table, ndim=2, columns=None if table.index is None else columns)

    def _descend(self, table: Table) -> tuple[list[Table], list[Undo]]:
        """The input of every step, and for each transformer the way back."""
        tables, undos = [self._entering(table)], []
        for link, step in self._transformers():
            output, make_undo = pass_down(step, link, tables[-1])
            tables.append(output)
            undos.append(make_undo())
        return tables, undos

    def _ascend(
        self, answers: list[Data], known: Array, undos: list[Undo], coverage: float
    ) -> Band:
        """From the forecaster's centre and bounds to a band of the series, in their units."""
        centre, *bounds = (self._beside_exog(answer, known) for answer in answers)
        band = Band(centre, tuple(bounds))
        for link, undo in zip(reversed(self._links_.values()), reversed(undos), strict=True):
            band = pass_up(link, undo, band, coverage)
        return band.map(lambda values: values[:, self.series_columns_])

    def _beside_exog(self, answer: Data, known: Array) -> Array:
        values = np.asarray(answer, dtype=np.float64).reshape(len(answer), -1)
        if not self._exog_columns_.size:
            return values
        wide = np.nan_to_num(known)
        wide[:, self.series_columns_] = values
        return wide

    def _rolling(self, located: Located) -> Array:
        return self._rolling_band(located).centre

    def _rolling_bounds(self, located: Located, coverage: float) -> Sequence[Array]:
        return self._rolling_band(located, coverage).bounds

    def _onward(self, future: Rows) -> Array:
        return self._onward_band(future).centre

    def _onward_bounds(self, future: Rows, coverage: float) -> Sequence[Array]:
        return self._onward_band(future, coverage).bounds

    def _rolling_band(self, located: Located, coverage: float = 0) -> Band:
        tables, undos = self._descend(located.table)
        inner = as_data(tables[-1])
        bounds = self[-1].predict_interval(inner, coverage) if coverage else ()
        band = self._ascend([self[-1].predict(inner), *bounds], tables[-1].values, undos, coverage)
        return band.map(lambda values: with_gaps(values, located.placement.offsets))

    def _onward_band(self, future: Rows, coverage: float = 0) -> Band:
        steps, known = len(future), self._covariates_ahead(future)
        options = {"exog": known[:, self._exog_columns_]} if self._exog_columns_.size else {}
        bounds = self[-1].forecast_interval(steps, coverage, **options) if coverage else ()
        undos = [undo_ahead(step, link, steps) for link, step in self._transformers()]
        return self._ascend([self[-1].forecast(steps, **options), *bounds], known, undos, coverage)

    def _covariates_ahead(self, future: Rows) -> Array:
        """Future rows as the forecaster would get them, with means for the unknown series."""
        if not self._exog_columns_.size:
            return future.exog
        values = np.tile(self._means_, (len(future), 1))
        values[:, self._exog_columns_] = future.exog
        index: pd.Index | None = None
        if future.timeline["template"] is not None:
            index = index_at(future.timeline, future.start, len(future))
        table = self._entering(Table(values, index, None, 2, complete=False))
        for link, step in self._transformers():
            table = take_in(step, link, table)[1]
        return table.values
