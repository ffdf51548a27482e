"""What the user should hear about a table before trusting results from it."""

import warnings

import numpy as np
import pandas as pd

from skspacetime._core.params import list_some
from skspacetime._series.faults import beyond, fault_limits
from skspacetime.exceptions import DataWarning

_EDGE_SHARE = 0.1
_FEWEST_VALUES = 15  # distinct ones, as a code for the type of day has


def note(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def without_empty_columns(series: pd.DataFrame) -> pd.DataFrame:
    empty = series.isna().all().to_numpy()
    if empty.all():
        raise ValueError("The table holds no value: every series is empty.")
    if empty.any():
        note(f"Left out {list_some(series.columns[empty])}, which hold no value.")
    return series.loc[:, ~empty]


def note_oddities(series: pd.DataFrame) -> None:
    values = series.to_numpy()
    faults = np.argwhere(beyond(values, fault_limits(values)))
    if len(faults):
        row, column = faults[0]
        note(
            f"{len(faults):,} reading(s) lie far beyond the rest, first {values[row, column]:g} at "
            f"{series.columns[column]!r}, {series.index[row]}. They weigh heavily on errors; if "
            "they are codes for faults, name them with --missing."
        )
    labels = series.columns[series.nunique() <= min(_FEWEST_VALUES, len(series) // 100)]
    if 0 < len(labels) < series.shape[1] / 2:
        note(f"{list_some(labels)} take few values. If they are no series, choose with --columns.")
    seen = ~np.isnan(values)
    seen = seen[seen.any(axis=1)]
    edge = max(int(_EDGE_SHARE * len(seen)), 1)
    for rows, what in (
        (seen[-edge:], "have no value in the last tenth of the rows, so their forecasts are stale"),
        (
            seen[: len(seen) // 2 + 1],
            "start in the second half, so they are tested little or never",
        ),
    ):
        if (silent := ~rows.any(axis=0)).any():
            note(f"The sites {list_some(series.columns[silent])} {what}.")
