"""A running feed as one value that is never changed in place, so that it can be wound back."""

from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from skspacetime._core.estimator import forked, rewound
from skspacetime._core.table import column_means
from skspacetime._core.timeline import Timeline, clock_at, index_at
from skspacetime._core.typing import Array
from skspacetime._series.faults import beyond, fault_limits
from skspacetime._series.screened import screens
from skspacetime.live import _alarms as al
from skspacetime.live import _changes as changes
from skspacetime.live._changes import WEEK
from skspacetime.live._newcomers import backfilled
from skspacetime.live._window import Window, rows_of

_JOINS_AFTER = 3  # cycles of a newcomer's readings
_RESTS_FOR = 2  # cycles between refits
_CALIBRATED_CELLS = 2_000_000


class Settings(TypedDict):
    estimator: Any
    timeline: Timeline
    cycle: int
    window: int
    chance: float  # of a false alarm of one sort, per site and row


class Group(TypedDict):
    model: Any
    sites: Array
    first: int  # the first row that it was fitted on


class Feed(TypedDict):
    n_seen: int
    labels: pd.Index
    groups: tuple[Group, ...]  # the sites of ``fit``, which weights describe; then all later ones
    expected: Array  # (centre and bounds, the rows of this cycle, sites)
    cycle_start: int
    watch: al.Watch
    norms: al.Norms
    scale: Array
    past: Array  # (cycles, level and entropy, sites)
    refits: tuple[int, ...]
    due: tuple[tuple[int, int], ...]  # refits: from which row, and of which group


def start_feed(settings: Settings, labels: pd.Index, values: Array, first: int = 0) -> Feed:
    n_rows, sites = first + len(values), np.arange(len(labels))
    model = clone(settings["estimator"]).fit(as_frame(settings, labels, first, values))
    feed: Any = {
        "n_seen": n_rows,
        "labels": labels,
        "groups": (Group(model=model, sites=sites, first=first),),
        "watch": al.unwatched(len(sites)),
        "refits": (),
        "due": (),
    }
    return _new_cycle(settings, _relearned(settings, feed, values[-settings["window"] :]))


def from_the_start(feed: Feed) -> Feed:
    """For models that have been rewound."""
    unknown = {"expected": feed["expected"] * np.nan, "past": feed["past"][:0]}
    watch = al.unwatched(len(feed["labels"])) | {"threshold": feed["watch"]["threshold"]}
    cold: Any = {"n_seen": 0, "cycle_start": 0, "watch": watch, "refits": (), "due": (), **unknown}
    return feed | cold


def as_frame(settings: Settings, labels: pd.Index, start: int, values: Array) -> pd.DataFrame:
    index = index_at(settings["timeline"], start, len(values))
    return pd.DataFrame(values, index, labels, copy=False)


def with_sites(feed: Feed, labels: pd.Index) -> Feed:
    """Widened for newcomers, which raise no alarm until they have a model."""
    n_known = len(feed["labels"])
    if len(labels) == n_known:
        return feed

    def padded(values: Any, fill: float = np.nan) -> Array:
        room = np.full((*values.shape[:-1], len(labels) - n_known), fill)
        return np.concatenate([values, room], axis=-1)

    wider: Any = {name: padded(dict(feed)[name]) for name in ("expected", "past", "scale")}
    wider["norms"] = {name: padded(values, 0) for name, values in feed["norms"].items()}
    wider["watch"] = {
        name: np.concatenate([dict(feed["watch"])[name], np.asarray(blank)[n_known:]])
        for name, blank in al.unwatched(len(labels)).items()
    }
    widened: Any = feed | wider | {"labels": labels}
    return widened


