"""Reading the links between sites, their positions, and lists about them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import list_some
from skspacetime._core.typing import Array
from skspacetime.datasets._reading.numbers import read_numbers
from skspacetime.datasets._reading.opening import only_table, open_tables
from skspacetime.datasets._reading.rows import list_lines
from skspacetime.datasets._reading.table import Table, is_site_name, read_labels

_END = r"( (id|site|node|station|sensor|cell|detector))?"
_SOURCE = re.compile(rf"(source|from|src|origin|upstream|von){_END}")
_TARGET = re.compile(rf"(target|to|dst|dest|destination|downstream|nach){_END}")
_LATITUDE = ("latitude", "lat")
_LONGITUDE = ("longitude", "lon", "long", "lng")
_X, _Y = ("x", "easting"), ("y", "northing")
_ALONG_ROAD = ("position", "postmile", "milepost", "chainage", "km")


def read_edges(
    path: Any,
    *,
    source_column: str | None = None,
    target_column: str | None = None,
    weight_column: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a list of links from a CSV, TSV or xlsx file.

    Parameters
    ----------
    path : str, path or open file
        The file, with one row per link.
    source_column, target_column : str, optional
        The columns with the two ends, if not called ``source`` and ``target``, or ``from`` and
        ``to``. A table of two or three columns without such names is read in that order.
    weight_column : str, optional
        The column with the strength of each link, if not called ``weight``. No other is used
        unasked, since it may be a distance.
    separator, decimal, encoding, sheet, header_row : optional
        As in :func:`read_series`.

    Returns
    -------
    DataFrame
        The text columns ``source`` and ``target``, and ``weight`` if the file has one, ready for
        :func:`~skspacetime.spatial.weights_from_edges`.

    Examples
    --------
    >>> from io import StringIO
    >>> from skspacetime.datasets import read_edges
    >>> read_edges(StringIO("From;To;Weight\\n007;NA;0,5\\n"))
      source target  weight
    0    007     NA     0.5
    """
    with open_tables(
        path,
        lambda keys: any(map(_SOURCE.fullmatch, keys)) and any(map(_TARGET.fullmatch, keys)),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    ) as tables:
        table = only_table(tables)
        keys = table.keys
        source = table.find_one(
            "source_column", source_column, list(filter(_SOURCE.fullmatch, keys))
        )
        target = table.find_one(
            "target_column", target_column, list(filter(_TARGET.fullmatch, keys))
        )
        weight = table.find_one("weight_column", weight_column, ("weight", "weights", "gewicht"))
        if (
            source is None
            and target is None
            and len(keys) in (2, 3)
            and weight in (None, 2)
            and keys[0]
        ):
            source, target = 0, 1
            if table.has_header:
                table.notes.append(
                    f"Took {table.label(0)!r} as feeding {table.label(1)!r}; otherwise set "
                    "source_column=... and target_column=..."
                )
            elif len(keys) == 3:
                weight = 2
        if source is None or target is None or source == target:
            raise ValueError(
                f"Found no source and target among the columns {list_some(table.names)}. Name "
                "them with source_column=... and target_column=..."
            )
        edges = pd.DataFrame({"source": _names(table, source), "target": _names(table, target)})
        if weight is not None:
            values = _complete_numbers(table, [weight])
            _refuse_first(table, [weight], values < 0, "is negative, which no weight may be")
            edges["weight"] = values[:, 0]
        remedy = "; to weight the links by one, set weight_column=..." if weight is None else "."
        _note_rest(table, [source, target, weight], remedy)
        repeats = edges.duplicated(["source", "target"]).to_numpy()
        if repeats.any():
            effect = "count once" if weight is None else "have their weights added"
            table.notes.append(
                f"Links repeated on {list_lines(table.lines[repeats])} will {effect}."
            )
    return edges


