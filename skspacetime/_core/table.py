"""Turning what users pass into checked float64 arrays, and answers back into their containers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.frames import Given, open_frame
from skspacetime._core.long_frames import PIVOT
from skspacetime._core.params import list_some
from skspacetime._core.timeline import is_time
from skspacetime._core.typing import Array, Data

# Sums of squares of larger values, and their products, would overflow float64.
_LARGEST = 1e100


@dataclass(frozen=True)
class Table:
    """A (time, series) array with what is needed to label it. It may alias the caller's data."""

    values: Array
    index: pd.Index | None
    columns: pd.Index | None
    ndim: int
    complete: bool
    given: Given | None = None  # if it came as anything but an array or plain pandas

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def column_name(self, position: int) -> str:
        if self.columns is None or self.columns[position] is None:
            return str(position)
        return list_some([self.columns[position]])

    def row_name(self, position: int) -> str:
        return str(position if self.index is None else self.index[position])


def as_table(data: Data, name: str = "X", events: bool = False) -> Table:
    """Check ``data`` and view it as float64. NaN is a missing value; infinity is refused."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, but dense data is required; call .toarray().")
    index = columns = None
    data, given = open_frame(data, events)
    if isinstance(data, pd.Series):
        index, columns = data.index, pd.Index([data.name], dtype=object, tupleize_cols=False)
        values = _pandas_values(data.to_frame(), name)[:, 0]
    elif isinstance(data, pd.DataFrame):
        index, columns = data.index, data.columns
        values = _pandas_values(data, name)
    else:
        values = _array_values(data, name)
    ndim = values.ndim
    if ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (time,) or (time, series); got {values.shape}.")
    values = values[:, None] if ndim == 1 else values.view()
    values.flags.writeable = False
    for length, what in zip(values.shape, ("sample", "feature"), strict=True):
        if length == 0:
            raise ValueError(
                f"{name} is empty: it has 0 {what}(s) (shape={values.shape}) "
                "while a minimum of 1 is required."
            )
    flat = values.ravel(order="K")
    with np.errstate(all="ignore"):
        plain = bool(flat @ flat < _LARGEST**2)
    if given is not None and given.form.get("library") == "numpy":
        index = None
    table = Table(values, index, columns, ndim, plain or not np.isnan(flat).any(), given)
    if not plain:
        _refuse_huge(table, name)
    return table


def as_tables(X: Data, y: Data, events: bool = False) -> tuple[Table, Table | None]:
    table = as_table(X, events=events)
    target = None if y is None else table if y is X else as_table(y, "y", events)
    if target is not None and is_value_column(target, table):
        target = table
    if target is not None and len(target.values) != len(table.values):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {len(table.values)} and "
            f"{len(target.values)}. y must be aligned with X row by row."
        )
    has_time_column = (
        target is not None and target.given is not None and "time" in target.given.form
    )
    if target and has_time_column and table.width == target.width + 1 and not is_time(table.index):
        raise ValueError(
            "y has a column of times, but in X it seems to have been turned into numbers, as a "
            "stock Pipeline's transformers do. Use ForecastPipeline, which keeps the times."
        )
    return table, target


def is_value_column(target: Table, table: Table) -> bool:
    """Whether ``y`` is just the values of a long ``X``."""
    if table.given is None or table.given.cells is None:
        return False
    return np.array_equal(target.values.T, [table.values[*table.given.cells]], equal_nan=True)


def require_observations(table: Table, name: str = "X") -> None:
    if table.complete:
        return
    empty = np.flatnonzero(np.isnan(table.values).all(axis=0))
    if empty.size:
        labels = empty if table.columns is None else table.columns[empty]
        raise ValueError(
            f"{name} has no observations in column {list_some(labels)}: every value is NaN. "
            "Drop the column, or pass rows in which it is observed."
        )


def row_weights(sample_weight: Data, n_rows: int) -> Array:
    weight = as_table(sample_weight, "sample_weight").values
    if weight.shape != (n_rows, 1) or not (weight >= 0).all() or not weight.any():
        raise ValueError(
            f"sample_weight must hold one weight for each of the {n_rows} rows: none negative or "
            "NaN, and not all zero."
        )
    return weight


def wrap(values: Array, index: pd.Index | None, columns: pd.Index | None, ndim: int) -> Data:
    """An array if there is no index, otherwise a Series or DataFrame."""
    if ndim == 1 and values.shape[1] == 1:
        if index is None:
            return values[:, 0]
        return pd.Series(values[:, 0], index=index, name=None if columns is None else columns[0])
    if index is None:
        return values
    return pd.DataFrame(values, index=index, columns=columns, copy=False)


def shaped_like(values: Array, model: Data) -> Data:
    """The values in the shape and kind of container of ``model``, if they are as many."""
    if values.size != np.prod(np.shape(model)):
        return values
    values = values.reshape(np.shape(model))
    if isinstance(model, pd.DataFrame):
        return pd.DataFrame(values, model.index, model.columns)
    if isinstance(model, pd.Series):
        return pd.Series(values, model.index, name=model.name)
    return values


def column_means(values: Array) -> Array:
    """The mean of each column's observed values: exact for a constant, zero where there is none."""
    observed = ~np.isnan(values)
    if observed.all() and len(values):
        return values[0] + (values - values[0]).sum(axis=0) / len(values)
    anchor = np.nan_to_num(values[observed.argmax(axis=0), np.arange(values.shape[1])])
    return anchor + np.nansum(values - anchor, axis=0) / np.maximum(observed.sum(axis=0), 1)


def _pandas_values(frame: pd.DataFrame, name: str) -> Array:
    if frame.shape[1] and (values := frame.to_numpy()).dtype.kind in "fiub":
        return values.astype(np.float64, copy=False)
    values = np.empty(frame.shape, order="F")
    for position, (label, column) in enumerate(frame.items()):
        if column.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: column {label!r} of {name}.")
        try:
            if column.dtype.kind in "mM":
                raise TypeError("it holds times")
            numbers = pd.to_numeric(column.astype(object) if column.dtype.kind == "O" else column)
            values[:, position] = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {label!r} of {name} is not numeric ({error}). Convert or drop it; "
                f"if it is the time, make it the index. Does the table have a row per site? {PIVOT}"
            ) from error
    return values


def _array_values(data: Any, name: str) -> Array:
    if data is None:
        raise ValueError(f"{name} is None; pass an array or a DataFrame of shape (time, series).")
    values = np.asarray(data)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}.")
    if values.dtype.kind in "mM":
        raise ValueError(f"{name} holds times, not numbers; convert them to a unit of your choice.")
    if values.dtype.kind == "O":
        values = np.where(pd.isna(values), np.nan, values)
    try:
        values = values.astype(np.float64, copy=False)
    except ValueError as error:
        raise ValueError(f"{name} is not numeric: {error}.") from error
    if isinstance(data, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(data), np.nan, values)
    return values


def _refuse_huge(table: Table, name: str) -> None:
    huge = (table.values > _LARGEST) | (table.values < -_LARGEST)
    if not huge.any():
        return
    row, column = np.argwhere(huge)[0]
    value = table.values[row, column]
    where = f"in column {table.column_name(column)}, row {table.row_name(row)}"
    if np.isinf(value):
        raise ValueError(f"{name} contains infinity {where}. Replace it by NaN to mark it missing.")
    raise ValueError(f"{name} contains {value:g} {where}, too large to model. Rescale the data.")
