"""The χ² tests of the component rules, for many series at once.

``skspacetime.stats.fit_distributions`` ranks the same seven families for one series, at a cost in
Python that a thousand columns cannot bear. The rules need only each winner's quantiles.
"""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from skspacetime._core.typing import Array

FAMILIES = {
    "normal": stats.norm,
    "lognormal": stats.lognorm,
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "rayleigh": stats.rayleigh,
    "weibull": stats.weibull_min,
    "generalized_gaussian": stats.gennorm,
}
_SKETCH = 256  # order statistics that stand for the sample in the iterated estimates


def count_bins(n_values: int) -> int:
    return max(min(int(np.ceil(2 * n_values**0.4)), n_values // 5), 5)


def best_fits(series: Array, n_bins: int) -> tuple[Array, Array, Array]:
    """The family of lowest AIC, its number of parameters, and the edges of equally likely bins.

    Each series needs two different values. Positive families start at zero, or at the smallest
    value if that is negative.
    """
    ordered = np.sort(series, axis=1)
    count = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
    origin = np.minimum(ordered[:, :1], 0)
    unit = np.take_along_axis(ordered, count - 1, axis=1) - origin
    x = (ordered - origin) / unit
    x = np.maximum(x, np.where(x > 0, x, 1).min(axis=1, keepdims=True) / 2)
    ranks = ((np.arange(_SKETCH) + 0.5) / _SKETCH * count).astype(np.intp)
    with np.errstate(all="ignore"):
        fits = _estimate(x, np.take_along_axis(x, ranks, axis=1))
    n_params = np.array([len(params) - 1 + (origin[:, 0] < 0) for params, _ in fits])
    n_params[[0, -1]] = [[2], [3]]
    aic = n_params - np.array([(count * loglik)[:, 0] for _, loglik in fits])
    best = np.where(np.isfinite(aic), aic, np.inf).argmin(axis=0)
    edges = np.empty((len(series), n_bins - 1))
    for family, (distribution, (params, _)) in enumerate(zip(FAMILIES.values(), fits, strict=True)):
        if (won := best == family).any():
            chosen = (np.broadcast_to(param, count.shape)[won] for param in params)
            edges[won] = distribution.ppf(np.arange(1, n_bins) / n_bins, *chosen)
    return np.array(list(FAMILIES))[best], np.choose(best, n_params), origin + unit * edges


def chi_square(samples: Array, edges: Array) -> Array:
    """Pearson's statistic along the last axis of both, for equally likely bins. NaN is skipped."""
    shape, length = samples.shape[:-1], samples.shape[-1]
    edges = np.broadcast_to(edges, (*shape, edges.shape[-1])).reshape(-1, edges.shape[-1])
    ordered = np.sort(samples.reshape(-1, length), axis=1)
    rows = np.arange(len(ordered))[:, None]
    # One bisection for all samples and edges; NaN sorts last and is below no edge.
    below = np.zeros((len(ordered), edges.shape[1] + 1), dtype=np.intp)
    limits = np.concatenate([edges, np.full((len(edges), 1), np.inf)], axis=1)
    for bit in reversed(range(length.bit_length())):
        trial = np.minimum(below + (1 << bit), length)
        below = np.where(ordered[rows, trial - 1] <= limits, trial, below)
    counts, total = np.diff(below, axis=1, prepend=0), np.maximum(below[:, -1], 1)
    return ((counts**2).sum(axis=1) * counts.shape[1] / total - total).reshape(shape)


def _estimate(x: Array, sketch: Array) -> list[tuple[tuple[Array | float, ...], Array]]:
    """For each family, SciPy's parameters and the mean log-likelihood."""
    missing = np.isnan(x)
    shares = ~missing / (~missing).sum(axis=1, keepdims=True)
    x = np.where(missing, 1, x)

    def average(values: Array) -> Array:
        return np.einsum("st,st->s", values, shares)[:, None]

    logs = np.log(x)
    mean, log_mean = average(x), average(logs)
    spread, log_spread = (np.sqrt(average(d * d)) for d in (x - mean, logs - log_mean))
    normal = -0.5 * np.log(2 * np.pi * np.e)

    gap = np.maximum(np.log(mean) - log_mean, 1e-8)
    gamma = _solve(lambda shape: np.log(shape) - special.digamma(shape) - gap, 0.4 / gap, 1.1 / gap)
    gamma_loglik = gamma * (np.log(gamma) - gap - 1) - log_mean - special.gammaln(gamma)

    def weibull_score(shape: Array) -> Array:
        powers = np.exp(shape * logs)
        return 1 / shape + log_mean - average(powers * logs) / average(powers)

    weibull = _solve(weibull_score, 0.1 / log_spread, 10 / log_spread)
    weibull_moment = average(np.exp(weibull * logs))
    weibull_loglik = np.log(weibull / weibull_moment) + (weibull - 1) * log_mean - 1
    square = average(x * x)

    def peak_shape(centre: Array) -> Array:
        distances = np.log(np.maximum(abs(sketch - centre) / spread, 1e-300))

        def score(shape: Array) -> Array:
            powers = np.exp(shape * distances)
            moment = powers.mean(axis=1, keepdims=True)
            level = special.digamma(1 / shape) + np.log(shape * moment)
            return 1 + level / shape - (powers * distances).mean(axis=1, keepdims=True) / moment

        return _solve(score, np.full_like(mean, 0.3), np.full_like(mean, 20.0))

    def pull(centre: Array) -> Array:
        terms = np.sign(sketch - centre) * abs(sketch - centre) ** np.maximum(peak - 1, 0)
        return terms.sum(axis=1, keepdims=True)

    peak = peak_shape(mean)
    centre = _solve(pull, sketch[:, :1], sketch[:, -1:])
    # On a repeated value, a cusp would buy any likelihood without describing the rest.
    middle = sketch[:, _SKETCH // 2, None]
    centre = np.where(
        (peak <= 1) & (average(x == middle) > 1.5 * shares.max(1)[:, None]), mean, centre
    )
    peak = peak_shape(centre)
    width = spread * (peak * average((abs(x - centre) / spread) ** peak)) ** (1 / peak)
    peak_loglik = np.log(peak / (2 * width)) - special.gammaln(1 / peak) - 1 / peak
    return [
        ((mean, spread), normal - np.log(spread)),
        ((log_spread, 0.0, np.exp(log_mean)), normal - np.log(log_spread) - log_mean),
        ((0.0, mean), -np.log(mean) - 1),
        ((gamma, 0.0, mean / gamma), gamma_loglik),
        ((0.0, np.sqrt(square / 2)), log_mean - np.log(square / 2) - 1),
        ((weibull, 0.0, weibull_moment ** (1 / weibull)), weibull_loglik),
        ((peak, centre, width), peak_loglik),
    ]


def _solve(score: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where each falling score crosses zero: bisection of the logarithm, then one secant step."""
    at_low, at_high = np.full_like(low, np.nan), np.full_like(low, np.nan)
    for _ in range(9):
        middle = np.sqrt(low * high)
        here = score(middle)
        low, at_low = np.where(here > 0, middle, low), np.where(here > 0, here, at_low)
        high, at_high = np.where(here > 0, high, middle), np.where(here > 0, at_high, here)
    return low + (high - low) * np.nan_to_num(at_low / (at_low - at_high), nan=0.5)
