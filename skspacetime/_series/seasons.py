"""Which cycles to expect in traffic."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_int
from skspacetime._core.rows import Rows
from skspacetime._core.timeline import index_at, is_time
from skspacetime._series.periodicity import shared_period

_DAY = pd.Timedelta(days=1)


def check_periods(name: str, periods: Any, shortest: int = 2) -> tuple[int, ...]:
    listed = [] if periods is None else np.array(periods, dtype=object).ravel().tolist()
    return tuple(sorted({check_int(name, period, shortest) for period in listed}))


def find_season(season: Any, rows: Rows) -> Any:
    """What ``season=None`` means: the index's cycles, or else the one that the sites share.

    The answer is a ``season`` that means the same for any part of the rows.
    """
    if season is None and rows.step is None and not likely_periods(None, rows):
        return shared_period(rows.values)
    return season


def likely_periods(season: Any, rows: Rows) -> tuple[int, ...]:
    """The cycles, shortest first, that the rows hold at least twice. A season of 1 means none.

    One given ``season`` is taken for a day, and brings its week, or for a week and brings its day.
    None gives the index's cycles alone, so call :func:`find_season` first.
    """
    periods = _calendar_periods(rows)
    if season is not None:
        given = check_periods("season", season, shortest=1)
        if len(given) != 1 or given == (1,):
            periods = given
        elif given[0] not in periods:
            is_week = given[0] % 7 == 0 and given[0] > 7
            periods = (given[0] // 7, given[0]) if is_week else (given[0], 7 * given[0])
    return tuple(period for period in periods if 2 <= period <= len(rows) // 2)


def possible_days(periods: tuple[int, ...], rows: Rows) -> tuple[int, ...]:
    """Those periods that may be a day: any, if the rows have no times."""
    if not is_time(rows.timeline["template"]):
        return periods
    return tuple(p for p in periods if rows.step is not None and p * rows.step == _DAY)


def _calendar_periods(rows: Rows) -> tuple[int, ...]:
    step, template = rows.step, rows.timeline["template"]
    if step is None:
        months = rows.timeline["step"] if rows.timeline["scale"] == "months" else 0
        if isinstance(template, pd.PeriodIndex):
            months = {"M": 1, "Q": 3}.get(template.freqstr[0], 0)
        if rows.timeline["scale"] == "offset":
            times = index_at(rows.timeline, 0, 13)
            per_year = 12 * pd.Timedelta(days=365.25) / (times[-1] - times[0])
            return (round(per_year),) if per_year < 53 else ()
        return (12 // months,) if months and 12 % months == 0 else ()
    if step == _DAY:
        return (7, 365)
    if step == 7 * _DAY:
        return (52,)
    return tuple(cycle // step for cycle in (_DAY, 7 * _DAY) if not cycle % step)
