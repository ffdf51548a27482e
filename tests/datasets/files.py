"""Reading text through a reader, with a check of what it warns of."""

import io
import re
import warnings

from skspacetime.datasets import read_series
from skspacetime.exceptions import DataWarning


def read(content, *, warns=None, reader=read_series, **options):
    """Without ``warns`` there must be no warning; with it, one must match."""
    file = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        result = reader(file, **options)
    messages = "\n".join(str(warning.message) for warning in caught)
    assert not messages if warns is None else re.search(warns, messages), messages
    assert all(warning.category is DataWarning for warning in caught), messages
    return result


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
