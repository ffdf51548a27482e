"""From detector data to episodes of congestion, and from those to a model's input."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core import timeline as tl
from skspacetime._core.params import check_cells, check_choice, check_float, check_int, list_some
from skspacetime._core.table import Table, as_table, wrap
from skspacetime._core.typing import Array, Data
from skspacetime._series.limits import aligned, checked_margins
from skspacetime.acd._columns import FLAG, HOUR, companion


def spillover_occupancy(
    volume: Data,
    interval_s: float,
    *,
    lanes: Data = 1,
    vehicle_length_m: float = 6.0,
    free_flow_kmh: float = 50.0,
    red_s: float = 40.0,
    cycle_s: float = 90.0,
) -> Data:
    """The occupancy above which a queue from the signal has reached the detector.

    It is ``vehicle length * flow per lane / free-flow speed + red / cycle``. The defaults are the
    values published for an arterial in Athens.

    Parameters
    ----------
    volume : float or array-like of shape (time,) or (time, sites)
        Vehicles counted in each interval.
    interval_s : float
        The length of that interval, in seconds.
    lanes : float, or one per site as a list, dict or Series, default=1
        How many lanes the volume is summed over.
    vehicle_length_m : float, default=6
        The effective length of a vehicle, in metres.
    free_flow_kmh : float, default=50
    red_s, cycle_s : float, default=40 and 90
        The red phase and the whole cycle of the signal, in seconds.

    Returns
    -------
    float, array, Series or DataFrame
        Shaped like ``volume``; a share from 0 to 1, not a percentage.

    Examples
    --------
    >>> from skspacetime.acd import spillover_occupancy
    >>> round(spillover_occupancy(30, interval_s=90), 3)
    0.588
    """
    interval = check_float("interval_s", interval_s, 0)
    length = check_float("vehicle_length_m", vehicle_length_m, 0)
    speed = check_float("free_flow_kmh", free_flow_kmh, 0) / 3.6
    cycle = check_float("cycle_s", cycle_s, 0)
    red = check_float("red_s", red_s, 0, cycle, closed=True)
    table = as_table([volume] if np.ndim(volume) == 0 else volume, "volume")
    if (negative := table.values < 0).any():
        row, site = np.argwhere(negative)[0]
        raise ValueError(
            f"volume is negative in column {table.column_name(site)}, row {table.row_name(row)}. "
            "Replace codes for missing data by NaN."
        )
    n_lanes = aligned("lanes", lanes, table)
    if not (n_lanes > 0).all():
        raise ValueError("lanes must be positive for every site.")
    line = length * table.values / (n_lanes * interval * speed) + red / cycle
    if np.ndim(volume) == 0:
        return float(line[0, 0])
    return wrap(line, table.index, table.columns, table.ndim)


def find_episodes(
    values: Data,
    *,
    above: Data = None,
    below: Data = None,
    min_duration: int = 1,
    max_gap: int = 0,
) -> pd.DataFrame:
    """List the episodes in which a measure stays beyond a limit.

    An episode never runs across NaN or timestamps absent from the regular grid. It is censored
    there, and at both ends of the data.

    Parameters
    ----------
    values : array-like of shape (time,) or (time, sites)
        Occupancy or speed; or, without a limit, true and false for congested or not.
    above, below : float or array-like
        Congestion is strictly above the one, or strictly below the other. A limit is one number,
        one per site (list, dict or Series), or shaped like ``values``, as
        :func:`spillover_occupancy` returns it. Against such a line, occupancy in per cent is
        converted to a share, with a warning.
    min_duration : int, default=1
        Drop episodes of fewer periods, after merging.
    max_gap : int, default=0
        Merge episodes that at most this many observed periods separate.

    Returns
    -------
    DataFrame
        A row per episode, by site and then time.

        ================ ==========================================================================
        ``site``         The column's label or position.
        ``start``        The first congested period.
        ``end``          The period after the last congested one.
        ``duration``     In periods.
        ``censored``     Its start or its end was not seen, so it lasted at least this long.
        ``onset_seen``   Its start was seen.
        ``gap``          The periods from its end to the next episode, or to the last one observed.
        ``gap_censored`` Observation stopped before the next episode.
        ================ ==========================================================================

    Examples
    --------
    >>> from skspacetime.acd import find_episodes
    >>> episodes = find_episodes([60, 20, 25, 60, 30, None, 30, 60], below=35)
    >>> episodes[["start", "end", "duration", "censored"]]
       start  end  duration  censored
    0      1    3         2     False
    1      4    5         1      True
    2      6    7         1      True
    """
    min_duration, max_gap = (
        check_int("min_duration", min_duration),
        check_int("max_gap", max_gap, 0),
    )
    table = as_table(values, "values")
    margins = checked_margins(table, above, below)[0]
    congested, observed = margins > 0, ~np.isnan(margins)
    n_rows, timeline = len(congested), tl.infer_timeline(table.index)
    positions = np.arange(n_rows)
    if table.index is not None and timeline["template"] is not None:
        positions = tl.positions_of(timeline, table.index)
        tl.check_span(table.index, positions)
    follows = np.diff(positions) == 1

    first, stop = _spans(congested, follows)
    watch_first, watch_stop = _spans(observed, follows)
    watch = np.searchsorted(watch_first, first, "right") - 1
    opens = np.ones(len(first), dtype=bool)
    opens[1:] = (watch[1:] != watch[:-1]) | (first[1:] - stop[:-1] > max_gap)
    first, stop, watch = first[opens], stop[np.roll(opens, -1)], watch[opens]
    kept = stop - first >= min_duration
    first, stop, watch = first[kept], stop[kept], watch[kept]

    # Within max_gap of the unobserved, an episode might have merged with one that was not seen.
    onset_seen = first - watch_first[watch] > max_gap
    end_seen = watch_stop[watch] - stop > max_gap
    is_last = watch != np.append(watch[1:], -1)[: len(watch)]
    gap = np.where(is_last, watch_stop[watch], np.roll(first, -1)) - stop
    site, row = np.divmod(first, n_rows)
    grid = tl.index_at(timeline, 0, int(positions[-1]) + 2)
    return pd.DataFrame(
        {
            "site": _site_labels(table)[site],
            "start": grid[positions[row]],
            "end": grid[positions[row] + stop - first],
            "duration": stop - first,
            "censored": ~(onset_seen & end_seen),
            "onset_seen": onset_seen,
            "gap": np.where(end_seen, gap, 0),
            "gap_censored": is_last,
        }
    )


def episode_durations(
    episodes: pd.DataFrame,
    kind: str = "length",
    *,
    by: Any = "site",
    sites: Any = None,
    exog: Any = None,
) -> pd.DataFrame:
    """Arrange episodes as the input of a duration model, with a run per site.

    Short runs are spread evenly over the rows, with NaN between their events, so that a split of
    the rows takes the same share of every run.

    Parameters
    ----------
    episodes : DataFrame
        As :func:`find_episodes` returns it. For lengths, "site" and "duration" are enough.
    kind : {"length", "onset", "gap"}, default="length"
        The length of each episode, the time from its onset to the next, or the time from its end
        to the next onset. A wait that observation cut short is censored.
    by : label or list of labels, default="site"
        The columns that tell runs apart, such as ``["site", "day"]``.
    sites : list, optional
        The runs to return, in this order. Pass those of the training data to arrange later
        episodes for ``predict`` or ``update``.
    exog : list of labels, optional
        Further columns of ``episodes`` to carry along; give the model the same list. "hour" is the
        time of day at which each began, which a model's ``diurnal`` needs.

    Returns
    -------
    DataFrame
        A column of durations per run, then "<run>_censored" for each, then "<run>_<covariate>".

    Examples
    --------
    >>> import pandas as pd
    >>> from skspacetime.acd import episode_durations, find_episodes
    >>> speed = pd.DataFrame({"a": [60, 20, 20, 60, 20], "b": [60, 60, 20, 60, 60]})
    >>> episode_durations(find_episodes(speed, below=35))
         a    b  a_censored  b_censored
    0  2.0  1.0         0.0         0.0
    1  1.0  NaN         1.0         NaN
    """
    check_choice("kind", kind, ("length", "onset", "gap"))
    if not isinstance(episodes, pd.DataFrame):
        raise TypeError("episodes must be a DataFrame, such as find_episodes returns.")
    keys, covariates = _as_list(by), [] if exog is None else _as_list(exog)
    if HOUR in covariates and HOUR not in episodes and hasattr(episodes.get("start"), "dt"):
        # A gap begins where its episode ends.
        clock = episodes["end" if kind == "gap" else "start"].dt
        episodes = episodes.assign(**{HOUR: clock.hour + clock.minute / 60})
    needed = {
        "length": ["duration"],
        "onset": ["duration", "onset_seen", "gap", "gap_censored"],
        "gap": ["gap", "gap_censored"],
    }[kind]
    if absent := [name for name in [*keys, *needed, *covariates] if name not in episodes]:
        raise ValueError(f"episodes lacks the columns {list_some(absent)}.")
    runs_in_order = _run_of(episodes, keys).unique()
    if "start" in episodes:
        episodes = episodes.sort_values("start", kind="stable")
    if kind == "gap":
        episodes = episodes[episodes["gap"] > 0]
    run = _run_of(episodes, keys)
    runs = runs_in_order[runs_in_order.isin(run)] if sites is None else pd.Index(_as_list(sites))
    if not runs.is_unique:
        raise ValueError(f"sites names {list_some(runs[runs.duplicated()])} twice.")
    column = runs.get_indexer(run)
    episodes, column = episodes[column >= 0], column[column >= 0]
    if not len(episodes):
        raise ValueError(
            "There are no episodes to arrange. Check the limit given to find_episodes, its unit, "
            "and sites."
        )

    if kind == "length":
        parts = [episodes["duration"], episodes.get("censored", episodes["duration"] < 0)]
    elif kind == "gap":
        parts = [episodes["gap"], episodes["gap_censored"]]
    else:
        unseen = episodes["gap_censored"].astype(bool) | ~episodes["onset_seen"].astype(bool)
        parts = [episodes["duration"] + episodes["gap"], unseen]
    parts += [episodes[name] for name in covariates]
    values = np.hstack([as_table(part, "episodes").values for part in parts])
    counts = np.bincount(column)
    rank = pd.Series(column).groupby(column).cumcount().to_numpy()
    check_cells("The table of durations", counts.max(), len(parts), len(runs))
    arranged = np.full((counts.max(), len(parts), len(runs)), np.nan)
    arranged[rank * counts.max() // counts[column], :, column] = values
    labels = [*runs, *(companion(label, name) for name in [FLAG, *covariates] for label in runs)]
    return pd.DataFrame(arranged.reshape(len(arranged), -1), columns=labels)


def _as_list(labels: Any) -> list[Any]:
    return list(labels) if pd.api.types.is_list_like(labels) else [labels]


def _run_of(episodes: pd.DataFrame, keys: list[Any]) -> pd.Index:
    if len(keys) == 1:
        return pd.Index(episodes[keys[0]].to_numpy(dtype=object), tupleize_cols=False)
    return pd.Index([" ".join(map(str, key)) for key in episodes[keys].to_numpy(dtype=object)])


def _site_labels(table: Table) -> pd.Index:
    if table.columns is None or table.columns[0] is None:
        return pd.RangeIndex(table.width)
    if not table.columns.is_unique:
        repeated = list_some(table.columns[table.columns.duplicated()])
        raise ValueError(f"The sites {repeated} appear twice; give every column its own label.")
    return table.columns.to_flat_index()


def _spans(mask: Array, follows: Array) -> tuple[Array, Array]:
    """Where each unbroken stretch starts and stops, counting cells column after column."""
    mask = mask.T
    joined = mask[:, 1:] & mask[:, :-1] & follows
    opens, closes = mask.copy(), mask.copy()
    opens[:, 1:] &= ~joined
    closes[:, :-1] &= ~joined
    return np.flatnonzero(opens), np.flatnonzero(closes) + 1
