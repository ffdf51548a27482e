"""Days off, as numbers of days on the local clock."""

import copy
import datetime
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array

DAY = pd.Timedelta(days=1)
CLOCK_START = np.datetime64("1970-01-05")  # the Monday from which ``Rows.clock`` counts

YEAR_DAYS = 350, 385
"""The fewest and most days that :func:`days_to_last_year` gives."""

_YEARS_AHEAD = 40
_HOLY_WEEK = -7, 1  # days from Easter
_USAGE = "holidays must be dates, a calendar of the holidays package, or its code such as 'ES-MD'"


def rows_per_day(rows: Rows) -> int:
    """Zero unless the rows have dates, and a whole number of them make a day."""
    is_dated = isinstance(rows.timeline["template"], pd.DatetimeIndex | pd.PeriodIndex)
    return DAY // rows.step if is_dated and rows.step is not None and not DAY % rows.step else 0


def holiday_numbers(holidays: Any, rows: Rows) -> Array:
    """The sorted values of ``clock // rows_per_day`` that are holidays, for decades to come."""
    if holidays is None:
        return np.zeros(0, np.int64)
    if not (per_day := rows_per_day(rows)):
        raise ValueError(
            "holidays needs rows with dates, at a step that divides a day. Give X a DatetimeIndex."
        )
    first, last = (CLOCK_START + rows.clock[[0, -1]] // per_day).astype("datetime64[Y]").tolist()
    if isinstance(holidays, str) and not holidays[:1].isdigit():
        holidays = _calendar(holidays)
    if hasattr(holidays, "expand") and hasattr(holidays, "years"):
        holidays = copy.deepcopy(holidays)  # asking a calendar about a year fills it
        for year in range(first.year - 1, last.year + _YEARS_AHEAD):
            holidays.get(datetime.date(year, 1, 1))
    return np.unique((_as_days(holidays) - CLOCK_START).astype(np.int64))


def days_to_last_year(days: Array) -> Array:
    """(2, days): how far back each day's like was, with the same weekday and with the same date.

    The week before Easter, whose date moves, is like last year's and like no other.
    """
    dates = pd.DatetimeIndex(CLOCK_START + days)
    years, which = np.unique(np.r_[dates.year, dates.year - 1], return_inverse=True)
    easters = _as_days(pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in years)
    this, last = (easters - CLOCK_START).astype(np.int64)[which].reshape(2, -1)

    def is_holy(from_easter: Array) -> Array:
        return (from_easter >= _HOLY_WEEK[0]) & (from_easter <= _HOLY_WEEK[1])

    back = np.array([np.full(len(days), 364), (dates - (dates - pd.DateOffset(years=1))).days])
    return np.where(is_holy(days - this), this - last, back + 14 * is_holy(days - back - last))


def _calendar(code: str) -> Any:
    from holidays import country_holidays

    country, _, region = code.partition("-")
    region = region.upper() if len(region) <= 3 else region
    try:
        return country_holidays(country.upper(), subdiv=region or None)
    except (NotImplementedError, AttributeError) as error:
        raise ValueError(f"{_USAGE}; there is no calendar {code!r}.") from error


def _as_days(dates: Any) -> Array:
    listed = [dates] if isinstance(dates, str) or not np.iterable(dates) else list(dates)
    days = []
    for date in listed:
        date = date.start_time if isinstance(date, pd.Period) else date
        try:
            # Other text could have its day or its month first.
            stamp = pd.to_datetime(date, format="ISO8601") if isinstance(date, str) else date
            is_partial = isinstance(date, str) and sum(map(str.isdigit, date)) < 8
            if is_partial or not isinstance(stamp, datetime.date | np.datetime64) or pd.isna(stamp):
                raise ValueError
        except ValueError:
            raise ValueError(f"{_USAGE}; {date!r} is not a date like '2024-12-25'.") from None
        days.append(pd.Timestamp(stamp).date())
    return np.array(days, dtype="datetime64[D]")
