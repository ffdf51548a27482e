"""A running feed as one value that is never changed in place, so that it can be wound back."""

from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.timeline import Timeline, clock_at, index_at
from skspacetime._core.typing import Array
from skspacetime.live import _alarms as al
from skspacetime.live._window import Window, rows_of


class Settings(TypedDict):
    estimator: Any
    timeline: Timeline
    exog: NotRequired[pd.Index]  # the covariates' labels, if there are any
    known: NotRequired[Window]  # their values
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
    at_cycle_start: NotRequired[tuple[Group, ...]]  # kept while a forecast waits for covariates


def from_the_start(feed: Feed) -> Feed:
    """For models that have been rewound."""
    unknown = {"expected": feed["expected"] * np.nan, "past": feed["past"][:0]}
    watch = al.unwatched(len(feed["labels"])) | {"threshold": feed["watch"]["threshold"]}
    cold: Any = {"n_seen": 0, "cycle_start": 0, "watch": watch, "refits": (), "due": (), **unknown}
    return feed | cold | {"at_cycle_start": ()}


def as_frame(settings: Settings, labels: pd.Index, start: int, values: Array) -> pd.DataFrame:
    index = index_at(settings["timeline"], start, len(values))
    if "exog" in settings:
        values = np.hstack([values, covariates(settings, start, len(values))])
        labels = labels.append(settings["exog"])
    return pd.DataFrame(values, index, labels, copy=False)


def covariates(settings: Settings, start: int, length: int) -> Array:
    return rows_of(settings["known"], start, start + length, len(settings["exog"]))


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


def quiet_rows(cycle: int) -> int:
    return max(2, cycle // 8)


def without_model(feed: Feed) -> Array:
    modelled = np.concatenate([group["sites"] for group in feed["groups"]])
    return np.delete(np.arange(len(feed["labels"])), modelled)


def labels_of(feed: Feed, group: Group) -> pd.Index:
    is_all = len(group["sites"]) == len(feed["labels"])
    return feed["labels"] if is_all else feed["labels"][group["sites"]]


def phase_bins(settings: Settings, start: int, length: int) -> Array:
    cycle = settings["cycle"]
    return clock_at(settings["timeline"], start, length) % cycle * min(cycle, al.MOST_BINS) // cycle
