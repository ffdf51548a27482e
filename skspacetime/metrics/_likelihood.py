"""The held-out log-likelihood of a model, in the units of the rows that enter its pipeline."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.sites import as_floats, filled
from skspacetime._core.typing import Array, Data
from skspacetime.metrics._models import unwrap

_RELATIVE_STEP = 1e-5


def mean_log_likelihood(estimator: Any, X: Data) -> float:
    transformers, model = unwrap(estimator, open_all=True)
    if not hasattr(model, "score_samples"):
        raise ValueError(
            f'"log_likelihood" needs a model with score_samples, which {type(model).__name__} '
            "lacks. Score it by an error measure instead."
        )
    inner = _transform(transformers, X)
    logliks = np.asarray(model.score_samples(inner), dtype=float)
    logliks = logliks.reshape(len(logliks), -1)
    scored = ~np.isnan(logliks)
    if not scored.any():
        raise ValueError("There is no observed value to score.")
    # A change of unit stretches a density, but leaves a probability as it is.
    if transformers and (densities := scored & ~_is_probability(model, inner)).any():
        jacobian = _log_jacobian(transformers, model, X, inner, logliks.shape[1])
        logliks = logliks + np.where(densities, jacobian, 0)
    return float(logliks[scored].mean())


def _is_probability(model: Any, inner: Data) -> Array:
    """Which durations an ACD model knows only by their bounds: rounded, zero or censored ones."""
    layout = getattr(model, "_layout_", None)
    if layout is None or model.resolution:
        return np.array(layout is not None)
    values = as_floats("X", inner).reshape(len(inner), -1)
    bounded = values[:, model.series_columns_] == 0
    if layout["flags"] is not None:
        bounded |= values[:, layout["side"]][:, layout["flags"]] > 0
    return bounded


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
        moved: Data = values.copy()
        moved[:, series] += by
        if isinstance(X, pd.DataFrame):
            moved = pd.DataFrame(moved, X.index, X.columns)
        elif isinstance(X, pd.Series):
            moved = pd.Series(moved[:, 0], X.index, name=X.name)
        else:
            moved = moved.reshape(np.shape(X))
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
