"""Tests of whether forecasts move with the observations."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from skspacetime._core.params import check_choice, check_int
from skspacetime._core.sites import count, safe_divide
from skspacetime._core.typing import Array, Data
from skspacetime.stats._blocks import WithTerms, run_block_test
from skspacetime.stats._pvalues import (
    SMALL_SAMPLE,
    Tails,
    check_alternative,
    groups,
    log_choose,
    normal_tails,
    overlap_variance,
    permutation_tails,
    pvalue,
    sign_tails,
    student_tails,
)
from skspacetime.stats._ranks import centered_ranks
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import Outcome, dot, lagged_dot, rounding_noise, run_test, signs

_REFERENCES = ("forecast", "observed", "zero")


def spearman_test(
    observed: Data,
    forecast: Data,
    *,
    differences: bool = False,
    alternative: str = "two-sided",
    blocks: Data | None = None,
    pooled: bool = False,
) -> HypothesisResult:
    """Spearman's rank correlation of observations and forecasts, or of their changes.

    The p-value is exact up to 9 pairs (7 with ties) and from Student's t beyond. It presumes that
    one of the two series is serially independent; on the levels of real traffic, pass ``blocks``.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A row that is missing in either is skipped in both.
    differences : bool, default=False
        Correlate the changes from row to row. None is taken across a gap. Differencing noise makes
        neighbours dependent, so the degrees of freedom shrink by Bartlett's formula at lag one.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The sign of the correlation under the alternative.
    blocks, pooled
        As in :func:`sign_test`.

    Returns
    -------
    HypothesisResult
        The statistic and the effect size are the correlation, or 0 if a series is constant.

    Examples
    --------
    >>> from skspacetime.stats import spearman_test
    >>> spearman_test([1, 2, 3, 4, 5], [2, 1, 4, 3, 9]).statistic
    0.8
    """
    check_choice("differences", differences, (False, True))
    check_alternative(alternative)

    def kernel(seen: Array, said: Array) -> WithTerms:
        noises = rounding_noise(seen), rounding_noise(said)
        if differences:
            seen, said = seen - _delayed(seen, 1), said - _delayed(said, 1)
        return correlate_ranks(seen, said, noises, alternative, differenced=differences)

    return run_block_test(kernel, blocks, pooled, alternative, observed=observed, forecast=forecast)


def correlate_ranks(
    left: Array,
    right: Array,
    noises: tuple[Array, Array],
    alternative: str,
    differenced: bool = False,
) -> WithTerms:
    """Spearman's test of two arrays that have the same gaps."""
    n = count(left)
    x, y = centered_ranks(left, noises[0]), centered_ranks(right, noises[1])
    product, scale = dot(x, y), np.sqrt(dot(x, x) * dot(y, y))
    rho = np.clip(safe_divide(product, scale), -1, 1)
    shared = safe_divide(lagged_dot(x, 1) * lagged_dot(y, 1), scale**2) if differenced else 0
    freedom = np.where(scale > 0, np.maximum(n / (1 + 2 * np.maximum(shared, 0)) - 2, 0), 0)
    lower, upper = student_tails(rho * np.sqrt(freedom / (1 - rho**2)), freedom)
    untied = abs(scale - n * (n**2 - 1.0) / 12) < 1e-6
    for same_size in groups(n, where=(scale > 0) & (n <= np.where(untied, 9, 7))):
        present = ~np.isnan(left[same_size])
        xs, ys = (np.sort(r[same_size][present].reshape(len(same_size), -1)) for r in (x, y))
        for rows in groups(xs, ys, where=np.ones(len(xs), dtype=bool)):
            sites = same_size[rows]
            lower[sites], upper[sites] = permutation_tails(
                xs[rows[0]], partial(np.inner, ys[rows[0]]), product[sites]
            )
    outcome = rho, pvalue((lower, upper), alternative), rho, n
    return outcome, lambda: x * y * safe_divide(n, scale)[:, None] + 0 * left


