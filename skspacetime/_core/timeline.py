"""The regular grid of time behind an index.

A timeline maps index labels to positions, counted in steps from the first training row, and back.
It is a plain dictionary because it is stored with fitted models.
"""

import datetime
from typing import Literal, NotRequired, TypedDict
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from skspacetime._core.calendars import at_offsets, count_offsets, uneven_offset, wall_clock
from skspacetime._core.typing import Array

# A grid may be this much longer than the rows that are known. More is taken for a mistyped date.
_SPARE_ROWS = 20_000
_SPARE_FACTOR = 20

_REGULAR = 0.8  # the share of gaps of about one step, in stamps that are meant to be regular
_LATE = 0.25  # of a step: how far from the grid an integer stamp may be
_DAY = pd.Timedelta(days=1)
_FIRST_MONDAY = pd.Timedelta(days=4)


class Timeline(TypedDict):
    template: pd.Index | None  # an empty index of the training kind; None for plain rows
    scale: Literal["ticks", "wall", "months", "offset"]  # elapsed time or integers, local time, ...
    origin: int
    step: int
    month_offset: int  # from the month's start if >= 0, else back from the next month's
    zone_name: str | None  # of a zone that came from pytz, and that answers must have again
    calendar: NotRequired[
        tuple[pd.Timestamp, pd.DateOffset]
    ]  # the first row and the step, if uneven


def plain_timeline() -> Timeline:
    return Timeline(template=None, scale="ticks", origin=0, step=1, month_offset=0, zone_name=None)


def is_time(index: pd.Index | None) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)


def is_counter(index: pd.Index | None) -> bool:
    """Whether this is an increasing integer index; any other only gives the order of rows."""
    if index is None or index.dtype.kind not in "iu":
        return False
    return not index.hasnans and index.is_monotonic_increasing and index.is_unique


def check_order(index: pd.Index, *, allow_ties: bool = False) -> None:
    if index.hasnans:
        row = np.flatnonzero(index.isna())[0]
        raise ValueError(f"The timestamp of row {row} is missing (NaT). Drop the row or date it.")
    gaps = np.diff(index.asi8)
    if (gaps < 0).any():
        row = int(np.argmax(gaps < 0))
        raise ValueError(
            f"The timestamps are not sorted: {index[row + 1]} (row {row + 1}) follows "
            f"{index[row]}. Correct the mistyped one, or call .sort_index()."
        )
    if not allow_ties and (gaps == 0).any():
        row = int(np.argmax(gaps == 0)) + 1
        raise ValueError(
            f"Duplicate timestamp {index[row]} (row {row}). Drop or average the duplicates. "
            "If they are different sites, pivot with datasets.to_wide; if the clock was set back, "
            "give the index its time zone."
        )


def infer_timeline(index: pd.Index | None) -> Timeline:
    timeline = plain_timeline()
    if index is None or not (is_time(index) or is_counter(index)):
        return timeline
    timeline["template"] = storable(index[:0])
    timeline["zone_name"] = getattr(getattr(index, "tz", None), "zone", None)
    if is_time(index):
        check_order(index)
    if isinstance(index, pd.DatetimeIndex) and len(index) > 1:
        _choose_calendar_scale(timeline, index)
    ticks = _ticks(timeline, index)
    timeline["origin"] = int(ticks[0])
    if len(ticks) > 1:
        gaps = np.diff(ticks)
        timeline["step"] = _usual_gap(gaps) if is_time(index) else _counter_step(gaps)
    if not is_time(index):
        timeline["origin"] += int(np.median(_lateness(timeline, ticks)))
        _refuse_off_grid(timeline, index)
    return timeline


def storable(index: pd.Index) -> pd.Index:
    """A copy without pytz, which pandas 2 uses for time zones and pandas 3 does not install."""
    zone = getattr(index, "tz", None)
    if type(zone).__module__.startswith("pytz"):
        name = getattr(zone, "zone", None)
        fixed = None if name not in (None, "UTC") else datetime.timezone(index.tz.utcoffset(None))
        index = index.tz_convert(fixed or ZoneInfo(str(name)))
    return index.copy(deep=True)


def is_compatible(timeline: Timeline, index: pd.Index | None) -> bool:
    """Whether the labels of ``index`` can be placed on this timeline."""
    template = timeline["template"]
    if template is None or index is None:
        return False
    if is_time(template):
        return type(index) is type(template)
    if not is_counter(index):
        return False
    ticks = _ticks(timeline, index)
    lateness = _lateness(timeline, ticks)
    return bool(
        (abs(lateness) <= _LATE * timeline["step"]).all() and np.diff(ticks - lateness).all()
    )


