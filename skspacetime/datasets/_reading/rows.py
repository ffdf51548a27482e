"""Sorting a file's rows into titles, header, data and footer."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import clean, kind_of
from skspacetime.datasets._reading.header import NameTest, find_header, name_key
from skspacetime.datasets._reading.text import Row

MAX_LINES = 20_000_000
MAX_VALUES = 100_000_000
MAX_COLUMNS = 200_000

_HEAD_ROWS = 200
_FOOTER_ROWS = 50
_BLOCK_CELLS = 500_000
_SUMMARY = re.compile(
    r"(grand |sub ?)?totals?|sum|summe|gesamt|average|avg|mean|median|min(imum)?|max(imum)?|count"
)


def check_size(n_rows: int, n_columns: int) -> None:
    if n_rows > MAX_LINES or n_columns > MAX_COLUMNS or n_rows * n_columns > MAX_VALUES:
        raise ValueError(
            f"The table has {n_rows:,} rows or more and {n_columns:,} column(s); the limits are "
            f"{MAX_LINES:,} rows, {MAX_COLUMNS:,} columns and {MAX_VALUES:,} values."
        )


def list_lines(lines: Any) -> str:
    return f"line{'s' * (len(lines) > 1)} {list_some(lines, 5)}"


def take_header(
    rows: Iterator[Row], is_named: NameTest, header_row: int | None, notes: list[str]
) -> tuple[list[str], bool, Iterator[Row]]:
    """The column names, whether the file gave them, and the rows that follow."""
    head: list[Row] = []
    filled: list[Row] = []
    n_cells = 0
    for line, cells in rows:
        check_size(line, len(cells))
        if line < (header_row or 0):
            continue
        if not _is_empty(cells):
            filled.append((line, cells))
            n_cells += len(cells)
        if filled:
            head.append((line, cells[:2] if _is_empty(cells) else cells))
        is_wide = n_cells > _BLOCK_CELLS and len(filled) >= 20
        if is_wide or len(filled) >= _HEAD_ROWS or len(head) > 100 * _HEAD_ROWS:
            break
    if header_row and not (filled and filled[0][0] == header_row):
        raise ValueError(f"header_row={header_row} is an empty line, or past the end.")
    if not filled:
        raise ValueError("The file is empty.")
    if header_row is None:
        header, first = find_header(filled, is_named)
    else:
        header, first = (0, 1) if header_row else (None, 0)
    skipped = [row for position, row in enumerate(filled[:first]) if position != header]
    if skipped:
        notes.append(
            f"Skipped {list_lines([line for line, _ in skipped])} above the data, starting "
            f"{skipped[0][1][0][:40]!r}. If the column names are elsewhere, set header_row=..."
        )
    width = max((_extent(cells) for _, cells in filled[first:]), default=0)
    if header is None:
        names = [f"column_{column + 1}" for column in range(width)]
        if header_row is None:
            notes.append(
                "Found no header, so the columns are called column_1 and so on. If a line names "
                "them, set header_row=..."
            )
    else:
        cells = filled[header][1]
        names = [clean(cell) for cell in cells[: max(_extent(cells), min(width, len(cells)))]]
    after = filled[first - 1][0] if first else 0
    return names, header is not None, chain((row for row in head if row[0] > after), rows)


def collect_rows(
    rows: Iterator[Row], names: list[str], notes: list[str], *, ragged: bool
) -> tuple[list[list[str]], Array, list[int]]:
    """The data as blocks of joined columns, its line numbers, and the empty rows among it.

    In a ``ragged`` file, rows simply stop at their last filled cell.
    """
    width = len(names)
    blocks: list[list[str]] = []
    pending: list[str] = []  # Flat, since a list for each row keeps the garbage collector busy.
    held_back = (_FOOTER_ROWS + 1) * width
    lines = array("q")
    empty: list[int] = []
    short: list[int] = []
    skipped: list[Row] = []
    overlong = None
    for line, cells in rows:
        start = cells[0].strip() if cells else ""
        if not start and _is_empty(cells):
            # A bare line break in a table of several columns cannot be a row of it.
            if width == 1 or len(cells) > 1 or ragged:
                empty.append(line)
            continue
        if (start[:1] == "#" and _is_comment(cells, width)) or (
            start.lstrip("\ufeff") == names[0] and list(map(clean, cells[:width])) == names
        ):
            skipped.append((line, cells[:1]))
            continue
        if len(cells) > width:
            if overlong is None and "".join(cells[width:]).strip():
                overlong = line, _extent(cells)
            cells = cells[:width]
        elif len(cells) < width:
            short.append(line)
            cells = cells + [""] * (width - len(cells))
        pending += cells
        lines.append(line)
        if len(pending) > _BLOCK_CELLS + 2 * held_back:
            check_size(len(lines), width)
            blocks.append(_join_columns(pending[:-held_back], width))
            del pending[:-held_back]

    if not lines:
        raise ValueError("The file has no rows of data below its header.")
    model = pending[:width]
    for _ in range(min(len(pending) // width - 1, _FOOTER_ROWS)):
        if not is_footer(pending[-width:], model):
            break
        skipped.append((lines.pop(), pending[-width:]))
        del pending[-width:]
    blocks.append(_join_columns(pending, width))
    last = lines[-1]
    if overlong is not None and overlong[0] <= last:
        raise ValueError(
            f"Line {overlong[0]} has {overlong[1]} cells, but there are {width} column(s). Put "
            "quotes round cells that contain the separator, or check separator=... and "
            "header_row=..."
        )
    if skipped:
        skipped.sort()
        notes.append(
            f"Skipped {list_lines([line for line, _ in skipped])}, starting "
            f"{skipped[0][1][0][:40]!r}: a comment, a total or a repeated header."
        )
    short = [line for line in short if line <= last and not ragged]
    if short:
        notes.append(f"Too few cells on {list_lines(short)}; the last were taken as missing.")
    return blocks, np.array(lines, dtype=np.int64), [line for line in empty if line < last]


def _join_columns(cells: list[str], width: int) -> list[str]:
    return ["\0".join(cells[column::width]) for column in range(width)]


def is_footer(cells: list[str], model: list[str]) -> bool:
    """Whether a last row is a total or a remark. ``model`` is a row of data."""
    filled = [cell for cell in cells[:100] if cell.strip()]
    if not filled or kind_of(filled[0]) != "text":
        return False
    label, column = filled[0].strip(), cells.index(filled[0])
    key, out_of_place = name_key(label), kind_of(model[column]) in ("number", "time")
    if _SUMMARY.fullmatch(key) and not any(kind_of(cell) == "time" for cell in filled):
        return out_of_place or key.endswith("total")
    if len(filled) == 1 < sum(bool(cell.strip()) for cell in model[:100]):
        return True
    is_prose = label.endswith(":") or not key or (" " in label and _is_remark(cells))
    return out_of_place and is_prose and not label[0].isdigit()


def _is_empty(cells: list[str]) -> bool:
    return not (cells and (cells[0].strip() or "".join(cells).strip()))


def _is_comment(cells: list[str], width: int) -> bool:
    marked = cells[0].startswith("# ") or _extent(cells) < width
    return marked and kind_of(cells[0]) == "text" and _is_remark(cells)


def _is_remark(cells: list[str]) -> bool:
    return not any(kind_of(cell) in ("number", "time") for cell in cells[:100])


def _extent(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)
