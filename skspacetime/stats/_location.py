"""Tests of whether forecasts have the location and the spread of the observations."""

from typing import Any

import numpy as np

from skspacetime._core.params import check_choice, check_int
from skspacetime._core.sites import count, medians, safe_divide
from skspacetime._core.typing import Array, Data
from skspacetime.stats._blocks import WithTerms, run_block_test
from skspacetime.stats._pvalues import (
    SMALL_SAMPLE,
    check_alternative,
    groups,
    normal_tails,
    overlap_variance,
    pvalue,
    sign_tails,
    subset_sum_tails,
)
from skspacetime.stats._ranks import tie_groups
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import (
    Outcome,
    dot,
    on_errors,
    rounding_noise,
    signs,
)


def sign_test(
    observed: Data,
    forecast: Data | None = None,
    *,
    horizon: int = 1,
    alternative: str = "two-sided",
    blocks: Data | None = None,
    pooled: bool = False,
) -> HypothesisResult:
    """Test whether the forecast is too low as often as it is too high.

    Parameters
    ----------
    observed : array-like of shape (time,) or (time, sites)
        The observations or, without ``forecast``, the errors (observed minus forecast).
    forecast : array-like, optional
        The forecasts, row by row.
    horizon : int, default=1
        How many rows ahead the forecasts were made. At 1 the p-value is the exact binomial one;
        above 1 it is a normal approximation that allows for overlapping errors.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the effect size under the alternative.
    blocks : "auto", int or array-like of shape (time,), optional
        Take the p-value from blocks of time, so that it holds for dependent rows: of this many
        rows, with these labels, or chosen from the days and the dependence.
    pooled : bool, default=False
        Give one result for the whole network, from blocks ("auto" unless given) that hold all
        sites. Its statistic and effect size are the sites' mean effect size.

    Returns
    -------
    HypothesisResult
        The statistic is the number of positive errors; zero errors are no trials. The effect size
        is the share of positive errors minus the share of negative ones.

    Examples
    --------
    >>> from skspacetime.stats import sign_test
    >>> sign_test([5, 7, 6, 9, 8, 7], [4, 5, 5, 7, 7, 6])
    HypothesisResult(statistic=6.0, pvalue=0.03125, effect_size=1.0, n=6)
    """
    horizon = check_int("horizon", horizon)
    check_alternative(alternative)

    def kernel(errors: Array, noise: Array) -> WithTerms:
        sides, n = signs(errors, noise), count(errors)
        chance = pvalue(sign_tails(sides, horizon), alternative)
        outcome = (sides > 0).sum(axis=1), chance, safe_divide(sides.sum(axis=1), n), n
        return outcome, lambda: sides + 0 * errors

    of_inputs, named = on_errors(kernel, observed, forecast)
    return run_block_test(of_inputs, blocks, pooled, alternative, horizon, **named)


def signed_rank_test(
    observed: Data,
    forecast: Data | None = None,
    *,
    horizon: int = 1,
    alternative: str = "two-sided",
    blocks: Data | None = None,
    pooled: bool = False,
) -> HypothesisResult:
    """Wilcoxon's test of whether the errors are symmetric about zero.

    Zero errors are dropped. The p-value is exact below 50 other errors, with or without ties, and
    from then on a normal approximation corrected for ties and continuity.

    Parameters
    ----------
    observed : array-like of shape (time,) or (time, sites)
        The observations or, without ``forecast``, the errors (observed minus forecast).
    forecast : array-like, optional
        The forecasts, row by row.
    horizon : int, default=1
        How many rows ahead the forecasts were made. Above 1 the p-value is always approximate,
        and allows for overlapping errors.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the effect size under the alternative.
    blocks, pooled
        As in :func:`sign_test`.

    Returns
    -------
    HypothesisResult
        The statistic is the rank sum of the positive errors. The effect size is the rank-biserial
        correlation, from -1 to 1, in which zero errors keep the lowest ranks.
    """
    horizon = check_int("horizon", horizon)
    check_alternative(alternative)

    def kernel(errors: Array, noise: Array) -> WithTerms:
        sides = signs(errors, noise)
        order, first, last = tie_groups(np.where(sides == 0, np.nan, abs(errors)), noise)
        signed = np.empty(errors.shape)
        np.put_along_axis(signed, order, (first + last) / 2 + 1, axis=1)
        signed *= sides
        n, trials = count(errors), np.count_nonzero(sides, axis=1)
        balance = signed.sum(axis=1)
        statistic = (balance + trials * (trials + 1) / 2) / 2
        lower, upper = normal_tails(balance, overlap_variance(signed, horizon), 1.0)
        for sites in groups(trials, where=(trials > 0) & (trials < SMALL_SAMPLE) & (horizon == 1)):
            places = sites, slice(trials[sites[0]])
            lower[sites], upper[sites] = subset_sum_tails(
                first[places] + last[places] + 2, (2 * statistic[sites]).astype(int), halves=False
            )
        effect = safe_divide(balance + (n - trials) * sides.sum(axis=1), n * (n + 1) / 2)
        outcome = statistic, pvalue((lower, upper), alternative), effect, n
        return outcome, lambda: safe_divide(signed, trials[:, None]) + 0 * errors

    of_inputs, named = on_errors(kernel, observed, forecast)
    return run_block_test(of_inputs, blocks, pooled, alternative, horizon, **named)


