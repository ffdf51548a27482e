"""Which columns of a table tell the time, and the time that each row has by its own clock."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    DateReadings,
    is_clock,
    parse_clock,
    parse_date,
    split_stamp,
    start_of_range,
)
from skspacetime.datasets._reading.numbers import read_numbers
from skspacetime.datasets._reading.table import Table

_TIME_NAME = re.compile(
    r"((local|utc|start|end|measurement|report|unix|epoch) )?"
    r"(date|time|date ?time|time ?stamp|epoch|ts|ds|datum|zeit|uhrzeit|zeitstempel|fecha|hora)"
    r"( (utc|local|ms|s))?"
)
_COUNTER_NAMES = ("", "unnamed 0", "index", "t", "step", "time step", "timestep", "period", "row")
_CALENDAR_NAMES = ("year", "month", "day")
_CLOCK_NAMES = {"hour": HOUR, "hr": HOUR, "minute": MINUTE, "second": SECOND}
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d(:\d\d)?)?")

# Each form is told by its range, which spans 1980 to 2100 or so.
_NUMERIC_FORMS = {
    "excel": (29_000, 73_000),
    "%Y%m%d": (1900e4, 2100e4),
    "%Y%m%d%H%M": (1900e8, 2100e8),
    "%Y%m%d%H%M%S": (1900e10, 2100e10),
    "%Y%m%d%H": (1900e6, 2100e6),
    "unix": (3e8, 4.2e9),
    "unix_ms": (3e11, 4.2e12),
}
_NUMERIC_UNITS = {"excel": DAY, "unix": SECOND, "unix_ms": 1000}
_EXCEL_1970 = 25_569


@dataclass
class Stamps:
    """Microseconds on the file's clock; or, for a counter, plain numbers."""

    kind: Literal["dates", "clock", "counter"]
    ticks: Array
    offsets: Array | None = None
    label: str = ""  # of a counter's column


def is_time_name(key: str) -> bool:
    return _TIME_NAME.fullmatch(key) is not None


def find_time_columns(table: Table, free: list[int], kinds: dict[int, str]) -> list[int]:
    """Among the free columns: a date and its time of day, calendar parts, a counter, or none."""
    keys = table.keys
    timed = [column for column in free if kinds[column] == "time"]
    clocks = [c for c in timed if any(map(is_clock, table.sample(c)[:3]))]
    named = [c for c in free if is_time_name(keys[c]) and kinds[c] != "missing"]
    parts = [c for c in free if keys[c] in _CLOCK_NAMES and kinds[c] == "number"]
    parts = parts if any(_CLOCK_NAMES[keys[column]] == HOUR for column in parts) else []
    dates = [column for column in timed if column not in clocks]
    calendar = [keys.index(name) for name in _CALENDAR_NAMES if name in keys]
    if not dates and len(calendar) == 3 and set(calendar) <= set(free):
        return calendar + (clocks[:1] or parts)
    dates = dates or [column for column in named if column not in clocks and len(keys) > 1]
    if not dates:
        # Further right, "t" or "period" is as likely to be a series.
        leading = next((c for c, kind in kinds.items() if kind != "missing"), 0)
        counts = keys[leading] in (*_COUNTER_NAMES, "hour", "minute") and len(keys) > leading + 1
        counts = counts and leading in free and kinds[leading] == "number"
        return clocks[:1] or [leading] * counts
    # A column that only records when the file was made must not be taken for the time.
    first = min(
        dates, key=lambda c: (len(set(table.sample(c))) == 1 and len(dates) > 1, c not in named)
    )
    if any(not re.search(r"^[^:]*$|[ T]0?0:00(:00)?\s*$", cell) for cell in table.sample(first)):
        return [first]
    numeric = [c for c in named if c != first and kinds[c] == "number"]
    if numeric and len(table.distinct(first)[1]) == len(table.lines):
        numeric = []  # With one row a day, a number called "time" is a measurement.
    return [first, *(clocks[:1] or parts or numeric[:1])]


