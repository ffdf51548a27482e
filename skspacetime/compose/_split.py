"""One forecaster for the signal that a filter kept, and another for its residual."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from skspacetime._core.dependence import learn_from_errors
from skspacetime._core.estimator import Located, forked
from skspacetime._core.grid import with_gaps
from skspacetime._core.params import check_int
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary
from skspacetime._core.table import Table, wrap
from skspacetime._core.typing import Array, Data, State
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime.nlms import NLMSForecaster


class SplitForecaster(CalibratedForecaster):
    r"""Forecast the residuals of ``SSATransformer(output="groups")`` by a model of their own.

    As the last step of a :class:`ForecastPipeline`, which adds the parts up again, it can put a
    non-linear model on the residual beside NLMS on the trend:

    .. math:: \hat x = f(\text{signal}) + g(\text{residual})

    Parameters
    ----------
    signal, residual : forecaster, optional
        By default :class:`NLMSForecaster`. The second gets the columns whose labels end in
        "_residual"; if there are none, the last of ``every`` so many.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts. It is set on both.
    intervals : {"own", "calibrated", "auto"}, default="own"
        The two models', or :ref:`calibrated and self-correcting <intervals>`.
    every : int, default=2
        The columns of each series: its groups and its residual. A pipeline sets it.

    Attributes
    ----------
    steps_ : list of (str, forecaster)
        The fitted models.

    See Also
    --------
    make_trend_forecaster : Its last step can be replaced by this.

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN", which proposes it as future work.

    Examples
    --------
    >>> from skspacetime import LagRegressor
    >>> from skspacetime.compose import SplitForecaster, make_trend_forecaster
    >>> from skspacetime.datasets import make_access_point_load
    >>> model = make_trend_forecaster().set_params(nlms=SplitForecaster(residual=LagRegressor()))
    >>> model.fit(make_access_point_load(240, random_state=0)).forecast(6).shape
    (6, 3)
    """

    def __init__(
        self,
        signal: Any = None,
        residual: Any = None,
        horizon: int = 1,
        *,
        intervals: str = "own",
        every: int = 2,
    ) -> None:
        self.signal = signal
        self.residual = residual
        self.horizon = horizon
        self.intervals = intervals
        self.every = every

    def _fit_located(self, located: Located) -> State:
        table = located.table
        labels = range(table.width) if table.columns is None else table.columns
        is_residual = np.array([str(label).endswith("_residual") for label in labels])
        every = check_int("every", self.every, 2, 1000)
        if not is_residual.any():
            is_residual = np.arange(table.width) % every == every - 1
        self._columns_of_ = {"signal": ~is_residual, "residual": is_residual}
        self.steps_ = []
        for name, columns in self._columns_of_.items():
            model = NLMSForecaster() if getattr(self, name) is None else getattr(self, name)
            if not hasattr(model, "forecast"):
                raise TypeError(
                    f"{name} must be a forecaster; LagRegressor makes one of {model!r}."
                )
            if columns.any():
                horizons = [key for key in model.get_params() if key.split("__")[-1] == "horizon"]
                model = clone(model).set_params(**dict.fromkeys(horizons, self._horizon_))
                self.steps_.append((name, model.fit(self._part(name, table))))
        self._dependence_ = learn_from_errors(located.rows.values - self._rolling(located))
        return {}

    def _part(self, name: str, table: Table) -> Data:
        columns = self._columns_of_[name]
        labels = None if self._columns_ is None else self._columns_[columns]
        return wrap(table.values[:, columns], table.index, labels, 2)

    def _initial_state(self) -> State:
        return {}  # the two models hold it

    def _state_at(self, start: int) -> State:
        return {}

    def _take_in(self, located: Located) -> None:
        table = located.table
        self.steps_ = [
            (name, forked(old).update(self._part(name, table))) for name, old in self.steps_
        ]

    def _joined(self, ask: Callable[[str, Any], Sequence[Data]]) -> Array:
        answers = np.concatenate([np.array(ask(*step)) for step in self.steps_], axis=2)
        places = np.concatenate([np.flatnonzero(each) for each in self._columns_of_.values()])
        return answers[..., np.argsort(places)]

    def _rolling(self, located: Located) -> Array:
        (centre,) = self._joined(
            lambda name, model: [model.predict(self._part(name, located.table))]
        )
        return with_gaps(centre, located.placement.offsets)

    def _rolling_bounds(self, located: Located, coverage: float) -> Sequence[Array]:
        bounds = self._joined(
            lambda name, model: model.predict_interval(self._part(name, located.table), coverage)
        )
        return [with_gaps(end, located.placement.offsets) for end in bounds]

    def _onward(self, future: Rows) -> Array:
        return self._joined(lambda _, model: [model.forecast(len(future))])[0]

    def _onward_bounds(self, future: Rows, coverage: float) -> Sequence[Array]:
        return list(self._joined(lambda _, model: model.forecast_interval(len(future), coverage)))

    def _describe(self, summary: Summary, located: Located | None) -> None:
        summary.facts |= {name: type(model).__name__ for name, model in self.steps_}
