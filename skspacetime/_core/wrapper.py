"""The base of forecasters that answer through others."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.dependence import Dependence, mapped
from skspacetime._core.estimator import Located
from skspacetime._core.forecaster import ForecasterTags
from skspacetime._core.future import Request, read_request
from skspacetime._core.opening_hours import closed_at
from skspacetime._core.paths import Quantiles
from skspacetime._core.scoring import r_squared
from skspacetime._core.storage import Stored
from skspacetime._core.table import as_table, wrap
from skspacetime._core.typing import Array, Data


class ForecasterWrapper(Stored, Quantiles, ForecasterTags, BaseEstimator):
    """A subclass's ``fit`` hands its fitted leader to ``_adopt``. ``_chosen`` is what answers."""

    def _adopt(self, winner: Any) -> None:
        self.best_estimator_ = winner
        for name in ("n_features_in_", "feature_names_in_", "series_columns_"):
            if hasattr(winner, name):
                setattr(self, name, getattr(winner, name))

    def _chosen(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def predict(self, X: Data) -> Data:
        """Forecast each row of ``X`` from the rows at least ``horizon`` before it."""
        return self._chosen().predict(X)

    def predict_interval(self, X: Data, coverage: float = 0.95) -> tuple[Data, Data]:
        """Lower and upper bounds around :meth:`predict`."""
        return self._chosen().predict_interval(X, coverage)

    def forecast(self, steps: Data, exog: Data = None) -> Data:
        """Forecast the rows after the last one seen."""
        return self._chosen().forecast(steps, exog=exog)

    def forecast_interval(
        self, steps: Data, coverage: float = 0.95, exog: Data = None
    ) -> tuple[Data, Data]:
        """Lower and upper bounds around :meth:`forecast`."""
        return self._chosen().forecast_interval(steps, coverage, exog=exog)

    def simulate(
        self,
        steps: Data,
        n_paths: int | None = None,
        *,
        exog: Data = None,
        random_state: Any = None,
    ) -> Data:
        """Draw future paths, in which sites and leads move together as the errors have."""
        return self._chosen().simulate(steps, n_paths, exog=exog, random_state=random_state)

    def next_times(self, steps: int) -> pd.Index:
        """The next ``steps`` times, without the hours and weekdays that training never had."""
        check_is_fitted(self)
        return self.best_estimator_.next_times(steps)

    def update(self, X: Data, y: Data = None) -> Self:
        """Take in the rows after the last one seen, without searching or fitting again."""
        self._chosen().update(X)
        return self

    def residuals(self, X: Data) -> Data:
        """Observed values minus :meth:`predict`, with NaN where nothing was observed."""
        return self._chosen().residuals(X)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """R² of :meth:`predict` over the observed values, averaged over the series."""
        check_is_fitted(self)
        leader = leading(self)
        asked = AskedRows(leader, leader._to_be_scored(X))
        predicted = as_table(self.predict(asked.plain())).values
        return r_squared(leader._truth(asked.located, y), predicted, sample_weight)


@dataclass(frozen=True)
class AskedRows:
    """The user's rows as a wrapper's leader reads them, for answers made as arrays."""

    leader: Any
    located: Located

    @classmethod
    def of(cls, model: Any, X: Data, must_be_new: bool = False) -> Self:
        return cls(leading(model), leading(model)._locate(X, must_be_new=must_be_new))

    @property
    def positions(self) -> Array:
        return self.located.rows.start + self.located.given(np.arange(len(self.located.rows)))

    def plain(self, span: slice = slice(None)) -> Data:
        """An array or a wide pandas frame, whatever the container."""
        table = self.located.table
        index = None if table.index is None else table.index[span]
        return wrap(table.values[span], index, table.columns, 2)

    def observed(self) -> Array:
        return self.leader._observed(self.located)

    def answer(self, values: Array) -> Data:
        return self.leader._like(self.located, values)


@dataclass(frozen=True)
class AskedSteps:
    """Likewise for the rows after the last one seen."""

    leader: Any
    request: Request

    @classmethod
    def of(cls, model: Any, steps: Data) -> Self:
        return cls(leading(model), read_request(steps, leading(model)._history_))

    def dependence(self) -> Dependence:
        """Between the columns of the answers."""
        leader, readout = self.leader, self.leader._readout_
        if readout is None:
            return dependence_of(leader)
        if (source := readout["source"]) is not None:  # a covariate's copy has no spread to share
            source = np.searchsorted(leader.series_columns_[:-1], source)
        return mapped(dependence_of(leader), source, readout["slope"])

    def closed(self) -> Array:
        """For each lead and answer, whether its site never had a value at that time of the week."""
        leader = self.leader
        if leader._readout_ is not None:  # its answers are of y, which may have other hours
            return np.zeros((len(self.request.leads), 1), dtype=bool)
        clock = leader._blank(rows_seen(leader), self.request.reach).clock[self.request.leads - 1]
        return closed_at(leader._opening_hours_, clock, len(leader.series_columns_))

    def answer(self, values: Array) -> Data:
        """From a row for each lead of the request."""
        every = np.empty((self.request.reach, values.shape[1]))
        every[self.request.leads - 1] = values
        return self.leader._ahead(every, self.request)


def leading(model: Any) -> Any:
    """For a wrapper, the fitted forecaster whose layout it shares."""
    while isinstance(model, ForecasterWrapper) and hasattr(model, "best_estimator_"):
        model = model.best_estimator_
    return model


def dependence_of(model: Any) -> Dependence:
    """Between its series."""
    return leading(model)._dependence()


def rows_seen(model: Any) -> int:
    return leading(model)._history_["n_seen"]


def answered_series(model: Any) -> Array | None:
    """For each column of its answers, the column of ``X`` behind it; None if they mix."""
    leader = leading(model)
    return leader.series_columns_ if leader._readout_ is None else leader._readout_["source"]
