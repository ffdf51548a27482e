"""What a model is handed: consecutive rows of the grid."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skspacetime._core.timeline import Timeline, clock_at, step_length
from skspacetime._core.typing import Array


@dataclass(frozen=True)
class Rows:
    """Consecutive rows, with NaN for what is missing. Read-only, in either memory order."""

    values: Array  # (time, series)
    exog: Array  # (time, covariates), often with no columns
    start: int  # position of the first row; the first training row is 0
    timeline: Timeline
    complete: bool  # True promises that nothing is missing
    labels: pd.Index | None = None  # of the series

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, span: slice) -> "Rows":
        start = self.start + span.indices(len(self))[0]
        return replace(self, values=self.values[span], exog=self.exog[span], start=start)

    @cached_property
    def clock(self) -> Array:
        """``clock % period`` is each row's seasonal phase, by the local clock."""
        return clock_at(self.timeline, self.start, len(self))

    @cached_property
    def memo(self) -> dict[str, Array]:
        """What has been worked out for these future rows, which live for one question."""
        return {}

    @property
    def step(self) -> pd.Timedelta | None:
        return step_length(self.timeline)

    def column_name(self, position: int) -> str:
        label = None if self.labels is None else self.labels[position : position + 1].tolist()[0]
        return str(position) if label is None else repr(label)

    def first_observed(self) -> Array:
        """Each series' first row with a value."""
        if self.complete:
            return np.zeros(self.values.shape[1], dtype=np.intp)
        return np.isnan(self.values).argmin(axis=0)

    def require(self, needed: int, purpose: str) -> None:
        """Refuse too few rows."""
        if len(self) < needed:
            raise ValueError(
                f"Too few rows: {purpose} needs at least {needed:,}, but X has "
                f"n_samples={len(self)}. Pass more rows or choose a smaller model."
            )


def blank_rows(timeline: Timeline, start: int, length: int, n_series: int, n_exog: int) -> Rows:
    """Rows of which nothing is known, taking no memory."""
    values = np.broadcast_to(np.nan, (length, n_series))
    return Rows(values, np.broadcast_to(np.nan, (length, n_exog)), start, timeline, complete=False)
