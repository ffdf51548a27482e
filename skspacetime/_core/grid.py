"""Putting a table's rows on the regular grid of time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_cells
from skspacetime._core.placement import Placement, begin_history
from skspacetime._core.rows import Rows
from skspacetime._core.table import Table, require_observations
from skspacetime._core.timeline import Timeline
from skspacetime._core.typing import Array


def place_rows(table: Table, placement: Placement, timeline: Timeline, side: Array) -> Rows:
    """With NaN for absent rows, and the columns at the positions ``side`` set apart."""
    values, labels = with_gaps(table.values, placement.offsets), table.columns
    exog = values[:, side]
    if side.size:
        series = np.delete(np.arange(table.width), side)
        values, labels = values[:, series], None if labels is None else labels[series]
    complete = table.complete and placement.offsets is None
    return Rows(values, exog, placement.start, timeline, complete, labels)


def rows_on_grid(table: Table, exog: Any = None, events: bool = False) -> tuple[Rows, Array]:
    """The rows on a grid of their own, and the position of each given row."""
    history, placement = begin_history(table, events)
    rows = place_rows(table, placement, history["timeline"], find_exog(exog, table))
    return rows, np.arange(len(rows)) if placement.offsets is None else placement.offsets


def training_rows(table: Table, target: Table | None = None, exog: Any = None) -> Rows:
    """What a forecaster's ``_fit`` would get."""
    require_trainable(table)
    return labelled_by(target, table, rows_on_grid(table, exog)[0], find_exog(exog, table))


def labelled_by(target: Table | None, table: Table, rows: Rows, side: Array) -> Rows:
    """Where a scaler has dropped the labels of ``X``, those of ``y`` serve to align weights by."""
    if target is None or target.columns is None or target.width != table.width:
        return rows
    labels = [] if table.columns is None else table.columns
    if any(label != f"x{position}" for position, label in enumerate(labels)):
        return rows
    return replace(rows, labels=target.columns.delete(side))


def require_trainable(table: Table) -> None:
    if len(table.values) < 2:
        raise ValueError("Too few rows: X has 1 sample, and a series needs at least 2.")
    require_observations(table)


def with_gaps(values: Array, offsets: Array | None) -> Array:
    if offsets is None:
        return values
    shape = int(offsets[-1]) + 1, values.shape[1]
    check_cells("The grid behind the index", *shape)
    spread = np.full(shape, np.nan)
    spread[offsets] = values
    return spread


def find_exog(exog: Any, table: Table) -> Array:
    """The positions of the covariates, which are named by label or else by position."""
    labels = [] if table.columns is None or exog is None else list(table.columns)
    is_label = np.isscalar(exog) or (isinstance(exog, tuple) and exog in labels)
    names: Any = [] if exog is None else [exog] if is_label else exog
    is_list = isinstance(names, list | tuple) or np.ndim(names) == 1
    if not is_list or len(names) > table.width or not all(map(pd.api.types.is_hashable, names)):
        raise ValueError(
            "exog must list the columns of X that are covariates, not hold their values."
        )
    positions = []
    for name in names:
        if name in labels:
            positions.append(labels.index(name))
        elif isinstance(name, int | np.integer) and -table.width <= name < table.width:
            positions.append(int(name) % table.width)
        else:
            hint = "" if labels else " X has no column labels, so give positions."
            raise ValueError(f"exog names {name!r}, which is not a column of X.{hint}")
    if len(set(positions)) < len(positions):
        raise ValueError(f"exog names a column twice: {exog!r}.")
    if len(positions) == table.width:
        raise ValueError("exog names every column of X, which leaves no series to model.")
    return np.array(positions, dtype=np.intp)
