"""The R² behind every forecaster's ``score``."""

import numpy as np

from skspacetime._core.table import column_means, row_weights
from skspacetime._core.typing import Array, Data

_HUGE_ERROR = 1e140
_WORST = 1e300


def r_squared(observed: Array, predicted: Array, sample_weight: Data = None) -> float:
    """R² over the observed values, averaged over the columns that have some."""
    if observed.shape != predicted.shape:
        raise ValueError(f"y has shape {observed.shape}, but the forecasts {predicted.shape}.")
    seen = ~np.isnan(observed)
    if not seen.any():
        raise ValueError("There is no observed value to score against.")
    weight = seen * (1.0 if sample_weight is None else row_weights(sample_weight, len(seen)))
    centred = np.nan_to_num(observed - column_means(observed))
    centred -= (weight * centred).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-300)
    total = (weight * centred**2).sum(axis=0)
    # An explosive model scores very badly, but finitely.
    errors = np.clip(np.nan_to_num(observed - predicted), -_HUGE_ERROR, _HUGE_ERROR)
    left = (weight * errors**2).sum(axis=0)
    # As in scikit-learn, a constant scores 1 if it is forecast (to rounding) and 0 if not.
    missed = left > 1e-20 * np.nansum(observed**2, axis=0)
    with np.errstate(over="ignore"):
        unexplained = np.divide(left, total, out=missed.astype(float), where=total > 0)
        return float(1 - min(unexplained[seen.any(axis=0)].mean(), _WORST))
