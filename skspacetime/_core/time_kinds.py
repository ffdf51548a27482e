"""Every kind of label that means time, as one of pandas' own time indexes."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from skspacetime._core.timeline import check_order, is_time
from skspacetime.exceptions import DataWarning

_ISO = re.compile(r"\d{4}-(0[1-9]|1[0-2])(-\d\d([T ]\d\d.*)?)?|\d{8}T\d{4}.*")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_OFFSET = r"[T ].*?(Z|[+-]\d\d:?\d\d|[+-]\d\d)$"
_OTHER_DATE = re.compile(
    r"(\d{1,4}[/.-]\d{1,2}[/.-]|\d\d?[/. -][A-Za-z]{3,9}[/. -]|[A-Za-z]{3,9} \d\d?,? )"
    r"\d{2,4}([ T]\d.*)?"
)


def as_time(labels: pd.Index | pd.Series) -> pd.Index | None:
    """The labels as timestamps, periods or timedeltas; None if they do not mean time."""
    if labels.dtype.kind in "iufbc" or isinstance(labels, pd.MultiIndex):
        return None
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels)
    if is_time(index):
        return index
    if isinstance(index, pd.IntervalIndex):
        return as_time(index.left)
    first = next(iter(index[:1] if index[:1].notna().all() else index.dropna()), None)
    if isinstance(first, str) and _QUARTER.fullmatch(first):
        return pd.PeriodIndex(index.astype(object), freq="Q")
    if isinstance(first, str):
        return _from_text(index) if _ISO.fullmatch(first.strip()) else None
    if not isinstance(first, datetime.date | datetime.timedelta | pd.Period):
        return None
    values = index.astype(object).where(index.notna(), None)
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(values)
    if isinstance(first, datetime.timedelta):
        return pd.TimedeltaIndex(values)
    if (zone := getattr(first, "tzinfo", None)) is None:
        return pd.DatetimeIndex(values)
    # Fixed offsets differ across a clock change, so they are joined in UTC.
    return pd.to_datetime(values, utc=True).tz_convert(zone)


def _from_text(index: pd.Index) -> pd.Index:
    text = index.astype(object).str.strip()
    offsets = text.str.extract(_OFFSET, expand=False)[text.notna()]
    if offsets.isna().any() and offsets.notna().any():
        raise ValueError("Some of the timestamps have an offset from UTC and some have none.")
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=offsets.nunique() > 1)
    if (unread := times.isna() & text.notna()).any():
        raise ValueError(
            f"Row {unread.argmax()} is labelled {text[unread][0]!r}, which is no timestamp as the "
            "others are. Correct or drop it."
        )
    return times


def are_unix_seconds(labels: pd.Index | pd.Series) -> bool:
    """Numbers from 2001 to 2096, which no count of rows reaches."""
    return (
        labels.dtype.kind in "iuf" and len(labels) > 0 and 1e9 < labels.min() <= labels.max() < 4e9
    )


def row_times(index: pd.Index, events: bool = False) -> pd.Index:
    """A table's index, as time if it means time."""
    if (times := as_time(index)) is not None:
        return times
    if not len(index) or isinstance(index, pd.RangeIndex):
        return index
    if are_unix_seconds(index):
        check_order(pd.to_datetime(index, unit="s"), allow_ties=events)
        is_whole = index.dtype.kind in "iu" or events
        if is_whole or (whole := pd.Index(index.round(), np.int64)).is_unique:
            return index if is_whole else whole
    if index.dtype.kind in "iu" and 19_700_101 <= index.min() <= index.max() <= 20_991_231:
        days = pd.to_datetime(index.astype(str), format="%Y%m%d", errors="coerce")
        if days.notna().all():
            return days
    if not events and _may_be_time(index):
        warnings.warn(
            f"The index holds labels such as {index[:1].tolist()[0]!r}, which are not read as "
            "time, so gaps are not seen. Convert it with pandas.to_datetime.",
            DataWarning,
            stacklevel=2,
        )
    return index


def _may_be_time(index: pd.Index) -> bool:
    """Dates that could be either way round, in parts, or as numbers such as 202401."""
    if isinstance(index, pd.MultiIndex):
        return as_time(index.levels[0]) is not None
    if index.dtype.kind in "iu":
        return 190_001 <= index[0] <= 209_912 and bool((np.diff(index) == 89).any())
    is_text = isinstance(index[0], str)
    return are_unix_seconds(index) or (is_text and bool(_OTHER_DATE.fullmatch(index[0].strip())))
