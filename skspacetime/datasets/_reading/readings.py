"""From a table of any layout to its readings: a time, a site and values for each."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import DAY
from skspacetime.datasets._reading.day_rows import find_slots, identify_sites, may_be_sites
from skspacetime.datasets._reading.layout import (
    check_orientation,
    choose_columns,
    find_polled_sites,
    find_site_column,
    find_value_column,
    sites_by_file,
)
from skspacetime.datasets._reading.numbers import read_numbers
from skspacetime.datasets._reading.rates import exact_counts
from skspacetime.datasets._reading.stamps import Stamps, find_time_columns, read_stamps
from skspacetime.datasets._reading.table import Table, read_labels

_BAD_NUMBER = ", declare it with missing=..., or choose other columns=..."


@dataclass(frozen=True)
class Request:
    """The checked options of ``read_series``."""

    wanted: list[str] | None
    time_column: Any
    site_column: Any
    value_column: str | None
    day_first: bool | None
    time_format: str | None
    missing: list[str]
    empty_rows: str | None
    zone: tzinfo | None
    snap: bool
    step: pd.DateOffset | None
    aggregate: str
    counters: bool


@dataclass(frozen=True)
class Readings:
    table: Table  # with a line for each reading
    stamps: Stamps | None
    sites: Array
    values: Array  # (readings, columns): either the sites or the columns are the series
    labels: list[str]
    wanted: list[str] | None  # the series still to be picked


def find_readings(table: Table, request: Request) -> Readings:
    kinds: dict[int, str] = {column: table.kind(column) for column in range(len(table.names))}
    site = [] if request.site_column is None else table.find("site_column", request.site_column)
    value, wanted = table.find_one("value_column", request.value_column), request.wanted
    if value is None and (by_day := _from_day_rows(table, kinds, site, request)):
        return by_day
    check_orientation(table)
    time, stamps = _find_stamps(table, kinds, [*site, value], request)
    others = {c: kind for c, kind in kinds.items() if c not in (*time, *site)}
    site = site or find_site_column(table, stamps, others, value, wanted)
    if not site and (request.counters or request.step is not None):
        site = find_polled_sites(table, stamps, {c: k for c, k in others.items() if c != value})
    others = {c: kind for c, kind in others.items() if c not in site}
    if site:
        if stamps is None:
            raise ValueError("A long table needs times. Name their column with time_column=...")
        sites, labels = read_labels(table, site)
        value, wanted = find_value_column(table, others, value, wanted)
        return Readings(table, stamps, sites, _values(table, [value], request), labels, wanted)
    if (len(others) == 1 or value is not None) and (by_file := sites_by_file(table, stamps)):
        values = _values(table, list(others) if value is None else [value], request)
        return Readings(table, stamps, by_file[0], values, by_file[1], wanted)
    chosen = [value] if value is not None else choose_columns(table, others, wanted)
    sites, labels = np.zeros(len(table.lines), np.intp), list(map(table.label, chosen))
    return Readings(table, stamps, sites, _values(table, chosen, request), labels, None)


def _find_stamps(
    table: Table, kinds: dict[int, str], taken: list[Any], request: Request
) -> tuple[list[int], Stamps | None]:
    if request.time_column is None:
        asked = set(request.wanted or ())
        free = [c for c in kinds if table.names[c] not in asked or kinds[c] == "time"]
        time = find_time_columns(table, sorted(set(free) - set(taken)), kinds)
    else:
        time = table.find("time_column", request.time_column)
    return time, read_stamps(table, time, request.day_first, request.time_format) if time else None


def _values(table: Table, columns: list[int], request: Request) -> Array:
    values = read_numbers(table, columns, request.missing, _BAD_NUMBER)
    return exact_counts(table, columns, values) if request.counters else values


def _from_day_rows(
    table: Table, kinds: dict[int, str], site: list[int], request: Request
) -> Readings | None:
    slots = find_slots(table)
    if not slots or {table.names[column] for column in slots} & set(request.wanted or ()):
        return None
    time, stamps = _find_stamps(table, kinds, [*site, *slots], request)
    if stamps is None or stamps.kind != "dates" or (stamps.ticks % DAY).any():
        return None
    days = stamps.ticks
    if may_be_sites(table, slots) and not site and len(np.unique(days)) == len(days):
        table.notes.append(
            "Took the numbered columns for sites. If they are times of day, name them as 08:00."
        )
        return None
    others = [column for column in kinds if column not in slots and column not in time]
    site = site or identify_sites(table, others, days)
    sites, labels = read_labels(table, site) if site else (np.zeros(len(days), np.intp), ["value"])
    table.note_unused([c for c in others if c not in site], ", beside the times of day.")
    rows = np.arange(len(days)).repeat(len(slots))
    ticks = np.add.outer(days, list(slots.values())).ravel()
    offsets = None if stamps.offsets is None else stamps.offsets[rows]
    files = [(first * len(slots), name) for first, name in table.files]
    return Readings(
        replace(table, lines=table.lines[rows], files=files),
        Stamps("dates", ticks, offsets),
        sites[rows],
        _values(table, list(slots), request).reshape(-1, 1),
        labels,
        request.wanted,
    )
