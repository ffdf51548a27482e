"""Tests of whether values follow a distribution."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special, stats

from skspacetime._core.blocks import blocks
from skspacetime._core.params import check_int, make_rng
from skspacetime._core.sites import count, filled, safe_divide
from skspacetime._core.typing import Array, Data
from skspacetime.stats._pvalues import groups
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import Outcome, dot, run_test, standardized

_BY_NAME = {"normal": stats.norm, "exponential": stats.expon, "uniform": stats.uniform}


def _as_distribution(distribution: Any) -> Any:
    if isinstance(distribution, str) and distribution in _BY_NAME:
        return _BY_NAME[distribution]
    if not all(hasattr(distribution, method) for method in ("cdf", "sf", "ppf", "rvs")):
        raise ValueError(
            f"distribution must be one of {', '.join(map(repr, _BY_NAME))} or a frozen SciPy "
            f"distribution, such as scipy.stats.weibull_min(1.3); got {distribution!r}."
        )
    return distribution


def anderson_darling_test(x: Data, distribution: Any = "normal") -> HypothesisResult:
    """Test whether independent values follow a distribution, with weight on its tails.

    Parameters
    ----------
    x : array-like of shape (time,) or (time, sites)
        The values. NaN is skipped.
    distribution : str or frozen SciPy distribution, default="normal"
        "normal" estimates each site's mean and variance, and the p-value allows for that. The
        others are taken as fully known, with 2.492 as the 5% critical value: "exponential" has
        mean 1, and "uniform" is on (0, 1), for values that went through their own distribution
        function. Parameters fitted to the same values make that p-value too large.

    Returns
    -------
    HypothesisResult
        The statistic is A², and the effect size A² / n.
    """
    law = _as_distribution(distribution)
    estimated = isinstance(distribution, str) and distribution == "normal"

    def kernel(values: Array) -> Outcome:
        n, ordered = count(values)[:, None], np.sort(values)
        informative = np.ones(len(values), dtype=bool)
        if estimated:
            ordered = standardized(ordered)
            deviation = np.sqrt(safe_divide(filled(ordered**2).sum(axis=1, keepdims=True), n - 1))
            informative = (deviation[:, 0] > 0) & (n[:, 0] > 2)
            ordered = ordered / deviation
            log_below, log_above = special.log_ndtr(ordered), special.log_ndtr(-ordered)
        else:
            # A value on the edge of the support is strong evidence, but not an infinite statistic.
            tiny = np.finfo(float).tiny
            log_below = np.log(np.maximum(law.cdf(ordered), tiny))
            log_above = np.log(np.maximum(law.sf(ordered), tiny))
        weight = 2 * np.arange(values.shape[1]) + 1
        terms = filled(weight * log_below + (2 * n - weight) * log_above)
        n = n[:, 0]
        statistic = np.where(informative, -n - terms.sum(axis=1) / n, 0.0)
        chance = _normality_pvalue(statistic, n) if estimated else _known_law_pvalue(statistic)
        return statistic, np.where(informative, chance, 1.0), statistic / n, n

    return run_test(kernel, x=x)


def _normality_pvalue(statistic: Array, n: Array) -> Array:
    """The approximation of D'Agostino and Stephens (1986), held where its parabola turns."""
    a = np.minimum(statistic * (1 + 0.75 / n + 2.25 / n**2), 150)
    return np.select(
        [a < 0.2, a < 0.34, a < 0.6],
        [
            -np.expm1(-13.436 + 101.14 * a - 223.73 * a**2),
            -np.expm1(-8.318 + 42.796 * a - 59.938 * a**2),
            np.exp(0.9177 - 4.279 * a - 1.38 * a**2),
        ],
        np.exp(1.2937 - 5.709 * a + 0.0186 * a**2),
    )


def _known_law_pvalue(a: Array) -> Array:
    """The limiting law as fitted by Marsaglia and Marsaglia (2004), then its tail expansion."""
    low = np.polyval([0.00168691, -0.011672, 0.0347962, -0.0649821, 0.247105, 2.00012], a)
    high = np.polyval([-0.0003146, 0.008056, -0.082433, 0.43424, -2.30695, 1.0776], a)
    return np.select(
        [a < 2, a < 6],
        [1 - np.exp(-1.2337141 / a) / np.sqrt(a) * low, -np.expm1(-np.exp(high))],
        np.sqrt(3 / (np.pi * a)) * np.exp(-a) * (1 - 7 / (36 * a)),
    )


def probability_plot_correlation(
    x: Data, distribution: Any = "normal", *, n_simulations: int = 199, random_state: Any = 0
) -> HypothesisResult:
    """Filliben's correlation between the sorted values and a distribution's quantiles.

    Location and scale do not matter; a shape parameter is taken as known.

    Parameters
    ----------
    x : array-like of shape (time,) or (time, sites)
        The values. NaN is skipped.
    distribution : {"normal", "exponential", "uniform"} or frozen SciPy distribution
        The distribution to compare with; "normal" by default.
    n_simulations : int, default=199
        How many samples of each length to draw for the p-value. With 0 the p-value is NaN.
    random_state : int, Generator or None, default=0
        Seeds those samples.

    Returns
    -------
    HypothesisResult
        The statistic is the correlation r, near 1 for a good fit. The effect size is 1 - r².
    """
    law = _as_distribution(distribution)
    n_simulations = check_int("n_simulations", n_simulations, 0)
    seed = int(make_rng(random_state).integers(2**62))

    @cache
    def reference(n: int) -> tuple[Array, Array]:
        medians = (np.arange(1, n + 1) - 0.3175) / (n + 0.365)
        medians[[0, -1]] = 1 - 0.5 ** (1 / n), 0.5 ** (1 / n)
        quantiles = standardized(law.ppf(medians)[None])[0]
        rng, null = np.random.default_rng([seed, n]), np.empty(n_simulations)
        for some in blocks(n_simulations, n, 2**18):
            part = null[some]
            draws = law.rvs(size=(len(part), n), random_state=rng)
            part[:] = _correlation(np.sort(draws), quantiles)
        return quantiles, np.sort(null)

    def kernel(values: Array) -> Outcome:
        n, ordered = count(values), np.sort(standardized(values))
        r, chance = np.ones((2, len(values)))
        for sites in groups(n, where=(n > 2) & (ordered[:, 0] < 0)):
            quantiles, null = reference(int(n[sites[0]]))
            r[sites] = _correlation(ordered[sites, : len(quantiles)], quantiles)
            chance[sites] = (1 + np.searchsorted(null, r[sites], "right")) / (1 + n_simulations)
        return r, chance if n_simulations else chance * np.nan, 1 - r**2, n

    return run_test(kernel, x=x)


def _correlation(rows: Array, centered: Array) -> Array:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return np.minimum(
        safe_divide(rows @ centered, np.sqrt(dot(rows, rows) * (centered @ centered))), 1
    )