def rank_sum_test(
    observed: Data,
    forecast: Data,
    *,
    alternative: str = "two-sided",
    blocks: Data | None = None,
    pooled: bool = False,
) -> HypothesisResult:
    """The Wilcoxon-Mann-Whitney test of whether observations and forecasts have one location.

    The p-value is exact below 50 pairs (up to 20 with ties), and otherwise a normal approximation
    corrected for ties and continuity. It treats the two series as independent samples, which makes
    it conservative for a forecast that follows the observations. With ``blocks`` they are swapped
    block by block, which respects the pairing.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A row that is missing in either is skipped in both.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the effect size under the alternative.
    blocks, pooled
        As in :func:`sign_test`.

    Returns
    -------
    HypothesisResult
        The statistic is the observations' U. The effect size is the chance that an observation
        exceeds a forecast minus the chance of the reverse.
    """
    check_alternative(alternative)

    def kernel(seen: Array, said: Array) -> WithTerms:
        order, first, last = tie_groups(np.hstack([seen, said]), rounding_noise(seen))
        scores, is_observed = first + last + 2, order < seen.shape[1]
        outcome = _compare_scores(scores, 2, is_observed, count(seen), 20, alternative)
        return outcome, lambda: _score_gaps(scores / 2, order, seen)

    return run_block_test(kernel, blocks, pooled, alternative, observed=observed, forecast=forecast)


def siegel_tukey_test(
    observed: Data,
    forecast: Data,
    *,
    alternative: str = "two-sided",
    blocks: Data | None = None,
    pooled: bool = False,
    center: bool = False,
) -> HypothesisResult:
    """Test whether observations and forecasts are equally spread out.

    Ranks are dealt from both ends of the pooled sample inwards, and tied values share the mean of
    theirs. The test presumes equal locations: without ``center``, a constant far below the data
    passes it. The p-value is exact below 50 pairs (up to 12 with ties), and otherwise a normal
    approximation corrected for ties and continuity.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A row that is missing in either is skipped in both.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the effect size under the alternative.
    blocks, pooled
        As in :func:`sign_test`.
    center : bool, default=False
        Subtract each series' median first, so that only spread is compared. The p-value is then
        approximate.

    Returns
    -------
    HypothesisResult
        The statistic is the forecasts' U under these ranks. The effect size, from -1 to 1, is
        positive when the observations spread wider than the forecasts.
    """
    check_choice("center", center, (False, True))
    check_alternative(alternative)

    def kernel(seen: Array, said: Array) -> WithTerms:
        noise, n = rounding_noise(seen), count(seen)
        if center:
            seen, said = seen - medians(seen), said - medians(said)
        order, first, last = tie_groups(np.hstack([seen, said]), noise)
        from_bottom = np.arange(order.shape[1])
        from_top = 2 * n[:, None] - 1 - from_bottom
        dealt = np.where(
            from_bottom < from_top,
            2 * from_bottom + 1 + (from_bottom & 1),
            2 * from_top + 2 - (from_top & 1),
        )
        running = np.zeros((len(order), order.shape[1] + 1), dtype=np.int64)
        np.cumsum(dealt, axis=1, out=running[:, 1:])
        shared = np.take_along_axis(running, last + 1, 1) - np.take_along_axis(running, first, 1)
        n_tied, is_forecast = last - first + 1, order >= seen.shape[1]
        outcome = _compare_scores(shared, n_tied, is_forecast, n, 12, alternative)
        return outcome, lambda: -_score_gaps(shared / n_tied, order, seen)

    return run_block_test(kernel, blocks, pooled, alternative, observed=observed, forecast=forecast)


def _score_gaps(scores: Array, order: Array, seen: Array) -> Array:
    """Each observation's score less its forecast's, whose sign flips if the two are swapped."""
    by_row = np.empty(scores.shape)
    np.put_along_axis(by_row, order, scores, axis=1)
    return safe_divide(np.subtract(*np.hsplit(by_row, 2)), count(seen)[:, None]) + 0 * seen


def _compare_scores(
    numerator: Array, denominator: Any, chosen: Array, n: Array, most_tied: int, alternative: str
) -> Outcome:
    """Compare ``n`` chosen rank scores with the ``n`` others.

    The scores come as fractions, so that the exact count can work in whole numbers.
    """
    present = np.arange(numerator.shape[1]) < 2 * n[:, None]
    centered = (numerator / denominator - (n[:, None] + 0.5)) * present
    excess, squares = (centered * chosen).sum(axis=1), dot(centered, centered)
    excess[abs(excess) < 1e-9] = 0  # Rounding, where shared scores are thirds or fifths.
    lower, upper = normal_tails(excess, squares * n / (4 * n - 2), 0.5)
    untied = abs(squares - n * (4.0 * n**2 - 1) / 6) < 1e-6
    exact = (n > 0) & np.where(untied, n < SMALL_SAMPLE, n <= most_tied)
    denominator = np.broadcast_to(denominator, numerator.shape)
    for same_size in groups(n, where=exact):
        places = same_size, slice(2 * n[same_size[0]])
        top, bottom = numerator[places], denominator[places]
        unit = np.lcm.reduce(bottom // np.gcd(top, bottom), axis=1)
        scores = top * unit[:, None] // bottom
        total = (scores * chosen[places]).sum(axis=1)
        for rows in groups(unit, where=unit > 0):
            sites = same_size[rows]
            lower[sites], upper[sites] = subset_sum_tails(scores[rows], total[rows], halves=True)
    middle = n**2 / 2
    return middle + excess, pvalue((lower, upper), alternative), safe_divide(excess, middle), n