def read_stamps(
    table: Table, columns: list[int], day_first: bool | None, time_format: str | None
) -> Stamps:
    first, *rest = columns
    keys = table.keys
    if [keys[column] for column in columns[:3]] == list(_CALENDAR_NAMES):
        cells = zip(*(table.text(column).split("\0") for column in columns[:3]), strict=True)
        joined = np.array(["-".join(part.strip() for part in row) for row in cells], dtype=object)
        codes, dates = pd.factorize(joined)
        stamps, rest = _from_text(table, first, codes, dates, None), columns[3:]
    else:
        stamps = _from_column(table, first, day_first, time_format)
    for column in rest:
        if stamps.kind != "dates":
            raise ValueError("time_column=... must name the date first, then the time of day.")
        clock = _time_of_day(table, column, keys[column])
        stamps.ticks = stamps.ticks + clock.ticks
        stamps.offsets = stamps.offsets if clock.offsets is None else clock.offsets
    return stamps


def _from_column(
    table: Table, column: int, day_first: bool | None, time_format: str | None
) -> Stamps:
    if time_format in _NUMERIC_UNITS or (time_format is None and table.kind(column) == "number"):
        return _from_numbers(table, column, time_format)
    codes, cells = table.distinct(column)
    if time_format is not None:
        return _from_format(table, column, codes, cells, time_format)
    if any(map(is_clock, cells[:3])):
        return _from_clocks(table, column, codes, cells)
    if plain := _PLAIN_ISO.fullmatch(cells[0]):
        form = "%Y-%m-%d" + (f"{plain[1]}%H:%M" if plain[1] else "") + (":%S" if plain[2] else "")
        parsed = pd.to_datetime(cells, format=form, errors="coerce")
        if not parsed.hasnans and len(set(map(len, cells))) == 1:
            return Stamps("dates", parsed.as_unit("us").asi8[codes])
    return _from_text(table, column, codes, cells, day_first)


def _bad_cell(
    table: Table, column: int, codes: Array, cells: Any, code: Any, why: str
) -> ValueError:
    where = table.where(np.argmax(codes == code), column)
    if not cells[code]:
        return ValueError(f"{where} is empty, but every row needs its time. Fill it in.")
    return ValueError(f"{where}: {cells[code][:40]!r} {why}")


def _from_format(table: Table, column: int, codes: Array, cells: list[str], form: str) -> Stamps:
    aware = "%z" in form or "%Z" in form
    try:
        parsed = pd.to_datetime(cells, format=form, errors="coerce", utc=aware)
    except (ValueError, re.error) as error:
        raise ValueError(f"time_format={form!r} is not a strftime format: {error}") from None
    if parsed.hasnans:
        why = f"does not fit time_format={form!r}."
        raise _bad_cell(table, column, codes, cells, np.argmax(parsed.isna()), why)
    ticks = parsed.as_unit("us").asi8[codes]
    return Stamps("dates", ticks, np.zeros_like(ticks) if aware else None)


def _from_text(
    table: Table, column: int, codes: Array, cells: Any, day_first: bool | None
) -> Stamps:
    dates, clocks = [], []
    for code, cell in enumerate(cells):
        day, time = split_stamp(cell[:80].lower())
        readings, clock = parse_date(day), parse_clock(time) if time else (0, None)
        if readings is None or clock is None:
            why = (
                "is not a date and time. Correct it, describe the form with time_format=..., or "
                "choose another time_column=..."
            )
            raise _bad_cell(table, column, codes, cells, code, why)
        dates.append(readings)
        clocks.append(clock)
    days = _choose_order(table, column, codes, cells, dates, day_first)
    stamps = _gather(table, column, codes, cells, clocks)
    return Stamps("dates", stamps.ticks + days[codes] * DAY, stamps.offsets)


def _choose_order(
    table: Table,
    column: int,
    codes: Array,
    cells: Any,
    dates: list[DateReadings],
    day_first: bool | None,
) -> Array:
    """Each cell's day, under the one order of day and month that fits them all."""
    orders = {True: [d.day_first for d in dates], False: [d.month_first for d in dates]}
    if day_first is not None:
        orders = {day_first: orders[day_first]}
    valid = [np.array(days) for days in orders.values() if None not in days]
    year_first = [d.short_year_first for d in dates]
    if None not in year_first and day_first is None:
        span = np.ptp(np.array(year_first))
        if all(span < np.ptp(days) for days in valid):
            why = (
                "may begin with the year. Describe the form with time_format=... (such as "
                "'%y-%m-%d %H:%M'), or set day_first=True or day_first=False."
            )
            raise _bad_cell(table, column, codes, cells, 0, why)
    if not valid:
        never = [code for code, d in enumerate(dates) if d.day_first is d.month_first is None]
        failures = [days.index(None) for days in orders.values()]
        if never:
            raise _bad_cell(
                table, column, codes, cells, never[0], "is not a valid date. Correct it."
            )
        why = f"does not fit day_first={day_first}."
        if day_first is None:
            why = f"and {cells[min(failures)]!r} put day and month in different orders. Use one."
        raise _bad_cell(table, column, codes, cells, max(failures), why)
    differ = valid[0] != valid[-1]
    # Nobody writes month.day.year.
    if differ.any() and not all(dates[code].dotted for code in np.flatnonzero(differ).tolist()):
        why = (
            "may have the day or the month first, and no other date shows which. Set "
            "day_first=True or day_first=False."
        )
        raise _bad_cell(table, column, codes, cells, np.argmax(differ), why)
    return valid[0]


