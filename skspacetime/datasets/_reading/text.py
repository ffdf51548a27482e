"""From the bytes of a delimited file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from skspacetime.datasets._reading.cells import kind_of

Row = tuple[int, list[str]]
"""A line number, counted from 1, and the cells on that line."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONG_LINE = 10_000_000
_SEPARATORS = "\t;|,"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc2\xc3\xa8][\x80-\xbf]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        if encoding is not None or not data.isascii():
            data = data.decode(encoding or "utf-8").encode()
    except (LookupError, TypeError):
        raise ValueError(f"encoding={encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        if encoding is not None:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise ValueError(
                f"Line {line} is not valid {encoding}. Name the right one with encoding=..."
            ) from None
        data = _from_code_page(data, notes)
    data = data.rstrip(b"\x1a\x00")
    if b"\0" in data or _CONTROL.search(data[:4096]):
        raise ValueError(
            "This is not a text table or an xlsx workbook, or its encoding is unusual. Save it as "
            "CSV, or set encoding=..."
        )
    # Some exporters end lines with CR CR LF, and some shells stack byte-order marks.
    return (data.replace(b"\r\r\n", b"\n") if b"\r" in data else data).removeprefix(codecs.BOM_UTF8)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(data: bytes, notes: list[str]) -> bytes:
    # Western text has its accents one or two at a time; other scripts come in runs.
    foreign = _NOT_WESTERN.search(data)
    if foreign:
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise ValueError(
            f"Line {line} is neither UTF-8 nor Windows-1252, or the file mixes the two. Name its "
            "code page with encoding=... (such as cp1250, cp1251, cp932 or gbk)."
        )
    text = data.decode("cp1252")
    odd = re.search(r"[^\x00-\x7f]", text)
    at = odd.start() if odd else 0
    sample = text[max(at - 12, text.rfind("\n", 0, at) + 1) : at + 12].splitlines()[0]
    line = text.count("\n", 0, at) + 1
    notes.append(
        f"The file is not UTF-8 and was read as Windows-1252, which gives {sample!r} on line "
        f"{line}. If that is wrong, set encoding=..."
    )
    return text.encode()


def text_rows(data: bytes, separator: str | None, notes: list[str]) -> tuple[Iterator[Row], str]:
    """The rows of UTF-8 text, and the separator, which is NUL if there is only one column."""
    for start in range(0, len(data) - _LONG_LINE, _LONG_LINE):
        if all(data.find(end, start, start + _LONG_LINE) < 0 for end in (b"\n", b"\r")):
            raise ValueError(f"A line is over {_LONG_LINE / 1e6:.0f} MB long; this is not a table.")
    declared = re.match(rb'"?sep=([^\r\n"])"?[,;\t]*(\r\n?|\n)', data, re.IGNORECASE)
    if declared:
        separator = separator or declared[1].decode()
        data = b"\n" + data[declared.end() :]
    if separator is None:
        found = _find_separator(data, notes)
        if found == "\0":  # pandas writes a gap in a single column as "", to tell it from no row.
            data = re.sub(rb'(?m)^""(?=\r?$)', b"nan", data)
        return split_rows(data, found), found
    separator = _SEPARATOR_NAMES.get(separator, separator) if isinstance(separator, str) else ""
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError("separator=... must be one character, 'tab' or 'space'.")
    return split_rows(data, separator), separator


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")


def split_rows(data: bytes, separator: str) -> Iterator[Row]:
    lines = _lines(data)
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator.replace("\0", "\x1f"), skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quotes(line, cells, separator)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"Line {line} has a cell too long for a table. Is a quotation mark left open?"
        ) from None


def _check_quotes(line: int, cells: list[str], separator: str) -> None:
    """A line break inside quotes is fine, unless the cell has swallowed rows of the table."""
    for cell in cells:
        for part in cell.split("\n")[1:]:
            pieces = part.split(separator)
            if len(pieces) >= len(cells) and any(kind_of(p) in ("number", "time") for p in pieces):
                raise ValueError(f"A quotation mark on line {line} is left open. Close it.")


def _find_separator(data: bytes, notes: list[str]) -> str:
    lines, size = [], 0
    for line in islice(_lines(data), 2000):
        if line.strip() and not line.startswith("#"):
            lines.append(line.strip(" \n"))
            size += len(line)
        if len(lines) >= 200 or (size > 500_000 and len(lines) >= 20):
            break
    if not lines:
        return "\0"
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if best == "," and _is_one_column(lines, notes):
        return "\0"
    if scores[best] > 0:
        return best
    body = lines[len(lines) // 2 :]
    counts = {len(line.split()) for line in body}
    spaced = len(counts) == 1 and counts != {1} and all(kind_of(line) == "text" for line in body)
    return " " if spaced else "\0"


def _score(lines: list[str], separator: str) -> float:
    """High if the separator cuts the rows evenly into data, and leaves no rival inside text."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0.0
    split = [row for row in rows if len(row) > 1]
    # A title above one column may hold a separator, and notes below a table may hold none.
    if not any(len(row) > 1 and _has_data(row) for row in rows) and len(split) <= len(rows) / 2:
        return 0.0
    if len(split) < len(rows) / 4:
        return 0.0
    regular = Counter(map(len, split)).most_common(1)[0][1]
    cells = [cell for row in split[-20:] for cell in row[:20]]
    rivals = [other for other in _SEPARATORS if other != separator]
    uncut = sum(
        "\t" in cell.strip() or (any(r in cell for r in rivals) and kind_of(cell) == "text")
        for cell in cells
    )
    # Names may hold a rival, but only the true separator sets the numbers and the times free.
    freed = len({kind_of(cell) for cell in cells} & {"number", "time"}) / 2
    return max((len(split) + regular) / (2 * len(rows)) - uncut / len(cells), 0.01) + freed


def _has_data(row: list[str]) -> bool:
    return any(kind_of(cell) in ("number", "time") for cell in row[:20])


def _is_one_column(lines: list[str], notes: list[str]) -> bool:
    """Whether the commas are inside the numbers of a single column with a name above it."""
    kinds = [kind_of(line.strip('"')) for line in lines]
    if "number" not in kinds:
        return False
    first = kinds.index("number")
    if first == 0 or "," in lines[first - 1]:
        return False
    body = [
        line for line, kind in zip(lines[first:], kinds[first:], strict=True) if kind != "missing"
    ]
    if any(_has_data(line.split(",")) and kind_of(line.strip('"')) != "number" for line in body):
        return False
    if all("," in line and '"' not in line for line in body):
        notes.append(
            f"The file was read as one column with numbers such as {body[0]!r}. If those are two "
            "columns, set separator=','."
        )
    return True
