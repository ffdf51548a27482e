"""Giving an answer back in the kind of table that the question came in."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.frames import Form, Given
from skspacetime._core.typing import Data


def in_kind(
    answer: Data, given: Given | None, *, as_values: bool = True, same_sites: bool = True
) -> Data:
    """An answer as the table came. Unless ``as_values``, it is in other units, such as a chance."""
    if given is None:
        return answer
    form = given.form
    if as_values and form.get("seconds"):
        answer = to_timedeltas(answer)
    if form.get("library") == "numpy" or isinstance(answer, np.ndarray):
        return np.asarray(answer)
    if "long" in form:
        answer = _lengthen(answer, given, same_sites)
    elif "time" in form:
        keys = _keys(form["time"], answer.index, form) if given.keys is None else given.keys
        answer = pd.concat([keys, pd.DataFrame(answer).set_axis(keys.index)], axis=1)
    elif given.index is not None:
        answer = answer.set_axis(given.index)
    return _to_library(answer, form) if "library" in form else answer


def to_timedeltas(seconds: Data) -> Data:
    if np.ndim(seconds) == 0:
        return pd.Timedelta(seconds=seconds)
    # In microseconds, which reach 290,000 years; an infinite expectation is cut to that.
    ticks = np.clip(np.round(np.asarray(seconds) * 1e6), -9e18, 9e18)
    values = (
        np.where(np.isnan(ticks), np.iinfo(np.int64).min, ticks).astype(np.int64).view("m8[us]")
    )
    if isinstance(seconds, pd.Series):
        return pd.Series(values, seconds.index, name=seconds.name)
    return (
        pd.DataFrame(values, seconds.index, seconds.columns) if hasattr(seconds, "iloc") else values
    )


def _keys(name: Any, times: pd.Index, form: Form) -> pd.DataFrame:
    return pd.DataFrame({name: times.date if form.get("dates") else times})


def _lengthen(answer: Data, given: Given, same_sites: bool) -> Data:
    form, wide = given.form, pd.DataFrame(answer)
    site, time, value = form["long"]
    keys, index = given.keys, given.index
    if given.cells is not None and same_sites:
        row, column = given.cells
    else:
        column, row = np.indices(wide.shape[::-1]).reshape(2, -1)
        parts = wide.columns[column], wide.index[row]
        if "levels" in form:
            index = pd.MultiIndex.from_arrays(
                [parts[k] for k in form["levels"]], names=form["level_names"]
            )
        else:
            keys = pd.concat([pd.DataFrame({site: parts[0]}), _keys(time, parts[1], form)], axis=1)
    values = wide.to_numpy()[row, column]
    if keys is not None:
        return pd.concat([keys, pd.Series(values, keys.index, name=value)], axis=1)
    long = pd.Series(values, index, name=value)
    return long if form["series"] else long.to_frame(value)


def _to_library(frame: pd.DataFrame, form: Form) -> Data:
    import narwhals as nw

    columns, casts = {}, []
    for label, column in frame.items():
        name, zone = str(label), getattr(column.dtype, "tz", None)
        if zone is not None:
            column = column.dt.tz_convert(None)
            zone = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
            casts.append(nw.col(name).dt.replace_time_zone("UTC").dt.convert_time_zone(zone))
        values = column.to_numpy()
        columns[name] = values.tolist() if values.dtype.kind == "O" else values
    answer = nw.from_dict(columns, backend=form["library"])
    return (answer.with_columns(casts) if casts else answer).to_native()