def direction_test(
    observed: Data,
    forecast: Data,
    *,
    against: str = "forecast",
    horizon: int = 1,
    alternative: str = "greater",
    blocks: Data | None = None,
    pooled: bool = False,
) -> HypothesisResult:
    """Test whether the forecast calls the direction of change better than a coin does.

    Rows in which either series stays level are no trials.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        No change is taken across a gap.
    against : {"forecast", "observed", "zero"}, default="forecast"
        What a forecast is compared with to give its direction: the forecast before it, the last
        observation known when it was made, or zero when both inputs are changes already.
    horizon : int, default=1
        How many rows ahead the forecasts were made. At 1 the p-value is the exact binomial one;
        above 1 it is a normal approximation that allows for overlap.
    alternative : {"greater", "two-sided", "less"}, default="greater"
        The sign of the effect size under the alternative.
    blocks, pooled
        As in :func:`sign_test`.

    Returns
    -------
    HypothesisResult
        The statistic is the number of agreements. The effect size is agreements minus
        disagreements, as a share of the rows in which the observations moved. ``independence`` is
        the 2x2 χ² test of each trial against the one ``horizon`` rows before, with φ as its effect
        size; where it rejects, the p-value cannot be trusted. Blocks need no such check, and leave
        it None.

    Examples
    --------
    >>> from skspacetime.stats import direction_test
    >>> result = direction_test([1, 3, 2, 5, 4, 6, 8], [2, 3, 1, 4, 3, 7, 6])
    >>> result.statistic, result.n, result.independence.pvalue
    (5.0, 6, 1.0)
    """
    horizon = _check_options(against, horizon, alternative)

    def agreement(seen: Array, said: Array) -> WithTerms:
        moved, called, changes = _directions(seen, said, against, horizon)
        hits = moved * called
        effect = safe_divide(hits.sum(axis=1), np.count_nonzero(moved, axis=1))
        chance = pvalue(sign_tails(hits, horizon), alternative)
        return ((hits > 0).sum(axis=1), chance, effect, count(changes)), lambda: hits + 0 * changes

    def independence(seen: Array, said: Array) -> Outcome:
        moved, called, changes = _directions(seen, said, against, horizon)
        hits = moved * called
        both, rows, columns, total = _cross_table(hits[:, horizon:], hits[:, :-horizon])
        phi = _phi(both, rows, columns, total)
        chance = special.chdtrc(1, total * phi**2)
        small = _needs_exact_table(rows, columns, total)
        excess, weight = _table_distribution(rows[small], columns[small], total[small])
        seen_excess = (both - safe_divide(rows * columns, total))[small, None]
        chance[small] = (weight * (abs(excess) >= abs(seen_excess) - 1e-9)).sum(axis=1)
        return total * phi**2, chance, phi, count(changes)

    result = run_block_test(
        agreement, blocks, pooled, alternative, horizon, observed=observed, forecast=forecast
    )
    if result.n_blocks is not None:
        return result
    return replace(
        result, independence=run_test(independence, observed=observed, forecast=forecast)
    )


