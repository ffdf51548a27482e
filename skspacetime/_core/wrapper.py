"""The base of forecasters that answer through others."""

from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.forecaster import ForecasterTags
from skspacetime._core.future import read_request
from skspacetime._core.scoring import r_squared
from skspacetime._core.storage import Stored
from skspacetime._core.table import as_table, wrap
from skspacetime._core.typing import Array, Data


class ForecasterWrapper(Stored, ForecasterTags, BaseEstimator):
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
        located = leader._to_be_scored(X)
        rows = wrap(located.table.values, located.table.index, located.table.columns, 2)
        predicted = as_table(self.predict(rows)).values
        return r_squared(leader._truth(located, y), predicted, sample_weight)


def leading(model: Any) -> Any:
    """For a wrapper, the fitted forecaster whose layout it shares."""
    while isinstance(model, ForecasterWrapper) and hasattr(model, "best_estimator_"):
        model = model.best_estimator_
    return model


def leads_of(model: Any, steps: Data) -> Array:
    """How far ahead each row of a model's forecast lies."""
    return read_request(steps, leading(model)._history_).leads
