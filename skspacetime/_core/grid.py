"""Putting a table's rows on the regular grid of time, for code that has no fitted model."""

import numpy as np

from skspacetime._core.params import check_cells
from skspacetime._core.placement import begin_history
from skspacetime._core.rows import Rows
from skspacetime._core.table import Table, require_observations
from skspacetime._core.typing import Array


def rows_on_grid(table: Table, events: bool = False) -> tuple[Rows, Array]:
    """All columns as series, with NaN for absent rows; and the position of each given row."""
    history, placement = begin_history(table, events)
    offsets, values = placement.offsets, with_gaps(table.values, placement.offsets)
    complete = table.complete and offsets is None
    rows = Rows(values, values[:, :0], 0, history["timeline"], complete, table.columns)
    return rows, np.arange(len(values)) if offsets is None else offsets


def training_rows(table: Table, events: bool = False) -> Rows:
    require_trainable(table)
    return rows_on_grid(table, events)[0]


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
