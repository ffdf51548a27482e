"""A file as named columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import Kind, clean, kind_of
from skspacetime.datasets._reading.header import name_key

_SITE_NAME = re.compile(
    r"(site|station|sensor|detector|cell|link|node|location|counter|segment|series|vds|ap|unique)"
    r"( ?(id|name|no|number|code))?|id|name|variable"
)
_IDENTIFIER = re.compile(
    r"\b(ids?|identifi(ant|er|cador)|code|no|nr|number|nummer|lat(itude)?|lon(gitude)?|lng)\b"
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
    first_day: int = 0  # of a workbook's serial dates, in days after the usual one
    zone: Any = None  # that the file declares for its times
    files: Sequence[tuple[int, str]] = ()  # if several: each one's first row, and its name

    @cached_property
    def keys(self) -> list[str]:
        return [name_key(name) for name in self.names]

    def text(self, column: int) -> str:
        """The column's cells, joined by NUL."""
        return "\0".join([block[column] for block in self.blocks])

    def parsed(self, column: int) -> Array | None:
        """The column's numbers, if they have been read already."""
        return None

    def has_comma(self, column: int) -> bool:
        return any("," in block[column] for block in self.blocks)

    def distinct(self, column: int) -> tuple[Array, list[str]]:
        """Each row's code, and the clean text of each code, in order of appearance."""
        codes, raw = self._raw_codes(column)
        merged, cells = pd.factorize(np.array([clean(cell) for cell in raw], dtype=object))
        return merged[codes], cells.tolist()

    def _raw_codes(self, column: int) -> tuple[Array, Any]:
        return pd.factorize(np.array(self.text(column).split("\0"), dtype=object))

    def sample(self, column: int) -> list[str]:
        """A few filled cells from the top and the bottom of a column."""
        text = self._ends(column).strip("\0")
        return (
            text[:2000].split("\0")[:-1][:15] + text[-2000:].split("\0")[len(text) > 2000 :][-15:]
        )

    def _ends(self, column: int) -> str:
        return self.text(column)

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
        return f"Line {self.line(row)}, column {self.label(column)!r}"

    def line(self, row: Any) -> str:
        file = "".join([f" of {name}" for first, name in self.files if first <= row][-1:])
        return f"{self.lines[row]}{file}"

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


def is_identifier_name(key: str) -> bool:
    return is_site_name(key) or _IDENTIFIER.search(key) is not None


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
