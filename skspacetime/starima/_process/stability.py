"""Stationarity and invertibility: whether a matrix polynomial's roots are inside the circle."""

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.starima._process import operators as ops
from skspacetime.starima._process.recursion import filter_rows
from skspacetime.starima._process.terms import Term

_LARGEST_DENSE = 300
_POWER_ROUNDS = 12
_POWER_STEPS = 50


def is_stable(
    terms: list[Term],
    coefs: Array,
    weights: ops.Weights,
    active: Array,
    ma: bool,
    limit: float = 1 - 1e-9,
) -> bool:
    """Whether the AR side is stationary, or the MA side invertible. ``coefs`` may be per site."""
    for kind in ("ma", "seasonal_ma") if ma else ("ar", "seasonal_ar"):
        own = [k for k, term in enumerate(terms) if term.kind == kind]
        if not own:
            continue
        # The determinant of a product factors, and a seasonal factor is a polynomial in B^s.
        unit = int(np.gcd.reduce([terms[k].lag for k in own]))
        as_ar = [Term("ar", terms[k].lag // unit, terms[k].space) for k in own]
        values = coefs[..., own] * (-1 if ma else 1)
        if _has_small_gain(as_ar, values, weights):
            continue
        operator = ops.flatten([ops.pieces_of("ar", as_ar, values, weights)], len(active), active)
        if not largest_root(operator) < limit:
            return False
    return True


def is_explosive(terms: list[Term], coefs: Array, weights: ops.Weights, active: Array) -> bool:
    """Roots on the circle, as of an exact line or cycle, are not."""
    return not is_stable(terms, coefs, weights, active, ma=False, limit=1 + 1e-6)


def largest_root(operator: ops.Operator) -> float:
    """The spectral radius of the companion matrix; by power iteration where that is large."""
    n_sites, memory = operator["width"], operator["memory"]
    if n_sites * memory <= _LARGEST_DENSE:
        companion = np.eye(n_sites * memory, k=-n_sites)
        for lag, _, matrix in ops.matrices_by_lag(operator):
            companion[:n_sites, (lag - 1) * n_sites : lag * n_sites] = matrix.toarray()
        return float(np.abs(np.linalg.eigvals(companion)).max())
    past = 1 + np.random.default_rng(0).standard_normal((memory, n_sites))
    unknown = np.full((max(_POWER_STEPS, 2 * memory), n_sites), np.nan)
    growth = []
    for _ in range(_POWER_ROUNDS):
        past = filter_rows(operator, unknown, past)[1][-memory:]
        size = float(np.abs(past).max())
        if not 0 < size < np.inf:
            return 0.0 if size == 0 else np.inf
        past = past / size
        growth.append(np.log(size))
    return float(np.exp(np.mean(growth[_POWER_ROUNDS // 2 :]) / len(unknown)))


def _has_small_gain(terms: list[Term], coefs: Array, weights: ops.Weights) -> bool:
    """A quick sufficient test: at every frequency, a site's own stable part outweighs the rest."""
    if coefs.ndim > 1:
        return False
    by_space = np.zeros((max(term.lag for term in terms) + 1, len(weights) + 1))
    by_space[0, 0] = 1
    for term, coef in zip(terms, coefs, strict=True):
        by_space[term.lag, term.space] = -coef
    if np.abs(np.roots(by_space[:, 0])).max(initial=0) >= 0.999:
        return False
    gains = np.abs(np.fft.rfft(by_space, max(2048, 64 * len(by_space)), axis=0))
    norms = np.array([abs(matrix).sum(axis=1).max() for matrix in weights])
    return bool((gains[:, 1:] @ norms < 0.999 * gains[:, 0]).all())
