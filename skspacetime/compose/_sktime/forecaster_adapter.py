"""Our forecasters as sktime's. Importing this file imports sktime."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sktime.forecasting.base import BaseForecaster

from skspacetime._core import timeline as tl
from skspacetime._core.params import MAX_STEPS, list_some
from skspacetime._core.paths import NO_COVERAGE, median_of
from skspacetime._core.storage import Stored
from skspacetime._core.typing import Array
from skspacetime.compose._sktime.history import (
    as_floats,
    caught_up,
    merged,
    restored_on_failure,
    rewound,
)
from skspacetime.compose._sktime.tags import CREDIT, PUBLIC_MODULE, known_tags


class ForecasterAdapter(Stored, BaseForecaster):
    """One of our forecasters as an sktime forecaster. Usually made by :func:`to_sktime`.

    All columns of ``y`` go to one model, so spatial weights work. In-sample values are the
    estimator's rolling forecasts at its own ``horizon``. As is usual in sktime, the adapter keeps
    the rows that it has seen, and ``update`` refits unless ``update_params=False``.

    Parameters
    ----------
    estimator : skspacetime forecaster
        Cloned before fitting. If it has an ``exog`` parameter, it gets the columns of sktime's
        ``X`` that this names, or all of them if it is None. Other estimators ignore ``X``.

    Attributes
    ----------
    estimator_ : skspacetime forecaster
        Fitted, and updated to the cutoff.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspacetime import NaiveForecaster
    >>> from skspacetime.compose import ForecasterAdapter
    >>> adapter = ForecasterAdapter(NaiveForecaster()).fit(pd.Series([1.0, 2.0, 4.0]))
    >>> adapter.predict(fh=[0, 2]).to_dict()
    {2: 2.0, 4: 4.0}
    """

    estimator_: Any

    __module__ = PUBLIC_MODULE
    _tags = known_tags(
        BaseForecaster,
        {
            **CREDIT,
            "y_inner_mtype": "pd.DataFrame",
            "X_inner_mtype": "pd.DataFrame",
            "requires-fh-in-fit": False,
            "capability:multivariate": True,
            "scitype:y": "both",
            "capability:missing_values": True,
            "handles-missing-data": True,
            "capability:pred_int": True,
            "capability:update": True,
            "capability:categorical_in_X": False,
        },
    )

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()
        takes_X = _exog_parameter(estimator) is not None
        tags = {"capability:exogenous": takes_X, "ignores-exogeneous-X": not takes_X}
        self.set_tags(**known_tags(BaseForecaster, tags))

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit as any sktime forecaster does. If this fails, the adapter stays as it was."""
        with restored_on_failure(self):
            return super().fit(y, X=X, fh=fh)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in rows, which may repeat or revise earlier ones, and move the cutoff to the last.

        With ``update_params=False`` no estimate changes. If this fails, nothing does.
        """
        with restored_on_failure(self):
            return super().update(y, X=X, update_params=update_params)

    def next_times(self, steps: int) -> pd.Index:
        """The next times at which the data are open, to pass to ``predict`` as ``fh``."""
        self.check_is_fitted()
        return self.estimator_.next_times(steps)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        if not hasattr(self.estimator, "forecast"):
            raise TypeError(f"estimator must be an skspacetime forecaster; got {self.estimator!r}.")
        self._series = as_floats(y, "y")
        self._covariates = _chosen_covariates(self.estimator, X)
        self._refit(self._rows_until(y.index[-1]))
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        known = self._rows_known()
        self._series = merged(self._series, as_floats(y, "y"))
        if self._covariates is not None:
            self._covariates = self._covariates_with(X, y.index)
        rows = self._rows_until(y.index[-1])
        if update_params:
            self._refit(rows)
        else:
            self.estimator_ = caught_up(self.estimator_, known, rows)
            self._last_known = y.index[-1]
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.DataFrame:
        index, answers = self._answers(fh, X, [None])
        return pd.DataFrame(answers[:, :, 0, 0], index, self._series.columns)

    def _predict_interval(self, fh: Any, X: pd.DataFrame | None, coverage: Any) -> pd.DataFrame:
        shares = np.clip(coverage, NO_COVERAGE, 1 - NO_COVERAGE).tolist()
        index, answers = self._answers(fh, X, shares)
        columns = pd.MultiIndex.from_product([self._get_varnames(), coverage, ["lower", "upper"]])
        return pd.DataFrame(answers.reshape(len(index), -1), index, columns)

    def _predict_quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: Any) -> pd.DataFrame:
        # Older versions of sktime mix up the series when they derive these from the intervals.
        levels = np.array(alpha)
        shares = np.clip(np.abs(2 * levels - 1), NO_COVERAGE, 1 - NO_COVERAGE).tolist()
        index, answers = self._answers(fh, X, shares)
        quantiles = np.where(levels > 0.5, answers[..., 1], answers[..., 0])
        if (is_median := levels == 0.5).any():
            centre = self._answers(fh, X, [None])[1][..., 0]
            quantiles = np.where(
                is_median, median_of(centre, *np.moveaxis(answers, -1, 0)), quantiles
            )
        columns = pd.MultiIndex.from_product([self._get_varnames(), alpha])
        return pd.DataFrame(quantiles.reshape(len(index), -1), index, columns)

    def _refit(self, rows: pd.DataFrame) -> None:
        model = clone(self.estimator)
        if self._covariates is not None:
            names = list(rows.columns[self._series.shape[1] :])
            model.set_params(**{str(_exog_parameter(model)): names})
        self.estimator_ = model.fit(rows)
        self._first_fitted, self._last_known = rows.index[0], rows.index[-1]
        self._timeline = tl.infer_timeline(rows.index)

    def _rows_known(self) -> pd.DataFrame:
        """Those that the estimator has seen."""
        return self._rows_until(self._last_known).loc[self._first_fitted :]

    def _rows_until(self, last: Any) -> pd.DataFrame:
        """The series with the covariates beside them, as our estimators take them."""
        series = self._series.loc[:last]
        if self._covariates is None:
            return series
        covariates = self._covariates.reindex(series.index)
        if covariates.columns.isin(series.columns).any():
            covariates = covariates.add_prefix("X ")
        return pd.concat([series, covariates], axis=1)

    def _covariates_with(self, X: pd.DataFrame | None, needed: pd.Index) -> pd.DataFrame:
        covariates: pd.DataFrame = self._covariates
        if X is not None and len(X):
            if absent := [name for name in covariates.columns if name not in X.columns]:
                raise ValueError(f"X lacks the covariates {list_some(absent)}.")
            covariates = merged(covariates, as_floats(X[covariates.columns], "X"))
        if len(uncovered := needed[~needed.isin(covariates.index)]):
            raise ValueError(f"This model has covariates: X needs a row for {uncovered[0]}.")
        return covariates

    def _answers(self, fh: Any, X: Any, coverages: list[Any]) -> tuple[pd.Index, Array]:
        """Of shape (fh, series, coverages, ends). A coverage of None asks for the forecast."""
        if (cutoff := self.cutoff[0]) < self._last_known:  # update_predict has set it back
            twin, rows = copy.copy(self), self._rows_until(cutoff)
            twin.estimator_ = caught_up(self.estimator_, self._rows_known(), rows)
            twin._last_known = rows.index[-1]
            return twin._answers(fh, X, coverages)
        index, leads = self._place(fh)
        past, ends = leads <= 0, 1 if coverages == [None] else 2
        answers = np.empty((len(index), self._series.shape[1], len(coverages), ends))
        if past.any():
            answers[past] = self._in_sample(index[past], coverages)
        if not past.all():
            answers[~past] = self._ahead(index[~past], leads[~past], X, coverages)
        return index, answers

    def _place(self, fh: Any) -> tuple[pd.Index, Array]:
        """The labels that are asked for, and how many of our rows each is past the last known."""
        timeline, cutoff = self._timeline, self.cutoff
        steps = fh.to_pandas()
        counts_rows = fh.is_relative and steps.dtype.kind in "iu"
        if counts_rows and (farthest := int(np.abs(steps).max())) > MAX_STEPS:
            raise ValueError(f"fh reaches {farthest:,} steps; the limit is {MAX_STEPS:,}.")
        last = self._position(self._last_known)
        if counts_rows and _has_no_unit_step(cutoff, timeline):
            first = self._position(cutoff[0]) + steps[0]
            index = tl.index_at(timeline, first, steps[-1] - steps[0] + 1)[steps - steps[0]]
        else:
            index = fh.to_absolute_index(cutoff)
        return index, tl.positions_of(timeline, index) - last

    def _position(self, label: Any) -> int:
        return int(tl.positions_of(self._timeline, pd.Index([label]))[0])

    def _in_sample(self, index: pd.Index, coverages: list[Any]) -> Array:
        if index[0] < self._first_fitted:
            raise ValueError(f"fh asks for {index[0]}, but the data start at {self._first_fitted}.")
        rows = self._rows_until(index[-1]).loc[self._first_fitted :]
        rows = rows.reindex(rows.index.union(index))
        model = rewound(self.estimator_)
        answers = [
            [model.predict(rows)] if share is None else model.predict_interval(rows, share)
            for share in coverages
        ]
        return _stacked(answers)[rows.index.get_indexer(index)]

    def _ahead(self, index: pd.Index, leads: Array, X: Any, coverages: list[Any]) -> Array:
        model, steps, options = self.estimator_, int(leads[-1]), {}
        if steps > MAX_STEPS:
            raise ValueError(f"fh reaches {steps:,} steps; the limit is {MAX_STEPS:,}.")
        if self._covariates is not None:
            future = tl.index_at(self._timeline, self._position(self._last_known) + 1, steps)
            options["exog"] = self._covariates_with(X, index).reindex(future).to_numpy()
        answers = [
            [model.forecast(steps, **options)]
            if share is None
            else model.forecast_interval(steps, share, **options)
            for share in coverages
        ]
        return _stacked(answers)[leads - 1]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings with which sktime's ``check_estimator`` tries the class."""
        from skspacetime.nlms import NLMSForecaster
        from skspacetime.starima import STARIMAForecaster

        return [{"estimator": STARIMAForecaster()}, {"estimator": NLMSForecaster(2)}]


