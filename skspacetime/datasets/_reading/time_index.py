"""From each row's stamp to its place on a sorted index: time zones, repeated hours and jitter."""

from datetime import UTC, timedelta, tzinfo
from datetime import timezone as fixed_zone
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import DAY, HOUR, MINUTE, SECOND
from skspacetime.datasets._reading.rows import list_lines
from skspacetime.datasets._reading.stamps import Stamps
from skspacetime.datasets._reading.table import Table

_USUAL_STEPS = np.array(
    [n * SECOND for n in (1, 2, 5, 10, 15, 20, 30, 60, 90)]
    + [n * MINUTE for n in (2, 3, 5, 6, 10, 15, 20, 30)]
    + [n * HOUR for n in (1, 2, 3, 4, 6, 12)]
)
_JITTER = 0.2
"""The share of a step by which a stamp may miss the grid."""


def check_zone(timezone: Any) -> tzinfo | None:
    if timezone is None or isinstance(timezone, tzinfo):
        return timezone
    try:
        return ZoneInfo(timezone)
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(
            f"timezone={timezone!r} is not known. Use a name such as 'Europe/London' or 'UTC'."
        ) from None


def place_rows(
    table: Table, stamps: Stamps, sites: Array, zone: tzinfo | None, snap: bool
) -> tuple[Array, pd.Index]:
    """Each row's position on the index, and the index. ``sites`` codes the site of each row."""
    if stamps.kind != "dates":
        return _place_undated(table, stamps, sites)
    ticks = stamps.ticks
    if stamps.offsets is not None:
        ticks = ticks - stamps.offsets
        offset = int(stamps.offsets[0]) if np.ptp(stamps.offsets) == 0 else 0
        zone = zone or (fixed_zone(timedelta(microseconds=offset)) if offset else UTC)
    elif zone is not None:
        ticks = _to_utc(table, ticks, sites, zone)
    if snap:
        ticks = _snap(table, ticks, sites)
    positions, distinct = pd.factorize(ticks, sort=True)
    index = pd.DatetimeIndex(distinct.view("datetime64[us]"), name="time")
    return positions, index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def _to_utc(table: Table, ticks: Array, sites: Array, zone: tzinfo) -> Array:
    distinct, codes = np.unique(ticks, return_inverse=True)
    local = pd.DatetimeIndex(distinct.view("datetime64[us]"))
    if not 1800 < local[0].year <= local[-1].year < 2200:
        row = np.argmin(ticks) if local[0].year <= 1800 else np.argmax(ticks)
        raise ValueError(f"Line {table.lines[row]}: is the year of {local[codes[row]]} mistyped?")
    one, other = (
        local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    if one.hasnans:
        row = np.argmax(one.isna()[codes])
        raise ValueError(
            f"Line {table.lines[row]}: {local[codes[row]]} did not occur in "
            f"timezone={str(zone)!r}, where the clock went forward. The file may be in UTC, or in "
            "standard time all year."
        )
    earlier = np.minimum(one.asi8, other.asi8)[codes]
    later = np.maximum(one.asi8, other.asi8)[codes]
    rows = np.flatnonzero(earlier != later)
    if not rows.size:
        return earlier

    # Only the order of the rows tells the two passes through the repeated hour apart.
    by_site = np.argsort(sites, kind="stable")
    moves = np.diff(ticks[by_site])[np.diff(sites[by_site]) == 0]
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    backwards = falls > rises
    sure = min(rises, falls) <= 0.1 * len(moves) + len(set(sites[rows]))
    nights = pd.Series(rows).groupby([sites[rows], (earlier[rows] + 12 * HOUR) // (30 * DAY)])
    for _, night in nights:
        passing = night.to_numpy()[:: -1 if backwards else 1]
        times = pd.Series(ticks[passing])
        set_back = (times.diff() <= 0).cummax()
        second = np.where(times.duplicated(keep=False), times.duplicated(), set_back)
        earlier[passing[second]] = later[passing[second]]
        sure = sure and second.any()
    if not sure:
        table.notes.append(
            f"The clock was set back around {local[codes[rows[0]]]} (line {table.lines[rows[0]]}), "
            "and the order of the rows does not show which came before. The first of each "
            "time was taken as the earlier."
        )
    return earlier


def _commonest(values: Array) -> tuple[int, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _snap(table: Table, ticks: Array, sites: Array) -> Array:
    """Move stamps that narrowly miss a regular grid onto it. Irregular events stay as they are."""
    distinct = np.sort(pd.unique(ticks))
    if len(distinct) > 1 and np.ptp(gaps := np.diff(distinct)) == 0 and gaps[0] >= MINUTE:
        return ticks
    order = np.lexsort((ticks, sites))
    same_site = np.diff(sites[order]) == 0
    gaps = np.diff(ticks[order])
    moving = same_site & (gaps > 0)
    if moving.sum() < 4:
        return ticks
    step, share = _commonest(gaps[moving])
    if share < 0.5 or step not in _USUAL_STEPS:
        usual = int(_USUAL_STEPS[np.abs(_USUAL_STEPS - np.median(gaps[moving])).argmin()])
        if share < 0.5 or (abs(step - usual) < _JITTER * usual and (gaps[moving] % step).any()):
            step = usual
    regular = np.mean(np.abs(gaps[moving] - step) <= 2 * _JITTER * step) > 0.7
    phase, share = _commonest(ticks % step)
    if step > 12 * HOUR or share == 1 or not (regular or share > 0.7):
        return ticks

    for origin in [phase] if share > 0.5 else [0, phase]:
        shifts = step // 2 - (ticks - origin + step // 2) % step
        near = np.abs(shifts) <= _JITTER * step
        if near.all() and np.diff((ticks + shifts)[order])[moving].all():
            table.notes.append(
                f"Moved the time on {list_lines(table.lines[shifts != 0])} by up to "
                f"{np.abs(shifts).max() / SECOND:g} s onto a grid of {step / SECOND:g} s. Keep "
                "the file's times with snap=False."
            )
            return ticks + shifts
    table.notes.append(
        f"The time on {list_lines(table.lines[shifts != 0])} is off the grid of {step / SECOND:g} "
        "s that the other rows follow. Forecasters need one step: correct it, or set step=..."
    )
    return ticks


def _place_undated(table: Table, stamps: Stamps, sites: Array) -> tuple[Array, pd.Index]:
    """Step numbers or times of day give the order of the rows, and show which are absent."""
    ticks = stamps.ticks
    if stamps.kind == "clock" and not sites.any():
        moves = np.diff(ticks)
        if (moves % DAY <= DAY // 2).all():
            ticks = ticks + DAY * np.concatenate([[0], np.cumsum(moves < 0)])
    distinct, positions = np.unique(ticks, return_inverse=True)
    if len(distinct) > 1:
        steps = (distinct - distinct[0]) / np.diff(distinct).min()
        nearest = np.rint(steps)
        if np.abs(steps - nearest).max() < 1e-3 and np.median(np.diff(nearest)) < 2:
            if nearest[-1] > 20 * len(distinct) + 1000:
                row = np.argmax(positions == np.diff(nearest).argmax() + 1)
                raise ValueError(f"The time jumps far ahead on line {table.lines[row]}. Mistyped?")
            if stamps.kind == "clock":
                table.notes.append("The times have no dates, so the rows are numbered instead.")
            if absent := int(nearest[-1]) + 1 - len(distinct):
                table.notes.append(f"Added {absent:,} row(s) of missing values for absent steps.")
            return nearest.astype(np.intp)[positions], pd.RangeIndex(int(nearest[-1]) + 1)
        if stamps.kind == "counter" and not sites.any() and (np.diff(ticks) < 0).any():
            raise ValueError(
                f"Column {stamps.label!r} was taken for the time, but its numbers are neither in "
                "order nor evenly spaced. If it is a measurement, rename it or list it in "
                "columns=...; otherwise set time_format=..."
            )
        table.notes.append("The times are uneven and have no dates; only their order was kept.")
    return positions, pd.RangeIndex(len(distinct))
