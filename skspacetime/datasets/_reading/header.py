"""Finding the header among title rows, and telling it from data."""

import re
from collections import Counter
from collections.abc import Callable

from skspacetime.datasets._reading.cells import Kind, clean, kind_of, parse_number
from skspacetime.datasets._reading.text import Row

_COLUMNS_INSPECTED = 60
_UNIT = re.compile(
    r"[(\[].*[)\]]|[a-z]+/\d* ?[a-z]+|[%°]"
    r"|mph|kph|[kmg]b(ps)?|veh(icles)?|vph|units?|deg(rees)?",
    re.IGNORECASE,
)
_SPOILT_NUMBER = re.compile(r"[-+]?inf(inity)?|.*\d[.,]\d.*", re.IGNORECASE)

NameTest = Callable[[list[str]], bool]
"""Whether a row's cells, as keys, hold the column names that a kind of file usually has."""


def name_key(name: str) -> str:
    """A column name as it is recognised: lower case, without punctuation or a unit."""
    name = re.sub(r"(?<=\S) ?[(\[].*[)\]]$", "", clean(name)[:100])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def find_header(rows: list[Row], is_named: NameTest) -> tuple[int | None, int]:
    """The positions in ``rows``, none of them empty, of the header and of the first data."""
    head = _Head(rows)
    header = head.known_header(is_named)
    if header is None:
        header, first = head.header_by_shape() if any(head.fits) else head.header_of_text()
        if header is None:
            return None, first
    return header, header + 1 + (header + 1 < len(rows) and head.has_units(header + 1))


class _Head:
    """The top of a file, and what its columns hold further down."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.cells = [[clean(cell) for cell in cells[:_COLUMNS_INSPECTED]] for _, cells in rows]
        self.kinds = [[kind_of(cell) for cell in cells] for cells in self.cells]
        self.body = _column_kinds(self.kinds)
        self.used = {column for column, kind in enumerate(self.body) if kind != "missing"}
        self.fits = [_fits(kinds, self.body) for kinds in self.kinds]

    def coverage(self, row: int) -> float:
        """The share of the table's columns that a row fills."""
        filled = {column for column, cell in enumerate(self.cells[row]) if cell}
        first = min(self.used, default=0)
        if first + 1 in filled:  # The column of row labels often has no name.
            filled.add(first)
        return len(self.used & filled) / max(len(self.used), 1)

    def known_header(self, is_named: NameTest) -> int | None:
        """The first row with familiar names, unless it is a detail above the real header."""
        for row, cells in enumerate(self.cells):
            kinds = self.kinds[row]
            if "text" not in kinds or "time" in kinds or self.coverage(row) <= 0.5:
                continue
            if not is_named([name_key(cell) for cell in cells]):
                continue
            below = row + 1
            names_follow = (
                "time" in self.body
                and below < len(self.rows)
                and not self.fits[below]
                and self.coverage(below) == 1
                and not (self.has_units(below) or self.is_spoilt(below))
                and (
                    self.coverage(row) < 1
                    or "number" not in self.kinds[below]
                    or is_named([name_key(cell) for cell in self.cells[below]])
                )
            )
            if not names_follow:
                return row
        return None

    def header_by_shape(self) -> tuple[int | None, int]:
        """The row above the first run of data, or a row of site numbers."""
        fits = self.fits
        top = next((row for row in range(len(fits)) if all(fits[row : row + 3])), fits.index(True))
        while top > 0 and self._is_below_header(top - 1):
            top -= 1
        coverage = self.coverage(top - 1) if top else 0.0
        are_ids = _are_site_numbers(self.rows[top][1], self.cells[top + 1 :], self.used)
        if coverage == 1:
            # In a single column, a title above a site number looks like a name above a spike.
            if are_ids and len(self.used) == 1 and len(max(self.cells[top], key=len)) > 4:
                raise _unclear(self.rows[top], self.rows[top - 1][0])
            return top - 1, top
        if are_ids:
            return top, top + 1
        if coverage > 0.5:
            return top - 1, top
        if are_ids is None:
            raise _unclear(self.rows[top])
        return None, top

    def _is_below_header(self, row: int) -> bool:
        covered = any(self.coverage(above) == 1 for above in range(row))
        if self.fits[row]:
            return covered or self.coverage(row) > 0.5
        return covered and (self.has_units(row) or self.is_spoilt(row))

    def header_of_text(self) -> tuple[int | None, int]:
        """For a table without numbers, such as links between named sites."""
        filled = [sum(map(bool, cells)) for cells in self.cells]
        top = filled.index(max(filled))
        below = {cell for cells in self.cells[top + 1 :] for cell in cells if cell}
        if below.intersection(self.cells[top]):
            return None, top
        if below and max(filled) == 2:
            raise _unclear(self.rows[top])
        return top, top + 1

    def is_spoilt(self, row: int) -> bool:
        """Whether a row that does not fit is more likely data with a bad cell than names."""
        cells, kinds = self.cells[row], self.kinds[row]
        if set(kinds) == {"missing"}:
            return True
        numbers = [cell for cell in cells if _SPOILT_NUMBER.fullmatch(cell) or cell.isdigit()]
        if not numbers or self.coverage(row) <= 0.5:
            return False
        if "time" in self.body and all(map(str.isdigit, numbers)):
            return len(set(numbers)) < len(numbers)
        return 2 * len(numbers) >= self.body.count("number")

    def has_units(self, row: int) -> bool:
        cells, kinds = self.cells[row], self.kinds[row]
        if "number" in kinds or "time" in kinds or not {"number", "time"} & set(self.body):
            return False
        pairs = list(zip(cells, self.body, strict=False))
        above_numbers = [cell for cell, kind in pairs if kind == "number" and cell]
        if above_numbers and set(above_numbers) == {"-"}:
            return not all(cell for cell, kind in pairs if kind in ("time", "text"))
        units = [
            cell for cell in above_numbers if _UNIT.fullmatch(cell) and kind_of(cell) == "text"
        ]
        return bool(units) and 2 * len(units) >= len(above_numbers)


