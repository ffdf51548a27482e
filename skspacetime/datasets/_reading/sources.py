"""From names, patterns and archives to the bytes of each file, within one limit on their size."""

import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from skspacetime._core.params import list_some

MAX_BYTES = 500_000_000
MAX_FILES = 10_000

WORKBOOK, PARQUET = b"PK\x03\x04", b"PAR1"

_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook. Save it as plain xlsx or CSV",
    b"%PDF": "a PDF, not a table. Export the data as CSV",
}
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".gz")
_PIECE = 2**24


def list_sources(path: Any) -> list[Any]:
    """Names and open files. A pattern's matches come in natural order, 2 before 10."""
    sources = []
    for source in path if isinstance(path, list | tuple) and path else [path]:
        if hasattr(source, "read"):
            sources.append(source)
        elif isinstance(source, str | os.PathLike):
            name = os.path.expanduser(source)
            matches = [] if os.path.exists(name) else sorted(glob.glob(name), key=_natural)
            sources += matches or [name]
        else:
            kind = type(source).__name__
            raise ValueError(f"path must be a file's name, an open file or a list; got {kind}.")
    return sources


def name_of(source: Any) -> str:
    return "The file" if hasattr(source, "read") else os.path.basename(source)


def _natural(name: str) -> list[Any]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


class Unpacker:
    """Reads files and what is packed in them, until their bytes together pass the limit."""

    def __init__(self) -> None:
        self._room, self._n_files = MAX_BYTES, 0

    def files(self, source: Any, notes: list[str]) -> Iterator[tuple[str, bytes]]:
        if hasattr(source, "read"):
            data = self._read(source)
        else:
            with open(source, "rb") as file:
                self._check(size := os.fstat(file.fileno()).st_size)
                data = self._read(file, max(size, _PIECE))
        try:
            for name, content in self._members(name_of(source), data, notes):
                if content.startswith(_GZIP):
                    content = self._read(gzip.GzipFile(fileobj=io.BytesIO(content)))
                self._room, self._n_files = self._room - len(content), self._n_files + 1
                _refuse_other_formats(content)
                yield name, content
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            raise ValueError(f"The archive is damaged or locked ({error}). Unpack it.") from None

    def _members(self, name: str, data: bytes, notes: list[str]) -> Iterator[tuple[str, bytes]]:
        # A workbook is a zip file too, and its reader knows what to say of a damaged one.
        if not data.startswith(WORKBOOK) or b"workbook.xml" in data or b"[Content_Types]" in data:
            yield name, data
            return
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                m for m in archive.infolist() if not re.search(r"(^|/)(\.|__MACOSX|$)", m.filename)
            ]
            tables = [m for m in members if m.filename.lower().endswith(_TABLES)] or members
            if not tables or len(tables) > MAX_FILES:
                raise ValueError(f"The archive must hold from 1 to {MAX_FILES:,} tables.")
            self._check(sum(member.file_size for member in tables))
            if others := [member.filename for member in members if member not in tables]:
                notes.append(f"Left out {list_some(others)} in the archive.")
            for member in sorted(tables, key=lambda member: _natural(member.filename)):
                with archive.open(member) as file:
                    yield member.filename, self._read(file)

    def _read(self, file: IO[Any] | gzip.GzipFile, at_once: int = _PIECE) -> bytes:
        """In pieces, since a pipe or a stream does not tell its size beforehand."""
        pieces: list[Any] = []
        size = 0
        while piece := file.read(at_once):
            pieces.append(piece)
            self._check(size := size + len(piece))
        is_text = bool(pieces) and isinstance(pieces[0], str)
        return "".join(pieces).encode("utf-8-sig") if is_text else b"".join(pieces)

    def _check(self, size: int) -> None:
        if size > self._room or self._n_files >= MAX_FILES:
            raise ValueError(
                f"The data are above the limit of {MAX_BYTES / 1e6:,.0f} MB, unpacked, in "
                f"{MAX_FILES:,} files. Split them, or read them with pandas."
            )


def _refuse_other_formats(data: bytes) -> None:
    for mark, advice in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise ValueError(f"This is {advice}.")