def take_rows(settings: Settings, before: Feed, values: Array) -> Feed:
    """Rows that go no further than the end of the cycle."""
    feed, start, cycle = before.copy(), before["n_seen"], settings["cycle"]
    bins, hidden = _bins(settings, start, len(values)), np.zeros((2, *values.shape), dtype=bool)
    for k, row in enumerate(values):
        expected = feed["expected"][:, start + k - feed["cycle_start"]]
        now = start + k, bins[k], quiet_rows(cycle), settings["chance"]
        repeats = row == feed["watch"]["last"]
        feed["watch"] = al.watch_row(feed["watch"], feed["norms"], row, expected, *now)
        events = feed["watch"]["open"]
        is_on, age = events["end"] == start + k, start + k - events["start"]
        hidden[0, k] = is_on & (events["kind"] <= al.OUTAGE) & repeats
        hidden[1, k] = hidden[0, k] | (is_on & (events["kind"] == al.FAULT) & (age < cycle / 2))
    groups: list[Group] = []
    for group in feed["groups"]:
        # A model that screens is left its faults, as it must see them to find that they recur.
        shown = np.where(hidden[int(not screens(group["model"]))], np.nan, values)
        rows = as_frame(settings, _labels_of(feed, group), start, shown[:, group["sites"]])
        groups.append(group | {"model": forked(group["model"]).update(rows)})
    feed["groups"], feed["n_seen"] = tuple(groups), start + len(values)
    return feed


