"""Finding the header among title rows, and telling it from data."""

import re
from collections import Counter
from collections.abc import Callable

from skspacetime.datasets._cells import Kind, clean, kind_of, parse_number
from skspacetime.datasets._text import Row

_COLUMNS_INSPECTED = 60
_UNIT = re.compile(r"[(\[].*[)\]]|.*\w/\w.*|%|mph|kph|[kmg]b(ps)?|veh|vph|units?", re.IGNORECASE)

NameTest = Callable[[list[str]], bool]
"""Whether a row's cells, as keys, hold the column names that a kind of file usually has."""


def name_key(name: str) -> str:
    """A column name as it is recognised: lower case, without punctuation or a unit."""
    name = re.sub(r"(?<=\S) ?[(\[].*[)\]]$", "", clean(name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def find_header(rows: list[Row], is_named: NameTest) -> tuple[int | None, int]:
    """The positions in ``rows``, none of them empty, of the header and of the first data."""
    kinds = [[kind_of(cell) for cell in cells[:_COLUMNS_INSPECTED]] for _, cells in rows]
    body = _column_kinds(kinds)
    fits = [_fits(row, body) for row in kinds]
    named = [
        position
        for position, (_, cells) in enumerate(rows)
        if not fits[position] and is_named([name_key(cell) for cell in cells[:_COLUMNS_INSPECTED]])
    ]
    if not any(fits):
        return _header_of_text(rows, named)

    runs = (p for p in range(len(rows)) if all(fits[p : p + 3]) and fits[p])
    first = next(runs, fits.index(True))
    used = {column for column, kind in enumerate(body) if kind != "missing"}

    def share_named(position: int) -> float:
        cells = rows[position][1][:_COLUMNS_INSPECTED]
        filled = {column for column, cell in enumerate(cells) if cell.strip()}
        # The column of row labels often has no name.
        return len(used & (filled | {0} if 1 in filled else filled)) / len(used)

    named = [position for position in named if position < first and share_named(position) > 0.5]
    # Climb over data with a bad cell, and over a row of units, to the names.
    top = first
    while top > 0 and top - 1 not in named:
        above = top - 1
        covered = any(share_named(p) == 1 and not fits[p] for p in range(above))
        damaged = (
            covered and share_named(above) > 0.5 and _has_data(kinds[above], body, rows[above])
        )
        units = above > 0 and share_named(above - 1) == 1 and _are_units(rows[above][1])
        if not (damaged or units or (fits[above] and (covered or share_named(above) > 0.5))):
            break
        top = above
    share = share_named(top - 1) if top else 0.0
    are_ids = _are_site_numbers(rows[top][1], [cells for _, cells in rows[top + 1 :]])
    if top - 1 in named or (share == 1 and not (are_ids and len(used) == 1)):
        return top - 1, top + _are_units(rows[top][1])
    if are_ids:
        return top, top + 1
    if share > 0.5:
        return top - 1, top
    if are_ids is None:
        raise _unclear(rows[top])
    return None, top


def _column_kinds(kinds: list[list[Kind]]) -> list[Kind]:
    """What each column holds, judged on the lower rows, where titles do not reach."""
    lower = kinds[len(kinds) // 2 :]
    with_data = [row for row in kinds if "number" in row or "time" in row]
    lower = [row for row in lower if "number" in row or "time" in row] or with_data[-3:] or lower
    found: list[Kind] = []
    for column in range(max(map(len, lower))):
        counts = Counter(row[column] for row in lower if column < len(row))
        order: tuple[Kind, ...] = ("time", "number", "text")
        best = max(order, key=counts.__getitem__)
        found.append(best if counts[best] else "missing")
    return found


def _fits(row: list[Kind], body: list[Kind]) -> bool:
    pairs = list(zip(row + ["missing"] * len(body), body, strict=False))
    if "time" in body:
        return pairs[body.index("time")][0] == "time"
    numeric = [found for found, usual in pairs if usual == "number"]
    return "number" in numeric and "text" not in numeric and "time" not in numeric


def _has_data(kinds: list[Kind], body: list[Kind], row: Row) -> bool:
    """Whether a row that does not fit is more likely data with a bad cell than names."""
    numbers = [c for c, kind in zip(row[1], kinds, strict=False) if kind == "number"]
    if not numbers:
        return set(kinds) == {"missing"}
    if "time" in body and all(cell.strip().isdigit() for cell in numbers):
        return len(set(numbers)) < len(numbers)
    return 2 * len(numbers) >= body.count("number")


def _are_units(cells: list[str]) -> bool:
    filled = [name for name in map(clean, cells[:_COLUMNS_INSPECTED]) if name]
    if any(kind_of(name) in ("number", "time") for name in filled):
        return False
    filled = [name for name in filled if kind_of(name) == "text"]
    return bool(filled) and 2 * sum(bool(_UNIT.fullmatch(name)) for name in filled) >= len(filled)


def _are_site_numbers(cells: list[str], below: list[list[str]]) -> bool | None:
    """Whether a row of numbers names the columns; None if it may as well be data."""
    names = [clean(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    if len(set(names)) < len(names) or not all(re.fullmatch("[0-9]{1,18}", n) for n in names):
        return False
    ids = [int(name) for name in names]
    if len(ids) > 2 and ids in (list(range(len(ids))), list(range(1, len(ids) + 1))):
        return True
    found = [
        parse_number(clean(c), ".") or parse_number(clean(c), ",")
        for row in below
        for c in row[:20]
    ]
    values = [abs(value) for value in found if value is not None]
    if not values:
        return None
    fractional = sum(not value.is_integer() for value in values) > len(values) / 2
    if min(ids) > 100 * max(values) or (fractional and len(ids) > 3):
        return True
    return True if fractional and len(ids) > 1 and min(ids) > 2 * max(values) else None


def _header_of_text(rows: list[Row], named: list[int]) -> tuple[int | None, int]:
    """For a table without numbers, such as links between named sites."""
    if named:
        return named[0], named[0] + 1
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
    top = filled.index(max(filled))
    below = {clean(cell) for _, cells in rows[top + 1 :] for cell in cells} - {""}
    if any(clean(cell) in below for cell in rows[top][1]):
        return None, top
    if len(rows) == top + 1 or max(filled) != 2:
        return top, top + 1
    raise _unclear(rows[top])


def _unclear(row: Row) -> ValueError:
    line, cells = row
    return ValueError(
        f"Line {line} ({', '.join(cells[:4])}) may be column names or data. Set "
        f"header_row={line} if it names the columns, or header_row=0 if the file has no header."
    )
