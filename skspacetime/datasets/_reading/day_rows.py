"""Tables with a row per site and day, and the times of day across the top."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import DAY, HOUR, parse_clock
from skspacetime.datasets._reading.table import Table, is_identifier_name, is_site_name

_SLOTS_A_DAY = (24, 48, 72, 96, 144, 288)
_NUMBERED = re.compile(r"(v|h|he|hr|hour|t|q|p|slot|interval|vol|volume|)[ _]?(\d{1,4})")
_RANGE = re.compile(
    r"(\d\d?(?::?\d\d){0,2}) ?([ap]m)? ?(?:[-–]|to) ?(\d\d?)(?::?\d\d){0,2} ?([ap]m|h)?"
)
_UNDERSCORED = re.compile(r"^_?(\d\d?)_(\d\d)_(\d\d?)_(\d\d)_?(?=[ap]m$)")
_LEAST_CLOCKS = 4


def find_slots(table: Table) -> dict[int, int]:
    """The time of day of each column that is named by one; empty if this is not such a table."""
    names = [_UNDERSCORED.sub(r"\1:\2-\3:\4", name.lower()) for name in table.names]
    clocks = {c: at for c, name in enumerate(names) if (at := _start_of(name)) is not None}
    times = list(clocks.values())
    if len(clocks) >= max(_LEAST_CLOCKS, len(names) / 3) and len(set(times)) == len(times):
        # A day that is counted from the morning runs on past midnight.
        later = np.cumsum(np.diff(times, prepend=times[0]) < 0)
        runs_on = later[-1] == 1 and np.ptp(np.diff(times) % DAY) == 0
        return dict(zip(clocks, (times + runs_on * later * DAY).tolist(), strict=True))
    matches = {c: found for c, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))}
    columns = sorted(matches, key=lambda column: int(matches[column][2]))
    numbers = [int(matches[column][2]) for column in columns]
    if numbers in (list(range(0, 2400, 100)), list(range(100, 2500, 100))):
        numbers = list(range(24))
    if len(numbers) in _SLOTS_A_DAY and numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        return {column: place * DAY // len(numbers) for place, column in enumerate(columns)}
    are_hours = all(found[1] in ("h", "hr", "hour") for found in matches.values())
    if are_hours and len(numbers) >= _LEAST_CLOCKS and 1 < numbers[0] < numbers[-1] < 24:
        return {column: hour * HOUR for column, hour in zip(columns, numbers, strict=True)}
    return {}


def may_be_sites(table: Table, slots: dict[int, int]) -> bool:
    """pandas numbers its columns 0, 1, ..., and R calls them V1, V2, ..."""
    return table.names[next(iter(slots))] in ("0", "1", "V1")


def _start_of(name: str) -> int | None:
    if (found := _RANGE.fullmatch(name)) is None:
        clock = parse_clock(name) if re.search(r"\d(:\d|\s?[ap]m$)", name) else None
        return None if clock is None else clock[0]
    start, half, end, end_half = found.groups()
    start = (
        start if ":" in start else f"{start[:-2]}:{start[-2:]}" if len(start) > 2 else f"{start}:00"
    )
    if (clock := parse_clock(start + (half or ""))) is None:
        return None
    if half or end_half not in ("am", "pm"):
        return clock[0]
    # In 11:00-12:00PM, the half of the day is that of the end.
    hour = int(end) % 12 + 12 * (end_half == "pm")
    return (hour * HOUR + HOUR - 1 - (hour * HOUR + HOUR - 1 - clock[0]) % (12 * HOUR)) % DAY


def identify_sites(table: Table, columns: list[int], days: Array) -> list[int]:
    """The fewest columns that tell the rows of one day apart, preferring names to numbers."""
    codes = {column: table.distinct(column) for column in columns}
    # A day's total or a coordinate would also tell them apart.
    most = len(days) if (days == days[0]).all() else len(days) / 2
    usable = [
        column
        for column, (_, cells) in codes.items()
        if len(cells) <= most
        and "" not in cells
        and not any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells)
    ]

    def n_told_apart(chosen: list[int]) -> int:
        return len(pd.DataFrame({-1: days} | {c: codes[c][0] for c in chosen}).drop_duplicates())

    def merit(column: int) -> Any:
        key = table.keys[column]
        is_name = table.kind(column) == "text" or is_identifier_name(key)
        return (
            n_told_apart([*chosen, column]),
            is_site_name(key) and not chosen,
            is_name and not chosen,
        )

    chosen: list[int] = []
    while usable and n_told_apart(chosen) < len(days):
        best = max(usable, key=merit)
        if merit(best)[0] == n_told_apart(chosen):
            break
        chosen.append(best)

    def n_sites(chosen: list[int]) -> int:
        return len(pd.DataFrame({c: codes[c][0] for c in chosen}).drop_duplicates())

    # Stations that were counted on different days never share one.
    for column in usable if chosen else ():
        if is_site_name(table.keys[column]) and n_sites([*chosen, column]) > n_sites(chosen):
            chosen.append(column)
    chosen = sorted(chosen) or [column for column in usable if is_site_name(table.keys[column])][:1]
    if len(chosen) > 1:
        table.notes.append(
            f"Told the sites apart by {list_some([table.label(column) for column in chosen])}; "
            "name others with site_column=..."
        )
    return chosen
