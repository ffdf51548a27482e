"""The one place where every reader's input is opened."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate, chain, islice
from typing import Any

import numpy as np

from skspacetime._core.params import check_choice, check_int
from skspacetime.datasets._reading.header import NameTest
from skspacetime.datasets._reading.parsed import parse_clean_text, parse_parquet
from skspacetime.datasets._reading.rows import check_size, collect_rows, take_header
from skspacetime.datasets._reading.sources import PARQUET, WORKBOOK, Unpacker, list_sources, name_of
from skspacetime.datasets._reading.table import Table
from skspacetime.datasets._reading.text import text_rows, to_utf8
from skspacetime.datasets._reading.workbook import first_day, workbook_rows
from skspacetime.exceptions import DataWarning

_HEAD_ROWS = 20


@dataclass(frozen=True)
class _Options:
    separator: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    header_row: int | None


@contextmanager
def open_tables(path: Any, is_named: NameTest, **given: Any) -> Iterator[list[Table]]:
    """A table for each header that the files have.

    Errors in the block name the file; on success its notes become warnings.
    """
    sources, options = list_sources(path), _Options(**given)
    check_choice("decimal", options.decimal, (None, ".", ","))
    if options.header_row is not None:
        check_int("header_row", options.header_row, 0)
    title = name = name_of(sources[0]) + f" and {len(sources) - 1} more" * (len(sources) > 1)
    notes: list[str] = []
    alike: dict[tuple[str, ...], list[tuple[str, Table]]] = {}
    try:
        unpacker = Unpacker()
        for source in sources:
            name = name_of(source)
            for name, data in unpacker.files(source, notes):
                table = _read(data, is_named, options, [])
                notes += [f"{name}: " * (name != title) + note for note in table.notes]
                table.notes = notes
                alike.setdefault(tuple(table.names), []).append((name, table))
                del data
        name = title
        yield [_joined(parts) for parts in alike.values()]
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for note in notes:
        warnings.warn(f"{title}: {note}", DataWarning, stacklevel=4)


def only_table(tables: list[Table]) -> Table:
    if len(tables) > 1:
        raise ValueError("The files have different columns, so they are not one table.")
    return tables[0]


def _read(data: bytes, is_named: NameTest, options: _Options, notes: list[str]) -> Table:
    is_workbook, separator, n_lines = data.startswith(WORKBOOK), "", 0
    if is_workbook:
        rows = workbook_rows(data, options.sheet, options.decimal or ".", notes)
    elif options.sheet is not None:
        raise ValueError(f"sheet={options.sheet!r} was given, but this is not an xlsx workbook.")
    elif data.startswith(PARQUET) and data.endswith(PARQUET):
        return parse_parquet(data, notes)
    else:
        data = to_utf8(data, options.encoding, notes)
        n_breaks = data.count(b"\n")
        n_lines = max(n_breaks, data.count(b"\r") if b"\r" in data else 0)
        check_size(n_lines, 1)
        rows, separator = text_rows(data, options.separator, notes)
    names, has_header, body = take_header(rows, is_named, options.header_row, notes)
    check_size(n_lines, len(names))
    point_is_usual = separator not in (";", "\t")
    table = Table(names, has_header, [], np.zeros(0), [], options.decimal, point_is_usual, notes)
    head = list(islice(body, _HEAD_ROWS))
    if is_workbook:
        table.first_day = first_day(data)
    elif (parsed := parse_clean_text(data, n_breaks, separator, head, table)) is not None:
        return parsed
    collected = collect_rows(chain(head, body), names, notes, ragged=is_workbook)
    table.blocks, table.lines, table.empty_lines = collected
    return table


def _joined(parts: list[tuple[str, Table]]) -> Table:
    """One below the other, so that all their rows settle the form of dates and numbers."""
    names, tables = zip(*parts, strict=True)
    first, lengths = tables[0], [len(table.lines) for table in tables]
    if len(tables) == 1:
        return first
    check_size(sum(lengths), len(first.names))
    if len({table.first_day for table in tables}) > 1:
        raise ValueError("Some of the workbooks count dates from 1904. Read those apart.")
    if any(table.empty_lines for table in tables):
        first.notes.append("Skipped empty rows.")
    return Table(
        first.names,
        first.has_header,
        [[table.text(column) for column in range(len(first.names))] for table in tables],
        np.concatenate([table.lines for table in tables]),
        [],
        first.decimal,
        all(table.point_is_usual for table in tables),
        first.notes,
        first.first_day,
        first.zone,
        list(zip(accumulate([0, *lengths]), names, strict=False)),
    )
