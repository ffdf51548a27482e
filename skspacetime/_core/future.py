"""The rows that a forecast is asked for: by count or by time, and their covariates."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skspacetime._core import timeline as tl
from skspacetime._core.frames import plain
from skspacetime._core.params import check_int, check_reach
from skspacetime._core.placement import History
from skspacetime._core.table import Table
from skspacetime._core.time_kinds import are_unix_seconds, as_time
from skspacetime._core.typing import Array, Data


@dataclass(frozen=True)
class Request:
    leads: Array  # of each row of the answer; 1 is the next
    times: pd.Index | None = None  # if it was asked by time

    @property
    def reach(self) -> int:
        return int(self.leads.max())

    def picked(self, values: Array) -> Array:
        return values if self.times is None else values[self.leads - 1]


def read_request(steps: Data, history: History, any_count: bool = False) -> Request:
    """A simulation may run for ``any_count`` of steps; a forecast that far is a mistake."""
    timeline, n_seen = history["timeline"], history["n_seen"]
    times = _as_labels(steps, tl.is_time(timeline["template"]))
    if times is None:
        count = check_int("steps", steps) if any_count else check_reach("steps", steps, n_seen)
        return Request(np.arange(1, count + 1))
    if isinstance(timeline["template"], pd.PeriodIndex) and isinstance(times, pd.DatetimeIndex):
        times = times.to_period(timeline["template"].freq)
    zone = getattr(timeline["template"], "tz", None)
    is_text = not isinstance(steps, pd.DatetimeIndex | pd.Timestamp)
    if zone is not None and is_text and isinstance(times, pd.DatetimeIndex) and times.tz is None:
        times = times.tz_localize(zone)
    distinct = times.unique().sort_values()
    if not len(times) or not tl.is_compatible(timeline, distinct):
        raise ValueError(
            "steps must be a count, or some times of the kind that the training rows had. "
            "Events, and rows without an index, are forecast by count."
        )
    leads = (tl.positions_of(timeline, distinct) + 1 - n_seen)[distinct.get_indexer(times)]
    if leads.min() < 1:
        last = tl.index_at(timeline, n_seen - 1, 1)[0]
        raise ValueError(
            f"{distinct[0]} is not after the last row seen, {last}. "
            "Use predict for rows that are past."
        )
    check_reach("The last time is too far: steps", int(leads.max()), n_seen)
    return Request(leads, times)


def _as_labels(steps: Data, dated: bool) -> pd.Index | None:
    if isinstance(steps, str | datetime.date | pd.Period):
        return as_time(pd.Index([steps]))
    if np.isscalar(steps) or not hasattr(steps, "__len__"):
        return None
    if isinstance(steps, pd.Index) and tl.is_counter(steps) and not dated:
        return steps
    labels = steps if isinstance(steps, pd.Index | pd.Series) else plain(steps)
    if np.ndim(labels) != 1:
        return None
    labels = pd.Index(labels)
    return labels if are_unix_seconds(labels) and not dated else as_time(labels)


def future_covariates(given: Table, request: Request, history: History, width: int) -> Array:
    """A row for every lead up to the last. Those between the times asked for may be missing."""
    timeline, n_seen, index = history["timeline"], history["n_seen"], given.index
    leads = request.leads
    if index is not None and tl.is_compatible(timeline, index):
        found = tl.positions_of(timeline, index) + 1 - n_seen
        # An integer index that does not go on from the rows seen gives only an order.
        if tl.is_time(index) or ((found == leads.min()).any() and index[0] != 0):
            if (absent := leads[~np.isin(leads, found)]).size:
                due = tl.index_at(timeline, n_seen - 1 + int(absent.min()), 1)[0]
                raise ValueError(f"exog starts at {index[0]}, but has no row for {due}.")
            leads = found
    if given.values.shape != (len(leads), width):
        raise ValueError(f"exog must have shape {(len(leads), width)}; got {given.values.shape}.")
    values, wanted = (
        np.full((request.reach, width), np.nan),
        (leads >= 1) & (leads <= request.reach),
    )
    values[leads[wanted] - 1] = given.values[wanted]
    return values
