"""The one door for tables: any comes in as wide pandas with a time index, and goes out in kind."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.long_frames import (
    TIME_NAMES,
    Keys,
    keys_of_columns,
    levels_of_index,
    one_value,
    pivot,
)
from skspacetime._core.params import list_some
from skspacetime._core.time_kinds import are_unix_seconds, as_time, row_times
from skspacetime._core.typing import Array, Data

_SECOND = np.timedelta64(1, "s")


class Form(TypedDict, total=False):
    """How a table differed from wide pandas. It is stored, so that forecasts come in kind."""

    library: Any  # that is not pandas; "numpy" for a frame without a time, answered by arrays
    time: Any  # the name of the time column
    dates: bool  # which held dates
    long: tuple[Any, Any, Any]  # the names of the site, time and value columns
    levels: tuple[int, int]  # of the site and the time, where they were the index
    level_names: list[Any]
    series: bool  # a long Series, not a frame
    seconds: bool  # the values were timedeltas


@dataclass(frozen=True)
class Given:
    """What is needed to answer row by row."""

    form: Form
    index: pd.Index | None = None  # the user's own
    keys: pd.DataFrame | None = None  # and their columns of time and site
    cells: Array | None = None  # of a long frame's rows in the wide one


def open_frame(data: Data, events: bool = False) -> tuple[Data, Given | None]:
    """The data as wide pandas or as they were, and how to go back if that is not plain."""
    form = Form()
    if isinstance(data, list) and data and isinstance(data[0], datetime.timedelta | np.timedelta64):
        data = pd.to_timedelta(data).to_numpy()
    elif isinstance(data, pd.TimedeltaIndex):
        data = data.to_numpy()
    if isinstance(data, np.ndarray) and data.dtype.kind == "m":
        return data / _SECOND, Given(Form(seconds=True))
    if not isinstance(data, pd.Series | pd.DataFrame):
        data = data if isinstance(data, np.ndarray | list | tuple) else _from_others(data, form)
        if not form:
            return data, None
    wide, given = _widen(data, form, events)
    if "library" in form and given.keys is None:
        form["library"] = "numpy"
    wide = _values_in_seconds(wide, form)
    return wide, given if form or wide.index is not data.index else None


def plain(data: Data, events: bool = False) -> Data:
    return open_frame(data, events)[0]


def as_pandas(data: Data) -> pd.Series | pd.DataFrame:
    """A frame of any library, in its own layout."""
    data = data if hasattr(data, "iloc") else _from_others(data, Form())
    if not hasattr(data, "iloc"):
        raise TypeError(f"Expected a pandas, polars or Arrow table; got {type(data).__name__}.")
    return data


def dtype_kinds(data: pd.Series | pd.DataFrame) -> set[str]:
    dtypes = [data.dtype] if data.ndim == 1 else data.dtypes.tolist()
    # Counting goes by identity first, and is far quicker than hashing thousands of dtypes.
    are_alike = bool(dtypes) and dtypes.count(dtypes[0]) == len(dtypes)
    return {dtype.kind for dtype in (dtypes[:1] if are_alike else set(dtypes))}


def in_seconds(value: Any) -> Any:
    """A timedelta as the number that stands for it; anything else as it is."""
    is_span = isinstance(value, datetime.timedelta | np.timedelta64)
    return pd.Timedelta(value) / _SECOND if is_span else value


def _widen(data: pd.Series | pd.DataFrame, form: Form, events: bool) -> tuple[Data, Given]:
    given = Given(form, data.index)
    if isinstance(data.index, pd.MultiIndex) and (levels := levels_of_index(data.index)):
        value = one_value(list(pd.DataFrame(data).columns))
        columns = *map(data.index.get_level_values, levels), pd.DataFrame(data)[value].array
        wide, cells = pivot(pd.DataFrame(dict(enumerate(columns))), Keys(0, 1, 2), events)
        value = data.name if data.ndim == 1 else data.columns[0]
        form.update(
            Form(
                long=(None, None, value),
                levels=levels,
                level_names=list(data.index.names),
                series=data.ndim == 1,
            )
        )
        return wide.rename_axis(data.index.names[levels[1]]), replace(given, cells=cells)
    index = row_times(data.index, events)
    if index is not data.index:
        data = data.set_axis(index)
    if data.ndim == 1:
        return data, given
    times = _unix_columns(data)
    if "unique_id" in data or not dtype_kinds(data) <= set("fiub"):
        times |= _time_columns(data)
    elif not times:
        return data, given
    if (keys := keys_of_columns(data, list(times))) is not None:
        form["long"] = keys.site, keys.time, keys.value
        wide, cells = pivot(data, keys, events)
        form["dates"] = _holds_dates(data[keys.time])
        return wide, replace(given, keys=data[[c for c in data if c != keys.value]], cells=cells)
    times = {label: at for label, at in times.items() if len(at) == 1 or (at != at[0]).any()}
    if not times or as_time(data.index) is not None:
        return data, given
    if len(times) > 1:
        raise ValueError(f"The columns {list_some(times)} all hold times; keep only the rows' own.")
    ((name, index),) = times.items()
    form.update(Form(time=name, dates=_holds_dates(data[name])))
    return data.drop(columns=[name]).set_axis(row_times(index, events)), replace(
        given, keys=data[[name]]
    )


def _unix_columns(frame: pd.DataFrame) -> dict[Any, pd.Index]:
    if frame.shape[1] < 2 or not frame.columns.is_unique or frame.columns.nlevels > 1:
        return {}
    named = [name for name in TIME_NAMES if name in frame.columns]
    return {name: pd.Index(frame[name]) for name in named if are_unix_seconds(frame[name])}


def _time_columns(frame: pd.DataFrame) -> dict[Any, pd.Index]:
    """Timedeltas are values, such as durations, unless they rise beside other columns."""
    found = {label: as_time(column) for label, column in frame.items()}
    return {
        label: times
        for label, times in found.items()
        if times is not None
        and frame.shape[1] > 1
        and (
            times.dtype.kind != "m"
            or (times.is_monotonic_increasing and times.is_unique and len(times) > 10)
        )
    }


def _holds_dates(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column.iloc[:1].astype(object)) == "date"


def _values_in_seconds(data: Data, form: Form) -> Data:
    if "m" not in dtype_kinds(data):
        return data
    form["seconds"] = True

    def seconds(column: pd.Series) -> pd.Series:
        return column.astype("timedelta64[ns]") / _SECOND if column.dtype.kind == "m" else column

    return seconds(data) if data.ndim == 1 else data.apply(seconds)


def _from_others(data: Data, form: Form) -> Data:
    """polars, Arrow and their like as pandas, without needing pyarrow. Other data pass."""
    import narwhals as nw

    other = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(other, nw.LazyFrame):
        raise TypeError("A lazy frame has no rows yet; call .collect() on it.")
    if not isinstance(other, nw.DataFrame | nw.Series):
        return data
    form["library"] = nw.get_native_namespace(other).__name__

    def converted(column: Any) -> pd.Series:
        zone = getattr(column.dtype, "time_zone", None)
        if zone is not None:
            utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            return pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(zone)
        if column.dtype == nw.Date or column.dtype == nw.Categorical:
            return pd.Series(column.to_list(), dtype=object)
        return pd.Series(
            (column.cast(nw.Float64) if column.dtype == nw.Decimal else column).to_numpy()
        )

    if isinstance(other, nw.Series):
        return converted(other).rename(other.name or None)
    return pd.DataFrame({name: converted(other[name]) for name in other.columns})
