"""The base of every estimator whose rows are time."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.blocks import blocks
from skspacetime._core.grid import find_exog, place_rows, require_trainable
from skspacetime._core.labels import locate
from skspacetime._core.long_frames import PIVOT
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
    _state_type: type  # declares the state's site axes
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
        self._move_on(self._locate(X, must_be_new=True))
        return self

    def _move_on(self, located: Located) -> None:
        history = extend_history(self._history_, located.table, located.placement)
        self._take_in(located)
        self._history_ = history

    def _take_in(self, located: Located) -> None:
        """Move on past new rows, changing nothing until nothing can fail."""
        self._state_ = self._absorb(located.state, located.rows)

    def _rewind(self) -> None:
        """Keep the estimates, but forget the rows."""
        self._state_ = self._initial_state()
        self._history_ = {**self._history_, "n_seen": 0, "last_event": None}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _side_columns(self, table: Table) -> Array:
        """The positions of the columns that travel with the rows but are not modelled."""
        return find_exog(getattr(self, "exog", None), table)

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
        table = self._with_fitted_sites(as_table(X, events=self._rows_are_events))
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
        return place_rows(table, placement, self._history_["timeline"], self._exog_columns_)

    def _with_fitted_sites(self, table: Table) -> Table:
        """A long frame lists its sites in any order, and leaves out those without a value."""
        given, sites = table.given, self._columns_
        if given is None or given.cells is None or sites is None or table.columns is None:
            return table
        places = locate(list(table.columns), list(sites))
        if (places < 0).any():
            raise ValueError(
                f"The sites {list_some(table.columns[places < 0])} were not seen in fit. Was a "
                f"long frame split by row, as scikit-learn's cross-validation does? {PIVOT}"
            )
        values = np.full((len(table.values), len(sites)), np.nan)
        values[:, places] = table.values
        given = replace(given, cells=np.array([given.cells[0], places[given.cells[1]]]))
        return Table(values, table.index, sites, 2, not np.isnan(values).any(), given)

    def _check_columns(self, table: Table) -> None:
        fitted, given = self._columns_, table.columns
        is_named = fitted is not None and given is not None and 1 not in (table.ndim, self._ndim_)
        if table.width != self.n_features_in_:
            hint = " Reshape your data to (time, series)." if table.ndim == 1 else ""
            hint += f" {_differences(fitted, given)}" if is_named else ""
            raise ValueError(
                f"X has {table.width} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input.{hint}"
            )
        if is_named and not _same_labels(fitted, given):
            raise ValueError(
                "The feature names should match those that were passed during fit.\n"
                + _differences(fitted, given)
            )


def _same_labels(fitted: pd.Index, given: pd.Index) -> bool:
    return given is fitted or given.equals(fitted) or [*map(str, given)] == [*map(str, fitted)]


def _differences(fitted: pd.Index, given: pd.Index) -> str:
    unseen = [label for label in given if label not in fitted]
    absent = [label for label in fitted if label not in given]
    if unseen or absent:
        new, gone = (list_some(labels) or "none" for labels in (unseen, absent))
        return f"Unseen in fit: {new}. Now missing: {gone}."
    return "Feature names must be in the same order as they were in fit; reorder the columns."


def fitted_labels(model: TimeEstimator) -> pd.Index | None:
    return model._columns_


def rows_are_events(model: Any) -> bool:
    return isinstance(model, TimeEstimator) and model._rows_are_events


def rewound(model: Any) -> Any:
    """A copy with the same estimates that has seen no row, in any of its steps or members."""
    copies: dict[int, Any] = {}
    twin = copy.deepcopy(model, copies)
    for part in list(copies.values()):
        if isinstance(part, TimeEstimator) and hasattr(part, "_history_"):
            part._rewind()
    return twin


def forked(model: Any) -> Any:
    """A copy that can be updated on its own. It shares the arrays, which no update changes."""
    if type(model) in (list, tuple):
        return type(model)(map(forked, model))
    if not isinstance(model, Stored):
        return copy.deepcopy(model) if isinstance(model, BaseEstimator) else model
    twin = copy.copy(model)
    for name in ("best_estimator_", "steps_"):
        if name in vars(twin):
            vars(twin)[name] = forked(vars(twin)[name])
    return twin
