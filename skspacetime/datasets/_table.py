"""A file as named columns of text: the one place where every reader's input is opened."""

import os
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_choice, check_int, list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._cells import Kind, clean, kind_of
from skspacetime.datasets._header import NameTest, find_header, name_key
from skspacetime.datasets._text import Row, text_rows, to_utf8
from skspacetime.datasets._workbook import workbook_rows
from skspacetime.exceptions import DataWarning

MAX_BYTES = 500_000_000
MAX_LINES = 20_000_000
MAX_VALUES = 100_000_000
MAX_COLUMNS = 200_000

_HEAD_ROWS = 200
_BLOCK_CELLS = 500_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it",
    b"%PDF": "a PDF, not a table. Export the data as CSV",
    b"PAR1": "a Parquet file. Use pandas.read_parquet, or save it as CSV",
}
_SITE_NAME = re.compile(
    r"(site|station|sensor|detector|cell|link|node|location|counter|segment|series|vds|ap|unique)"
    r"( ?(id|name|no|number|code))?|id|name|variable"
)
_SUMMARY = re.compile(
    r"(grand |sub ?)?totals?|sum|summe|gesamt|average|avg|mean|median|min(imum)?|max(imum)?|count"
)


@dataclass
class Table:
    """Columns are held as joined text, which takes a tenth of the memory of one object a cell."""

    names: list[str]
    has_header: bool
    notes: list[str]
    decimal: str | None
    point_is_usual: bool
    lines: Array = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    empty_lines: list[int] = field(default_factory=list)
    blocks: list[list[str]] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return [name_key(name) for name in self.names]

    def text(self, column: int) -> str:
        """The column's cells, joined by NUL."""
        return "\0".join([block[column] for block in self.blocks])

    def distinct(self, column: int) -> tuple[Array, list[str]]:
        """Each row's code, and the clean text of each code, in order of appearance."""
        codes, raw = pd.factorize(np.array(self.text(column).split("\0"), dtype=object))
        merged, cells = pd.factorize(np.array([clean(cell) for cell in raw], dtype=object))
        return merged[codes], cells.tolist()

    def sample(self, column: int) -> list[str]:
        """A few filled cells from the top and the bottom of a column."""
        text = self.text(column).strip("\0")
        return (
            text[:2000].split("\0")[:-1][:15] + text[-2000:].split("\0")[len(text) > 2000 :][-15:]
        )

    def kind(self, column: int) -> Kind:
        """Time or number if any cell sampled is one, so that a bad cell is reported later."""
        sample = self.sample(column)
        if kind_of(sample[0]) == kind_of(sample[-1]) == "number":
            return "number"
        kinds = [kind_of(cell) for cell in sample]
        if kinds.count("time") > kinds.count("number"):
            return "time"
        return "number" if "number" in kinds else "text" if "text" in kinds else "missing"

    def find(self, option: str, wanted: Any) -> list[int]:
        """The positions of the columns that an option names."""
        return [find_name(option, name, self.names) for name in as_names(wanted)]

    def find_one(self, option: str, wanted: Any, usual: Sequence[str] = ()) -> int | None:
        """The column that an option names, or else the first with one of the usual names."""
        if wanted is not None:
            return find_name(option, str(wanted), self.names)
        keys = self.keys
        return next((keys.index(key) for key in usual if key in keys), None)

    def where(self, row: Any, column: int) -> str:
        return f"Line {self.lines[row]}, column {self.label(column)!r}"

    def label(self, column: int) -> str:
        return self.names[column] or f"column_{column + 1}"

    def note_unused(self, columns: Iterable[int], remedy: str) -> None:
        labels = [self.label(column) for column in columns]
        if labels:
            self.notes.append(f"Left out the column(s) {list_some(labels)}{remedy}")


def as_names(wanted: Any) -> list[str]:
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    return [str(name) for name in wanted] if several else [str(wanted)]


