"""Conditional maximum likelihood on real data: gaps and spikes."""

from dataclasses import replace

import numpy as np

from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime.starima._fitting.least_squares import Solution, minimise
from skspacetime.starima._fitting.moments import Sample, site_moments
from skspacetime.starima._process.operators import flatten, forecast_pieces
from skspacetime.starima._process.recursion import filter_rows
from skspacetime.starima._process.terms import Term

HUBER_THRESHOLD = 3.0
"""In mean absolute errors, which is 2.4 standard deviations of Gaussian ones."""

_MOST_ROUNDS = 12
_SETTLED = 5e-4


def estimate(
    sample: Sample,
    complete: bool,
    terms: list[Term],
    weights: Weights,
    robust: bool = False,
    max_iter: int = 100,
) -> tuple[Solution, Sample]:
    """Fit a sample that may hold NaN. Also returns it with its gaps bridged and weighed out.

    Gaps are bridged by the model's own forecasts and spikes weighed by its own errors, so fitting
    and bridging alternate until the coefficients settle.
    """
    if complete and not robust:
        return minimise(sample, terms, weights, max_iter), sample
    series = np.subtract(sample.values, sample.centre, order="C")
    observed = ~np.isnan(series)
    counted = _counted_cells(observed, sample.first, needs_past=bool(terms))
    if not counted[sample.first :, sample.active].any() and sample.active.any():
        raise ValueError(
            "Too few observed rows: gaps leave nothing to fit after differencing and lags. "
            "Pass more rows or choose a smaller model."
        )
    centre = np.zeros_like(sample.centre)
    sample = replace(sample, values=np.nan_to_num(series), centre=centre, cell_weights=counted)
    solution = minimise(sample, terms, weights, max_iter)
    for _ in range(_MOST_ROUNDS if terms else 0):
        pieces = forecast_pieces(terms, solution.coefs, weights, np.ones(1))
        operator = flatten([pieces], len(centre), sample.active)
        predicted = filter_rows(operator, series, n_quiet=sample.first)[0]
        if not np.abs(predicted).max() <= 1e3 * np.abs(sample.values).max():
            break  # an explosive fit cannot bridge; the stability check reports it
        filled = np.where(observed, series, predicted)
        cell_weights = counted * _huber_weights(filled - predicted, counted) if robust else counted
        sample = replace(sample, values=filled, cell_weights=cell_weights)
        previous, solution = solution, minimise(sample, terms, weights, max_iter, solution.coefs)
        if np.abs(solution.coefs - previous.coefs).max() < _SETTLED:
            break
    return solution, sample


def unweighted(solution: Solution, sample: Sample, terms: list[Term], weights: Weights) -> Solution:
    """A robust solution with the moments of its plain errors, which its variances must reflect."""
    cell_weights = None if sample.cell_weights is None else 1.0 * (sample.cell_weights > 0)
    plain = replace(sample, cell_weights=cell_weights, by_time=False)
    return replace(solution, moments=site_moments(plain, terms, solution.coefs, weights).by_site)


def _counted_cells(observed: Array, first: int, needs_past: bool) -> Array:
    """Observed cells, less those right after a gap, whose errors are not one step's."""
    after_observed = observed.copy()
    after_observed[1:] &= observed[:-1] | (not needs_past)
    enough = 2 * after_observed[first:].sum(axis=0) >= observed[first:].sum(axis=0)
    return np.where(enough, after_observed, observed).astype(float)


def _huber_weights(errors: Array, counted: Array) -> Array:
    size = np.abs(errors)
    limit = HUBER_THRESHOLD * (size * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    weights = np.divide(limit, size, out=np.ones_like(size), where=(size > limit) & (limit > 0))
    # A spike is also the next row's regressor, where it would have great leverage.
    weights[1:] *= weights[:-1] ** 2
    return weights
