"""From an xlsx workbook to rows of cells, spelt as a text file would spell them."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from skspacetime._core.filters import own_warning_filters
from skspacetime._core.params import list_some
from skspacetime.datasets._reading.cells import kind_of
from skspacetime.datasets._reading.text import Row

MAX_UNPACKED_BYTES = 250_000_000
_MAX_SHEET_ROWS = 1_048_576
_MAX_SHEET_COLUMNS = 16_384
_MAC_FIRST_DAY = 1462  # from 1900 to 1904
_LEAST_TABLE_ROWS = 20
_MAX_SHEET_CELLS = 10_000_000
_ROW, _CELL = (re.compile(rb"<(\w+:)?" + tag + rb"[\s/>]") for tag in (b"row", b"c"))


class _Refusal(ValueError):
    """One of our own messages, as opposed to an error from inside openpyxl."""


def workbook_rows(data: bytes, sheet: Any, decimal: str, notes: list[str]) -> Iterator[Row]:
    try:
        _check_archive(data)
        book = _open(data, computed=False)
        yield from _sheet_rows(data, _choose_sheet(book, sheet, notes), decimal)
    except _Refusal as refusal:
        raise ValueError(str(refusal)) from None
    except Exception as error:  # A damaged workbook raises almost any type.
        raise ValueError(
            f"The workbook is damaged ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from error


def _check_archive(data: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise _Refusal(
            "This archive is not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    size = sum(member.file_size for member in members)
    if size > MAX_UNPACKED_BYTES:
        raise _Refusal(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, above the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the sheet as CSV."
        )
    for member in members:
        # openpyxl builds a whole row before we could count its cells.
        n_tags = 0
        with archive.open(member) as file:
            while "worksheets/" in member.filename and (piece := file.read(2**16)):
                n_tags = 0 if _ROW.search(piece) else n_tags + len(_CELL.findall(piece))
                if n_tags > _MAX_SHEET_COLUMNS:
                    raise _Refusal(
                        f"A row goes on past the {_MAX_SHEET_COLUMNS:,} columns of a sheet."
                    )


def first_day(data: bytes) -> int:
    return _MAC_FIRST_DAY * _has_setting(data, b"date1904")


def _has_setting(data: bytes, name: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        settings = archive.read(next(m for m in archive.namelist() if m.endswith("workbook.xml")))
    return re.search(name + rb"=.(1|true)", settings) is not None


def _open(data: bytes, *, computed: bool) -> Any:
    import openpyxl

    # These are about styles and extensions, which say nothing of the values.
    with own_warning_filters(category=UserWarning, module="openpyxl"):
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=computed, keep_links=False
        )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Many writers record them wrongly.
    return book


def _choose_sheet(book: Any, wanted: Any, notes: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        numbered = {str(number): sheet for number, sheet in enumerate(sheets.values(), 1)}
        chosen = (numbered | sheets).get(str(wanted))
        if chosen is None:
            raise _Refusal(f"sheet={wanted!r} is not in the workbook: {list_some(sheets)}.")
        return chosen
    heads = {
        title: [row for row in islice(sheet.values, 200) if any(v is not None for v in row)]
        for title, sheet in sheets.items()
    }
    filled = [title for title, head in heads.items() if head]
    if len(filled) < 2:
        return sheets[filled[0]] if filled else book.worksheets[0]
    visible = [title for title in filled if sheets[title].sheet_state == "visible"]
    tables = [title for title in visible if sum(map(_has_number, heads[title])) > 1] or visible
    dated = [title for title in tables if sum(map(_has_time_and_number, heads[title])) > 1]
    long = [title for title in tables if sum(map(_has_number, heads[title])) >= _LEAST_TABLE_ROWS]
    # Notes may hold a few numbers and a date, and a list of sites many numbers.
    tables = dated or long or tables
    if len(tables) != 1:
        raise _Refusal(f"Several sheets hold tables: {list_some(tables)}. Choose with sheet=...")
    others = list_some([title for title in filled if title != tables[0]])
    notes.append(f"Read sheet {tables[0]!r} and not {others}; choose another with sheet=...")
    return sheets[tables[0]]


def _has_number(values: tuple[Any, ...]) -> bool:
    return any(kind_of(str(value)) == "number" for value in values[:100])


def _has_time_and_number(values: tuple[Any, ...]) -> bool:
    return _has_number(values) and any(kind_of(str(value)) == "time" for value in values[:100])


def _sheet_rows(data: bytes, sheet: Any, decimal: str) -> Iterator[Row]:
    # openpyxl gives formulas or their stored results, and a result never stored looks empty.
    results, n_cells = None, 0
    first_formula, is_calculated = None, False
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > _MAX_SHEET_ROWS:
            raise _Refusal(f"The sheet goes on past the {_MAX_SHEET_ROWS:,} rows of a workbook.")
        n_cells += len(cells)
        if n_cells > _MAX_SHEET_CELLS:
            raise _Refusal(
                f"The sheet spans more than the limit of {_MAX_SHEET_CELLS:,} cells, empty ones "
                "included. Delete unused columns, or save it as CSV."
            )
        if results is None and any(cell.data_type == "f" for cell in cells):
            results = islice(_open(data, computed=True)[sheet.title].iter_rows(), line - 1, None)
        if results is not None:
            formulas, cells = cells, next(results)
            for formula, cell in zip(formulas, cells, strict=True):
                if formula.data_type == "f":
                    if cell.value is None and cell.data_type == "n":
                        raise _uncalculated(formula)
                    first_formula = first_formula or formula
                    is_calculated = is_calculated or cell.value != 0
        yield line, [_spell(cell, decimal) for cell in cells] or [""]
    # Some writers store 0 for every formula, and ask the spreadsheet to work them out on opening.
    if first_formula and not is_calculated and _has_setting(data, b"fullCalcOnLoad"):
        raise _uncalculated(first_formula)


def _uncalculated(cell: Any) -> _Refusal:
    return _Refusal(
        f"Cell {cell.coordinate} holds a formula that was never calculated. Open the workbook in "
        "a spreadsheet and save it."
    )


def _spell(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
        return repr(value).replace(".", decimal)
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown = cell.number_format
        return str(int(value)).zfill(0 if shown.strip("0") else len(shown))
    if (
        isinstance(value, datetime)
        and value.year <= 1904
        and not re.search("[dy]", cell.number_format)
    ):
        # 24:00 is stored as 1.0, which openpyxl takes for the epoch's second day.
        value -= datetime(1904, 1, 1) if value.year == 1904 else datetime(1899, 12, 31)
    if isinstance(value, datetime):
        # Dates filled down a column drift by a few milliseconds.
        nearest = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return str(nearest if abs(nearest - value) < timedelta(milliseconds=10) else value)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return re.sub(r"_x(00[01][0-9A-Fa-f])_", lambda code: chr(int(code[1], 16) or 32), str(value))