def positions_of(timeline: Timeline, index: pd.Index) -> Array:
    if is_time(index):
        check_order(index)
    ticks = _ticks(timeline, index)
    ticks = ticks if is_time(index) else ticks - _lateness(timeline, ticks)
    positions, rest = np.divmod(ticks - timeline["origin"], timeline["step"])
    if rest.any():
        first, second = index_at(timeline, 0, 2)
        raise ValueError(
            f"Timestamp {index[np.argmax(rest != 0)]} is off the regular grid that starts "
            f"{first}, {second}. Correct it, or resample the data to one step, as "
            "step=... does in reading a file."
        )
    return positions


def check_span(index: pd.Index, positions: Array, n_seen: int | None = None) -> None:
    """Refuse a grid that is almost all gap. ``n_seen`` counts the gap before ``index`` too."""
    edges = positions if n_seen is None else np.concatenate([[n_seen - 1], positions])
    span = int(edges[-1] - edges[0])
    if span <= _SPARE_ROWS + _SPARE_FACTOR * (len(positions) + (n_seen or 0)):
        return
    row = int(np.argmax(np.diff(edges))) + (n_seen is None)
    before = index[row - 1] if row else "the last row seen"
    remedy = "Is a date mistyped?" if is_time(index) else "Call .reset_index(drop=True)."
    raise ValueError(
        f"The index jumps from {before} to {index[row]}, which implies {span:,} rows, "
        f"nearly all missing. {remedy}"
    )