def find_name(option: str, wanted: str, names: list[str]) -> int:
    name = clean(wanted)
    found = [names.index(name)] if name in names else []
    found = found or [p for p, other in enumerate(names) if other.casefold() == name.casefold()]
    if len(found) != 1:
        raise ValueError(
            f"{option}={wanted!r} is not in the file, which has {list_some(names, 15)}."
        )
    if names.count(names[found[0]]) > 1:
        raise ValueError(f"Several columns are called {name!r}. Give each its own name.")
    return found[0]


def is_site_name(key: str) -> bool:
    return _SITE_NAME.fullmatch(key) is not None


def read_labels(table: Table, columns: list[int]) -> tuple[Array, list[str]]:
    """Each row's code, and the site name that these columns give each code."""
    parts = []
    for column in columns:
        codes, cells = table.distinct(column)
        if "" in cells:
            where = table.where(np.argmax(codes == cells.index("")), column)
            raise ValueError(f"{where} is empty, but every row needs its site. Fill it in.")
        parts.append(np.array(cells, dtype=object)[codes])
    if len(columns) > 1:
        codes, joined = pd.factorize(
            np.array(list(map(" ".join, zip(*parts, strict=True))), dtype=object)
        )
        cells = joined.tolist()
    folded = {cell.casefold(): cell for cell in cells}
    if len(folded) < len(cells):
        name = next(cell for cell in cells if folded[cell.casefold()] != cell)
        table.notes.append(f"{name!r} and {folded[name.casefold()]!r} were kept as two sites.")
    return codes, cells


def list_lines(lines: Any) -> str:
    return f"line{'s' * (len(lines) > 1)} {list_some(lines, 5)}"


@contextmanager
def open_table(
    path: Any,
    is_named: NameTest,
    *,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | int | None,
    header_row: int | None,
) -> Iterator[Table]:
    """Read a table. Errors in the block name the file; on success its notes become warnings."""
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise ValueError(f"path must be a file's name or an open file; got {type(path).__name__}.")
    name = os.path.basename(path) if isinstance(path, str | os.PathLike) else "The file"
    check_choice("decimal", decimal, (None, ".", ","))
    if header_row is not None:
        check_int("header_row", header_row, 0)
    notes: list[str] = []
    try:
        data = _read_bytes(path)
        if is_workbook := data.startswith(b"PK\x03\x04"):
            rows, point_is_usual = workbook_rows(data, sheet, decimal or ".", notes), True
            n_lines = 0
        elif sheet is not None:
            raise ValueError(f"sheet={sheet!r} was given, but this is not an xlsx workbook.")
        else:
            data = to_utf8(data, encoding, notes)
            n_lines = max(data.count(b"\n"), data.count(b"\r"))
            check_size(n_lines, 1)
            rows, separator = text_rows(data, separator, notes)
            point_is_usual = separator not in ";\t"
        names, has_header, body = _take_header(rows, is_named, header_row, notes)
        check_size(n_lines, len(names))
        table = Table(names, has_header, notes, decimal, point_is_usual)
        _fill(table, body, is_workbook)
        del data, rows, body
        yield table
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for note in notes:
        warnings.warn(f"{name}: {note}", DataWarning, stacklevel=4)


def check_size(n_rows: int, n_columns: int) -> None:
    if n_rows > MAX_LINES or n_columns > MAX_COLUMNS or n_rows * n_columns > MAX_VALUES:
        raise ValueError(
            f"The table has {n_rows:,} rows or more and {n_columns:,} column(s); the limits are "
            f"{MAX_LINES:,} rows, {MAX_COLUMNS:,} columns and {MAX_VALUES:,} values."
        )


def _read_bytes(path: Any) -> bytes:
    if hasattr(path, "read"):
        data = path.read(MAX_BYTES + 1)
    else:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the read is bounded too.
            data = None if size > MAX_BYTES else file.read(size or MAX_BYTES + 1)
    if data is None or len(data) > MAX_BYTES:
        raise ValueError(
            f"The file is above the limit of {MAX_BYTES / 1e6:,.0f} MB. Split it, or read it with "
            "pandas."
        )
    data = data.encode("utf-8-sig") if isinstance(data, str) else data
    for mark, advice in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise ValueError(f"This is {advice}.")
    return data


