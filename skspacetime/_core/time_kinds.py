"""Every kind of label that means time, as one of pandas' own time indexes."""

import datetime
import re
import warnings

import pandas as pd

from skspacetime._core.timeline import is_time
from skspacetime.exceptions import DataWarning

_ISO = re.compile(r"\d{4}-(0[1-9]|1[0-2])(-\d\d([T ]\d\d.*)?)?")
_OFFSET = r"[T ].*?(Z|[+-]\d\d:?\d\d|[+-]\d\d)$"
_OTHER_DATE = re.compile(r"\d{1,4}[/.-](\d{1,2}|[A-Za-z]{3})[/.-]\d{2,4}([ T]\d.*)?")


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


def row_times(index: pd.Index) -> pd.Index:
    """A table's index, as time if it means time."""
    if (times := as_time(index)) is not None:
        return times
    if len(index) and isinstance(index[0], str) and _OTHER_DATE.fullmatch(index[0].strip()):
        warnings.warn(
            f"The index holds text such as {index[0]!r}, whose day and month could be either way "
            "round, so gaps in time are not seen. Convert it with pandas.to_datetime.",
            DataWarning,
            stacklevel=2,
        )
    return index
