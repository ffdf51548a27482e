"""Reading time series from wide or long tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from skspacetime._core.params import check_choice, list_some
from skspacetime.datasets._reading.arranging import arrange, merge_frames, number_rows
from skspacetime.datasets._reading.opening import open_tables
from skspacetime.datasets._reading.rates import check_step, increases, note_cumulative, onto_step
from skspacetime.datasets._reading.readings import Request, find_readings
from skspacetime.datasets._reading.stamps import is_time_name
from skspacetime.datasets._reading.table import Table, as_names, find_name
from skspacetime.datasets._reading.time_index import check_zone, place_rows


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
    step: Any = None,
    aggregate: str = "mean",
    counters: bool = False,
) -> pd.DataFrame:
    """Read time series from CSV, TSV, xlsx or Parquet: wide, long, or with a row per day.

    The layout, encoding, separator, decimal mark and form of the dates are worked out from the
    file. Where it allows two readings, the error names the option that settles it.

    Parameters
    ----------
    path : str, path or open file; a list of them; or a pattern such as ``"2024-*.csv"``
        Files may be packed by gzip or zip, and several make one table. In all at most 500 MB
        and 100 million values; a workbook may unpack to 250 MB.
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
    step : str or timedelta, optional
        Gather the readings into intervals of this length, such as ``"5min"``.
    aggregate : {"mean", "sum"}, default="mean"
        How ``step`` joins the readings of an interval.
    counters : bool, default=False
        The values are running totals: give their rise per second (or per row, without dates),
        across 32- and 64-bit wraps. With ``aggregate="sum"``, give the rise in each interval.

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
    check_choice("counters", counters, (False, True))
    request = Request(
        wanted,
        time_column,
        site_column,
        value_column,
        day_first,
        time_format,
        [] if missing is None else as_names(missing),
        empty_rows,
        zone,
        snap,
        check_step(step),
        check_choice("aggregate", aggregate, ("mean", "sum")),
        counters,
    )
    with open_tables(
        path,
        lambda keys: any(is_time_name(key) or key in ("step", "year") for key in keys),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    ) as tables:
        if len(tables) == 1:
            frame = _read_frame(tables[0], request)
        else:
            frame = merge_frames([_read_frame(t, replace(request, wanted=None)) for t in tables])
            frame = _pick(frame, wanted)
        notes = tables[0].notes
        if len(blank := frame.columns[frame.isna().all()]):
            notes.append(f"No values in {list_some(blank)}; choose others with columns=...")
        if not counters:
            note_cumulative(frame, notes)
    return frame


def _read_frame(table: Table, request: Request) -> pd.DataFrame:
    found = find_readings(table, request)
    table, stamps, sites, values = found.table, found.stamps, found.sites, found.values
    is_dated, zone = stamps is not None and stamps.kind == "dates", request.zone
    for option, value in (("timezone", zone), ("step", request.step and request.step.freqstr)):
        if value is not None and not is_dated:
            raise ValueError(f"{option}={str(value)!r} was given, but the file has no dates.")
    # Rates need the times at which the polls were really made.
    as_polled = request.counters or request.step is not None
    if stamps is None:
        positions, index = number_rows(table, values, request.empty_rows)
    else:
        zone = zone or table.zone
        positions, index = place_rows(table, stamps, sites, zone, request.snap and not as_polled)
    if request.counters:
        seconds = (
            (index - index[0]).total_seconds().to_numpy()[positions] if is_dated else positions
        )
        rises, spans = increases(values, seconds, sites, table.notes)
        values = rises if request.step is not None and request.aggregate == "sum" else rises / spans
    if request.step is not None:
        frame = onto_step(
            values, index[positions], sites, request.step, request.aggregate, table.notes
        )
        return _pick(frame.set_axis(found.labels, axis=1), found.wanted)
    if stamps is not None and as_polled and request.snap and is_dated:
        positions, index = place_rows(table, stamps, sites, zone, snap=True)
    grid = arrange(table, values, positions, index, sites, len(found.labels))
    return _pick(pd.DataFrame(grid, index, found.labels, copy=False), found.wanted)


def _pick(frame: pd.DataFrame, wanted: list[str] | None) -> pd.DataFrame:
    if wanted is None:
        return frame
    labels = list(frame.columns)
    return frame.iloc[:, [find_name("columns", name, labels) for name in wanted]]