def quiet_rows(cycle: int) -> int:
    return max(2, cycle // 8)


def end_cycle(settings: Settings, before: Feed, window: Window) -> Feed:
    """Look for lasting change, refit what is due, and forecast the next cycle."""
    feed, now, cycle = before.copy(), before["n_seen"], settings["cycle"]
    closed = feed["watch"]["closed"]
    feed["watch"] = feed["watch"] | {"closed": closed[closed["end"] >= now - settings["window"]]}
    latest = changes.describe_cycle(_sound_rows(settings, feed, window, cycle), feed["scale"])
    feed["past"] = np.concatenate([feed["past"], latest[None]])[-settings["window"] // cycle :]
    _note_changes(settings, feed, window)
    if (strangers := without_model(feed)).size:
        history = rows_of(window, now - settings["window"], now, 0, strangers)
        feed["watch"] = al.with_faults(feed["watch"], history, strangers, now, cycle)
        if _have_enough(history, cycle).any():
            again = (now + (cycles - _JOINS_AFTER) * cycle for cycles in (WEEK, 2 * WEEK, 4 * WEEK))
            feed["due"] += tuple((when, 1) for when in (now, *again))
    due = sorted({group for when, group in feed["due"] if when <= now})
    if due and all(now - refit >= _RESTS_FOR * cycle for refit in feed["refits"]):
        feed = _refitted(settings, feed, window, due)
    feed["due"] = tuple(sorted(set(feed["due"])))
    return _new_cycle(settings, feed)


def without_model(feed: Feed) -> Array:
    modelled = np.concatenate([group["sites"] for group in feed["groups"]])
    return np.delete(np.arange(len(feed["labels"])), modelled)


def _have_enough(history: Array, cycle: int) -> Array:
    seen = ~np.isnan(history)
    return (seen.sum(axis=0) >= cycle) & seen[: len(seen) + 1 - _JOINS_AFTER * cycle].any(axis=0)


def _labels_of(feed: Feed, group: Group) -> pd.Index:
    is_all = len(group["sites"]) == len(feed["labels"])
    return feed["labels"] if is_all else feed["labels"][group["sites"]]


def _bins(settings: Settings, start: int, length: int) -> Array:
    cycle = settings["cycle"]
    return clock_at(settings["timeline"], start, length) % cycle * min(cycle, al.MOST_BINS) // cycle


def _new_cycle(settings: Settings, feed: Feed) -> Feed:
    """A forecast from one row back would follow an outage at once, and so hide it."""
    expected = np.full((3, settings["cycle"], len(feed["labels"])), np.nan)
    for group in feed["groups"]:
        model, steps = group["model"], settings["cycle"]
        expected[..., group["sites"]] = model.forecast(steps), *model.forecast_interval(steps)
    return feed | {"expected": expected, "cycle_start": feed["n_seen"]}


def _sound_rows(
    settings: Settings, feed: Feed, window: Window, length: int, sites: Array | None = None
) -> Array:
    """The last rows, without outages, and without faults unless they last or recur as load does."""
    start, cycle = feed["n_seen"] - length, settings["cycle"]
    values = rows_of(window, start, feed["n_seen"], len(feed["labels"]), sites)
    alarms = al.all_alarms(feed["watch"])
    alarms = alarms[(alarms["kind"] <= al.OUTAGE) & (alarms["end"] >= start)]
    columns = alarms["site"] if sites is None else pd.Index(sites).get_indexer(alarms["site"])
    for alarm, column in zip(alarms[columns >= 0], columns[columns >= 0], strict=True):
        cells = values[max(alarm["start"] - start, 0) : alarm["end"] + 1 - start, column]
        lasts = alarm["end"] - alarm["start"] >= cycle / 2 and (abs(np.diff(cells)) > 0).any()
        if alarm["kind"] == al.OUTAGE or not (lasts or al.comes_every_cycle(alarm, alarms, cycle)):
            cells[:] = np.nan
    return values


def _note_changes(settings: Settings, feed: Feed, window: Window) -> None:
    now, cycle, watch = feed["n_seen"], settings["cycle"], feed["watch"].copy()
    deviations = float(-ndtri(min(settings["chance"] * cycle, 0.1)))
    moves, irregular = changes.find_changes(feed["past"], deviations)
    if not (sites := np.flatnonzero((moves != 0) | irregular)).size:
        return
    length = len(feed["past"]) * cycle
    recent = _sound_rows(settings, feed, window, length, sites)
    for site, series in zip(sites.tolist(), recent.T, strict=True):
        onset: int | None = length - changes.JUDGED * cycle
        if moves[site]:
            onset = changes.onset(changes.damped(series, feed["scale"][site]), moves[site], cycle)
        if onset is None:
            continue
        start, earlier = now - length + onset, series[:onset, None]
        size = (column_means(series[onset:, None]) - column_means(earlier))[0]
        watch = al.with_shift(watch, (start, now - 1, site, al.SHIFT, size), quiet_rows(cycle))
        # Until the refit, the cycles before the change must not be the measure of those after.
        feed["past"][:, :, site] = np.nan
        group = int(site >= len(feed["groups"][0]["sites"]))
        feed["due"] += ((now, group), (max(start + WEEK * cycle, now) - cycle, group))
    feed["watch"] = watch


def _refitted(settings: Settings, before: Feed, window: Window, due: list[int]) -> Feed:
    feed, now, cycle = before.copy(), before["n_seen"], settings["cycle"]
    values = _sound_rows(settings, feed, window, min(settings["window"], now))
    first, alarms = now - len(values), al.all_alarms(feed["watch"])
    shifts = alarms[(alarms["kind"] == al.SHIFT) & (alarms["start"] > first)]
    for site in np.unique(shifts["site"]):
        starts = shifts["start"][shifts["site"] == site] - first
        for start, stop in zip(starts, [*starts[1:], len(values)], strict=True):
            values[:start, site] = changes.at_new_level(values[:, site], start, stop, cycle)
    groups, founders = list(feed["groups"]), feed["groups"][0]["sites"]
    is_gone = np.isnan(values).all(axis=0)
    values[:, is_gone] = np.nan_to_num(feed["norms"]["level"][is_gone])
    later = np.flatnonzero(_have_enough(values, cycle) & ~is_gone)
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
    return _relearned(settings, feed, values)


def _relearned(settings: Settings, feed: Feed, values: Array) -> Feed:
    """What is normal, from the rows that the models were just fitted on."""
    cycle, start, limits = settings["cycle"], feed["n_seen"] - len(values), fault_limits(values)
    tame = np.where(beyond(values, limits), np.nan, values)
    surprise = al.repeat_surprise(
        values, _bins(settings, start, len(values)), min(cycle, al.MOST_BINS)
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
    rows = as_frame(settings, _labels_of(feed, group), feed["n_seen"] - len(values), values)
    expected = np.array([model.predict(rows), *model.predict_interval(rows)])
    sizes = np.nan_to_num(abs(al.departures(values, expected)), posinf=0)
    # The first cycle is forecast from a cold start.
    largest = sizes.reshape(n_cycles, cycle, -1).max(axis=1)[1:]
    return np.maximum(np.quantile(largest, max(1 - settings["chance"] * cycle, 0), axis=0), least)