def index_at(timeline: Timeline, start: int, length: int) -> pd.Index:
    """The labels of ``length`` consecutive positions."""
    template, step = timeline["template"], timeline["step"]
    first = timeline["origin"] + start * step
    if template is None or not is_time(template):
        name = None if template is None else template.name
        return pd.RangeIndex(first, first + length * step, step, name=name)
    if first + length * step > np.iinfo(np.int64).max:
        raise ValueError(f"{length:,} steps run past the last date that this index can hold.")
    ticks = first + step * np.arange(length, dtype=np.int64)
    if isinstance(template, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(ticks, freq=template.freq, name=template.name)
    if timeline["scale"] == "offset":
        return at_offsets(*timeline["calendar"], start, length).rename(template.name)
    if isinstance(template, pd.TimedeltaIndex):
        return pd.TimedeltaIndex(ticks.view(template.dtype), name=template.name, freq="infer")
    dtype = f"datetime64[{template.unit}]"
    if timeline["scale"] == "months":
        offset = timeline["month_offset"]
        months = (ticks + (offset < 0)).view("datetime64[M]")
        ticks = months.astype(dtype).view(np.int64) + offset
    stamps = pd.DatetimeIndex(ticks.view(dtype), name=template.name)
    if template.tz is not None and timeline["scale"] == "ticks":
        stamps = stamps.tz_localize("UTC").tz_convert(template.tz)
    elif template.tz is not None:
        summer = np.ones(length, dtype=bool)
        stamps = stamps.tz_localize(template.tz, ambiguous=summer, nonexistent="shift_forward")
    if timeline["zone_name"] is not None:
        stamps = stamps.tz_convert(timeline["zone_name"])
    return pd.DatetimeIndex(stamps, freq="infer")


def step_length(timeline: Timeline) -> pd.Timedelta | None:
    """The time between rows, if there is a fixed one."""
    template = timeline["template"]
    if isinstance(template, pd.PeriodIndex):
        first, second = index_at(timeline, 0, 2).to_timestamp()
        return second - first if second - first < 28 * _DAY else None
    if template is None or not is_time(template) or timeline["scale"] in ("months", "offset"):
        return None
    return pd.Timedelta(timeline["step"], unit=template.unit)


def clock_at(timeline: Timeline, start: int, length: int) -> Array:
    """Steps on the local clock, whose remainder by a period is the seasonal phase.

    With dates, zero is a Monday's midnight. Otherwise it is the first training row.
    """
    template, step = timeline["template"], timeline["step"]
    positions = np.arange(start, start + length, dtype=np.int64)
    if isinstance(template, pd.PeriodIndex) and (period := step_length(timeline)) is not None:
        first = index_at(timeline, 0, 1).to_timestamp()[0]
        return positions + (first - pd.Timestamp(0) - _FIRST_MONDAY) // period
    if not isinstance(template, pd.DatetimeIndex) or timeline["scale"] == "offset":
        return positions
    ticks = timeline["origin"] + step * positions
    if timeline["scale"] == "months":
        return ticks // step
    if timeline["scale"] == "ticks" and template.tz is not None:
        ticks = index_at(timeline, start, length).tz_localize(None).asi8
    return (ticks - _FIRST_MONDAY // pd.Timedelta(1, unit=template.unit)) // step


def _ticks(timeline: Timeline, index: pd.Index) -> Array:
    template = timeline["template"]
    if template is None or not is_time(index):
        return index.to_numpy(dtype=np.int64)
    if isinstance(index, pd.PeriodIndex):
        if index.freq != template.freq:
            raise ValueError(
                f"The periods are {index.freqstr}, but were {template.freqstr} in fit."
            )
        return index.asi8
    if isinstance(index, pd.DatetimeIndex):
        if (index.tz is None) != (template.tz is None):
            raise ValueError(
                f"The index has time zone {index.tz}, but had {template.tz} in fit. "
                "Use .tz_localize() to make them agree."
            )
        if timeline["scale"] == "offset":
            return count_offsets(*timeline["calendar"], index)
        if timeline["scale"] != "ticks" and index.tz is not None:
            time_of_day = timeline["origin" if timeline["scale"] == "wall" else "month_offset"]
            time_of_day = pd.Timedelta(time_of_day, unit=template.unit) % _DAY
            index = wall_clock(index.tz_convert(template.tz), time_of_day)
        if timeline["scale"] == "months":
            return index.to_numpy().astype("datetime64[M]").view(np.int64)
    return index.asi8 if index.unit == template.unit else index.as_unit(template.unit).asi8


def _choose_calendar_scale(timeline: Timeline, index: pd.DatetimeIndex) -> None:
    """Days and months vary in length, so rows that far apart are counted on the calendar."""
    if (offset := uneven_offset(index)) is not None:
        timeline["scale"], timeline["calendar"] = "offset", (storable(index[:1])[0], offset)
        return
    if (index[1] - index[0]) < _DAY * 0.9:
        return
    wall = wall_clock(index).to_numpy()
    if not (np.diff(wall) % np.timedelta64(1, "D")).any():
        timeline["scale"], timeline["origin"] = "wall", int(wall[0].astype(np.int64))
    months = wall.astype("datetime64[M]")
    for edge in (months, months + np.timedelta64(1, "M")):
        offsets = (wall - edge.astype(wall.dtype)).view(np.int64)
        if (offsets == offsets[0]).all():
            timeline["scale"], timeline["month_offset"] = "months", int(offsets[0])
            return


def _usual_gap(gaps: Array) -> int:
    """The commonest gap, unless a shorter one that fits all is too common to be a stray row."""
    if (gaps == gaps[0]).all():
        return int(gaps[0])
    sizes, counts = np.unique(gaps, return_counts=True)
    shortest_fits = not (sizes % sizes[0]).any() and counts[0] >= 0.2 * counts.max()
    return int(sizes[0] if shortest_fits else sizes[counts.argmax()])


def _counter_step(gaps: Array) -> int:
    """The step that fits all gaps, unless it would leave most rows empty, as a late poll does."""
    exact = int(np.gcd.reduce(gaps))
    typical = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    slack = 2 * int(_LATE * typical)  # of a gap between two stamps that may each be off
    if (
        typical == exact
        or np.mean(abs(gaps - typical) <= slack * (_LATE * typical >= exact)) < _REGULAR
    ):
        return exact
    return round(gaps.sum() / np.maximum(np.round(gaps / typical), 1).sum())


def _lateness(timeline: Timeline, ticks: Array) -> Array:
    half = timeline["step"] // 2
    return (ticks - timeline["origin"] + half) % timeline["step"] - half


def _refuse_off_grid(timeline: Timeline, index: pd.Index) -> None:
    if not is_compatible(timeline, index):
        worst = index[abs(_lateness(timeline, index.to_numpy(np.int64))).argmax()]
        raise ValueError(
            f"The index mostly rises by {timeline['step']}, but {worst} is off that grid. Resample "
            "the rows to one step, or call .reset_index(drop=True) to take them as consecutive."
        )