def _exog_parameter(estimator: Any) -> str | None:
    """The name of the parameter that lists the covariates, through any pipeline."""
    if hasattr(estimator, "steps"):
        name, last = estimator.steps[-1]
        inner = _exog_parameter(last)
        return inner and f"{name}__{inner}"
    takes = hasattr(estimator, "get_params") and "exog" in estimator.get_params(deep=False)
    return "exog" if takes else None


def _chosen_covariates(estimator: Any, X: pd.DataFrame | None) -> pd.DataFrame | None:
    parameter = _exog_parameter(estimator)
    if parameter is None:
        return None
    exog = estimator.get_params()[parameter]
    if exog is None:
        return None if X is None else as_floats(X, "X")
    names = [exog] if np.isscalar(exog) else list(exog)
    if absent := [name for name in names if X is None or name not in X.columns]:
        raise ValueError(
            f"exog names {list_some(absent)}, but under sktime covariates are columns of X, which "
            "has no such label. Pass them as X, or leave exog=None to use all of X."
        )
    return as_floats(X[names], "X") if names and X is not None else None


def _has_no_unit_step(cutoff: pd.Index, timeline: tl.Timeline) -> bool:
    """Whether sktime cannot count rows here: timestamps with gaps, or integers spaced apart."""
    if tl.is_time(cutoff):
        return cutoff.freq is None
    return timeline["step"] != 1


def _stacked(answers: list[Any]) -> Array:
    """From [coverage][end] of (time, series) to (time, series, coverage, end)."""
    return np.array(answers, dtype=np.float64).transpose(2, 3, 0, 1)
