"""Reading time series from wide or long tables."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_choice, list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import DAY, HOUR, kind_of
from skspacetime.datasets._reading.numbers import read_numbers
from skspacetime.datasets._reading.rows import MAX_VALUES, list_lines
from skspacetime.datasets._reading.stamps import (
    Stamps,
    find_time_columns,
    is_time_name,
    read_stamps,
)
from skspacetime.datasets._reading.table import (
    Table,
    as_names,
    find_name,
    is_site_name,
    open_table,
    read_labels,
)
from skspacetime.datasets._reading.time_index import check_zone, place_rows

_BAD_NUMBER = ", declare it with missing=..., or choose other columns=..."
_VALUE_NAMES = ("value", "y")


def read_series(
    path: Any,
    *,
    columns: str | Sequence[str] | None = None,
    time_column: str | Sequence[str] | None = None,
    site_column: str | Sequence[str] | None = None,
    value_column: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    snap: bool = True,
    missing: str | Sequence[str] = (),
    empty_rows: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read time series from a CSV, TSV or xlsx file, wide or long.

    The layout, encoding, separator, decimal mark and form of the dates are worked out from the
    file. Where it allows two readings, the error names the option that settles it.

    Parameters
    ----------
    path : str, path or open file
        At most 500 MB and 100 million values; a workbook may unpack to 250 MB.
    columns : str or list of str, optional
        The series to return, in this order: columns of a wide table, or sites of a long one.
    time_column : str or list of str, optional
        The column with the time, or a date column followed by a time-of-day column.
    site_column : str or list of str, optional
        The column that names the site in a long table. Several are joined with a space.
    value_column : str, optional
        The column with the measurement in a long table.
    day_first : bool, optional
        Whether ``01/02/2024`` is the first of February.
    time_format : str, optional
        A ``strftime`` format, or ``"unix"``, ``"unix_ms"`` or ``"excel"`` for numbers.
    timezone : str, optional
        The zone of local times, such as ``"Europe/London"``, which resolves a repeated hour.
        Times with offsets from UTC are converted to it.
    snap : bool, default=True
        Move times that miss a regular grid by up to a fifth of a step onto it, with a warning.
    missing : str or list of str, optional
        Further cells that mean "no value", such as ``"-999"``.
    empty_rows : {"skip", "missing"}, optional
        What an empty row means in a file without times. By default it is skipped with a warning.
    separator : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one may group thousands.
    encoding : str, optional
        The encoding of a text file without a byte-order mark.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number from 1.
    header_row : int, optional
        The line with the column names, from 1; or 0 if there is none.

    Returns
    -------
    DataFrame
        float64 columns with text labels. The index is a sorted ``DatetimeIndex`` without
        duplicates, or a ``RangeIndex`` if the file has no dates.

    Warns
    -----
    skspacetime.exceptions.DataWarning
        For whatever was skipped, left out, moved or guessed.

    Examples
    --------
    >>> from io import StringIO
    >>> from skspacetime.datasets import read_series
    >>> text = "Datum;Zeit;007;NA\\n31.01.2024;08:15;1,5;2\\n31.01.2024;08:00;1,25;\\n"
    >>> read_series(StringIO(text))
                          007   NA
    time
    2024-01-31 08:00:00  1.25  NaN
    2024-01-31 08:15:00  1.50  2.0
    """
    check_choice("day_first", day_first, (None, True, False))
    check_choice("snap", snap, (True, False))
    check_choice("empty_rows", empty_rows, (None, "skip", "missing"))
    if not isinstance(time_format, str | None):
        raise ValueError(f"time_format={time_format!r} must be text, such as '%d/%m/%Y %H:%M'.")
    zone = check_zone(timezone)
    wanted = None if columns is None else list(dict.fromkeys(as_names(columns)))
    if wanted == []:
        raise ValueError("columns=... is empty; name at least one.")
    with open_table(
        path,
        lambda keys: any(is_time_name(key) or key in ("step", "year") for key in keys),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    ) as table:
        _check_orientation(table)
        kinds: dict[int, str] = {column: table.kind(column) for column in range(len(table.names))}
        site = [] if site_column is None else table.find("site_column", site_column)
        value = table.find_one("value_column", value_column)
        if time_column is None:
            asked = set(wanted or ())
            free = [c for c in kinds if c not in (*site, value)]
            free = [c for c in free if table.names[c] not in asked or kinds[c] == "time"]
            time = find_time_columns(table, free, kinds)
        else:
            time = table.find("time_column", time_column)
        stamps = read_stamps(table, time, day_first, time_format) if time else None
        if zone is not None and (stamps is None or stamps.kind != "dates"):
            raise ValueError(f"timezone={timezone!r} was given, but the file has no dates.")

        others = {c: kind for c, kind in kinds.items() if c not in (*time, *site)}
        site = site or _find_site_column(table, stamps, others, value, wanted)
        others = {c: kind for c, kind in others.items() if c not in site}
        markers = [] if missing is None else as_names(missing)
        if site:
            if stamps is None:
                raise ValueError("A long table needs times. Name their column with time_column=...")
            sites, labels = read_labels(table, site)
            value, wanted = _find_value_column(table, others, value, wanted)
            values = read_numbers(table, [value], markers, _BAD_NUMBER)
        else:
            chosen = [value] if value is not None else _choose_columns(table, others, wanted)
            sites, labels = np.zeros(len(table.lines), np.intp), list(map(table.label, chosen))
            values, wanted = read_numbers(table, chosen, markers, _BAD_NUMBER), None

        if stamps is None:
            positions, index = _number_rows(table, values, empty_rows)
        else:
            positions, index = place_rows(table, stamps, sites, zone, snap)
        grid = _arrange(table, values, positions, index, sites, len(labels))
        frame = pd.DataFrame(grid, index, labels, copy=False)
        if wanted is not None:
            frame = frame.iloc[:, [find_name("columns", name, labels) for name in wanted]]
        blank = frame.columns[frame.isna().all()]
        if len(blank):
            table.notes.append(f"No values in {list_some(blank)}; choose others with columns=...")
    return frame


