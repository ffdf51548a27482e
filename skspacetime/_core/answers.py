"""A forecaster's answers in the units of ``y``, and in the user's kind of container."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.estimator import Located, TimeEstimator
from skspacetime._core.frames import Form, Given
from skspacetime._core.future import Request
from skspacetime._core.grid import labelled_by
from skspacetime._core.in_kind import in_kind
from skspacetime._core.readout import fit_readout, read_out, read_out_bounds
from skspacetime._core.table import (
    Table,
    as_table,
    is_value_column,
    require_observations,
    wrap,
)
from skspacetime._core.timeline import index_at
from skspacetime._core.typing import Array, Data
from skspacetime.exceptions import InstabilityWarning

_OVERFLOW = 1e300


class _Output(TypedDict):
    """The container of ``y``."""

    columns: pd.Index | None
    ndim: int | None  # None if there was no ``y``
    pandas: bool


class AnsweringEstimator(TimeEstimator):
    _output_: _Output
    _form_: Form | None = None

    def _learn_answers(self, table: Table, target: Table | None, located: Located) -> Located:
        """Record their layout, and learn the read-out."""
        self._form_, self._readout_ = _form_of_answers(table, target, self._rows_are_events), None
        self._output_ = {"columns": located.rows.labels, "ndim": None, "pandas": True}
        if target is None:
            return located
        require_observations(target, "y")
        if target is not table or self._exog_columns_.size:
            self._readout_ = fit_readout(table, target, self.series_columns_)
        is_pandas = target.index is not None
        self._output_ = {"columns": target.columns, "ndim": target.ndim, "pandas": is_pandas}
        return replace(located, rows=labelled_by(target, table, located.rows, self._exog_columns_))

    def _truth(self, located: Located, y: Data) -> Array:
        """What ``score`` judges the predictions against."""
        return self._to_score(
            self._observed(located) if y is None else self._in_output_order(y, located)
        )

    def _in_output_order(self, y: Data, located: Located) -> Array:
        table, labels = as_table(y, "y", self._rows_are_events), self._output_["columns"]
        if is_value_column(table, located.table):
            table = located.table
        if table.columns is None or labels is None or not table.columns.is_unique:
            return table.values
        places = table.columns.get_indexer(labels)
        return (
            table.values[:, places]
            if len(places) == table.width and places.min() >= 0
            else table.values
        )

    def _to_score(self, observed: Array) -> Array:
        """Blank the columns of ``y`` that are covariates: their "forecasts" are mere copies."""
        source = None if self._readout_ is None else self._readout_["source"]
        if source is None or not self._exog_columns_.size or observed.shape[1:] != source.shape:
            return observed
        return np.where(np.isin(source, self._exog_columns_), np.nan, observed)

    def _observed(self, located: Located) -> Array:
        if self._readout_ is None:
            return located.given(located.rows.values)
        return read_out(self._readout_, located.table.values, self.series_columns_)

    def _output_bounds(
        self, bounds: Sequence[Array], centre: Callable[[], Array], exog: Array, coverage: float
    ) -> Sequence[Array]:
        bounds = finite(bounds[0]), finite(bounds[1])
        if self._readout_ is None:
            return bounds
        middle, lower, upper = (self._widen(part, exog) for part in (centre(), *bounds))
        return read_out_bounds(self._readout_, middle, lower, upper, self.series_columns_, coverage)

    def _to_output(self, values: Array, exog: Array) -> Array:
        """Values of the series, in the units of ``y``."""
        values = finite(values)
        if self._readout_ is None:
            return values
        return read_out(self._readout_, self._widen(values, exog), self.series_columns_)

    def _widen(self, values: Array, exog: Array) -> Array:
        """Put the covariates, which are known, back beside the series."""
        if not self._exog_columns_.size:
            return values
        wide = np.empty((len(values), self.n_features_in_))
        wide[:, self.series_columns_] = values
        wide[:, self._exog_columns_] = np.nan_to_num(exog)
        return wide

    def _like(self, located: Located, values: Array) -> Data:
        """Answers for the user's rows, in the user's kind of container."""
        output, table = self._output_, located.table
        layout = (located.rows.labels, table.ndim)
        if output["ndim"] is not None:
            layout = output["columns"], output["ndim"]
        answer = wrap(values, table.index if output["pandas"] else None, *layout)
        # Timedeltas answer timedeltas, unless ``y`` has set other units.
        as_values = self._readout_ is None or "seconds" in (self._form_ or {})
        same_sites = values.shape[1] == table.width
        return in_kind(answer, table.given, as_values=as_values, same_sites=same_sites)

    def _ahead(self, values: Array, request: Request) -> Data:
        """Answers for the rows after the last one seen."""
        output, index = self._output_, request.times
        if not output["pandas"] or self._columns_ is None:
            index = None
        elif index is None:
            index = index_at(self._history_["timeline"], self._history_["n_seen"], len(values))
        answer = wrap(
            request.picked(values), index, output["columns"], output["ndim"] or self._ndim_
        )
        return in_kind(answer, Given(self._form_) if self._form_ else None)


def _form_of_answers(table: Table, target: Table | None, events: bool) -> Form | None:
    """The container is that of ``X``, and the units those of ``y``."""
    form = Form() if table.given is None else table.given.form.copy()
    if events and ("time" in form or "long" in form):
        form = Form(library="numpy") if "library" in form else Form()  # the next have no time yet
    form.pop("seconds", None)
    if (units := (target or table).given) is not None and "seconds" in units.form:
        form["seconds"] = True
    return form or None


def finite(values: Array) -> Array:
    if np.isfinite(values).all():
        return values
    warnings.warn(
        f"The forecasts overflowed and were capped at {_OVERFLOW:g}: the model is explosive.",
        InstabilityWarning,
        stacklevel=4,
    )
    return np.nan_to_num(values, nan=_OVERFLOW, posinf=_OVERFLOW, neginf=-_OVERFLOW)
