"""Fitting a feed's models again, and what is normal, on its window without the faults."""

from itertools import pairwise

import numpy as np
import pandas as pd
from sklearn.base import clone

from skspacetime._core.estimator import rewound
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.faults import beyond, fault_limits
from skspacetime.live import _alarms as al
from skspacetime.live import _changes as changes
from skspacetime.live._changes import WEEK
from skspacetime.live._feed import Feed, Group, Settings, as_frame, labels_of, phase_bins
from skspacetime.live._newcomers import backfilled
from skspacetime.live._window import Window, rows_of

JOINS_AFTER = 3  # cycles of a newcomer's readings

_CALIBRATED_CELLS = 2_000_000


def sound_rows(
    settings: Settings, feed: Feed, window: Window, length: int, sites: Array | None = None
) -> Array:
    """The last rows, without outages, and without faults unless they last or recur as load does."""
    start, cycle = feed["n_seen"] - length, settings["cycle"]
    values = rows_of(window, start, feed["n_seen"], len(feed["labels"]), sites)
    alarms = al.all_alarms(feed["watch"])
    alarms = alarms[(alarms["kind"] <= al.OUTAGE) & (alarms["end"] >= start)]
    columns = _columns_of(alarms, sites)
    for alarm, column in zip(alarms[columns >= 0], columns[columns >= 0], strict=True):
        cells = values[max(alarm["start"] - start, 0) : alarm["end"] + 1 - start, column]
        lasts = alarm["end"] - alarm["start"] >= cycle / 2 and (abs(np.diff(cells)) > 0).any()
        if alarm["kind"] == al.OUTAGE or not (lasts or al.comes_every_cycle(alarm, alarms, cycle)):
            cells[:] = np.nan
    return values


def levelled_rows(
    settings: Settings, feed: Feed, window: Window, length: int, sites: Array | None = None
) -> Array:
    """The sound rows, with those before each shift brought to the level after it."""
    values, first = sound_rows(settings, feed, window, length, sites), feed["n_seen"] - length
    alarms = al.all_alarms(feed["watch"])
    shifts = alarms[(alarms["kind"] == al.SHIFT) & (alarms["start"] > first)]
    columns = _columns_of(shifts, sites)
    for column in np.unique(columns[columns >= 0]):
        series, starts = values[:, column], shifts["start"][columns == column] - first
        for start, stop in pairwise([*starts, length]):
            series[:start] = changes.at_new_level(series, start, stop, settings["cycle"])
    return values


def _columns_of(alarms: Array, sites: Array | None) -> Array:
    return alarms["site"] if sites is None else pd.Index(sites).get_indexer(alarms["site"])


def refitted(settings: Settings, before: Feed, window: Window, due: list[int]) -> Feed:
    feed, now, cycle = before.copy(), before["n_seen"], settings["cycle"]
    values = levelled_rows(settings, feed, window, min(settings["window"], now))
    first = now - len(values)
    groups, founders = list(feed["groups"]), feed["groups"][0]["sites"]
    is_gone = np.isnan(values).all(axis=0)
    values[:, is_gone] = np.nan_to_num(feed["norms"]["level"][is_gone])
    later = np.flatnonzero(have_enough(values, cycle) & ~is_gone)
    later = later[later >= len(founders)]
    for site in later:
        values[:, site] = backfilled(values[:, site], values[:, founders], cycle)
    for place in due:
        sites, model = later if place else founders, clone(settings["estimator"])
        if place:
            names = [name for name in model.get_params() if name.split("__")[-1] == "weights"]
            model.set_params(**dict.fromkeys(names, None))
        if sites.size:
            model.fit(as_frame(settings, feed["labels"][sites], first, values[:, sites]))
        groups[place : place + 1] = [Group(model=model, sites=sites, first=first)][: sites.size]
    feed["groups"] = tuple(groups)
    feed["refits"] = (*(refit for refit in feed["refits"] if refit > first), now)
    feed["due"] = tuple((when, group) for when, group in feed["due"] if when > now)
    return relearned(settings, feed, values)


def relearned(settings: Settings, feed: Feed, values: Array) -> Feed:
    """What is normal, from the rows that the models were just fitted on."""
    cycle, start, limits = settings["cycle"], feed["n_seen"] - len(values), fault_limits(values)
    tame = np.where(beyond(values, limits), np.nan, values)
    surprise = al.repeat_surprise(
        values, phase_bins(settings, start, len(values)), min(cycle, al.MOST_BINS)
    )
    scale = changes.scale_of(tame)
    past = [
        changes.describe_cycle(tame[first : first + cycle], scale)
        for first in range(len(values) % cycle, len(values), cycle)
    ]
    threshold = feed["watch"]["threshold"].copy()
    for group in feed["groups"]:
        if (new := np.isnan(threshold[group["sites"]])).any():
            found = _first_thresholds(settings, feed, group, tame[:, group["sites"]])
            threshold[group["sites"][new]] = found[new]
    return feed | {
        "norms": al.Norms(limits=limits, surprise=surprise, level=column_means(abs(tame))),
        "scale": scale,
        "past": np.reshape(past, (-1, 2, len(scale))),
        "watch": feed["watch"] | {"threshold": threshold},
    }


def _first_thresholds(settings: Settings, feed: Feed, group: Group, values: Array) -> Array:
    """As would have given the rate of alarms asked for, on the last training rows."""
    cycle, least = settings["cycle"], al.least_threshold(settings["chance"])
    n_cycles = min(len(values), max(_CALIBRATED_CELLS // values.shape[1], WEEK * cycle)) // cycle
    if n_cycles < 3:
        return np.full(values.shape[1], least)
    values, model = values[-n_cycles * cycle :], rewound(group["model"])
    rows = as_frame(settings, labels_of(feed, group), feed["n_seen"] - len(values), values)
    expected = np.array([model.predict(rows), *model.predict_interval(rows)])
    sizes = np.nan_to_num(abs(al.departures(values, expected)), posinf=0)
    # The first cycle is forecast from a cold start.
    largest = sizes.reshape(n_cycles, cycle, -1).max(axis=1)[1:]
    return np.maximum(np.quantile(largest, max(1 - settings["chance"] * cycle, 0), axis=0), least)


def have_enough(history: Array, cycle: int) -> Array:
    seen = ~np.isnan(history)
    return (seen.sum(axis=0) >= cycle) & seen[: len(seen) + 1 - JOINS_AFTER * cycle].any(axis=0)
