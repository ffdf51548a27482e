"""Turning polls into a regular series: counters into rates, and any times onto one step."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.rows import MAX_LINES, check_size
from skspacetime.datasets._reading.table import Table

# A fall is a wrap if the rate that it implies is at most this many times the highest seen.
_PLAUSIBLE = 3.0
_LEAST_TO_LOOK_CUMULATIVE = 30
_INSPECTED_ROWS = 500


def check_step(step: Any) -> pd.DateOffset | None:
    try:
        offset = None if step is None else to_offset(step)
    except (TypeError, ValueError):
        offset = to_offset("0s")
    if offset is not None and offset.n <= 0:
        raise ValueError(f"step={step!r} must be a length of time, such as '5min', '1h' or '1D'.")
    return offset


def exact_counts(table: Table, columns: list[int], values: Array) -> Array:
    """Integers where floats would lose the last digits, as near the top of a 64-bit counter."""
    large = np.flatnonzero((values > 2**53).any(axis=0))
    exact = values.astype(object) if large.size else values
    for place in large:
        cells = [cell.strip() for cell in table.text(columns[place]).split("\0")]
        for row, cell in enumerate(cells):
            if cell.isdecimal() and not np.isnan(values[row, place]):
                exact[row, place] = int(cell)
    return exact


def increases(counts: Array, seconds: Array, sites: Array, notes: list[str]) -> tuple[Array, Array]:
    """How much each counter rose since the site's reading before, and in how many seconds."""
    order = np.lexsort((seconds, sites))
    rises, spans = np.full((2, *counts.shape), np.nan)
    n_wraps = n_lost = 0
    for column, readings in enumerate(counts.T):
        rows = order[~np.isnan(readings[order].astype(float))]
        for polls in np.split(rows, np.flatnonzero(np.diff(sites[rows])) + 1):
            is_new = np.diff(seconds[polls], prepend=-np.inf) > 0
            if (new := polls[is_new]).size < 2:
                continue
            span = np.diff(seconds[new])
            rise, wrapped = _unwrapped(readings[new], span)
            n_wraps, n_lost = n_wraps + wrapped, n_lost + np.isnan(rise).sum()
            # A repeated row gets the same answer, and one that contradicts another does not.
            place = np.cumsum(is_new) - 1
            agrees = np.where(readings[polls] == readings[new][place], 1, -1)
            rises[polls, column] = np.r_[np.nan, rise][place] * agrees
            spans[polls, column] = np.r_[np.nan, span][place]
    if (rises < 0).any():
        raise ValueError("A counter has two different readings at one time. Remove one.")
    if n_wraps or n_lost:
        notes.append(
            f"The counters wrapped {n_wraps:,} time(s). {n_lost:,} rate(s) are missing, after a "
            "reset or a gap that could hide a wrap."
        )
    return rises, spans


def _unwrapped(readings: Array, span: Array) -> tuple[Array, int]:
    size = 2**32 if readings.max() < 2**32 else 2**64
    steps = np.diff(readings)
    fell = (steps < 0).astype(bool)
    rise = np.where(
        fell, steps + (size if readings.dtype == object else float(size)), steps
    ).astype(float)
    rates = rise / span
    # One poll that reads 0 makes a fall, and then a rise of the whole count.
    in_doubt = fell | np.r_[False, fell[:-1]]
    sure = rates[~in_doubt if (~in_doubt).any() else ~fell]
    lost = in_doubt & (rates > _PLAUSIBLE * sure.max(initial=0))
    wraps = fell & ~lost
    if wraps.any():
        lost |= np.median(rates[~lost]) * span > size
    return np.where(lost, np.nan, rise), int((wraps & ~lost).sum())


def note_cumulative(frame: pd.DataFrame, notes: list[str]) -> None:
    """A count that hardly ever falls, and rises unevenly, is likely to be a running total."""
    if len(frame) < _LEAST_TO_LOOK_CUMULATIVE:
        return
    head = frame.iloc[:_INSPECTED_ROWS]
    steps = head.ffill().diff().where(head.notna())
    wrapped = steps % 2**32
    is_wrap = (wrapped < _PLAUSIBLE * steps.where(steps > 0).median()) & (steps < -(2**31))
    steps = steps.mask(is_wrap & (head.max() < 2**32), wrapped)
    n, rising, falling = steps.count(), (steps > 0).sum(), (steps < 0).sum()
    uneven = steps.where(steps > 0).std() > 0.01 * steps.where(steps > 0).mean()
    looks = (n >= _LEAST_TO_LOOK_CUMULATIVE - 1) & (rising > n / 2) & (falling <= 0.05 * n) & uneven
    if looks.any():
        notes.append(
            f"{list_some(frame.columns[looks])} hardly ever fall. If they are running totals, "
            "counters=True turns them into rates."
        )


def onto_step(
    values: Array,
    times: pd.Index,
    sites: Array,
    step: pd.DateOffset,
    aggregate: str,
    notes: list[str],
) -> pd.DataFrame:
    """Each interval's mean or sum, under its start; a column per site and column of ``values``."""
    polls = pd.DataFrame(values).assign(time=times, site=sites)
    if (repeats := polls.duplicated()).any():
        notes.append(f"Skipped {repeats.sum():,} repeats of earlier rows.")
    span, first_step = times.max() - times.min(), times[0] + 2 * step - (times[0] + step)
    check_size(min(span // first_step, MAX_LINES + 1), (sites.max() + 1) * values.shape[1])
    bins = pd.Grouper(key="time", freq=step, closed="left", label="left")
    groups = polls[~repeats].groupby([bins, "site"], observed=True)
    counts = groups.count().unstack("site")
    if aggregate == "mean":
        return groups.mean().unstack("site")
    if n_short := int(
        (counts.where(counts > 0) < counts.where(counts > 0).median()).to_numpy().sum()
    ):
        notes.append(
            f"{n_short:,} sum(s) rest on fewer readings than usual, and so may be too low."
        )
    return groups.sum(min_count=1).unstack("site")
