"""A file as named columns of text: the one place where every reader's input is opened."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_choice, check_int, list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import Kind, clean, kind_of
from skspacetime.datasets._reading.header import NameTest, name_key
from skspacetime.datasets._reading.rows import check_size, collect_rows, take_header
from skspacetime.datasets._reading.text import text_rows, to_utf8
from skspacetime.datasets._reading.workbook import workbook_rows
from skspacetime.exceptions import DataWarning

MAX_BYTES = 500_000_000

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


@dataclass
class Table:
    """Columns are held as joined text, which takes a tenth of the memory of one object a cell."""

    names: list[str]
    has_header: bool
    blocks: list[list[str]]  # runs of rows, each with one NUL-joined text per column
    lines: Array
    empty_lines: list[int]
    decimal: str | None
    point_is_usual: bool  # whether 1.234 needs no other evidence to be a decimal
    notes: list[str]

    @cached_property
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
        names, has_header, body = take_header(rows, is_named, header_row, notes)
        check_size(n_lines, len(names))
        blocks, lines, empty_lines = collect_rows(body, names, notes, ragged=is_workbook)
        del data, rows, body
        yield Table(names, has_header, blocks, lines, empty_lines, decimal, point_is_usual, notes)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for note in notes:
        warnings.warn(f"{name}: {note}", DataWarning, stacklevel=4)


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
