"""Nonparametric tests of whether errors are independent and equally spread."""

from functools import partial

import numpy as np

from skspacetime._core.params import check_choice, check_int
from skspacetime._core.sites import count, medians, safe_divide
from skspacetime._core.typing import Array, Data
from skspacetime.stats._association import correlate_ranks
from skspacetime.stats._pvalues import (
    SMALL_SAMPLE,
    Tails,
    check_alternative,
    groups,
    log_choose,
    normal_tails,
    permutation_tails,
    pvalue,
)
from skspacetime.stats._ranks import centered_ranks
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import (
    Outcome,
    dot,
    lagged_dot,
    rounding_noise,
    run_error_test,
    run_test,
    signs,
)


def runs_test(
    observed: Data,
    forecast: Data | None = None,
    *,
    horizon: int = 1,
    alternative: str = "two-sided",
) -> HypothesisResult:
    """The Wald-Wolfowitz test of whether the signs of the errors come in random order.

    Zero and missing errors neither extend nor end a run. The p-value is exact below 50 signs or
    when one sign occurs fewer than 10 times, and otherwise an uncorrected normal approximation.

    Parameters
    ----------
    observed : array-like of shape (time,) or (time, sites)
        The observations or, without ``forecast``, the errors (observed minus forecast).
    forecast : array-like, optional
        The forecasts, row by row.
    horizon : int, default=1
        How many rows ahead the forecasts were made. Only every ``horizon``-th error is used, so
        that none overlap.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "less" looks for too few runs, which is positive autocorrelation.

    Returns
    -------
    HypothesisResult
        The statistic is the standardised number of runs. The effect size is the relative excess
        of sign changes over chance, from -1 (the sign never changes) to 1 (it always does).
    """
    horizon = check_int("horizon", horizon)
    check_alternative(alternative)

    def kernel(errors: Array, noise: Array) -> Outcome:
        errors = errors[:, ::horizon]
        sides = signs(errors, noise)
        above, below = (sides > 0).sum(axis=1), (sides < 0).sum(axis=1)
        trials = above + below
        latest = np.maximum.accumulate((sides != 0) * np.arange(sides.shape[1]), axis=1)
        carried = np.take_along_axis(sides, latest, axis=1)
        changes = (carried[:, 1:] * carried[:, :-1] < 0).sum(axis=1)
        expected = safe_divide(2.0 * above * below, trials)
        variance = safe_divide(expected * (expected - 1), trials - 1)
        lower, upper = normal_tails(changes - expected, variance)
        small = (variance > 0) & ((trials < SMALL_SAMPLE) | (np.minimum(above, below) < 10))
        lower[small], upper[small] = _runs_tails(changes[small] + 1, above[small], below[small])
        statistic = safe_divide(changes - expected, np.sqrt(variance))
        effect = np.where(trials > 1, safe_divide(changes, expected) - 1, 0.0)
        return statistic, pvalue((lower, upper), alternative), effect, count(errors)

    return run_error_test(kernel, observed, forecast)


