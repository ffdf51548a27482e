"""The public methods of every causal transformer, written once."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.estimator import Located, TimeEstimator, refitting
from skspacetime._core.in_kind import in_kind
from skspacetime._core.opening import record_opening
from skspacetime._core.placement import extend_history
from skspacetime._core.table import Table, as_table, wrap
from skspacetime._core.typing import Array, Data

Undo = Callable[[Array], Array]
"""Takes forecasts of a transformer's output to forecasts of its input."""


class BaseTransformer(TransformerMixin, TimeEstimator):
    """A transformer supplies ``_fit``, ``_initial_state``, ``_advance`` and ``_unmap``.

    Row ``t`` of ``_advance`` depends on rows up to ``t``. A transformer whose inverse depends on
    the time overrides ``_invert``, ``_undo`` and ``_undo_ahead`` in place of ``_unmap``.
    """

    _only_filters = False  # its output is in the units of its input, and is not undone

    def _unmap(self, values: Array) -> Array:
        """The inverse, row by row."""
        raise NotImplementedError

    def _invert(self, table: Table) -> Array:
        """The inverse of the user's transformed rows."""
        return self._unmap(table.values)

    def _undo(self, located: Located) -> Undo:
        """For forecasts of these input rows; may use those at least ``_horizon_`` before each."""
        return self._unmap

    def _undo_ahead(self, steps: int) -> Undo:
        """For forecasts of the rows after the last one seen."""
        return self._unmap

    def _frozen(self) -> Self:
        """A twin that learns nothing from further rows, if its inverse would."""
        return self

    def _parts(self) -> list[str]:
        """The names of the columns into which each series is split, if it is."""
        return []

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from ``X``. If this fails, the transformer stays as it was.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
            NaN and timestamps absent from the regular grid are missing values.
        y : ignored

        Returns
        -------
        self
        """
        table = as_table(X)
        with refitting(self) as draft:
            draft._fit_table(table, horizon=1)
        return self

    def transform(self, X: Data) -> Data:
        """Transform ``X``. Rows that follow those seen continue from them; no state changes.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)

        Returns
        -------
        array, Series or DataFrame
            One row per row of ``X``, in the same kind of container.
        """
        located = self._locate(X)
        output = self._transformed(located)
        answer = wrap(output.values, output.index, output.columns, output.ndim)
        as_values, same_sites = self._only_filters, not self._parts()
        return in_kind(answer, located.table.given, as_values=as_values, same_sites=same_sites)

    def inverse_transform(self, X: Data) -> Data:
        """Take transformed rows back to the original units.

        Parameters
        ----------
        X : array-like, shaped like the result of :meth:`transform`

        Returns
        -------
        array, Series or DataFrame
        """
        check_is_fitted(self)
        table, n_parts = as_table(X), len(self._parts())
        table = table if n_parts else self._with_fitted_sites(table)
        if table.width != (width := self.n_features_in_ * max(n_parts, 1)):
            raise ValueError(
                f"X has {table.width} features, but {type(self).__name__} is expecting the "
                f"{width} features of its own output."
            )
        values = np.require(self._invert(table), requirements="W")
        layout = (self._columns_, self._ndim_) if n_parts else (table.columns, table.ndim)
        return in_kind(wrap(values, table.index, *layout), table.given, same_sites=not n_parts)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns; by default those seen in ``fit``, or "x0", "x1", ...

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        names = [f"x{position}" for position in range(self.n_features_in_)]
        if self._columns_ is not None and all(isinstance(name, str) for name in self._columns_):
            names = list(self._columns_)
        if input_features is not None:
            if hasattr(self, "feature_names_in_") and list(input_features) != names:
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != len(names):
                raise ValueError(
                    f"input_features should have length equal to the number of features "
                    f"({len(names)}); got {len(input_features)}."
                )
            names = list(input_features)
        return np.array(self._split_names(names), dtype=object)

    def _fit_table(self, table: Table, horizon: int) -> None:
        """``horizon`` is that of the forecasts that ``_undo`` will be asked about."""
        self._horizon_ = horizon
        located = self._begin(table)
        state = self._fit(located.rows)
        if state is None:
            output, state = self._advance(self._initial_state(), located.rows)
            self._output_opening_ = record_opening(located.given(output))
        self._state_ = state

    def _transformed(self, located: Located) -> Table:
        return self._output_table(located, self._advance(located.state, located.rows)[0])

    def _updated(self, X: Data) -> tuple[Self, Table]:
        """A twin that has taken in the new rows, and their transform."""
        located = self._locate(X, must_be_new=True)
        twin = copy.copy(self)
        output, twin._state_ = self._advance(located.state, located.rows)
        twin._history_ = extend_history(self._history_, located.table, located.placement)
        return twin, self._output_table(located, output)

    def _output_table(self, located: Located, on_grid: Array) -> Table:
        table, columns = located.table, located.table.columns
        if columns is not None and self._parts():
            names = [f"x{n}" if name is None else name for n, name in enumerate(columns)]
            columns = pd.Index(self._split_names(names))
        return Table(located.given(on_grid), table.index, columns, table.ndim, table.complete)

    def _split_names(self, names: list[Any]) -> list[Any]:
        return [f"{name}_{part}" for name in names for part in self._parts()] or names


def only_filters(step: Any) -> bool:
    return isinstance(step, BaseTransformer) and step._only_filters


def frozen(step: Any) -> Any:
    return step._frozen() if isinstance(step, BaseTransformer) else step