def _column_kinds(kinds: list[list[Kind]]) -> list[Kind]:
    """What each column holds, judged on the lower rows, where titles do not reach."""
    with_data = [row for row in kinds if "number" in row or "time" in row] or kinds
    lower = with_data[len(with_data) // 2 :]
    found: list[Kind] = []
    for column in range(max(map(len, lower))):
        counts = Counter(row[column] for row in lower if column < len(row))
        # Names of sites are often numbers, but measurements are seldom text.
        counts["text"] = counts["text"] * (1 if counts["time"] else 2)
        order: tuple[Kind, ...] = ("time", "text", "number")
        best = max(order, key=counts.__getitem__)
        found.append(best if counts[best] else "missing")
    return found


def _fits(row: list[Kind], body: list[Kind]) -> bool:
    if "time" in body:
        return row[body.index("time") :][:1] == ["time"]
    numeric = [found for found, usual in zip(row, body, strict=False) if usual == "number"]
    return "number" in numeric and "text" not in numeric and "time" not in numeric


def _magnitudes(cells: list[str], mark: str) -> list[float]:
    values = (parse_number(cell, mark) for cell in cells)
    return [abs(value) for value in values if value is not None]


def _are_site_numbers(cells: list[str], below: list[list[str]], used: set[int]) -> bool | None:
    """Whether a row of numbers names the columns; None if it may as well be data."""
    names = [name for name in map(clean, cells) if kind_of(name) != "missing"]
    if not names:
        return False
    # Leave out a first column without a name: it counts the rows.
    start = next(column for column, cell in enumerate(cells) if clean(cell))
    sample = [cell for row in below for cell in row[start : start + 20]]
    readings = {mark: _magnitudes(sample, mark) for mark in ".,"}
    mark = max(readings, key=lambda mark: len(readings[mark]))
    ids, values = _magnitudes(names, mark), readings[mark]
    if len(ids) < len(names):
        return False
    stand_out = bool(values) and min(ids) > 50 * max(values) > 0
    if not all(map(str.isdecimal, names)):
        return None if stand_out and all(value.is_integer() for value in ids) else False
    if stand_out:
        return True
    if len(set(names)) < len(names):
        return False
    if len(ids) > 2 and ids in (list(range(len(ids))), list(range(1, len(ids) + 1))):
        return True
    labels = [row[start - 1] for row in below[:3] if 0 < start <= len(row)]
    if start - 1 in used and labels in (["0", "1", "2"], ["1", "2", "3"]):
        return True
    fractional = sum(not value.is_integer() for value in values) > 0.8 * len(values)
    if fractional and (len(ids) > 5 or (len(ids) > 1 and min(ids) > 2 * max(values))):
        return True
    return None


def _unclear(row: Row, other: int = 0) -> ValueError:
    line, cells = row
    otherwise = f"line {other} does" if other else "the file has no header"
    return ValueError(
        f"Line {line} ({', '.join(cells[:4])}) may be column names or data. Set "
        f"header_row={line} if it names the columns, or header_row={other} if {otherwise}."
    )
