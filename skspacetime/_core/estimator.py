"""The base of every estimator whose rows are time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.blocks import blocks
from skspacetime._core.grid import require_trainable, with_gaps
from skspacetime._core.params import list_some
from skspacetime._core.placement import History, Placement, begin_history, extend_history, place
from skspacetime._core.rows import Rows, blank_rows
from skspacetime._core.storage import Stored
from skspacetime._core.table import Table, as_table
from skspacetime._core.typing import Array, Data, State

E = TypeVar("E")

_GAP_CHUNK_CELLS = 2_000_000


@contextmanager
def refitting(estimator: E) -> Iterator[E]:
    """Yield an unfitted twin, whose attributes the estimator takes over only if all goes well.

    Fitted attributes, private ones too, are those whose names end in an underscore.
    """
    draft = object.__new__(type(estimator))
    vars(draft).update({k: v for k, v in vars(estimator).items() if not k.endswith("_")})
    yield draft
    estimator.__dict__ = vars(draft)


@dataclass(frozen=True)
class Located:
    """The user's rows on the grid, with the state from which a model takes them."""

    table: Table
    rows: Rows
    state: State
    placement: Placement

    def given(self, on_grid: Array) -> Array:
        """Keep the rows that the user passed."""
        return on_grid if self.placement.offsets is None else on_grid[self.placement.offsets]


class TimeEstimator(Stored, BaseEstimator):
    """Validates and places rows once, so that a subclass supplies only its mathematics.

    A subclass implements ``_fit``, ``_initial_state`` and ``_advance``. None of them may change a
    state in place, and only ``_fit`` may set attributes.
    """

    _rows_are_events = False
    _history_: History
    _state_: State

    def _fit(self, rows: Rows) -> State | None:
        """Learn from the rows. May return the state after them, to save a pass."""
        raise NotImplementedError

    def _initial_state(self) -> State:
        """The state of a model that has seen no row."""
        raise NotImplementedError

    def _advance(self, state: State, rows: Rows) -> tuple[Array, State]:
        """One output row per input row, and the state after the last."""
        raise NotImplementedError

    def _absorb(self, state: State, rows: Rows) -> State:
        """The state after the rows. Override where that is cheaper than ``_advance``."""
        return self._advance(state, rows)[1]

    def update(self, X: Data, y: Data = None) -> Self:
        """Take in the rows after the last one seen, without refitting.

        Parameters
        ----------
        X : array-like of shape (time, series)
            New rows. Timestamps that were skipped count as missing.
        y : ignored

        Returns
        -------
        self
        """
        located = self._locate(X, must_be_new=True)
        history = extend_history(self._history_, located.table, located.placement)
        self._state_, self._history_ = self._absorb(located.state, located.rows), history
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _side_columns(self, table: Table) -> Array:
        """The positions of the columns that travel with the rows but are not modelled."""
        return _find_exog(getattr(self, "exog", None), table)

    def _begin(self, table: Table) -> Located:
        """Record the training data's layout and timeline."""
        require_trainable(table)
        self.n_features_in_ = table.width
        self._columns_ = table.columns
        self._ndim_ = table.ndim
        named = table.ndim == 2 and table.columns is not None
        if named and pd.api.types.infer_dtype(table.columns, skipna=False) == "string":
            self.feature_names_in_ = np.array(table.columns, dtype=object)
        self._exog_columns_ = self._side_columns(table)
        self.series_columns_ = np.delete(np.arange(table.width), self._exog_columns_)
        self._history_, placement = begin_history(table, self._rows_are_events)
        return Located(table, self._on_grid(table, placement), {}, placement)

    def _locate(self, X: Data, *, must_be_new: bool = False) -> Located:
        check_is_fitted(self)
        table = as_table(X)
        self._check_columns(table)
        placement = place(self._history_, table, must_be_new=must_be_new)
        state = self._state_at(placement.start) if placement.continues else self._initial_state()
        return Located(table, self._on_grid(table, placement), state, placement)

    def _blank(self, start: int, length: int) -> Rows:
        widths = len(self.series_columns_), len(self._exog_columns_)
        return blank_rows(self._history_["timeline"], start, length, *widths)

    def _state_at(self, start: int) -> State:
        state, n_seen = self._state_, self._history_["n_seen"]
        for gap in blocks(start - n_seen, self.n_features_in_, _GAP_CHUNK_CELLS):
            state = self._absorb(state, self._blank(n_seen + gap.start, gap.stop - gap.start))
        return state

    def _on_grid(self, table: Table, placement: Placement) -> Rows:
        values, labels = with_gaps(table.values, placement.offsets), table.columns
        exog = values[:, self._exog_columns_]
        if self._exog_columns_.size:
            values = values[:, self.series_columns_]
            labels = None if labels is None else labels[self.series_columns_]
        complete = table.complete and placement.offsets is None
        return Rows(values, exog, placement.start, self._history_["timeline"], complete, labels)

    def _check_columns(self, table: Table) -> None:
        if table.width != self.n_features_in_:
            hint = " Reshape your data to (time, series)." if table.ndim == 1 else ""
            raise ValueError(
                f"X has {table.width} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input.{hint}"
            )
        fitted, given = self._columns_, table.columns
        if fitted is None or given is None or 1 in (table.ndim, self._ndim_):
            return
        if (
            given is fitted
            or given.equals(fitted)
            or list(map(str, given)) == list(map(str, fitted))
        ):
            return
        unseen = [label for label in given if label not in fitted]
        absent = [label for label in fitted if label not in given]
        cause = "Feature names must be in the same order as they were in fit; reorder the columns."
        if unseen or absent:
            cause = f"Unseen in fit: {list_some(unseen)}. Now missing: {list_some(absent)}."
        raise ValueError(
            f"The feature names should match those that were passed during fit.\n{cause}"
        )


def _find_exog(exog: Any, table: Table) -> Array:
    """The positions of the covariates, which are named by label or else by position."""
    names: Any = [] if exog is None else [exog] if np.isscalar(exog) else exog
    if np.ndim(names) != 1 or len(names) > table.width:
        raise ValueError(
            "exog must list the columns of X that are covariates, not hold their values."
        )
    labels = [] if table.columns is None or not len(names) else list(table.columns)
    positions = []
    for name in names:
        if name in labels:
            positions.append(labels.index(name))
        elif isinstance(name, int | np.integer) and -table.width <= name < table.width:
            positions.append(int(name) % table.width)
        else:
            hint = "" if labels else " X has no column labels, so give positions."
            raise ValueError(f"exog names {name!r}, which is not a column of X.{hint}")
    if len(set(positions)) < len(positions):
        raise ValueError(f"exog names a column twice: {exog!r}.")
    if len(positions) == table.width:
        raise ValueError("exog names every column of X, which leaves no series to model.")
    return np.array(positions, dtype=np.intp)
