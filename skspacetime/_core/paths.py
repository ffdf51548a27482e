"""Quantiles and simulated paths of any forecaster, from its intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from skspacetime._core.blocks import blocks
from skspacetime._core.dependence import Dependence, draw_scores
from skspacetime._core.frames import open_frame, plain
from skspacetime._core.in_kind import in_kind
from skspacetime._core.params import check_cells, check_float, check_paths, make_rng
from skspacetime._core.sites import safe_divide
from skspacetime._core.table import shaped_like
from skspacetime._core.typing import Array, Data

NO_COVERAGE = 1e-12
"""An interval of this coverage runs from the point forecast to the median."""

_STEP, _STEPS = 0.4, 9  # the normal scores at which quantiles are asked for, on each side
_MOST_LOWERED = 0.99  # of the way to the median, which so stays one


class Quantiles:
    """For a class that has forecasts and intervals."""

    predict: Any
    predict_interval: Any
    forecast: Any
    forecast_interval: Any

    def predict_quantile(self, X: Data, quantile: float) -> Data:
        """For each row, what its value stays below with this chance.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
        quantile : float
            Between 0 and 1. The quantiles 0.1 and 0.9 are the bounds of the 80% interval.

        Returns
        -------
        shaped like the result of :meth:`predict`
        """
        return _quantile(
            quantile, lambda coverage: self.predict_interval(X, coverage), lambda: self.predict(X)
        )

    def forecast_quantile(self, steps: Data, quantile: float, exog: Data = None) -> Data:
        """The same for the rows after the last one seen, shaped like :meth:`forecast`."""
        return _quantile(
            quantile,
            lambda coverage: self.forecast_interval(steps, coverage, exog),
            lambda: self.forecast(steps, exog),
        )


def _quantile(quantile: float, interval: Callable[[float], Any], point: Callable[[], Data]) -> Data:
    quantile = check_float("quantile", quantile, 0, 1)
    bounds = interval(float(np.clip(abs(2 * quantile - 1), NO_COVERAGE, 1 - NO_COVERAGE)))
    if quantile != 0.5:
        return bounds[quantile > 0.5]
    median = median_of(*(np.asarray(plain(part), dtype=float) for part in (point(), *bounds)))
    first, given = open_frame(bounds[0])
    return in_kind(shaped_like(median, first), given)


def median_of(centre: Array, lower: Array, upper: Array) -> Array:
    """From the bounds at no coverage, which are stretched to the point forecast."""
    return np.clip(lower + (upper - np.clip(centre, lower, upper)), lower, upper)


def _unstretch(table: Array, centre: Array) -> None:
    """Lower the quantiles that were raised to enclose a mean, as far as keeps that the mean."""
    chances = np.diff(ndtr((np.arange(-_STEPS, _STEPS) + 0.5) * _STEP), prepend=0, append=1)
    is_raised, room = np.isclose(table, centre, rtol=1e-12, atol=0), centre - table[_STEPS]
    excess = np.tensordot(chances, table, axes=1) - centre
    share = safe_divide(excess, room * np.tensordot(chances, is_raised, axes=1))
    table -= is_raised * (np.clip(share, 0, _MOST_LOWERED) * room)


def draw_paths(
    band: Callable[[float], Array],
    dependence: Dependence,
    n_paths: int | None,
    random_state: Any,
    leads: Array,
) -> Array:
    """(paths, leads, sites) values, from the (centre, lower, upper) that each coverage gives.

    Normal scores with the dependence of the errors are put through each value's own quantiles.
    """
    rng, shape = make_rng(random_state), (len(leads), len(dependence["loadings"]))
    count = check_paths(n_paths, *shape)
    check_cells(f"steps={len(leads)}", 2 * _STEPS + 1, *shape)
    table = np.empty((2 * _STEPS + 1, *shape))
    centre, *bounds = band(NO_COVERAGE)
    table[_STEPS] = median_of(centre, *bounds)
    for step in range(1, _STEPS + 1):
        table[[_STEPS - step, _STEPS + step]] = band(2 * ndtr(step * _STEP) - 1)[1:]
    np.maximum.accumulate(table, axis=0, out=table)
    _unstretch(table, centre)
    spans = table[_STEPS + 3] - table[_STEPS - 3]
    order = np.argsort(leads)
    relative = safe_divide(spans, spans.max(axis=0)).mean(axis=1)
    widths = np.interp(np.arange(1, leads.max() + 1), leads[order], relative[order])
    paths, cells = np.empty((count, *shape)), np.arange(table[0].size).reshape(shape)
    for some in blocks(count, len(widths) * shape[1]):
        scores = draw_scores(dependence, rng, some.stop - some.start, widths)[leads - 1]
        place = np.clip(scores.swapaxes(0, 1) / _STEP + _STEPS, 0, 2 * _STEPS - 1e-9)
        below = place.astype(np.intp) * cells.size + cells
        low, high = table.take(below), table.take(below + cells.size)
        paths[some] = low + place % 1 * (high - low)
    return paths
