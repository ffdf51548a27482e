"""Frames with a row per site and time, and the way to a column per site."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skspacetime._core.labels import find_column
from skspacetime._core.params import check_cells, list_some
from skspacetime._core.time_kinds import as_time
from skspacetime._core.typing import Array

PIVOT = "Pivot it to a column per site first, as skspacetime.datasets.to_wide does."

_SITE_NAMES = ("unique_id", "site", "id", "instances", "sensor", "detector", "station", "cell")
TIME_NAMES = ("ds", "time", "timestamp", "timepoints")


class Keys(NamedTuple):
    """The columns of a long frame."""

    site: Any
    time: Any
    value: Any


def is_text(column: pd.Series | pd.Index) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return is_text(column.dtype.categories)
    if column.dtype.kind not in "OU":
        return False
    some = pd.Series(column[:100] if isinstance(column, pd.Index) else column.iloc[:100]).dropna()
    return len(some) > 0 and bool(pd.to_numeric(some.astype(object), errors="coerce").isna().all())


def keys_of_columns(frame: pd.DataFrame, times: list[Any]) -> Keys | None:
    """``times`` are the columns that hold times."""
    if "unique_id" in frame.columns and "ds" in frame.columns:
        site, time = "unique_id", "ds"
    elif len(times) == 1 and frame.shape[1] == 3:
        others, time = frame.drop(columns=times), times[0]
        named = [label for label, column in others.items() if is_text(column)]
        site = named[0] if named else find_column(others, _SITE_NAMES)
        if site is None or not (named or frame[time].duplicated().any()):
            return None
    else:
        return None
    return Keys(site, time, one_value([c for c in frame.columns if c not in (site, time)]))


def levels_of_index(index: pd.MultiIndex) -> tuple[int, int] | None:
    """The levels of the site and the time. None for an order in parts, such as (day, hour)."""
    if index.nlevels != 2:
        if any(as_time(level) is not None for level in index.levels[1:]):
            raise ValueError(f"The index has {index.nlevels} levels, time among them. {PIVOT}")
        return None
    names = [str(name).lower() for name in index.names]
    timed = [as_time(level) is not None for level in index.levels]
    for site, time in ((0, 1), (1, 0)):
        is_site = names[site] in _SITE_NAMES or is_text(index.levels[site])
        if timed[time] and not timed[site] and (time == 1 or is_site):
            return site, time
        is_counted = index.levels[time].dtype.kind in "iu"
        if is_counted and is_site and not timed[site] and (time == 1 or names[time] in TIME_NAMES):
            return site, time
    return None


def one_value(labels: list[Any]) -> Any:
    if len(labels) != 1:
        raise ValueError(
            "A long frame needs one column of values beside the site and the time; this one has "
            f"{list_some(labels) or 'none'}. {PIVOT}"
        )
    return labels[0]


def pivot(frame: pd.DataFrame, keys: Keys, events: bool) -> tuple[pd.DataFrame, Array]:
    """A column per site, in order of appearance; and the row and column of each value.

    The ``events`` of different sites share no clock, so each site's are numbered instead.
    """
    times = as_time(frame[keys.time])
    column, sites = pd.factorize(frame[keys.site])
    row, index = pd.factorize(pd.Index(frame[keys.time]) if times is None else times, sort=True)
    if (unplaced := (row < 0) | (column < 0)).any():
        raise ValueError(f"Row {unplaced.argmax()} has no {keys.site!r} or no {keys.time!r}.")
    if events:
        row = pd.Series(row).groupby(column).rank(method="first").to_numpy(np.intp) - 1
        index = pd.RangeIndex(row.max() + 1)
    check_cells("A column per site", len(index), len(sites))
    source = np.full((len(index), len(sites)), -1)
    source[row, column] = np.arange(len(frame))
    if (repeated := source[row, column] != np.arange(len(frame))).any():
        at = repeated.argmax()
        raise ValueError(
            f"Site {list_some([sites[column[at]]])} has two rows for {index[row[at]]}. Drop or "
            "average the duplicates."
        )
    values = frame[keys.value].to_numpy()
    values = pd.api.extensions.take(values, source.ravel(), allow_fill=True).reshape(source.shape)
    wide = pd.DataFrame(
        values, index.rename(keys.time), pd.Index(sites.tolist(), tupleize_cols=False)
    )
    return wide, np.array([row, column])