def _runs_tails(seen: Array, above: Array, below: Array) -> Tails:
    runs = np.arange(2, SMALL_SAMPLE + 1)
    seen, above, below = seen[:, None], above[:, None], below[:, None]
    # The sign that comes first has the odd run, if there is one.
    weight = sum(
        np.exp(
            log_choose(leading - 1, (runs + 1) // 2 - 1)
            + log_choose(other - 1, runs // 2 - 1)
            - log_choose(above + below, above)
        )
        for leading, other in [(above, below), (below, above)]
    )
    return (weight * (runs <= seen)).sum(axis=1), (weight * (runs >= seen)).sum(axis=1)


def serial_correlation_test(
    observed: Data,
    forecast: Data | None = None,
    *,
    lag: int = 1,
    horizon: int = 1,
    alternative: str = "two-sided",
) -> HypothesisResult:
    """Test whether the ranks of errors ``lag`` rows apart are correlated.

    The p-value is exact up to 8 errors. Beyond, it is a normal approximation with the exact mean
    and variance over all orderings, given the ties and the gaps.

    Parameters
    ----------
    observed : array-like of shape (time,) or (time, sites)
        The observations or, without ``forecast``, the errors (observed minus forecast).
    forecast : array-like, optional
        The forecasts, row by row.
    lag : int, default=1
        The distance in rows; gaps keep their place.
    horizon : int, default=1
        How many rows ahead the forecasts were made; at most ``lag``. The correlation at shorter
        lags, which overlap causes, widens the variance by Bartlett's formula.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the correlation under the alternative.

    Returns
    -------
    HypothesisResult
        The statistic is standard normal under the null hypothesis. The effect size is the rank
        autocorrelation, and ``n`` the number of pairs.
    """
    lag = check_int("lag", lag)
    horizon = check_int("horizon", horizon)
    check_alternative(alternative)
    if lag < horizon:
        raise ValueError(
            f"Errors of forecasts {horizon} rows ahead overlap at lag {lag}; "
            f"use a lag of at least {horizon}."
        )

    def kernel(errors: Array, noise: Array) -> Outcome:
        ranks, present = centered_ranks(errors, noise), ~np.isnan(errors)
        paired = present[:, lag:] & present[:, :-lag]
        n, pairs = present.sum(axis=1), paired.sum(axis=1)
        product, squares = lagged_dot(ranks, lag), dot(ranks, ranks)
        chained = (paired[:, lag:] & paired[:, :-lag]).sum(axis=1)
        mean, variance = _serial_moments(ranks, 1.0 * n, 1.0 * pairs, chained)
        for shorter in range(1, min(horizon, ranks.shape[1])):
            overlap = safe_divide(lagged_dot(ranks, shorter), squares)
            variance = variance + 2 * overlap**2 * safe_divide(pairs * squares**2, 1.0 * n**2)
            # Dependent errors have a noisier mean, and centring on it lowers every product.
            mean = mean - 2 * overlap * safe_divide(pairs * squares, 1.0 * n**2)
        lower, upper = normal_tails(product - mean, variance)
        exact = (variance > 0) & (n <= 8) & (horizon == 1)
        if exact.any():
            for sites in groups(np.sort(ranks), present, where=exact):
                place = np.cumsum(present[sites[0]]) - 1
                earlier = np.flatnonzero(paired[sites[0]])
                lower[sites], upper[sites] = permutation_tails(
                    ranks[sites[0], present[sites[0]]],
                    partial(_pair_products, place[earlier], place[earlier + lag]),
                    product[sites],
                )
        statistic = safe_divide(product - mean, np.sqrt(variance))
        return statistic, pvalue((lower, upper), alternative), safe_divide(product, squares), pairs

    return run_error_test(kernel, observed, forecast)


def _pair_products(earlier: Array, later: Array, orderings: Array) -> Array:
    return dot(orderings[:, earlier], orderings[:, later])


def _serial_moments(ranks: Array, n: Array, pairs: Array, chained: Array) -> tuple[Array, Array]:
    """Mean and variance of the sum of products; ``chained`` pairs share a value with the next."""
    squares, fourths = dot(ranks, ranks), dot(ranks**2, ranks**2)
    two, three = n * (n - 1), n * (n - 1) * (n - 2)
    mean = -pairs * safe_divide(squares, two)
    second = (
        pairs * safe_divide(squares**2 - fourths, two)
        + 2 * chained * safe_divide(2 * fourths - squares**2, three)
        + (pairs * (pairs - 1) - 2 * chained)
        * safe_divide(3 * squares**2 - 6 * fourths, three * (n - 3))
    )
    return mean, np.where(second > mean**2 * (1 + 1e-9), second - mean**2, 0.0)


def constant_variance_test(
    observed: Data,
    forecast: Data | None = None,
    *,
    against: str = "time",
    horizon: int = 1,
    alternative: str = "two-sided",
) -> HypothesisResult:
    """Test whether the spread of the errors grows or shrinks, with time or with the forecast.

    This is :func:`spearman_test` on the distances of the errors from their median. For spread that
    comes in bursts, see :func:`arch_lm_test`.

    Parameters
    ----------
    observed : array-like of shape (time,) or (time, sites)
        The observations or, without ``forecast``, the errors (observed minus forecast).
    forecast : array-like, optional
        The forecasts, row by row.
    against : {"time", "forecast"}, default="time"
        What the spread may depend on.
    horizon : int, default=1
        How many rows ahead the forecasts were made. Only every ``horizon``-th error is used, so
        that none overlap.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" looks for a spread that grows.

    Returns
    -------
    HypothesisResult
        The statistic and the effect size are the rank correlation.
    """
    check_choice("against", against, ("time", "forecast"))
    horizon = check_int("horizon", horizon)
    check_alternative(alternative)

    def correlate_spread(errors: Array, noise: Array, driver: Array) -> Outcome:
        errors, driver = errors[:, ::horizon], driver[:, ::horizon]
        spread = abs(errors - medians(errors))
        return correlate_ranks(spread, driver, (noise, rounding_noise(driver)), alternative)[0]

    def with_time(errors: Array, noise: Array) -> Outcome:
        time = np.where(np.isnan(errors), np.nan, np.arange(errors.shape[1]))
        return correlate_spread(errors, noise, time)

    def with_forecast(seen: Array, said: Array) -> Outcome:
        return correlate_spread(seen - said, rounding_noise(seen), said)

    if against == "time":
        return run_error_test(with_time, observed, forecast)
    if forecast is None:
        raise ValueError('against="forecast" needs the observations and the forecast, not errors.')
    return run_test(with_forecast, observed=observed, forecast=forecast)
