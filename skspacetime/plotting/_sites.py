"""Choosing one site out of tables and fitted models."""

from numbers import Integral
from typing import Any

import pandas as pd

from skspacetime._core.labels import as_list, locate
from skspacetime._core.params import list_some
from skspacetime._core.table import Table
from skspacetime._core.typing import Array


def find_site(site: Any, labels: pd.Index | None, n_sites: int) -> tuple[int, Any]:
    """The position of a site, by label or else by position, and its name if it needs one."""
    names = list(range(n_sites)) if labels is None else as_list(labels)
    position = 0 if site is None else int(locate([site], names)[0])
    if position < 0:
        if not isinstance(site, Integral) or not 0 <= int(site) < n_sites:
            raise ValueError(
                f"There is no site {site!r}. Give one of {list_some(names)}, or a position "
                f"from 0 to {n_sites - 1}."
            )
        position = int(site)
    if labels is None:
        return position, f"column {position}" if n_sites > 1 else None
    return position, names[position]


def same_site(table: Table, name: str, reference: Table, position: int) -> Array:
    """The column of ``table`` for the site that is at ``position`` in ``reference``."""
    if table.columns is not None and reference.columns is not None:
        label = reference.columns[position]
        if table.columns.equals(reference.columns):
            return table.values[:, position]
        if (found := locate([label], as_list(table.columns))[0]) >= 0:
            return table.values[:, found]
        unnamed = label is None or table.columns[0] is None
        if not (table.width == 1 and (unnamed or reference.width == 1)):
            raise ValueError(f"{name} has no column {label!r}; it has {list_some(table.columns)}.")
        return table.values[:, 0]
    if table.width not in (1, reference.width):
        raise ValueError(
            f"{name} has {table.width} columns where {reference.width} were expected. Pass the "
            "same sites, or DataFrames that name them."
        )
    return table.values[:, min(position, table.width - 1)]
