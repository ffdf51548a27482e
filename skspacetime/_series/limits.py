"""The limit beyond which a site is congested."""

import warnings

import numpy as np
import pandas as pd

from skspacetime._core.params import list_some
from skspacetime._core.table import Table, as_table
from skspacetime._core.typing import Array, Data
from skspacetime._series.units import as_shares, looks_like_per_cent
from skspacetime.exceptions import DataWarning

_IMPLAUSIBLE_SHARE = 0.95


def checked_margins(table: Table, above: Data, below: Data) -> tuple[Array, float]:
    """How far each value is into congestion, if positive; and what the values were divided by."""
    values, unit = table.values, 1.0
    if above is not None and below is not None:
        raise ValueError("Give above (for occupancy) or below (for speed), not both.")
    if above is None and below is None:
        return margins(table, None, None), unit
    name, given = ("below", below) if above is None else ("above", above)
    limit = aligned(name, given, table)
    if np.isnan(limit).all():
        raise ValueError(f"{name} is NaN throughout; it must hold the limit of congestion.")
    is_in_doubt = above is not None and 0 < np.nanmedian(limit) < 1 and looks_like_per_cent(values)
    # A limit for every row is the spillover line; one number may be meant for any measure.
    if is_in_doubt and len(limit) > 1:
        unit, is_in_doubt = 1.0 if as_shares(values) is values else 100.0, False
    found = margins(table, above, below, unit)
    share = (found > 0).sum() / max(n_known := (~np.isnan(found)).sum(), 1)
    if n_known >= 50 and (is_in_doubt or share > _IMPLAUSIBLE_SHARE):
        warnings.warn(
            f"{share:.0%} of the periods are {name} the limit. Is it in the same unit as the "
            "values, such as a share and not a percentage?",
            DataWarning,
            stacklevel=3,
        )
    return found, unit


def margins(table: Table, above: Data, below: Data, unit: float = 1.0) -> Array:
    values = table.values / unit
    if above is not None:
        return values - aligned("above", above, table)
    if below is not None:
        return aligned("below", below, table) - values
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise ValueError("Give a limit: above=... for occupancy, or below=... for speed.")
    return values - 0.5


def aligned(name: str, given: Data, table: Table) -> Array:
    """A number, one per site or one per cell, to broadcast against the table's values."""
    given = pd.Series(given) if isinstance(given, dict) else given
    given = (
        given[table.columns[0]] if table.columns is not None and _names_it(given, table) else given
    )
    is_by_site = isinstance(given, pd.Series) and table.ndim == 2
    if table.columns is not None and table.ndim == 2 and (is_by_site or hasattr(given, "columns")):
        labels = (given.index if is_by_site else given.columns).map(str)
        if not labels.is_unique:
            raise ValueError(f"{name} names {list_some(labels[labels.duplicated()])} twice.")
        places = labels.get_indexer(table.columns.map(str))
        if (places < 0).any():
            raise ValueError(f"{name} lacks the sites {list_some(table.columns[places < 0])}.")
        given = given.iloc[places] if is_by_site else given.iloc[:, places]
    other = as_table([given] if np.ndim(given) == 0 else given, name)
    values = other.values.T if other.ndim == 1 and table.ndim == 2 else other.values
    if values.shape not in ((1, 1), (1, table.width), table.values.shape):
        raise ValueError(
            f"{name} must be one number, one per site, or of shape {table.values.shape}; "
            f"got shape {np.shape(given)}."
        )
    timed = len(values) > 1 and other.index is not None and table.index is not None
    if timed and not other.index.equals(table.index):  # type: ignore[union-attr]
        raise ValueError(f"{name} has other timestamps than the values; reindex one to the other.")
    return values


def is_line(limit: Data, table: Table) -> bool:
    """Whether there is a limit for every row, and not only for every site."""
    return np.ndim(limit) >= table.ndim and len(limit) > 1 and not _names_it(limit, table)


def _names_it(limit: Data, table: Table) -> bool:
    """Whether the limits are by site, and the table is one site's Series."""
    name = table.columns[0] if table.ndim == 1 and table.columns is not None else None
    return isinstance(name, str) and isinstance(limit, pd.Series) and name in [*limit.index]


def line_for(line: Data, table: Table, start: int, offsets: Array | None) -> Data:
    """Its rows for this table, by their labels or else by position from ``start``."""
    if not is_line(line, table):
        raise ValueError("The model was fitted with a limit for every row, so it needs one still.")
    if table.index is not None and hasattr(line, "reindex"):
        rows, is_covered = table.index, table.index.isin(line.index)
    else:
        rows = start + (np.arange(len(table.values)) if offsets is None else offsets)
        is_covered = rows < len(line)
    if not is_covered.all():
        raise ValueError(
            f"The limit has no row for {rows[~is_covered][0]}. Extend it with set_params, or give "
            "X less the line and a limit of 0."
        )
    return line.reindex(rows) if isinstance(rows, pd.Index) else np.asarray(line)[rows]