def _is_empty(cells: list[str]) -> bool:
    return not (cells and (cells[0].strip() or "".join(cells).strip()))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and kind_of(cells[0]) == "text" and _is_remark(cells)


def _is_remark(cells: list[str]) -> bool:
    return not any(kind_of(cell) in ("number", "time") for cell in cells[:100])


def _extent(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _take_header(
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
            head.append((line, cells[: max(_extent(cells), 1)] if _is_empty(cells) else cells))
        if len(filled) >= _HEAD_ROWS or (n_cells > _BLOCK_CELLS and len(filled) >= 20):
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


def _fill(table: Table, rows: Iterator[Row], is_workbook: bool) -> None:
    width, first_name = len(table.names), table.names[0]
    lines = array("q")
    block: list[list[str]] = []
    skipped: list[Row] = []
    short: list[int] = []
    for line, cells in rows:
        start = cells[0].strip() if cells else ""
        if not start and _is_empty(cells):
            # A bare line break in a table of several columns cannot be a row of it.
            if width == 1 or len(cells) > 1 or cells == [""]:
                table.empty_lines.append(line)
            continue
        if (start.startswith("#") and _is_comment(cells)) or (
            start.lstrip("\ufeff") == first_name and list(map(clean, cells[:width])) == table.names
        ):
            skipped.append((line, cells))
            continue
        if len(cells) > width:
            if "".join(cells[width:]).strip() and not _is_remark(cells):
                raise ValueError(
                    f"Line {line} has {_extent(cells)} cells, but there are {width} column(s). "
                    "Put quotes round cells that contain the separator, or check separator=... "
                    "and header_row=..."
                )
            cells = cells[:width]
        elif len(cells) < width:
            short.append(line)
            cells = cells + [""] * (width - len(cells))
        block.append(cells)
        lines.append(line)
        if len(block) * width > _BLOCK_CELLS and len(block) > 100:
            check_size(len(lines), width)
            # The last rows stay behind, in case they turn out to be a footer.
            table.blocks.append(list(map("\0".join, zip(*block[:-50], strict=True))))
            del block[:-50]

    for _ in range(_footer_length(block)):
        skipped.append((lines.pop(), block.pop()))
    if not block:
        raise ValueError("The file has no rows of data below its header.")
    table.blocks.append(list(map("\0".join, zip(*block, strict=True))))
    table.lines = np.array(lines, dtype=np.int64)
    table.empty_lines = [line for line in table.empty_lines if line < lines[-1]]
    if skipped:
        skipped.sort()
        table.notes.append(
            f"Skipped {list_lines([line for line, _ in skipped])}, starting "
            f"{skipped[0][1][0][:40]!r}: a comment, a total or a repeated header."
        )
    short = [line for line in short if line <= lines[-1]]
    if short and not is_workbook:
        table.notes.append(f"Too few cells on {list_lines(short)}; the last were taken as missing.")


def _footer_length(rows: list[list[str]]) -> int:
    """How many of the last rows are totals or remarks."""
    for length, cells in enumerate(reversed(rows[-50:])):
        first = next((cell for cell in cells if cell.strip()), "")
        if kind_of(first) != "text":
            return length
        model = rows[max(len(rows) - 60, 0)]
        is_total = _SUMMARY.fullmatch(name_key(first)) and (
            kind_of(model[0]) != "text" or name_key(first).endswith("total")
        )
        lone = _extent(cells) == 1 < _extent(model)
        label = first.rstrip().endswith(":") and kind_of(model[0]) != "text"
        if not (is_total or lone or label or (_is_remark(cells) and _is_prose(cells, model))):
            return length
    return min(len(rows), 50)


def _is_prose(cells: list[str], model: list[str]) -> bool:
    return kind_of(model[0]) != "text" and " " in cells[0].strip() and not _is_remark(model)
