"""Rows that follow the calendar unevenly: business months, half months, and short days."""

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from skspacetime._core.typing import Array

# These have a plain grid of their own, on which closed days and hours are missing rows.
_ON_A_GRID = ("B", "C", "bh", "cbh")
_EVEN = (
    offsets.Tick,
    offsets.Day,
    offsets.Week,
    offsets.MonthBegin,
    offsets.MonthEnd,
    offsets.QuarterBegin,
    offsets.QuarterEnd,
    offsets.YearBegin,
    offsets.YearEnd,
)
_USUAL = ("MS", "ME", "SMS", "SME", "BMS", "BME")
_HALF_DAY = pd.Timedelta(hours=12)
_LEAST_ROWS_TO_GUESS = 6
_SHORTEST_GUESSED = pd.Timedelta(days=13)


def uneven_offset(index: pd.DatetimeIndex) -> pd.DateOffset | None:
    """The pandas offset that the rows follow, if neither a fixed step nor whole months do."""
    offset = index.freq
    if offset is None:
        if len(index) < _LEAST_ROWS_TO_GUESS or index[1] - index[0] < _SHORTEST_GUESSED:
            return None
        offset = _guess(index)
    if offset is None or isinstance(offset, _EVEN) or offset.freqstr in _ON_A_GRID:
        return None
    return offset


def _guess(index: pd.DatetimeIndex) -> pd.DateOffset | None:
    """Of the offsets that all rows are on, the one that leaves the fewest gaps."""
    month, day = (name[:3].upper() for name in (index[0].month_name(), index[0].day_name()))
    names = [*_USUAL, f"WOM-{min((index[0].day + 6) // 7, 4)}{day}"]
    names += [f"{kind}{end}-{month}" for kind in ("Q", "Y", "BQ", "BY") for end in "SE"]
    candidates = [to_offset(name) for name in [index.inferred_freq, *names] if name]
    candidates.append(offsets.LastWeekOfMonth(weekday=index[0].weekday()))  # unnamed in pandas 2.2
    fitting = [offset for offset in candidates if all(map(offset.is_on_offset, index))]
    return min(
        fitting, key=lambda at: len(pd.date_range(index[0], index[-1], freq=at)), default=None
    )


def at_offsets(first: pd.Timestamp, offset: pd.DateOffset, start: int, length: int) -> pd.Index:
    start_time = first + start * offset if start else first
    # For one period, pandas 2.2 multiplies the offset by zero, which some refuse.
    return pd.date_range(start_time, periods=max(length, 2), freq=offset, unit=first.unit)[:length]


def count_offsets(first: pd.Timestamp, offset: pd.DateOffset, index: pd.DatetimeIndex) -> Array:
    """How many steps after the first row each time lies."""
    index = index if index.tz is None else index.tz_convert(first.tz)
    before = 0
    while (start := first - before * offset if before else first) > index.min():
        before = 2 * before + 1
    positions = pd.date_range(start, max(index.max(), start), freq=offset).get_indexer(index)
    if (positions < 0).any():
        raise ValueError(
            f"Timestamp {index[positions < 0][0]} is off the calendar of the other rows, "
            f"{offset.freqstr}. Correct it, or resample the data."
        )
    return positions.astype(np.int64) - before


def wall_clock(
    index: pd.DatetimeIndex, time_of_day: pd.Timedelta | None = None
) -> pd.DatetimeIndex:
    """The local times of daily rows, without the hour by which a clock change moves some."""
    wall = index.tz_localize(None)
    if index.tz is None:
        return wall
    times = wall - wall.normalize()
    late = times - (pd.Series(times).mode()[0] if time_of_day is None else time_of_day)
    late = (late + _HALF_DAY) % (2 * _HALF_DAY) - _HALF_DAY
    return wall.where(abs(late) != pd.Timedelta(hours=1), wall - late).as_unit(index.unit)
