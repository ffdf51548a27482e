"""Putting rows on a grid of times by series, and several such grids together."""

import numpy as np
import pandas as pd

from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import DAY, HOUR
from skspacetime.datasets._reading.rows import MAX_VALUES, check_size, list_lines
from skspacetime.datasets._reading.table import Table


def number_rows(table: Table, values: Array, empty_rows: str | None) -> tuple[Array, pd.Index]:
    """Without times, a row's place in the file is its time."""
    positions = np.arange(len(values))
    if empty_rows == "missing":
        positions += np.searchsorted(table.empty_lines, table.lines)
    elif table.empty_lines and empty_rows is None:
        table.notes.append(
            f"Skipped the empty {list_lines(table.empty_lines)}. The file has no times, so if an "
            "empty row is a missed measurement, set empty_rows='missing'."
        )
    if len(values) > 9 and values.shape[1] > 1 and (np.diff(values[:, 0]) == 1).all():
        table.notes.append(
            "The first series counts the rows. If it is the time, name it with time_column=..."
        )
    return positions, pd.RangeIndex(positions[-1] + 1)


def arrange(
    table: Table, values: Array, positions: Array, index: pd.Index, sites: Array, n_series: int
) -> Array:
    """The rows of the file on a grid of times by series."""
    if len(index) * n_series > MAX_VALUES:
        raise ValueError(
            f"The table has {len(index):,} times and {n_series:,} sites, above the limit of "
            f"{MAX_VALUES:,} values. Do the sites share their times, and is site_column=... right?"
        )
    n_sites = n_series // values.shape[1]
    slots = positions * n_sites + sites
    if len(slots) == len(index) * n_sites and (np.diff(slots) == 1).all():
        return values.reshape(len(index), n_series)
    firsts = np.empty(len(index) * n_sites, dtype=np.int32)
    firsts[slots[::-1]] = np.arange(len(slots))[::-1]
    twins = firsts[slots]
    repeats = np.flatnonzero(twins != np.arange(len(slots)))
    if repeats.size:
        one, other = values[twins[repeats]], values[repeats]
        clashes = repeats[((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)]
        if clashes.size:
            raise _explain_clash(table, index, positions, clashes, twins)
        table.notes.append(f"Skipped {list_lines(table.lines[repeats])}: repeats of earlier rows.")
    grid = np.full((len(index) * n_sites, values.shape[1]), np.nan)
    grid[slots] = values
    return grid.reshape(len(index), n_series)


def _explain_clash(
    table: Table, index: pd.Index, positions: Array, clashes: Array, twins: Array
) -> ValueError:
    row = clashes[0]
    when, remedy = "time", "Remove one, or name the column(s) that differ with site_column=..."
    if len(clashes) > len(positions) / 4:
        remedy = (
            "If each row is one site, name the column(s) that tell them apart with "
            "site_column=...; if the time of day is in another column, use time_column=..."
        )
    if isinstance(index, pd.DatetimeIndex):
        when = f"time, {index[positions[row]]},"
        times = index[np.unique(positions[clashes])]
        at_night = ((times.hour <= 3) | (times.hour == 23)).all()
        brief = pd.Series(times.asi8).groupby(times.asi8 // DAY).agg(np.ptp).max() <= HOUR
        if index.tz is None and at_night and brief and index.hour.nunique() > 1:
            remedy = (
                "If the clock was set back that night, name the place with timezone=... (such as "
                "'Europe/London'); otherwise remove one."
            )
    return ValueError(
        f"Lines {table.line(twins[row])} and {table.line(row)} have the same {when} but "
        f"different values. {remedy}"
    )


def merge_frames(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Files with different columns, matched by time."""
    merged = frames[0]
    for frame in frames[1:]:
        zones = [getattr(part.index, "tz", False) for part in (merged, frame)]
        if False in zones or (zones[0] is None) != (zones[1] is None):
            raise ValueError(
                "Files with different columns are matched by time, so each needs dates, and all or "
                "none an offset from UTC."
            )
        frame = frame.tz_convert(zones[0]) if zones[0] else frame
        index = merged.index.union(frame.index)
        columns = merged.columns.append(frame.columns).unique()
        check_size(len(index), len(columns))
        old, new = (part.reindex(index=index, columns=columns) for part in (merged, frame))
        if (clashes := np.argwhere((abs(old - new) > 0).to_numpy())).size:
            row, column = clashes[0]
            raise ValueError(
                f"Two files give {columns[column]!r} different values at {index[row]}."
            )
        merged = old.fillna(new)
    return merged
