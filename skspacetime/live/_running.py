"""Moving a feed on: row by row, and at the end of each cycle."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from skspacetime._core.estimator import forked
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.screened import screens
from skspacetime.live import _alarms as al
from skspacetime.live import _changes as changes
from skspacetime.live._changes import WEEK
from skspacetime.live._feed import (
    Feed,
    Group,
    Settings,
    as_frame,
    covariates,
    labels_of,
    phase_bins,
    quiet_rows,
    without_model,
)
from skspacetime.live._refits import (
    JOINS_AFTER,
    have_enough,
    levelled_rows,
    refitted,
    relearned,
    sound_rows,
)
from skspacetime.live._window import Window, rows_of

_RESTS_FOR = 2  # cycles between refits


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
    return _new_cycle(settings, relearned(settings, feed, values[-settings["window"] :]))


def take_rows(settings: Settings, before: Feed, values: Array) -> Feed:
    """Rows that go no further than the end of the cycle."""
    feed, start, cycle = before.copy(), before["n_seen"], settings["cycle"]
    bins, hidden = (
        phase_bins(settings, start, len(values)),
        np.zeros((2, *values.shape), dtype=bool),
    )
    if waiting := feed.get("at_cycle_start"):
        known = covariates(settings, feed["cycle_start"], start + len(values) - feed["cycle_start"])
        feed["expected"] = _expected(waiting, len(known), values.shape[1], known)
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
        rows = as_frame(settings, labels_of(feed, group), start, shown[:, group["sites"]])
        groups.append(group | {"model": forked(group["model"]).update(rows)})
    feed["groups"], feed["n_seen"] = tuple(groups), start + len(values)
    return feed


def end_cycle(settings: Settings, before: Feed, window: Window) -> Feed:
    """Look for lasting change, refit what is due, and forecast the next cycle."""
    feed, now, cycle = before.copy(), before["n_seen"], settings["cycle"]
    closed = feed["watch"]["closed"]
    feed["watch"] = feed["watch"] | {"closed": closed[closed["end"] >= now - settings["window"]]}
    latest = changes.describe_cycle(sound_rows(settings, feed, window, cycle), feed["scale"])
    feed["past"] = np.concatenate([feed["past"], latest[None]])[-settings["window"] // cycle :]
    _note_changes(settings, feed, window)
    if (strangers := without_model(feed)).size:
        history = rows_of(window, now - settings["window"], now, 0, strangers)
        feed["watch"] = al.with_faults(feed["watch"], history, strangers, now, cycle)
        if have_enough(history, cycle).any():
            again = (now + (cycles - JOINS_AFTER) * cycle for cycles in (WEEK, 2 * WEEK, 4 * WEEK))
            feed["due"] += tuple((when, 1) for when in (now, *again))
    due = sorted({group for when, group in feed["due"] if when <= now})
    if due and all(now - refit >= _RESTS_FOR * cycle for refit in feed["refits"]):
        feed = refitted(settings, feed, window, due)
    feed["due"] = tuple(sorted(set(feed["due"])))
    return _new_cycle(settings, feed)


def _new_cycle(settings: Settings, feed: Feed) -> Feed:
    """A forecast from one row back would follow an outage at once, and so hide it."""
    waiting = feed["groups"] if "exog" in settings else ()
    expected = _expected(() if waiting else feed["groups"], settings["cycle"], len(feed["labels"]))
    return feed | {"expected": expected, "cycle_start": feed["n_seen"], "at_cycle_start": waiting}


def _expected(
    groups: tuple[Group, ...], steps: int, n_sites: int, exog: Array | None = None
) -> Array:
    expected = np.full((3, steps, n_sites), np.nan)
    for group in groups:
        bounds = group["model"].forecast_interval(steps, exog=exog)
        expected[..., group["sites"]] = group["model"].forecast(steps, exog), *bounds
    return expected


def _note_changes(settings: Settings, feed: Feed, window: Window) -> None:
    now, cycle, watch = feed["n_seen"], settings["cycle"], feed["watch"].copy()
    deviations = float(-ndtri(min(settings["chance"] * cycle, 0.1)))
    moves, irregular = changes.find_changes(feed["past"], deviations)
    if not (sites := np.flatnonzero((moves != 0) | irregular)).size:
        return
    length = len(feed["past"]) * cycle
    recent = levelled_rows(settings, feed, window, length, sites)
    for site, series in zip(sites.tolist(), recent.T, strict=True):
        onset: int | None = length - changes.JUDGED * cycle
        if moves[site]:
            onset = changes.onset(changes.damped(series, feed["scale"][site]), moves[site], cycle)
        if onset is None:
            continue
        start, whole_cycles = now - length + onset, series[onset + -onset % cycle :, None]
        size = (column_means(whole_cycles) - column_means(series[:onset, None]))[0]
        watch = al.with_shift(
            watch, (start, now - 1, site, al.SHIFT, size), quiet_rows(cycle), cycle
        )
        # Until the refit, the cycles before the change must not be the measure of those after.
        feed["past"][:, :, site] = np.nan
        group = int(site >= len(feed["groups"][0]["sites"]))
        feed["due"] += ((now, group), (max(start + WEEK * cycle, now) - cycle, group))
    feed["watch"] = watch
