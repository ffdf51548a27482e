"""Reading the inputs of a test, and running it over every site.

A kernel gets C-ordered arrays of shape (sites, time), with NaN for missing values, a few sites at
a time. Temporaries then stay in the cache however large the network is.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from skspacetime._core.params import check_cells, check_int, list_some
from skspacetime._core.typing import Array, Data
from skspacetime.stats._result import HypothesisResult

Outcome: TypeAlias = tuple[Array, Array, Array, Array]
"""The statistic, p-value, effect size and sample size of each site."""

_CHUNK_VALUES = 2**16


def as_floats(name: str, data: Data) -> Array:
    """A float64 array of shape (time,) or (time, sites); it may share the caller's memory."""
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


def as_tables(**named: Data) -> list[Array]:
    """The inputs as arrays of one shape. Rows match by position, labelled columns by label."""
    (first_name, first), *others = named.items()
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
    for start in range(0, n_sites, stride):
        parts = [np.array(table[:, start : start + stride]).T for table in columns]
        for at in range(0, len(parts[0]), width):
            chunk = [np.ascontiguousarray(part[at : at + width]) for part in parts]
            if len(chunk) > 1:
                missing = np.logical_or.reduce([np.isnan(values) for values in chunk])
                for values in chunk:
                    values[missing] = np.nan
            yield chunk


def run_test(kernel: Callable[..., Outcome], **named: Data) -> HypothesisResult:
    """Apply a kernel to every site of the named inputs."""
    tables = as_tables(**named)
    # Kernels divide freely and then overwrite the degenerate sites.
    with np.errstate(all="ignore"):
        outcomes = [kernel(*chunk) for chunk in site_chunks(*tables)]
    *figures, n = (np.concatenate(field) for field in zip(*outcomes, strict=True))
    statistic, pvalue, effect = (np.where(n > 0, figure + 0.0, np.nan) for figure in figures)
    fields: tuple[Data, ...] = statistic, np.clip(pvalue, 0, 1), effect, n.astype(np.int64)
    if tables[0].ndim == 1:
        return HypothesisResult(*[field.item() for field in fields])
    return HypothesisResult(*fields)


def run_error_test(
    kernel: Callable[[Array, Array], Outcome], observed: Data, forecast: Data | None
) -> HypothesisResult:
    """Apply ``kernel(errors, noise)``; without a forecast, ``observed`` holds the errors."""
    if forecast is None:
        return run_test(lambda errors: kernel(errors, rounding_noise(errors)), observed=observed)
    return run_test(
        lambda seen, said: kernel(seen - said, rounding_noise(seen)),
        observed=observed,
        forecast=forecast,
    )


def count(values: Array) -> Array:
    """How many values each site has."""
    return values.shape[1] - np.count_nonzero(np.isnan(values), axis=1)


def filled(values: Array) -> Array:
    """Zero in place of missing values, so that they drop out of sums."""
    return np.where(np.isnan(values), 0.0, values)


def dot(left: Array, right: Array) -> Array:
    return np.einsum("st,st->s", left, right)


def lagged_dot(values: Array, lag: int) -> Array:
    """The sum of products of values ``lag`` rows apart."""
    return dot(values[:, lag:], values[:, : max(values.shape[1] - lag, 0)])


def ratio(top: Array, bottom: Array) -> Array:
    """``top / bottom``, and zero where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0.0)


def standardized(values: Array) -> Array:
    """Deviations from each site's mean, the largest being 1; zero for a constant site."""
    deviations = values - (filled(values).sum(axis=1) / count(values))[:, None]
    spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    varies = spread[:, None] > rounding_noise(values)
    return deviations / np.where(varies, np.fmax.reduce(abs(deviations), axis=1)[:, None], np.inf)


def rounding_noise(values: Array) -> Array:
    """The gap below which two values of a site are tied, as a column.

    Without it, 0.3 - 0.1 would outrank 0.2, and a trip through a scaler would turn exact hits into
    errors with a sign. The typical size is a geometric mean, which an outlier cannot move far.
    """
    present = filled(values)
    exponent = ratio(np.frexp(present)[1].sum(axis=1), np.count_nonzero(present, axis=1))
    return np.exp2(exponent - 45)[:, None]


def signs(values: Array, noise: Array) -> Array:
    """1, -1, or 0 for a tie or a missing value."""
    return (values > noise).astype(float) - (values < -noise)


def block_codes(blocks: Data, n_rows: int) -> Array:
    """The number of each row's block, from a block length or from one label per row."""
    if np.ndim(blocks) == 0:
        return np.arange(n_rows) // check_int("blocks", blocks, 2, 100_000_000)
    if np.shape(blocks) != (n_rows,):
        raise ValueError(
            f"blocks must be a number of rows, or one label for each of the {n_rows} rows; "
            f"got shape {np.shape(blocks)}."
        )
    codes = pd.factorize(pd.Series(blocks))[0]
    if (codes < 0).any():
        raise ValueError(f"blocks has no label for row {np.argmin(codes)}.")
    return codes


def calendar_days(data: Data) -> Data | None:
    """The day of each row, if the data have a time index with at least 12 rows to a day."""
    index = getattr(data, "index", None)
    if not isinstance(index, pd.DatetimeIndex):
        return None
    days = index.tz_localize(None).normalize()
    return days if days.value_counts().max() >= 12 else None


def split_blocks(table: Array, codes: Array) -> Array:
    """Give every block of every site a column of its own, padded with NaN."""
    table = table.reshape(len(table), -1)
    place = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    shape = place.max() + 1, codes.max() + 1, table.shape[1]
    check_cells("Padding every block to the longest", *shape)
    split = np.full(shape, np.nan)
    split[place, codes] = table
    return split.reshape(len(split), -1)
