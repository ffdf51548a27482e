"""Which columns of ``X`` are durations, censoring flags and covariates."""

from typing import Any, NotRequired, TypedDict

import numpy as np

from skspacetime._core.params import list_some
from skspacetime._core.table import Table
from skspacetime._core.typing import Array

FLAG, HOUR = "censored", "hour"

_QUARTER = 0.25


class Layout(TypedDict):
    side: list[int]  # positions in X of the covariates, then of the flags
    n_flags: int
    flags: Array | None  # (runs,), into ``side``
    exog: Array  # (runs, covariates), into ``side``
    exog_names: list[str]
    harmonics: NotRequired[int]  # if any, the last covariate is the hour
    hours: NotRequired[Array]  # those that training had, to a quarter


def companion(run: Any, name: Any) -> str:
    """The label of the column that holds something about one run's events."""
    return f"{run}_{name}"


def covariates_of(layout: Layout, side: Array) -> Array:
    """(rows, runs, covariates), with the hour turned into waves."""
    values = side[:, layout["exog"]]
    if not layout.get("harmonics"):
        return values
    if ((values[..., -1] < 0) | (values[..., -1] > 24)).any():
        raise ValueError(f"{HOUR!r} must be each event's time of day, from 0 to 24.")
    return np.concatenate([values[..., :-1], daily_waves(layout, values[..., -1])], axis=-1)


def daily_waves(layout: Layout, hours: Array) -> Array:
    """An hour unlike any in training counts as the nearest: the waves run wild beyond those."""
    harmonics, seen = layout.get("harmonics", 0), layout.get("hours", np.zeros(0))
    if seen.size:
        around = np.r_[seen - 24, seen, seen + 24]
        nearest = around[np.searchsorted((around[1:] + around[:-1]) / 2, hours)]
        hours = np.where(abs(hours - nearest) > _QUARTER / 2, nearest, hours)
    angles = hours[..., None] * np.arange(1, harmonics + 1) * np.pi / 12
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(*hours.shape, 2 * harmonics)


def find_layout(table: Table, censored: Any, exog: Any, harmonics: int) -> Layout:
    labels = [] if table.columns is None or table.ndim == 1 else list(table.columns)
    places = {label: position for position, label in enumerate(labels)}
    if isinstance(censored, str) and censored == "auto":
        has_flags = FLAG in places or any(companion(label, FLAG) in places for label in labels)
        censored = FLAG if has_flags else None

    def position_of(name: Any, parameter: str) -> int:
        if np.isscalar(name) and name in places:
            return places[name]
        is_position = isinstance(name, int | np.integer) and not isinstance(name, bool)
        if is_position and -table.width <= name < table.width:
            return int(name) % table.width
        hint = "" if labels else " X has no column labels, so give positions."
        raise ValueError(f"{parameter} names {name!r}, which is not a column of X.{hint}")

    def resolve(entry: Any, parameter: str) -> list[int] | str:
        """Positions, or a name that stands for one companion column per run."""
        is_stem = isinstance(entry, str) and entry not in places
        if is_stem and any(companion(label, entry) in places for label in labels):
            return str(entry)
        return [position_of(name, parameter) for name in _listed(entry, parameter, table)]

    entries = named = [] if exog is None else _listed(exog, "exog", table)
    if harmonics:
        named = [entry for entry in named if not (isinstance(entry, str) and entry == HOUR)]
        if HOUR not in places and not any(companion(label, HOUR) in places for label in labels):
            raise ValueError(
                f"diurnal needs each event's time of day, in a column {HOUR!r} or one per run, "
                f"as episode_durations(episodes, exog=[{HOUR!r}]) writes them."
            )
        entries = [*named, HOUR]
    groups = [resolve(entry, "exog") for entry in entries]
    if censored is not None:
        groups.append(resolve(censored, "censored"))
    side: set[int] = set()
    for group in groups:
        if isinstance(group, str):
            names = [companion(label, group) for label in labels]
            group = [places[name] for name in names if name in places]
        side.update(group)
    # Beside runs with flags, an hour without one is no run. A search over diurnal leaves it idle.
    hours = (companion(label, HOUR) for label in labels if companion(label, FLAG) in places)
    idle = [places[h] for h in hours if h in places and companion(h, FLAG) not in places]
    idle = [position for position in idle if position not in side and censored is not None]
    side.update(idle)
    runs = [position for position in range(table.width) if position not in side]
    if not runs:
        raise ValueError("exog and censored name every column of X, which leaves no durations.")

    columns = np.empty((len(runs), len(groups)), dtype=np.intp)
    for k, group in enumerate(groups):
        if isinstance(group, str):
            names = [companion(labels[position], group) for position in runs]
            if absent := [name for name in names if name not in places]:
                raise ValueError(
                    f"X lacks the columns {list_some(absent)}. Add them, or name the columns "
                    "that are not durations in exog."
                )
            group = [places[name] for name in names]
        if len(group) != len(runs) and (len(group) != 1 or k == len(entries)):
            raise ValueError(
                f"{'censored' if k == len(entries) else 'exog'} lists {len(group)} column(s) for "
                f"{len(runs)} runs of durations. Give one for each, or name covariates in exog."
            )
        columns[:, k] = group
    if sum(len(set(column)) for column in columns.T) > len(side) - len(idle):
        raise ValueError("exog and censored name a column twice.")

    flags = [] if censored is None else list(dict.fromkeys(columns[:, -1].tolist()))
    ordered = list(dict.fromkeys(columns[:, : len(entries)].T.ravel().tolist())) + flags + idle
    seen = table.values[:, columns[:, len(entries) - 1]] if harmonics else np.zeros(0)
    within = np.zeros(table.width, dtype=np.intp)
    within[ordered] = np.arange(len(ordered))
    return Layout(
        side=ordered,
        n_flags=len(flags) + len(idle),
        flags=within[columns[:, -1]] if flags else None,
        exog=within[columns[:, : len(entries)]],
        exog_names=[str(entry if np.isscalar(entry) else entry[0]) for entry in named],
        harmonics=harmonics,
        hours=np.unique(np.round(seen[~np.isnan(seen)] / _QUARTER) * _QUARTER % 24)
        if harmonics
        else seen,
    )


def _listed(entry: Any, parameter: str, table: Table) -> list[Any]:
    if np.isscalar(entry):
        return [entry]
    if not hasattr(entry, "__len__") or not 0 <= len(entry) <= table.width:
        raise ValueError(f"{parameter} must name columns of X, not hold their values.")
    return list(entry)
