"""Faults, outages, surges and drops: each new row against what was forecast for it."""

from typing import TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.typing import Array
from skspacetime._series.faults import beyond, fault_limits

KINDS = ("fault", "outage", "surge", "drop", "shift")
NONE, FAULT, OUTAGE, SURGE, DROP, SHIFT = range(-1, 5)
ALARM = np.dtype([("start", "i8"), ("end", "i8"), ("site", "i8"), ("kind", "i8"), ("size", "f8")])

MOST_BINS = 24
_MOST_SURPRISE = 3.0  # of one repeated reading, since repeats come in runs
_LEARNING_RATE = 0.2  # a site's threshold rises by this share with each surge or drop
_NETWORK_SHARE, _LEAST_NETWORK = 2 / 3, 3


class Norms(TypedDict):
    """What each site's past says, as of the last fit."""

    limits: Array  # (2, sites): beyond them lie faults
    surprise: Array  # (bins of the cycle, sites): minus the log of the chance of a repeat
    level: Array


class Watch(TypedDict):
    open: Array  # an ALARM per site, of the kind NONE if all is well
    closed: Array
    threshold: Array  # in half-widths of the 95% interval
    last: Array
    run_start: Array  # of equal readings
    run_surprise: Array


def unwatched(n_sites: int) -> Watch:
    calm = np.zeros(n_sites, ALARM)
    calm["kind"], calm["site"] = NONE, np.arange(n_sites)
    return Watch(
        open=calm,
        closed=np.zeros(0, ALARM),
        threshold=np.full(n_sites, np.nan),
        last=np.full(n_sites, np.nan),
        run_start=np.zeros(n_sites, np.int64),
        run_surprise=np.zeros(n_sites),
    )


def repeat_surprise(values: Array, bins: Array, n_bins: int) -> Array:
    """Zeros count as repeats, so that a night without load is expected to have none."""
    repeats, seen = (values[1:] == values[:-1]) | (values[1:] == 0), ~np.isnan(values[1:])
    chances = [
        (repeats[bins[1:] == k].sum(axis=0) + 0.1) / (seen[bins[1:] == k].sum(axis=0) + 0.1)
        for k in range(n_bins)
    ]
    return np.minimum(-np.log(chances), _MOST_SURPRISE)


def departures(values: Array, expected: Array) -> Array:
    """In units of the wider side of the interval, as one side may be cut short at zero."""
    centre, lower, upper = expected
    with np.errstate(all="ignore"):
        reach = np.maximum(upper - centre, centre - lower)
        own = np.where(values > centre, upper - centre, centre - lower)
        return (values - centre) / (np.maximum(own, reach / 4) + 1e-9 * abs(centre))


def watch_row(
    before: Watch,
    norms: Norms,
    row: Array,
    expected: Array,
    position: int,
    phase: int,
    quiet: int,
    chance: float,
) -> Watch:
    """``chance`` is that of a false alarm in a row. An event ends after ``quiet`` calm rows."""
    watch, centre, events = before.copy(), expected[0], before["open"].copy()
    seen, same, kind = ~np.isnan(row), row == before["last"], events["kind"]
    z, threshold = departures(row, expected), before["threshold"]

    watch["last"] = np.where(seen, row, before["last"])
    watch["run_start"] = np.where(seen & ~same, position, before["run_start"])
    is_odd = np.where(row == 0, centre > norms["level"] / 4, same)
    surprise = np.where(seen & ~same, 0, before["run_surprise"])
    watch["run_surprise"] = surprise = surprise + is_odd * norms["surprise"][phase]

    found = np.full(len(row), NONE)
    # It takes less to go on than to begin, so that an event near the threshold is not split.
    to_go_on = np.where(events["end"] == position - 1, (1 + threshold) / 2, threshold)
    found[z > np.where(kind == SURGE, to_go_on, threshold)] = SURGE
    found[z < -np.where(kind == DROP, to_go_on, threshold)] = DROP
    is_stuck = same & (surprise > -np.log(chance)) & ~np.isnan(centre)
    found[is_stuck] = OUTAGE
    is_absurd = (row < norms["limits"][0]) | (row > norms["limits"][1])
    # A site that was idle has no scale by which a reading could be absurd.
    found[is_absurd & (abs(z) > threshold) & (norms["limits"][0] < norms["limits"][1])] = FAULT

    began = np.where(found == OUTAGE, watch["run_start"], position)
    # An outage starts as a drop, and a burst may be absurd in some rows: each is one event.
    is_high = (found == FAULT) & (z > 0)
    turns = ((found == OUTAGE) & (kind >= SURGE)) | (is_high & (kind == SURGE))
    found[(found == SURGE) & (kind == FAULT) & (events["end"] == position - 1)] = FAULT
    goes_on = (found != NONE) & ((found == kind) | turns)
    is_over = (position - events["end"] >= quiet) & (seen | (kind != OUTAGE))
    ends = (kind != NONE) & ~goes_on & ((found != NONE) | is_over)
    if ends.any():
        watch["closed"] = np.concatenate([before["closed"], events[ends]])
        kind[ends] = NONE
    opens = (found != NONE) & ~goes_on
    events["start"][opens], events["size"][opens] = began[opens], 0
    if (active := np.flatnonzero(found != NONE)).size:
        size, sofar = (row - centre)[active], events["size"][active]
        events["size"][active] = np.where(abs(size) > abs(sofar), size, sofar)
        events["start"][active] = np.minimum(events["start"][active], began[active])
        events["end"][active], kind[active] = position, found[active]
    # Tails are heavier than any model's, so each threshold is steered to the rate asked for.
    steered = threshold * np.exp(_LEARNING_RATE * ((opens & (found >= SURGE)) - chance * seen))
    watch["open"], watch["threshold"] = events, np.maximum(steered, least_threshold(chance))
    return watch