def _check_orientation(table: Table) -> None:
    names = table.names[:20]
    if sum(kind_of(name) == "time" for name in names) > max(len(names) / 2, 1):
        raise ValueError(
            "The header holds times, but rows must be times and columns sites. Transpose the table."
        )


def _find_site_column(
    table: Table,
    stamps: Stamps | None,
    kinds: dict[int, str],
    value: int | None,
    wanted: list[str] | None,
) -> list[int]:
    """The column that makes this a long table, if there is one."""
    if stamps is None:
        return []
    keys = table.keys
    candidates = [column for column in kinds if column != value and kinds[column] != "time"]
    named = [column for column in candidates if is_site_name(keys[column])]
    n_rows, n_times = len(stamps.ticks), len(pd.unique(stamps.ticks))
    if len(kinds) < 2 or len(kinds) > 100:
        return []
    if n_times > 0.75 * n_rows:
        # Times hardly repeat: a wide table, unless it has one measurement and names its sites.
        numeric = [c for c in kinds if kinds[c] == "number" and c not in named[:1]]
        if not named or (len(numeric) > 1 and value is None):
            return []
        codes, labels = table.distinct(named[0])
        if len(labels) == 1 and set(wanted or ()) & set(table.names):
            return []
        # Numbered sites follow one another in runs, which a measurement does not.
        in_runs = len(labels) <= (n_rows + 1) / 2 and (np.diff(codes) >= 0).all()
        return named[:1] if kinds[named[0]] != "number" or in_runs else []

    # The best column tells the most rows of one time apart, with the fewest names.
    merits = {}
    for column in named + [c for c in candidates if "text" in map(kind_of, table.sample(c))]:
        codes, labels = table.distinct(column)
        n_pairs = len(pd.DataFrame({"time": stamps.ticks, "site": codes}).drop_duplicates())
        numbers_the_rows = n_times > 1 and len(labels) == n_rows
        if n_pairs > n_times and not numbers_the_rows:
            merits[column] = n_pairs, column in named, -len(labels), "name" not in keys[column]
    return [max(merits, key=merits.__getitem__)] if merits else []


def _find_value_column(
    table: Table, kinds: dict[int, str], value: int | None, wanted: list[str] | None
) -> tuple[int, list[str] | None]:
    """The measurement of a long table, which ``columns`` may name, and the sites wanted."""
    if value is not None:
        return value, wanted
    measurements = {table.names[column].casefold(): column for column in kinds}
    named = [name for name in wanted or () if name.casefold() in measurements]
    if len(named) == 1 and wanted:
        return measurements[named[0].casefold()], [n for n in wanted if n != named[0]] or None
    numeric = [column for column, kind in kinds.items() if kind == "number" and table.names[column]]
    numeric = [column for column in numeric if not is_site_name(table.keys[column])] or numeric
    usual = [column for column in numeric if table.keys[column] in _VALUE_NAMES]
    options = usual or numeric or list(kinds)
    if len(options) != 1:
        raise ValueError(
            "This is a long table, with a row per time and site. Choose its measurement from "
            f"{list_some([table.label(column) for column in options])} with value_column=..."
        )
    unused = [column for column in kinds if column != options[0]]
    table.note_unused(unused, "; choose another measurement with value_column=...")
    return options[0], wanted


def _choose_columns(table: Table, kinds: dict[int, str], wanted: list[str] | None) -> list[int]:
    """The series of a wide table."""
    if wanted is not None:
        return list(dict.fromkeys(table.find("columns", wanted)))
    keys = table.keys
    unnamed = [c for c in kinds if not keys[c] or re.fullmatch(r"unnamed \d+", keys[c])]
    unnamed = [c for c in unnamed if not table.names[c] or keys[c]]
    unused = [c for c, kind in kinds.items() if kind in ("text", "time") or c in unnamed]
    unused += [
        c
        for c in kinds
        if is_site_name(keys[c]) and len(kinds) > 1 and c not in unused and _is_constant(table, c)
    ]
    left_out = set(unused)
    chosen = [column for column in kinds if column not in left_out]
    if not chosen:
        sample = (
            f"; {table.label(unused[0])!r} holds {table.sample(unused[0])[0][:40]!r}"
            if unused
            else ""
        )
        raise ValueError(
            f"Found no named column of numbers{sample}. Check separator=... and header_row=..."
        )
    repeated = [name for name, n in Counter(table.names[c] for c in chosen).items() if n > 1]
    if repeated:
        raise ValueError(
            f"Several columns are called {list_some(repeated)}. Give each its own name."
        )
    filled = [column for column in sorted(unused) if kinds[column] != "missing"]
    table.note_unused(filled, ", which are unnamed or hold no measurements; see columns=...")
    return chosen


def _is_constant(table: Table, column: int) -> bool:
    return len(table.distinct(column)[1]) == 1


def _number_rows(table: Table, values: Array, empty_rows: str | None) -> tuple[Array, pd.Index]:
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


def _arrange(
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
    _, firsts, groups = np.unique(slots, return_index=True, return_inverse=True)
    twins = firsts[groups]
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
        f"Lines {table.lines[twins[row]]} and {table.lines[row]} have the same {when} but "
        f"different values. {remedy}"
    )
