"""The hours and weekdays at which some data never have a value, such as a metro's nights."""

from typing import TypedDict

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


class OpeningHours(TypedDict):
    week: int  # its length in rows
    changes: Array  # the rows of the week at which it closes, opens, closes, ...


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
    return OpeningHours(week=7 * day, changes=changes)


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
