"""Observations and forecasts as matching arrays, to be worked through a few sites at a time.

A chunk is a C-ordered array of shape (sites, time), with NaN for missing values. Temporaries then
stay in the cache however large the network is.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from skspacetime._core.blocks import slices
from skspacetime._core.frames import plain
from skspacetime._core.params import list_some
from skspacetime._core.typing import Array, Data

_CHUNK_VALUES = 2**16


def as_floats(name: str, data: Data) -> Array:
    """A float64 array of shape (time,) or (time, sites); it may share the caller's memory."""
    data = plain(data)
    try:
        if isinstance(data, pd.Series | pd.DataFrame):
            dtypes = set(data.dtypes) if data.ndim == 2 else {data.dtype}
            _refuse_kinds(*(dtype.kind for dtype in dtypes))
            values = data.to_numpy(dtype=float, na_value=np.nan)
        elif np.ma.isMaskedArray(data):
            values = np.ma.filled(data.astype(float), np.nan)
        else:
            values = np.asarray(data)
            _refuse_kinds(values.dtype.kind)
            values = values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers, with NaN for gaps: {error}") from error
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(
            f"{name} must be a non-empty array of shape (time,) or (time, sites); "
            f"got shape {values.shape}."
        )
    if np.isinf(values).any():
        row = np.argwhere(np.isinf(values))[0, 0]
        raise ValueError(f"{name} is infinite in row {row}; replace it with NaN to skip it.")
    return values


def _refuse_kinds(*kinds: str) -> None:
    if set(kinds) & set("cmM"):
        raise TypeError("found times or complex numbers")


def matched_tables(**named: Data) -> list[Array]:
    """The inputs as arrays of one shape. Rows match by position, labelled columns by label."""
    (first_name, first), *others = ((name, plain(data)) for name, data in named.items())
    tables = [as_floats(first_name, first)]
    shape = tables[0].shape
    for name, data in others:
        if isinstance(first, pd.DataFrame) and isinstance(data, pd.DataFrame):
            data = _in_order_of(first.columns, data, name)
        values = as_floats(name, data)
        if len(values) != shape[0] or values.size != tables[0].size:
            raise ValueError(
                f"{name} has shape {values.shape} but {first_name} has shape {shape}; "
                "they must match row by row and site by site."
            )
        tables.append(values.reshape(shape))
    return tables


def _in_order_of(columns: pd.Index, frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if frame.columns.equals(columns) or not frame.columns.isin(columns).any():
        return frame
    if not columns.isin(frame.columns).all():
        missing = columns[~columns.isin(frame.columns)]
        raise ValueError(f"{name} lacks the columns {list_some(missing)}.")
    return frame[columns]


def site_chunks(*tables: Array) -> Iterator[list[Array]]:
    """Copies of a few sites at a time; a value missing in one table is missing in all."""
    columns = [table.reshape(len(table), -1) for table in tables]
    n_rows, n_sites = columns[0].shape
    width = max(1, _CHUNK_VALUES // n_rows)
    # Reading at least a cache line of each row keeps the transposition cheap for long series.
    stride = width * -(-16 // width)
    for sites in slices(n_sites, stride):
        parts = [np.array(table[:, sites]).T for table in columns]
        for some in slices(len(parts[0]), width):
            chunk = [np.ascontiguousarray(part[some]) for part in parts]
            if len(chunk) > 1:
                missing = np.logical_or.reduce([np.isnan(values) for values in chunk])
                for values in chunk:
                    values[missing] = np.nan
            yield chunk


def count(values: Array) -> Array:
    """How many values each site has."""
    return values.shape[1] - np.count_nonzero(np.isnan(values), axis=1)


def filled(values: Array) -> Array:
    """Zero in place of missing values, so that they drop out of sums."""
    return np.where(np.isnan(values), 0.0, values)


def safe_divide(top: Array, bottom: Array) -> Array:
    """``top / bottom``, and zero where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0.0)


def medians(values: Array) -> Array:
    """Each site's median, as a column."""
    n = count(values)[:, None]
    middle = np.take_along_axis(np.sort(values), np.hstack([(n - 1) // 2, n // 2]), axis=1)
    return middle.mean(axis=1, keepdims=True)


def usual_error(values: Array) -> str:
    """Where most values are zero, no forecast has a lower absolute error than a useless zero."""
    return "rmse" if 2 * (values == 0).sum() > (~np.isnan(values)).sum() else "mae"


def medians_along(values: Array, axis: int) -> Array:
    moved = np.moveaxis(values, axis, -1)
    return medians(moved.reshape(-1, moved.shape[-1])).reshape(moved.shape[:-1])
