"""The autoregression that gives a filter its order and its first weights."""

import numpy as np

from skspacetime._core.gaps import carry_forward
from skspacetime._core.typing import Array
from skspacetime.nlms._recursions import burg_reflections


def initial_rows(values: Array, span: int) -> Array:
    """``span`` rows of each column, from its first observed value if enough follow it."""
    if len(values) <= span or not np.isnan(values[0]).any():
        return values[:span]
    first = np.minimum(np.argmax(~np.isnan(values), axis=0), len(values) - span)
    return np.take_along_axis(values, first + np.arange(span)[:, None], axis=0)


def fit_reflections(values: Array, max_order: int) -> tuple[Array, Array]:
    """Reflection coefficients, and each order's AIC less that of order 0; (series, orders) each."""
    shape = values.shape[1], max_order
    reflections, counts = np.empty(shape), np.empty(shape)
    observed = ~np.isnan(values)
    if not observed.all():
        values = np.nan_to_num(carry_forward(values))
    burg_reflections(values.T, observed.T.astype(np.float64), reflections, counts)
    gains = counts * np.log(np.maximum(1 - reflections**2, 1e-16))
    return reflections, np.cumsum(gains + 2, axis=1)


def weights_from_reflections(reflections: Array, orders: Array) -> Array:
    """The Levinson recursion, to weights by lag with zeros beyond each series' order."""
    width = int(orders.max())
    weights = np.where(np.arange(width) < orders[:, None], reflections[:, :width], 0)
    for lag in range(1, width):
        weights[:, :lag] -= weights[:, lag, None] * weights[:, lag - 1 :: -1]
    return weights


def reverse_each(weights: Array, orders: Array) -> Array:
    """Between newest first and oldest first, keeping the padding at the end."""
    source = orders[:, None] - 1 - np.arange(weights.shape[1])
    return np.where(source >= 0, np.take_along_axis(weights, source, axis=1), 0)
