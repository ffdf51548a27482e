"""The hours and weekdays at which some data never have a value, such as a metro's nights."""

from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd

from skspacetime._core import timeline as tl
from skspacetime._core.params import check_reach
from skspacetime._core.placement import History
from skspacetime._core.rows import Rows
from skspacetime._core.time_kinds import are_unix_seconds
from skspacetime._core.typing import Array

_DAY = pd.Timedelta(days=1)
_LEAST_DAYS = 2  # an hour that was empty on fewer may have been an outage
_LEAST_WEEKS = 3  # the same, for an hour of one weekday
_BY_CHANCE = 1e-4  # the most that gaps at random may have of leaving one site's hour empty


class OpeningHours(TypedDict):
    week: int  # its length in rows
    changes: Array  # the rows of the week at which it closes, opens, closes, ...
    # The series that have closed hours, be they shared or not; and those as (sites, week) bits.
    sites: NotRequired[Array]
    closed: NotRequired[Array]


ALWAYS_OPEN = OpeningHours(week=1, changes=np.zeros(0, dtype=np.int64))


def learn_opening_hours(rows: Rows) -> OpeningHours:
    if rows.complete:
        return ALWAYS_OPEN
    step, timeline = rows.step, rows.timeline
    if not tl.is_time(timeline["template"]) and are_unix_seconds(pd.Index([timeline["origin"]])):
        step = pd.Timedelta(seconds=timeline["step"])
    if step is None or step < pd.Timedelta(seconds=1) or _DAY % step:
        return ALWAYS_OPEN
    day = _DAY // step
    slots, has_value = rows.clock % (7 * day), ~np.isnan(rows.values).all(axis=1)
    passed, seen = (np.bincount(slots, w, 7 * day).reshape(7, day) for w in (None, has_value))
    hours = (passed.sum(axis=0) >= _LEAST_DAYS) & ~seen.any(axis=0)
    weekdays = ((passed > 0) | hours).all(axis=1) & ~seen.any(axis=1)
    closed = hours | weekdays[:, None] | ((passed >= _LEAST_WEEKS) & (seen == 0))
    changes = np.flatnonzero(np.diff(closed.ravel(), prepend=False))
    found = OpeningHours(week=7 * day, changes=changes)
    sites = np.flatnonzero(np.isnan(rows.values).sum(axis=0) >= _LEAST_WEEKS)
    if sites.size and len(rows) >= _LEAST_WEEKS * day:
        by_site = _closed_by_site(~np.isnan(rows.values)[:, sites], rows.clock, day)
        if (closes := by_site.any(axis=1)).any():
            found |= {"sites": sites[closes], "closed": np.packbits(by_site[closes], axis=1)}
    return found


def _closed_by_site(seen: Array, clock: Array, day: int) -> Array:
    """(sites, week), judged between each site's first value and its last."""
    alive = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    places = clock - clock.min() // (7 * day) * 7 * day
    grid = np.zeros((2, (places.max() // (7 * day) + 1) * 7 * day, seen.shape[1]), dtype=bool)
    grid[0, places], grid[1, places] = alive, seen
    weekly = grid.reshape(2, -1, 7, day, seen.shape[1]).sum(axis=1, dtype=np.int32)
    closed = np.zeros(weekly.shape[1:], dtype=bool)
    for passed, valued in (weekly.sum(axis=1, keepdims=True), weekly):
        open_rows = (passed * (valued > 0)).sum(axis=(0, 1))
        gap_share = 1 - valued.sum(axis=(0, 1)) / (open_rows + 1)
        closed |= (valued == 0) & (passed >= _LEAST_WEEKS) & (gap_share**passed < _BY_CHANCE)
    return closed.reshape(7 * day, -1).T


def closed_at(hours: OpeningHours | None, clock: Array, n_series: int) -> Array:
    """(rows, series): where that series never had a value at that time of the day or week."""
    closed = np.zeros((len(clock), n_series), dtype=bool)
    if hours is not None and "sites" in hours:
        closed[:, hours["sites"]] = np.unpackbits(hours["closed"], axis=1).T[clock % hours["week"]]
    return closed


def opened_by(hours: OpeningHours | None, rows: Rows) -> OpeningHours | None:
    """A site's closed hour that gets a value is closed no more, on any day."""
    if hours is None or "sites" not in hours:
        return hours
    closed, day = np.unpackbits(hours["closed"], axis=1, count=hours["week"]), hours["week"] // 7
    is_new = closed.T[rows.clock % hours["week"]] & ~np.isnan(rows.values[:, hours["sites"]])
    times, sites = np.nonzero(is_new)
    closed.reshape(-1, 7, day)[sites, :, rows.clock[times] % day] = 0
    return hours | {"closed": np.packbits(closed, axis=1)}


def next_open(hours: OpeningHours, history: History, steps: int) -> pd.Index:
    timeline, first = history["timeline"], history["n_seen"]
    steps = check_reach("steps", steps, first)
    found, length = tl.index_at(timeline, first, 1)[:0], max(steps, hours["week"])
    while len(found) < steps:
        slots = tl.clock_at(timeline, first, length) % hours["week"]
        is_open = np.searchsorted(hours["changes"], slots, "right") % 2 == 0
        times = tl.index_at(timeline, first, length)
        times = times if is_open.all() else times[is_open]
        found, first = found.append(times) if len(found) else times, first + length
    return found[:steps]