def read_coordinates(
    path: Any,
    *,
    site_column: str | None = None,
    columns: str | Sequence[str] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read the positions of sites from a CSV, TSV or xlsx file.

    Parameters
    ----------
    path : str, path or open file
        The file, with one row per site.
    site_column : str, optional
        The column with the names of the sites. By default one called ``site``, ``station``,
        ``id`` or the like, or else the first that is no coordinate.
    columns : str or list of str, optional
        One to three columns of coordinates, if not called ``latitude`` and ``longitude``, ``x``
        and ``y``, ``easting`` and ``northing``, or ``postmile`` or the like. Only those called
        latitude and longitude (or ``lat`` and ``lon``) are taken for degrees.
    separator, decimal, encoding, sheet, header_row : optional
        As in :func:`read_series`.

    Returns
    -------
    DataFrame
        Indexed by site, with the columns ``latitude`` and ``longitude``, or ``x``, ``y`` and
        ``z`` as far as there are any; ready for
        :func:`~skspacetime.spatial.weights_from_coordinates`.

    Examples
    --------
    >>> from io import StringIO
    >>> from skspacetime.datasets import read_coordinates
    >>> read_coordinates(StringIO("Sensor,Lon,Lat\\n007,-118.3,34.2\\n"))
          latitude  longitude
    site
    007       34.2     -118.3
    """
    with open_tables(
        path,
        lambda keys: any(key in (*_LATITUDE, *_X, *_ALONG_ROAD) for key in keys),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    ) as tables:
        table = only_table(tables)
        axes, names = _find_axes(table, columns)
        others = [column for column in range(len(table.names)) if column not in axes]
        keys = table.keys
        # An id is what the data's header uses; a name is more often a description.
        usual = sorted(
            filter(is_site_name, keys), key=lambda key: (key.endswith("name"), key == "id")
        )
        site = table.find_one("site_column", site_column, usual)
        if site is None and not others:
            raise ValueError("The file has no column that names the sites. Add one.")
        site = others[0] if site is None else site
        values = _complete_numbers(table, axes)
        if names[0] == "latitude":
            problem = "is out of range for degrees. Are latitude and longitude swapped?"
            _refuse_first(table, axes, np.abs(values) > [90, 360], problem)
        rows = pd.DataFrame(values, columns=names).assign(site=_names(table, site))
        repeats = rows.duplicated().to_numpy()
        clashes = rows.duplicated("site").to_numpy() & ~repeats
        if clashes.any():
            row = int(np.argmax(clashes))
            raise ValueError(
                f"Line {table.lines[row]} gives site {rows['site'][row]!r} a second position. "
                "Remove one, or choose another site_column=..."
            )
        if repeats.any():
            table.notes.append(f"Skipped {list_lines(table.lines[repeats])}: sites already placed.")
        _note_rest(table, [site, *axes], "; see site_column=... and columns=...")
    return rows[~repeats].set_index("site")


def read_pairs(path: Any, *, numbers: bool = False, decimal: str | None = None) -> pd.Series:
    """Read a list from a CSV, TSV or xlsx file, such as each site's capacity or group.

    Parameters
    ----------
    path : str, path or open file
    numbers : bool, default=False
        Whether the second column holds numbers. Otherwise it is text, and may be absent.
    decimal : optional
        As in :func:`read_series`.

    Returns
    -------
    Series
        The second column, indexed by the first. A header gives both their names.

    Examples
    --------
    >>> from io import StringIO
    >>> from skspacetime.datasets import read_pairs
    >>> read_pairs(StringIO("Cell;Mbit/s\\n007;1,5\\n"), numbers=True).to_dict()
    {'007': 1.5}
    """
    unset = dict.fromkeys(("separator", "encoding", "sheet", "header_row"))
    with open_tables(path, _heads_pairs, decimal=decimal, **unset) as tables:
        table = only_table(tables)
        has_second = len(table.names) > 1
        if numbers and not has_second:
            raise ValueError("The file must have two columns: a name and a number.")
        _note_rest(table, [0, 1], "")
        values: Any = ""
        if numbers:
            values = _complete_numbers(table, [1])[:, 0]
        elif has_second:
            codes, cells = table.distinct(1)
            values = np.array(cells, dtype=object)[codes]
        names = [*table.names, None] if table.has_header else [None, None]
        return pd.Series(values, pd.Index(_names(table, 0), name=names[0]), name=names[1])


def _heads_pairs(keys: list[str]) -> bool:
    return any(is_site_name(key) or key in ("group", "capacity", "date") for key in keys)


def _find_axes(table: Table, wanted: Any) -> tuple[list[int], list[str]]:
    """The columns with the coordinates, and what the result calls them."""
    degrees, plane, road = (
        [column for usual in axes if (column := table.find_one("", None, usual)) is not None]
        for axes in ((_LATITUDE, _LONGITUDE), (_X, _Y), (_ALONG_ROAD,))
    )
    if wanted is not None:
        axes = table.find("columns", wanted)
    else:
        axes = degrees if len(degrees) == 2 else plane if len(plane) == 2 else road or plane
    if len(axes) == 2 and set(axes) == set(degrees):
        return degrees, ["latitude", "longitude"]
    if not 1 <= len(axes) <= 3:
        raise ValueError(
            f"Found no coordinates among the columns {list_some(table.names)}. Call them latitude "
            "and longitude, or for positions on a plane or a line name them with columns=..."
        )
    return axes, list("xyz"[: len(axes)])


def _names(table: Table, column: int) -> list[str]:
    codes, labels = read_labels(table, [column])
    return [labels[code] for code in codes.tolist()]


def _complete_numbers(table: Table, columns: list[int]) -> Array:
    values = read_numbers(table, columns)
    _refuse_first(table, columns, np.isnan(values), "has no value. Fill it in or remove the row")
    return values


def _refuse_first(table: Table, columns: list[int], bad: Array, problem: str) -> None:
    if bad.any():
        row, place = np.argwhere(bad)[0]
        raise ValueError(
            f"{table.where(row, columns[place])} {problem}{'.' * (problem[-1] != '?')}"
        )


def _note_rest(table: Table, used: list[int | None], remedy: str) -> None:
    rest = [c for c in range(len(table.names)) if c not in used and table.kind(c) != "missing"]
    table.note_unused(rest, remedy)
