"""The held-out log-likelihood of a model, in the units of the rows that enter its pipeline."""

import warnings
from typing import Any

import numpy as np

from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.sites import as_floats, filled
from skspacetime._core.table import shaped_like
from skspacetime._core.typing import Array, Data
from skspacetime._core.unwrapping import unwrap

LOG_LIKELIHOOD = "log_likelihood"

_RELATIVE_STEP = 1e-5


def log_likelihoods(estimator: Any, X: Data) -> Array:
    """The model's ``score_samples``, as a table, with what its transformers add."""
    transformers, model = unwrap(estimator, open_all=True)
    if not hasattr(model, "score_samples"):
        raise ValueError(
            f'"log_likelihood" needs a model with score_samples, which {type(model).__name__} '
            "lacks. Score it by an error measure instead."
        )
    inner = _transform(transformers, X)
    logliks = np.asarray(model.score_samples(inner), dtype=float)
    logliks = logliks.reshape(len(logliks), -1)
    if not transformers:
        return logliks
    # A change of unit stretches a density, but leaves a probability as it is.
    densities = ~np.isnan(logliks)
    if isinstance(model, BaseForecaster):
        densities &= ~model._known_by_bounds(inner)
    if not densities.any():
        return logliks
    jacobian = _log_jacobian(transformers, model, X, inner, logliks.shape[1])
    return logliks + np.where(densities, jacobian, 0)


def _transform(transformers: list[Any], X: Data) -> Data:
    for step in transformers:
        X = step.transform(X)
    return X


def _log_jacobian(transformers: list[Any], model: Any, X: Data, inner: Data, width: int) -> Data:
    """What the steps add to each of the ``width`` log-likelihoods of a row."""
    values = as_floats("X", X).reshape(len(X), -1)
    series = getattr(model, "series_columns_", np.arange(values.shape[1]))
    same_size = np.prod(np.shape(inner)) == values.size
    slopes = _slopes(transformers, X, values, series) if same_size else None
    if slopes is None:
        warnings.warn(
            "The pipeline does not map each value one to one, so this log-likelihood is that of "
            "the transformed values. Compare it only between models that follow the same steps.",
            UserWarning,
            stacklevel=4,
        )
        return 0.0
    return np.log(slopes) if width == len(series) else np.log(slopes).sum(axis=1, keepdims=True)


def _slopes(transformers: list[Any], X: Data, values: Array, series: Array) -> Array | None:
    """Nudge the series through the steps; None unless each value has a slope of its own."""

    def nudged(by: Array) -> Array:
        moved = values.copy()
        moved[:, series] += by
        moved = shaped_like(moved, X)
        return np.asarray(_transform(transformers, moved), float).reshape(values.shape)[:, series]

    sizes = filled(abs(values[:, series]))
    typical = sizes.sum() / np.count_nonzero(sizes) if sizes.any() else 1.0
    # A zero is only nudged upwards, since durations have no values below it.
    up, down = _RELATIVE_STEP * np.where(sizes > 0, sizes, typical), _RELATIVE_STEP * sizes
    half = np.random.default_rng(0).random(sizes.shape) < 0.5
    base, above = nudged(0 * up), nudged(up)
    # A value that is mapped on its own moves alike whether or not the others are nudged.
    entangled = abs(nudged(up * half) - np.where(half, above, base)) > 1e-3 * abs(above - base)
    slopes = np.where(np.isnan(base), 1, abs(above - nudged(-down)) / (up + down))
    return slopes if np.all(slopes > 0) and not entangled.any() else None
