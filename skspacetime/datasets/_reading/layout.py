"""Which columns of a table are its sites and its measurements."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.cells import kind_of
from skspacetime.datasets._reading.stamps import Stamps
from skspacetime.datasets._reading.table import Table, is_identifier_name, is_site_name

_VALUE_NAMES = ("value", "y")


def check_orientation(table: Table) -> None:
    names = table.names[:20]
    if sum(kind_of(name) == "time" for name in names) > max(len(names) / 2, 1):
        raise ValueError(
            "The header holds times, but rows must be times and columns sites. Transpose the table."
        )


def find_site_column(
    table: Table,
    stamps: Stamps | None,
    kinds: dict[int, str],
    value: int | None,
    wanted: list[str] | None,
) -> list[int]:
    """The column that makes this a long table, if there is one."""
    if stamps is None:
        return []
    keys = table.keys
    candidates = [column for column in kinds if column != value and kinds[column] != "time"]
    named = [column for column in candidates if is_site_name(keys[column])]
    moments, times = pd.factorize(stamps.ticks)
    n_rows, n_times = len(moments), len(times)
    if len(kinds) < 2 or len(kinds) > 100:
        return []
    if n_times > 0.75 * n_rows:
        # Times hardly repeat: a wide table, unless it has one measurement and names its sites.
        numeric = [c for c in kinds if kinds[c] == "number" and c not in named[:1]]
        if not named or (len(numeric) > 1 and value is None):
            return []
        codes, labels = table.distinct(named[0])
        if len(labels) == 1 and set(wanted or ()) & set(table.names):
            return []
        # Numbered sites follow one another in runs, which a measurement does not.
        in_runs = len(labels) <= (n_rows + 1) / 2 and (np.diff(codes) >= 0).all()
        return named[:1] if kinds[named[0]] != "number" or in_runs else []

    # The best column tells the most rows of one time apart, with the fewest names.
    merits = {}
    for column in named + [c for c in candidates if "text" in map(kind_of, table.sample(c))]:
        codes, labels = table.distinct(column)
        n_pairs = len(pd.unique(moments * len(labels) + codes))
        numbers_the_rows = n_times > 1 and len(labels) == n_rows
        if n_pairs > n_times and not numbers_the_rows:
            merits[column] = n_pairs, column in named, -len(labels), "name" not in keys[column]
    return [max(merits, key=merits.__getitem__)] if merits else []


def find_polled_sites(table: Table, stamps: Stamps | None, kinds: dict[int, str]) -> list[int]:
    """A column whose names take turns in time, as devices that are polled one after another do."""
    if stamps is None or len(kinds) < 2:
        return []
    order = np.argsort(stamps.ticks, kind="stable")
    for column, kind in kinds.items():
        key = table.keys[column]
        if kind == "text" or is_identifier_name(key) or key.endswith(("index", "port")):
            codes, labels = table.distinct(column)
            if len(labels) <= len(codes) / 2 and np.mean(np.diff(codes[order]) != 0) > 0.5:
                return [column]
    return []


def sites_by_file(table: Table, stamps: Stamps | None) -> tuple[Array, list[str]] | None:
    """Each row's file and the files' names, if they cover the same times."""
    if stamps is None or not table.files or len(pd.unique(stamps.ticks)) > 0.6 * len(table.lines):
        return None
    firsts, names = zip(*table.files, strict=True)
    stems = [re.sub(r"(\.(csv|tsv|txt|xlsx|parquet|gz))+$", "", name) for name in names]
    if len(set(stems)) < len(stems):
        return None
    table.notes.append("The files cover the same times, so each was taken for a site.")
    return np.searchsorted(firsts, np.arange(len(table.lines)), "right") - 1, stems


def find_value_column(
    table: Table, kinds: dict[int, str], value: int | None, wanted: list[str] | None
) -> tuple[int, list[str] | None]:
    """The measurement of a long table, which ``columns`` may name, and the sites wanted."""
    if value is not None:
        return value, wanted
    measurements = {table.names[column].casefold(): column for column in kinds}
    named = [name for name in wanted or () if name.casefold() in measurements]
    if len(named) == 1 and wanted:
        return measurements[named[0].casefold()], [n for n in wanted if n != named[0]] or None
    numeric = [column for column, kind in kinds.items() if kind == "number" and table.names[column]]
    numeric = [column for column in numeric if not is_site_name(table.keys[column])] or numeric
    usual = [column for column in numeric if table.keys[column] in _VALUE_NAMES]
    options = usual or numeric or list(kinds)
    if len(options) != 1:
        raise ValueError(
            "This is a long table, with a row per time and site. Choose its measurement from "
            f"{list_some([table.label(column) for column in options])} with value_column=..."
        )
    unused = [column for column in kinds if column != options[0]]
    table.note_unused(unused, "; choose another measurement with value_column=...")
    return options[0], wanted


def choose_columns(table: Table, kinds: dict[int, str], wanted: list[str] | None) -> list[int]:
    """The series of a wide table."""
    if wanted is not None:
        return list(dict.fromkeys(table.find("columns", wanted)))
    keys = table.keys
    unnamed = [c for c in kinds if not keys[c] or re.fullmatch(r"unnamed \d+", keys[c])]
    unnamed = [c for c in unnamed if not table.names[c] or keys[c]]
    unused = [c for c, kind in kinds.items() if kind in ("text", "time") or c in unnamed]
    unused += [
        c
        for c in kinds
        if is_identifier_name(keys[c])
        and len(kinds) > 1
        and c not in unused
        and _is_constant(table, c)
    ]
    left_out = set(unused)
    chosen = [column for column in kinds if column not in left_out]
    if not chosen:
        sample = (
            f"; {table.label(unused[0])!r} holds {table.sample(unused[0])[0][:40]!r}"
            if unused
            else ""
        )
        raise ValueError(
            f"Found no named column of numbers{sample}. Check separator=... and header_row=..."
        )
    repeated = [name for name, n in Counter(table.names[c] for c in chosen).items() if n > 1]
    if repeated:
        raise ValueError(
            f"Several columns are called {list_some(repeated)}. Give each its own name."
        )
    filled = [column for column in sorted(unused) if kinds[column] != "missing"]
    table.note_unused(filled, ", which are unnamed or hold no measurements; see columns=...")
    return chosen


def _is_constant(table: Table, column: int) -> bool:
    cells = table.distinct(column)[1]
    # A detector that is named by its number, and counted nothing, is still a series.
    return len(cells) == 1 and (cells[0] != "0" or is_site_name(table.keys[column]))
