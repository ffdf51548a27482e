"""Columns of text as float64, under the one decimal mark that fits the whole file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import LIKELY_MISSING, PLAIN_MISSING, clean, parse_number
from skspacetime.datasets._reading.table import Table


@dataclass
class _Reading:
    """The values under one decimal mark, or the first cell that rules it out."""

    values: Array
    bad: tuple[int, int, str] | None = None
    guessed_missing: set[str] = field(default_factory=set)
    percent_columns: list[int] = field(default_factory=list)


def read_numbers(
    table: Table, columns: Sequence[int], missing: Collection[str] = (), remedy: str = ""
) -> Array:
    """An array of shape (rows, columns). ``remedy`` ends the message about a bad cell."""
    marks = [table.decimal] if table.decimal else [".", ","]
    has_comma = any(map(table.has_comma, columns))
    if table.decimal is None and table.point_is_usual and not has_comma:
        marks = ["."]
    readings = [_read(table, columns, mark, missing) for mark in marks]
    valid = [reading for reading in readings if reading.bad is None]
    if not valid:
        raise _explain(table, [reading.bad for reading in readings if reading.bad], remedy)
    chosen = valid[0]
    differ = np.abs(chosen.values - valid[-1].values) > 0 if len(valid) > 1 else np.zeros(0)
    if differ.any():
        row, place = np.argwhere(differ)[0]
        cell = table.text(columns[place]).split("\0")[row].strip()
        raise ValueError(
            f"{table.where(row, columns[place])}: {cell!r} may be {chosen.values[row, place]:g} or "
            f"{valid[1].values[row, place]:g}, and no other number shows which. Name the decimal "
            "mark with decimal='.' or decimal=','."
        )
    if chosen.guessed_missing:
        table.notes.append(f"Took {list_some(sorted(chosen.guessed_missing))} as missing values.")
    if chosen.percent_columns:
        labels = list_some([table.label(column) for column in chosen.percent_columns])
        table.notes.append(f"Read the percentages in {labels} as fractions: 12% is 0.12.")
    return chosen.values


def _read(table: Table, columns: Sequence[int], mark: str, missing: Collection[str]) -> _Reading:
    reading = _Reading(np.empty((len(table.lines), len(columns)), order="F"))
    markers = PLAIN_MISSING | {clean(marker).lower() for marker in missing}
    sentinels = [parse_number(marker, ".") for marker in markers - PLAIN_MISSING]
    for place, column in enumerate(columns):
        values = table.parsed(column)
        if values is None:
            values = _read_plain(text := table.text(column), mark, markers)
        if values is None:
            cells = text.split("\0")
            known: dict[str, float] = {}
            for cell in dict.fromkeys(cells):
                tidy = clean(cell).lower()
                value = np.nan if tidy in markers else parse_number(tidy, mark)
                if value is None and tidy in LIKELY_MISSING:
                    reading.guessed_missing.add(clean(cell))
                    value = np.nan
                if value is None or abs(value) == np.inf:
                    reading.bad = cells.index(cell), column, clean(cell)
                    return reading
                known[cell] = value
            values = np.array([known[cell] for cell in cells])
            if "%" in text:
                reading.percent_columns.append(column)
        reading.values[:, place] = values
    if sentinels := [sentinel for sentinel in sentinels if sentinel is not None]:
        reading.values[np.isin(reading.values, np.array(sentinels))] = np.nan
    return reading


def _read_plain(text: str, mark: str, markers: Collection[str]) -> Array | None:
    """The quick way, for a column that holds only bare numbers and gaps."""
    if "_" in text or (mark == "," and "." in text):
        return None
    cells = (text.replace(",", ".") if mark == "," else text).split("\0")
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        try:
            values = np.array([np.nan if c.strip().lower() in markers else float(c) for c in cells])
        except ValueError:
            return None
    return None if np.isinf(values).any() else values


def _explain(table: Table, failures: list[tuple[int, int, str]], remedy: str) -> ValueError:
    for row, column, cell in failures:
        values = [parse_number(cell, mark) for mark in ".,"]
        if not any(value is not None and np.isfinite(value) for value in values):
            return ValueError(
                f"{table.where(row, column)}: {cell[:40]!r} is not a finite number. "
                f"Correct it{remedy or '.'}"
            )
    places = [f"{table.where(row, column)} has {cell!r}" for row, column, cell in failures]
    if len(places) == 1:
        return ValueError(f"{places[0]}, which does not fit decimal={table.decimal!r}.")
    return ValueError(
        f"The file mixes decimal marks. {places[0]}. {places[1]}. Use one mark throughout; in a "
        "workbook with numbers typed as text, name theirs with decimal=','."
    )
