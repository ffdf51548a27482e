"""Setting the last training rows aside, and judging forecasts of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skspacetime._core.gaps import carry_forward
from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array

LEAST_HELD_OUT = 20
HELD_OUT_SHARE = 0.2

_BLOCKS = 12
_EXPLODED = 1e120  # an error whose square could no longer be added up
_MOST_TARGETS = 20_000_000
# Prime, so that thinned origins still meet every phase of a day or a week.
_STRIDES = (1, 11, 13, 17, 19, 23, 29, 37, 47, 59, 79, 101)


def held_out_start(rows: Rows, rows_needed: int, horizon: int) -> int:
    """Where the held-out rows start; they hold their share of the rows that were observed."""
    least = LEAST_HELD_OUT + horizon
    rows.require(rows_needed + least, "intervals='calibrated'")
    observed = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
    split = observed[int((1 - HELD_OUT_SHARE) * len(observed))]
    return int(np.clip(split, rows_needed, len(rows) - least))


def with_every_site(early: Rows, rows: Rows) -> Rows:
    """The early rows, in which a site that starts later has its first value."""
    values, late = seed_late_sites(
        early.values, lambda at: carry_forward(rows.values[::-1, at])[-1]
    )
    return replace(early, values=values) if late.any() else early


def seed_late_sites(values: Array, stand_in: Callable[[Array], Any]) -> tuple[Array, Array]:
    """Give each site without a value one, so that a model can be fitted; and say which they are."""
    late: Any = np.isnan(values).all(axis=0)
    if late.any():
        values = values.copy()
        values[0, late] = stand_in(late)
    return values, late


def thin(origins: range, cells_per_origin: int, most_cells: int = _MOST_TARGETS) -> range:
    """As many origins as fit in memory: the latest, or every so many where far too many."""
    most = max(most_cells // cells_per_origin, 300)
    stride = max(s for s in _STRIDES if s == 1 or len(origins) // s >= most)
    return origins[::-1][::stride][:most][::-1]


def shifted(origins: range, by: int) -> slice:
    return slice(origins[0] + by, origins[-1] + by + 1, origins.step)


@dataclass(frozen=True)
class Score:
    rmse: float
    mae: float
    by_block: Array  # sums of squared errors in consecutive stretches of time

    def evidence_against(self, other: "Score") -> float:
        """The paired t-statistic of this score's gain over the other's."""
        if not np.isfinite(self.rmse) or not np.isfinite(other.rmse):
            return np.inf if np.isfinite(self.rmse) else -np.inf
        gains = other.by_block - self.by_block
        # Gains within rounding are ties, which must not depend on the units of the data.
        if abs(gains.sum()) <= 1e-9 * other.by_block.sum():
            return 0.0
        gains = gains / np.abs(gains).max()
        return float(gains.mean() / max(gains.std() / np.sqrt(max(len(gains) - 1, 1)), 1e-12))


FAILED = Score(np.inf, np.inf, np.zeros(0))


def score_errors(errors: Array) -> Score:
    """For errors shaped (sites, leads, origins), with NaN where nothing was observed."""
    seen = ~np.isnan(errors)
    sizes = np.abs(np.where(seen, errors, 0))
    if not seen.any() or not sizes.max() < _EXPLODED:
        return FAILED
    squares = np.einsum("slo,slo->o", sizes, sizes)[seen.any(axis=(0, 1))]
    blocks = np.array([part.sum() for part in np.array_split(squares, min(_BLOCKS, len(squares)))])
    return Score(
        float(np.sqrt(squares.sum() / seen.sum())), float(sizes.sum() / seen.sum()), blocks
    )