def least_threshold(chance: float) -> float:
    """What Gaussian errors would need, a little overstated since their size is estimated."""
    return float(np.sqrt(-2 * np.log(chance)) / 1.96)


def all_alarms(watch: Watch) -> Array:
    alarms = np.concatenate([watch["closed"], watch["open"][watch["open"]["kind"] != NONE]])
    return alarms[np.lexsort((alarms["site"], alarms["start"]))]


def with_network_events(alarms: Array, n_sites: int, quiet: int) -> pd.DataFrame:
    """Alarms of a kind that start together at most sites become one, whose site is -1."""
    table = pd.DataFrame(alarms).assign(n_sites=1)
    least, shared = max(_NETWORK_SHARE * n_sites, _LEAST_NETWORK), []
    for kind, some in table.groupby("kind"):
        starts, first = some["start"].to_numpy(), 0
        stops = np.searchsorted(starts, starts + quiet * (4 if kind == SHIFT else 1), "right")
        for first_of_many in np.flatnonzero(stops - np.arange(len(starts)) >= least):
            together = some.iloc[first_of_many : stops[first_of_many]]
            if first_of_many >= first and (count := together["site"].nunique()) >= least:
                span = together["start"].min(), together["end"].max()
                shared.append((*span, -1, kind, together["size"].sum(), count))
                table, first = table.drop(together.index), stops[first_of_many]
    if shared:
        table = pd.concat([table, pd.DataFrame(shared, columns=table.columns)])
    return table.sort_values("start", kind="stable", ignore_index=True)


def with_shift(
    watch: Watch, shift: tuple[int, int, int, int, float], quiet: int, cycle: int
) -> Watch:
    """The surges, drops and faults that a shift began with were all that one event."""
    alarm, closed, events = np.array([shift], ALARM), watch["closed"], watch["open"].copy()

    def are_part(alarms: Array) -> Array:
        is_its = (alarms["site"] == alarm["site"]) & (alarms["start"] >= alarm["start"] - quiet)
        is_level = (alarms["kind"] == FAULT) & (abs(alarms["size"]) < 5 * abs(alarm["size"]))
        return is_its & (np.isin(alarms["kind"], (SURGE, DROP)) | is_level)

    is_same = (closed["site"] == alarm["site"]) & (closed["kind"] == SHIFT)
    is_same &= abs(closed["start"] - alarm["start"]) <= cycle
    is_same &= closed["size"] * alarm["size"] > 0
    alarm["size"] += closed["size"][is_same].sum()  # this one was measured from the other's level
    alarm["start"] = closed["start"][is_same].min(initial=alarm["start"][0])
    closed = closed[~is_same]
    events["kind"][are_part(events)] = NONE
    return watch | {"open": events, "closed": np.concatenate([closed[~are_part(closed)], alarm])}


def with_faults(watch: Watch, history: Array, sites: Array, now: int, cycle: int) -> Watch:
    """Those of the last cycle at sites that have no forecast yet, by their own few readings."""
    limits, found = fault_limits(history), []
    is_fault = beyond(history[-cycle:], limits) & (limits[0] < limits[1])
    for column in np.flatnonzero(is_fault.any(axis=0)):
        rows = np.flatnonzero(is_fault[:, column]) - cycle
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            size = history[run[0], column] - limits[:, column].mean()
            found.append((now + run[0], now + run[-1], sites[column], FAULT, size))
    return watch | {"closed": np.concatenate([watch["closed"], np.array(found, ALARM)])}


def comes_every_cycle(alarm: Array, alarms: Array, cycle: int) -> bool:
    apart = abs(alarms["start"][alarms["site"] == alarm["site"]] - alarm["start"])
    return bool(((abs(apart - cycle) <= 1) | (abs(apart - 2 * cycle) <= 1)).sum() >= 2)