def pesaran_timmermann_test(
    observed: Data,
    forecast: Data,
    *,
    against: str = "forecast",
    horizon: int = 1,
    alternative: str = "greater",
    blocks: Data | None = None,
    pooled: bool = False,
) -> HypothesisResult:
    """Test whether the forecast direction says anything about the observed direction.

    Unlike :func:`direction_test`, this gives no credit for always calling the commoner direction.
    Rows in which either series stays level are dropped. The p-value is Fisher's exact one below 50
    trials or when a direction is rare, and a normal approximation otherwise.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        No change is taken across a gap.
    against : {"forecast", "observed", "zero"}, default="forecast"
        As in :func:`direction_test`. Successive differences share a row, so with "forecast" the
        variance also allows for dependence between neighbours.
    horizon : int, default=1
        How many rows ahead the forecasts were made. Above 1 the p-value is always approximate,
        and allows for overlap.
    alternative : {"greater", "two-sided", "less"}, default="greater"
        The sign of the effect size under the alternative.
    blocks, pooled
        As in :func:`sign_test`.

    Returns
    -------
    HypothesisResult
        The statistic is standard normal under the null hypothesis. The effect size is the
        correlation φ of the two directions.
    """
    horizon = _check_options(against, horizon, alternative)
    reach = max(horizon, 2) if against == "forecast" else horizon

    def kernel(seen: Array, said: Array) -> WithTerms:
        moved, called, changes = _directions(seen, said, against, horizon)
        both, rows, columns, total = _cross_table(moved, called)
        phi = _phi(both, rows, columns, total)
        # The published variance, V(P) - V(P*), reduces the statistic to this.
        statistic = phi * safe_divide(total, np.sqrt(np.maximum(total - 1, 0)))
        is_trial = abs(moved * called)
        terms = is_trial * ((moved > 0) - safe_divide(rows, total)[:, None])
        terms *= (called > 0) - safe_divide(columns, total)[:, None]
        if reach > 1:
            # Centring keeps skill from passing for dependence, but over many lags it biases the
            # variance downwards.
            mean = safe_divide(terms.sum(axis=1), total) * (horizon == 1)
            centered = terms - is_trial * mean[:, None]
            shared = overlap_variance(centered, reach) - dot(centered, centered)
            statistic /= np.sqrt(1 + safe_divide(shared, dot(terms, terms)))
        varies = (np.minimum(rows, columns) > 0) & (np.maximum(rows, columns) < total)
        lower, upper = normal_tails(statistic, 1.0 * varies)
        small = _needs_exact_table(rows, columns, total) & (horizon == 1)
        lower[small], upper[small] = _fisher_tails(
            both[small], rows[small], columns[small], total[small]
        )
        outcome = statistic, pvalue((lower, upper), alternative), phi, count(changes)
        return outcome, lambda: terms + 0 * changes

    return run_block_test(
        kernel, blocks, pooled, alternative, horizon, observed=observed, forecast=forecast
    )


def _check_options(against: str, horizon: int, alternative: str) -> int:
    check_choice("against", against, _REFERENCES)
    check_alternative(alternative)
    return check_int("horizon", horizon)


def _delayed(values: Array, lag: int) -> Array:
    delayed = np.full(values.shape, np.nan)
    delayed[:, lag:] = values[:, :-lag]
    return delayed


def _directions(seen: Array, said: Array, against: str, horizon: int) -> tuple[Array, Array, Array]:
    """The observed and the forecast direction of each row, and the observed change."""
    noise = rounding_noise(seen)
    if against == "forecast":
        seen, said = seen - _delayed(seen, 1), said - _delayed(said, 1)
    elif against == "observed":
        last = _delayed(seen, horizon)
        seen, said = seen - last, said - last
    return signs(seen, noise), signs(said, noise), seen


def _cross_table(left: Array, right: Array) -> tuple[Array, Array, Array, Array]:
    """Among pairs of non-zero signs: both positive, left positive, right positive, and all."""
    paired = (left != 0) & (right != 0)
    in_row, in_column = paired & (left > 0), paired & (right > 0)
    return (in_row & in_column).sum(1), in_row.sum(1), in_column.sum(1), paired.sum(1)


def _phi(both: Array, rows: Array, columns: Array, total: Array) -> Array:
    spread = np.sqrt(1.0 * rows * (total - rows) * columns * (total - columns))
    return safe_divide(both * total - rows * columns, spread)


def _needs_exact_table(rows: Array, columns: Array, total: Array) -> Array:
    rarest = np.minimum(rows, total - rows) * np.minimum(columns, total - columns)
    return (total < SMALL_SAMPLE) | (rarest < 5 * total)


def _table_distribution(rows: Array, columns: Array, total: Array) -> tuple[Array, Array]:
    """Each possible excess of a 2x2 table's first cell over its mean, and its probability."""
    least, most = np.maximum(0, rows + columns - total), np.minimum(rows, columns)
    cell = least[:, None] + np.arange((most - least).max(initial=0) + 1)
    rows, columns, total = rows[:, None], columns[:, None], total[:, None]
    log_ways = log_choose(rows, cell) + log_choose(total - rows, columns - cell)
    weight = np.exp(log_ways - log_ways.max(axis=1, keepdims=True))
    return cell - safe_divide(rows * columns, total), weight / weight.sum(axis=1, keepdims=True)


def _fisher_tails(both: Array, rows: Array, columns: Array, total: Array) -> Tails:
    excess, weight = _table_distribution(rows, columns, total)
    above = excess - (both - safe_divide(rows * columns, total))[:, None]
    return (weight * (above < 0.5)).sum(axis=1), (weight * (above > -0.5)).sum(axis=1)
