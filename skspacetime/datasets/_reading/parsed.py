"""Tables that pandas has parsed: Parquet files, and text that needs none of our repairs."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.filters import own_warning_filters
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import PLAIN_MISSING, clean, kind_of, parse_number
from skspacetime.datasets._reading.rows import check_size, is_footer
from skspacetime.datasets._reading.sources import MAX_BYTES
from skspacetime.datasets._reading.table import Table, is_identifier_name
from skspacetime.datasets._reading.text import Row, split_rows

_SAMPLED = 15
_EXACT_DIGITS = 15  # pandas' quick parser may miss the last bit of a longer number
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_MISSING = sorted(
    {f(cell) for cell in PLAIN_MISSING for f in (str.lower, str.upper)} | {"NaN", "None"}
)


@dataclass(kw_only=True)
class ParsedTable(Table):
    """Each column is float64 or categorical text. ``spelling`` gives numbers as text."""

    columns: list[Any]
    spelling: Callable[[int], pd.Categorical]

    def parsed(self, column: int) -> Array | None:
        return self.columns[column] if isinstance(self.columns[column], np.ndarray) else None

    def has_comma(self, column: int) -> bool:
        return self.parsed(column) is None and "," in "".join(self.columns[column].categories)

    def text(self, column: int) -> str:
        codes, cells = self._raw_codes(column)
        return "\0".join(cells[codes])

    def _raw_codes(self, column: int) -> tuple[Array, Any]:
        cells = self.columns[column] if self.parsed(column) is None else self.spelling(column)
        codes, used = pd.factorize(cells.codes)
        return codes, np.append(cells.categories.to_numpy(object), "")[used]

    def _ends(self, column: int) -> str:
        cells = self.columns[column]
        cells = (
            cells[pd.notna(cells) & (cells != "")]
            if self.parsed(column) is None
            else cells[~np.isnan(cells)]
        )
        ends = [*cells] if len(cells) <= 2 * _SAMPLED else [*cells[:_SAMPLED], *cells[-_SAMPLED:]]
        return "\0".join(map(str, ends))


def parse_clean_text(
    data: bytes, n_breaks: int, separator: str, head: list[Row], blank: Table
) -> Table | None:
    """The table, if every line below the header is one plain row of it."""
    start = _find_body(data, separator, head, len(blank.names))
    numeric = [] if start is None else _plain_numeric_columns(head, blank)
    if start is None or not numeric:
        return None
    longest = max(len(cells[column]) for _, cells in head for column in numeric)
    is_padded = b'"' in data or f"{separator} ".encode() in data[: start + 10**5]

    def read(**options: Any) -> pd.DataFrame:
        file = io.BytesIO(data)
        file.seek(start)
        plain = {"header": None, "skipinitialspace": is_padded, "keep_default_na": False}
        with own_warning_filters(category=pd.errors.DtypeWarning):
            return pd.read_csv(file, sep=separator, **plain, **options)

    try:
        frame = read(
            dtype=dict.fromkeys(set(range(len(blank.names))) - set(numeric), object),
            na_values=dict.fromkeys(numeric, _MISSING),
            float_precision="round_trip" if longest > _EXACT_DIGITS and not _IS_EXACT else None,
        )
    except (ValueError, OverflowError):
        return None
    n_rows = n_breaks - head[0][0] + 1 + (not data.endswith(b"\n"))
    if frame.shape != (n_rows, len(blank.names)) or not _has_whole_rows(
        data, start, separator, frame
    ):
        return None
    if any(dtype.kind not in "fiu" for dtype in frame.dtypes[numeric]):
        return None
    columns = [_coded(c) if c.dtype == object else c.to_numpy(float) for _, c in frame.items()]
    if not _has_only_plain_rows(columns, blank.names[0]) or any(map(_has_comma_numbers, columns)):
        return None
    given: dict[str, Any] = _fields(blank) | {
        "lines": head[0][0] + np.arange(n_rows),
        "decimal": ".",
    }
    return ParsedTable(
        **given, columns=columns, spelling=lambda c: _coded(read(usecols=[c], dtype=object)[c])
    )


def _find_body(data: bytes, separator: str, head: list[Row], width: int) -> int | None:
    """Where the rows start, if those at both ends are whole and none is a footer."""
    if not head or width < 2 or separator == " ":
        return None
    start = 0
    for _ in range(head[0][0] - 1):
        start = data.find(b"\n", start) + 1
    stop = len(data) - (2 if data.endswith(b"\r\n") else data.endswith(b"\n"))
    first, last = (
        next(split_rows(data[at : data.find(b"\n", at) + 1 or None], separator), (0, []))[1]
        for at in (start, data.rfind(b"\n", 0, stop) + 1)
    )
    is_whole = all(len(cells) == width for cells in (last, *(cells for _, cells in head)))
    return start if is_whole and first == head[0][1] and not is_footer(last, first) else None


def _plain_numeric_columns(head: list[Row], blank: Table) -> list[int]:
    """None of them, unless the decimal mark is surely a point."""
    samples = list(zip(*(cells for _, cells in head), strict=True))
    # The first column and the names of sites are kept as they were written.
    numeric = [
        column
        for column in range(1, len(samples))
        if _is_numeric(samples[column]) and not is_identifier_name(blank.keys[column])
    ]
    if blank.decimal is not None:
        return numeric if blank.decimal == "." else []
    cells = (cell for column in numeric for cell in samples[column])
    return numeric if blank.point_is_usual or any(map(_needs_a_point, cells)) else []


def _coded(cells: pd.Series) -> pd.Categorical:
    codes, distinct = pd.factorize(cells)
    return pd.Categorical.from_codes(
        codes, pd.Index(list(map(str, distinct.tolist())), dtype=object)
    )


def _is_numeric(cells: tuple[str, ...]) -> bool:
    kinds = set(map(kind_of, cells))
    return "number" in kinds and kinds <= {"number", "missing"}


def _needs_a_point(cell: str) -> bool:
    return "." in cell and parse_number(cell, ",") is None


def _has_only_plain_rows(columns: list[Any], first_name: str) -> bool:
    """Without infinities, and without rows that are empty, comments or the header again."""
    firsts = "\0".join(["", *columns[0].categories.tolist(), ""])
    if re.search(rf"\0[\s\ufeff]*(#|({re.escape(first_name)})?\s*\0)", firsts):
        return False
    return not any(np.isinf(cells).any() for cells in columns if isinstance(cells, np.ndarray))


def _has_comma_numbers(cells: Any) -> bool:
    """These would have a say in which the decimal mark is."""
    text = "" if isinstance(cells, np.ndarray) else "\0".join(cells.categories.tolist())
    return (
        "," in text and re.search(r"(^|\0)[-+\d. ]*,\d[^\0a-df-zA-DF-Z]*(\0|$)", text) is not None
    )


def _has_whole_rows(data: bytes, start: int, separator: str, frame: pd.DataFrame) -> bool:
    """pandas fills a short row without a word."""
    last = frame.iloc[:, -1]
    if not (last.isna() | (last == "")).any():
        return True
    n_marks = data.count(separator.encode(), start)
    return data.find(b'"', start) < 0 and n_marks == frame.size - len(frame)


def _fields(blank: Table) -> dict[str, Any]:
    return {field.name: getattr(blank, field.name) for field in fields(blank)}


def parse_parquet(data: bytes, notes: list[str]) -> Table:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ValueError("Parquet needs pyarrow: install the extra skspacetime[parquet].") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_size(about.num_rows, about.num_columns)
        if (
            sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            > 2 * MAX_BYTES
        ):
            raise ValueError(f"It unpacks to over the limit of {2 * MAX_BYTES / 1e6:,.0f} MB.")
        # Text stays coded, since one long name on every row could take any amount of memory.
        text = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
        frame = parquet.ParquetFile(io.BytesIO(data), read_dictionary=text).read().to_pandas()
    except (ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}).") from None
    if not len(frame):
        raise ValueError("The file has no rows of data below its header.")
    frame = frame.reset_index(drop=frame.index.dtype.kind in "iu" and frame.index.name is None)

    columns = [
        cells.to_numpy(float, na_value=np.nan) if _is_finite_numbers(cells) else _coded(cells)
        for _, cells in frame.items()
    ]
    names, lines = [clean(str(name)) for name in frame], np.arange(1, len(frame) + 1)
    zones = [dtype.tz for dtype in frame.dtypes if getattr(dtype, "tz", None)]
    blank = Table(names, True, [], lines, [], ".", True, notes, zone=next(iter(zones), None))
    return ParsedTable(
        **_fields(blank), columns=columns, spelling=lambda c: _coded(frame.iloc[:, c])
    )


def _is_finite_numbers(cells: pd.Series) -> bool:
    return cells.dtype.kind in "fiub" and not np.isinf(cells.to_numpy(float, na_value=0)).any()
