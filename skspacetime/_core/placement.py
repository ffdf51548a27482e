"""Where new rows sit in time relative to those seen. This is the one place that decides."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from skspacetime._core import timeline as tl
from skspacetime._core.opening import Opening, matches_opening, record_opening
from skspacetime._core.table import Table
from skspacetime._core.typing import Array


class History(TypedDict):
    """What an estimator remembers of when its rows were."""

    timeline: tl.Timeline
    opening: Opening
    n_seen: int  # rows of the grid so far, missing ones included
    events: bool  # rows are events: an index gives their order and no more
    last_event: Any
    recounted: bool  # an integer index has restarted, so its labels are no longer positions


@dataclass(frozen=True)
class Placement:
    start: int  # position of the first row
    continues: bool  # from the rows seen; otherwise the model starts cold
    offsets: Array | None = None  # of each given row from the first; None if consecutive


def begin_history(table: Table, events: bool) -> tuple[History, Placement]:
    timeline = tl.plain_timeline() if events else tl.infer_timeline(table.index)
    history = History(
        timeline=timeline,
        opening=record_opening(table.values),
        n_seen=0,
        events=events,
        last_event=None,
        recounted=False,
    )
    placement = Placement(0, False, _offsets(history, table))
    return extend_history(history, table, placement), placement


def extend_history(history: History, table: Table, placement: Placement) -> History:
    length = len(table.values) if placement.offsets is None else int(placement.offsets[-1]) + 1
    extended = history.copy()
    extended["n_seen"] = placement.start + length
    timeline, index = history["timeline"], table.index
    if index is not None and not tl.is_time(index) and tl.is_compatible(timeline, index):
        extended["recounted"] |= bool(tl.positions_of(timeline, index[:1])[0] != placement.start)
    if history["events"] and table.index is not None and tl.is_time(table.index):
        extended["last_event"] = tl.storable(table.index[-1:])[0]
    return extended


def place(history: History, table: Table, *, must_be_new: bool = False) -> Placement:
    """Replay the training data, continue after the last row seen, or start cold."""
    timeline, n_seen, index = history["timeline"], history["n_seen"], table.index
    offsets = _offsets(history, table)
    overlaps = False
    if index is not None and tl.is_compatible(timeline, index):
        start = int(tl.positions_of(timeline, index[:1])[0])
        if start >= n_seen:
            tl.check_span(index[:1], np.array([start]), n_seen)
            return Placement(start, True, offsets)
        # An integer index from 0 may be a new table's; one from further in is a slice of the old.
        is_slice = (
            not tl.is_time(index) and index[0] != 0 and start > 0 and not history["recounted"]
        )
        if (tl.is_time(index) or is_slice) and not must_be_new:
            return Placement(start, False, offsets)
        overlaps = tl.is_time(index) or is_slice
        overlaps |= must_be_new and start == 0 and matches_opening(history["opening"], table.values)
    elif index is not None and tl.is_time(index) and history["last_event"] is not None:
        overlaps = _precedes(index[0], history["last_event"])
    if must_be_new and overlaps and index is not None:
        last = history["last_event"] or tl.index_at(timeline, n_seen - 1, 1)[0]
        raise ValueError(
            f"update takes new rows only, but X starts at {index[0]} and the model has seen "
            f"{last}. Pass the rows after that, or fit again."
        )
    if overlaps or (not must_be_new and matches_opening(history["opening"], table.values)):
        return Placement(0, False, offsets)
    return Placement(n_seen, True, offsets)


def _precedes(stamp: Any, last: Any) -> bool:
    try:
        return bool(stamp < last)
    except TypeError as error:
        raise ValueError(f"The index ({stamp}) is of another kind than in fit ({last}).") from error


def _offsets(history: History, table: Table) -> Array | None:
    index, timeline = table.index, history["timeline"]
    if index is None:
        return None
    if history["events"]:
        if tl.is_time(index):
            tl.check_order(index, allow_ties=True)
        return None
    if not tl.is_compatible(timeline, index):
        timeline = tl.infer_timeline(index)
        if timeline["template"] is None:
            return None
    positions = tl.positions_of(timeline, index)
    if positions[-1] - positions[0] + 1 == len(positions):
        return None
    tl.check_span(index, positions)
    return positions - positions[0]
