"""Each site's slopes on the covariates, whatever else its series does."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.sites import medians_along, safe_divide
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array

_REWEIGHTINGS = 4
_TAME = 3.0  # median errors, beyond which one pulls no harder
_WORTH_REMOVING = 10.0  # the range of an effect, over the median change that is left


class Explained(TypedDict):
    centre: Array  # of the covariates
    slopes: Array  # (covariates, sites)
    base: Array


def covariate_slopes(values: Array, exog: Array, lags: Sequence[int]) -> Array:
    """On standardised covariates, from changes over the lag that leaves least."""
    return min((_fit(values, exog, lag) for lag in lags), key=lambda fit: fit[1].mean())[0]


def learn_explained(rows: Rows, period: int) -> Explained | None:
    """The effects that are large enough to pass for faults or new levels."""
    centre = column_means(rows.exog)
    scale = np.sqrt(column_means((rows.exog - centre) ** 2))
    if not scale.any() or len(rows) <= period:
        return None
    exog = safe_divide(rows.exog - centre, scale)
    slopes, left = _fit(rows.values, exog, period)
    effects = np.nan_to_num(exog) @ slopes
    is_large = np.ptp(effects, axis=0) > _WORTH_REMOVING * left
    # What is left of a series keeps the signs that it has, by which forecasts are bounded.
    base = np.where((rows.values < 0).any(axis=0), effects.min(axis=0), effects.max(axis=0))
    slopes = safe_divide(slopes, scale[:, None]) * is_large
    return Explained(centre=centre, slopes=slopes, base=base * is_large) if is_large.any() else None


def explained_in(explained: Explained, rows: Rows) -> Array:
    """A missing covariate counts as its mean."""
    return np.nan_to_num(rows.exog - explained["centre"]) @ explained["slopes"] - explained["base"]


def _fit(values: Array, exog: Array, lag: int) -> tuple[Array, Array]:
    """Huber's regression; and the median size of each site's errors."""
    moves, changes = (np.subtract(a[lag:], a[:-lag], dtype=float) for a in (exog, values))
    seen = ~np.isnan(changes) & ~np.isnan(moves).any(axis=1, keepdims=True)
    moves, changes = np.nan_to_num(moves), np.where(seen, changes, 0)
    slopes, left = np.zeros((exog.shape[1], values.shape[1])), np.full(values.shape[1], np.inf)
    for _ in range(_REWEIGHTINGS if seen.any() else 0):
        sizes = abs(changes - moves @ slopes)
        left = np.nan_to_num(medians_along(np.where(seen & (sizes > 0), sizes, np.nan), 0))
        weights = seen * safe_divide(_TAME * left, np.maximum(sizes, _TAME * left))
        gram = np.einsum("ts,ti,tj->sij", weights, moves, moves, optimize=True)
        # A row's worth of ridge, so that a covariate which the lag cancels gets no slope.
        row = np.where(weights > 0, weights, 1).min(axis=0) + 1e-9
        pull = ((weights * changes).T @ moves)[..., None]
        slopes = np.linalg.solve(gram + row[:, None, None] * np.eye(len(slopes)), pull)[..., 0].T
    return slopes, left