def _from_clocks(table: Table, column: int, codes: Array, cells: list[str]) -> Stamps:
    clocks = []
    for code, cell in enumerate(cells):
        clock = parse_clock(start_of_range(cell.lower()))
        if clock is None:
            raise _bad_cell(table, column, codes, cells, code, "is not a time of day. Correct it.")
        clocks.append(clock)
    return _gather(table, column, codes, cells, clocks)


def _gather(
    table: Table, column: int, codes: Array, cells: Any, clocks: list[tuple[int, int | None]]
) -> Stamps:
    times, offsets = zip(*clocks, strict=True)
    ticks = np.array(times, dtype=np.int64)[codes]
    if offsets.count(None) == len(offsets):
        return Stamps("clock", ticks)
    if None in offsets:
        why = "has no offset from UTC, but other rows have one. Give all or none."
        raise _bad_cell(table, column, codes, cells, offsets.index(None), why)
    return Stamps("clock", ticks, np.array(offsets, dtype=np.int64)[codes])


def _filled_numbers(table: Table, column: int) -> Array:
    values = read_numbers(table, [column], remedy=", or choose another time_column=...")[:, 0]
    if not (np.abs(values) < 1e18).all():
        where = table.where(np.argmin(np.abs(values) < 1e18), column)
        raise ValueError(f"{where} holds no usable time, but every row needs one. Fill it in.")
    return values


def _time_of_day(table: Table, column: int, key: str) -> Stamps:
    if table.kind(column) != "number":
        return _from_clocks(table, column, *table.distinct(column))
    values = _filled_numbers(table, column)
    whole, top = (values % 1 == 0).all(), values.max()
    if values.min() >= 0:
        if whole and top <= (24 if _CLOCK_NAMES.get(key, HOUR) == HOUR else 59):
            return Stamps("clock", values.astype(np.int64) * _CLOCK_NAMES.get(key, HOUR))
        if top <= 1:  # a spreadsheet's fraction of a day
            return Stamps("clock", np.rint(values * 86_400).astype(np.int64) * SECOND)
        hours, minutes = np.divmod(values.astype(np.int64), 100)
        if whole and 100 <= top <= 2400 and (minutes < 60).all():
            return Stamps("clock", hours * HOUR + minutes * MINUTE)
    raise ValueError(
        f"Column {table.label(column)!r} is not a time of day such as 08:15, 815 or 8. Correct it, "
        "or name the right columns with time_column=..."
    )


def _from_numbers(table: Table, column: int, form: str | None) -> Stamps:
    values = _filled_numbers(table, column)
    if form is None:
        if table.keys[column] in _COUNTER_NAMES:
            return Stamps("counter", values, label=table.label(column))
        low, high = values.min(), values.max()
        for guess in (name for name, (a, b) in _NUMERIC_FORMS.items() if a <= low <= high < b):
            if guess in _NUMERIC_UNITS:
                form = guess
                break
            try:
                return _from_format(table, column, *table.distinct(column), guess)
            except ValueError:
                if guess != "%Y%m%d%H":  # Only this form overlaps with Unix times.
                    raise
        if form is None:
            return Stamps("counter", values, label=table.label(column))
        table.notes.append(
            f"Read the numbers in {table.label(column)!r} as dates, as with time_format={form!r}."
        )
    if form == "excel":
        values = np.rint((values + table.first_day - _EXCEL_1970) * 86_400) / 86_400
    if np.abs(values).max() * _NUMERIC_UNITS[form] > 9e15:
        raise ValueError(f"Column {table.label(column)!r} is too large for time_format={form!r}.")
    ticks = np.rint(values * (_NUMERIC_UNITS[form] // 1000)).astype(np.int64) * 1000
    return Stamps("dates", ticks, None if form == "excel" else np.zeros_like(ticks))
