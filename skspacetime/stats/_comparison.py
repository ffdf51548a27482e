"""Tests that compare forecasters with one another."""

from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from skspacetime._core.frames import plain
from skspacetime._core.params import check_choice, check_float, check_int
from skspacetime._core.sites import (
    as_floats,
    count,
    filled,
    matched_tables,
    safe_divide,
    site_chunks,
)
from skspacetime._core.typing import Array, Data
from skspacetime.stats._blocks import WithTerms, run_block_test
from skspacetime.stats._pvalues import check_alternative, coin_tails, pvalue, student_tails
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import Outcome, dot, lagged_dot, rounding_noise

_LOSS_POWERS = {"squared": 2, "absolute": 1}


def diebold_mariano_test(
    observed: Data,
    forecast: Data,
    rival: Data,
    *,
    loss: str = "squared",
    horizon: int = 1,
    pooled: bool = False,
    alternative: str = "two-sided",
    blocks: Data | None = None,
) -> HypothesisResult:
    """Test whether two forecasts are equally accurate.

    The statistic has the small-sample correction of Harvey, Leybourne and Newbold, and the
    p-value is from Student's t. That presumes errors uncorrelated beyond ``horizon``, which those
    of real traffic are not: pass ``blocks="auto"``.

    Parameters
    ----------
    observed, forecast, rival : array-like of shape (time,) or (time, sites)
        A row that is missing in one is skipped in all.
    loss : {"squared", "absolute"}, default="squared"
        How an error is charged.
    horizon : int, default=1
        How many rows ahead the forecasts were made. The variance includes the autocovariances at
        shorter lags, where they add to it.
    pooled : bool, default=False
        Give one result for the whole network, from each row's mean loss over the sites.
        Correlation between sites then does no harm.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "less" looks for ``forecast`` having the smaller loss.
    blocks : "auto", int or array-like of shape (time,), optional
        Take the p-value from blocks of time, so that it holds for dependent rows: of this many
        rows, with these labels, or chosen from the days and the dependence.

    Returns
    -------
    HypothesisResult
        The statistic is positive when ``forecast`` is worse than ``rival``. The effect size is the
        difference of their mean losses over the sum, from -1 to 1.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime.stats import diebold_mariano_test
    >>> observed = np.random.default_rng(0).normal(size=200)
    >>> result = diebold_mariano_test(observed[1:], np.zeros(199), rival=observed[:-1])
    >>> result.statistic < 0 and result.pvalue < 0.01
    True
    """
    power = _LOSS_POWERS[check_choice("loss", loss, _LOSS_POWERS)]
    horizon = check_int("horizon", horizon)
    check_choice("pooled", pooled, (False, True))
    check_alternative(alternative)

    def compare(ours: Array, theirs: Array) -> WithTerms:
        return _compare_losses(ours, theirs, horizon, alternative), lambda: ours - theirs

    def kernel(seen: Array, said: Array, other: Array) -> WithTerms:
        ours, theirs = _error_sizes(seen, said, other)
        unit = filled(np.maximum(ours, theirs)).max(axis=1, keepdims=True)
        unit[unit == 0] = 1
        return compare((ours / unit) ** power, (theirs / unit) ** power)

    run = partial(
        run_block_test, blocks=blocks, pooled=False, alternative=alternative, horizon=horizon
    )
    if not pooled:
        return run(kernel, observed=observed, forecast=forecast, rival=rival)
    tables = matched_tables(observed=observed, forecast=forecast, rival=rival)
    unit = max(np.fmax.reduce(abs(table), axis=None, initial=0) for table in tables) or 1.0
    totals, n = np.zeros((2, len(tables[0]))), np.zeros(len(tables[0]))
    for chunk in site_chunks(*tables):
        sizes = np.array(_error_sizes(*chunk))
        totals += filled((sizes / unit) ** power).sum(axis=1)
        n += count(chunk[0].T)
    ours, theirs = totals / np.where(n > 0, n, np.nan)
    # As a Series, so that the rows keep their days.
    return run(compare, forecast=pd.Series(ours, _index_of(plain(observed))), rival=theirs)


def _index_of(data: Data) -> pd.Index | None:
    return data.index if isinstance(data, pd.Series | pd.DataFrame) else None


def _error_sizes(seen: Array, said: Array, other: Array) -> tuple[Array, Array]:
    ours, theirs = abs(seen - said), abs(seen - other)
    return ours, np.where(abs(ours - theirs) <= rounding_noise(seen), ours, theirs)


def _compare_losses(ours: Array, theirs: Array, horizon: int, alternative: str) -> Outcome:
    n, gap = count(ours), ours - theirs
    total = filled(gap).sum(axis=1)
    unit = filled(abs(gap)).max(axis=1, keepdims=True)
    centered = safe_divide(filled(gap - (total / n)[:, None]), unit)
    shared = sum(lagged_dot(centered, lag) for lag in range(1, min(horizon, gap.shape[1])))
    # Negative autocovariances could take the variance to zero or below, and reject anything.
    variance = dot(centered, centered) + 2 * np.maximum(shared, 0)
    correction = (n - horizon) * (n - horizon + 1.0) / n**2
    testable = (n > horizon) & (unit[:, 0] > 0)
    statistic = np.where(testable, total / unit[:, 0] * np.sqrt(correction / variance), 0.0)
    chance = pvalue(student_tails(statistic, np.where(testable, n - 1, 0)), alternative)
    return statistic, chance, safe_divide(total, filled(ours + theirs).sum(axis=1)), n


def holm_correction(pvalues: Data) -> Data:
    """Adjust p-values so that the chance of any false rejection stays below the level.

    Parameters
    ----------
    pvalues : array-like
        One family of p-values, in any shape. NaN stays NaN and does not count as a test.

    Returns
    -------
    ndarray, Series or DataFrame
        The adjusted p-values, shaped and labelled like the input.

    Examples
    --------
    >>> from skspacetime.stats import holm_correction
    >>> holm_correction([0.01, 0.04, 0.03])
    array([0.03, 0.06, 0.06])
    """
    labelled = isinstance(pvalues, pd.Series | pd.DataFrame)
    raw = pvalues.to_numpy(float, na_value=np.nan) if labelled else np.asarray(pvalues, float)
    flat = raw.ravel()
    if ((flat < 0) | (flat > 1)).any():
        raise ValueError("pvalues must lie between 0 and 1, or be NaN.")
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]
    adjusted = np.full(flat.shape, np.nan)
    scaled = flat[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    adjusted = adjusted.reshape(raw.shape)
    if isinstance(pvalues, pd.Series):
        return pd.Series(adjusted, pvalues.index, name=pvalues.name)
    return pd.DataFrame(adjusted, pvalues.index, pvalues.columns) if labelled else adjusted


@dataclass(frozen=True, kw_only=True)
class FriedmanResult(HypothesisResult):
    """The outcome of :func:`friedman_test`: a :class:`HypothesisResult` with the ranks.

    Attributes
    ----------
    mean_ranks : ndarray or Series
        Each model's mean rank over the blocks; 1 is the lowest loss.
    critical_difference : float
        Nemenyi's threshold: two models differ when their mean ranks are further apart.
    """

    mean_ranks: Any
    critical_difference: float


def friedman_test(losses: Data, *, alpha: float = 0.05) -> FriedmanResult:
    """Rank models within blocks, and test whether they all rank alike.

    The p-value is exact for two models, and for three or four over at most 12 blocks; otherwise it
    is from the χ² distribution, corrected for ties. Blocks are taken to be independent.

    Parameters
    ----------
    losses : array-like of shape (blocks, models)
        Lower is better. Blocks may be folds, days or sites; one with a NaN is skipped.
    alpha : float, default=0.05
        The level of the critical difference, over all pairs of models.

    Returns
    -------
    FriedmanResult
        The effect size is Kendall's W, from 0 to 1 when every block agrees.

    Examples
    --------
    >>> from skspacetime.stats import friedman_test
    >>> result = friedman_test([[1, 2, 3], [1, 3, 2], [2, 4, 9], [0, 1, 2]])
    >>> result.mean_ranks, round(result.critical_difference, 2)
    (array([1.  , 2.25, 2.75]), 1.66)
    """
    check_float("alpha", alpha, 0, 1)
    table = as_floats("losses", losses)
    if table.ndim != 2 or table.shape[1] < 2:
        raise ValueError(f"losses needs a column for each of two or more models: {table.shape}.")
    table = table[~np.isnan(table).any(axis=1)]
    n, k = table.shape
    if n == 0:
        raise ValueError("losses has no block in which every model has a value.")
    centered = stats.rankdata(table, axis=1) - (k + 1) / 2
    totals, squares = centered.sum(axis=0), (centered**2).sum()
    statistic = (k - 1) * totals @ totals / squares if squares else 0.0
    if k == 2:
        wins = (centered > 0).sum(axis=0)
        chance = float(pvalue(coin_tails(wins[0], wins[1]), "two-sided"))
    elif k <= 4 and n <= 12:
        chance = _exact_friedman(centered)
    else:
        chance = float(special.chdtrc(k - 1, statistic))
    ranks = totals / n + (k + 1) / 2
    return FriedmanResult(
        float(statistic),
        chance,
        float(statistic / (n * (k - 1))),
        n,
        mean_ranks=pd.Series(ranks, losses.columns) if isinstance(losses, pd.DataFrame) else ranks,
        critical_difference=float(
            _critical_range(float(alpha), k) * np.sqrt(k * (k + 1) / (12 * n))
        ),
    )


@lru_cache
def _critical_range(alpha: float, k: int) -> float:
    return stats.studentized_range.ppf(1 - alpha, k, np.inf)


def _exact_friedman(centered: Array) -> float:
    """Add the blocks one by one, in every order, keeping the chance of each set of rank totals."""
    k = centered.shape[1]
    orders = np.array(list(permutations(range(k))))
    totals, chance = np.zeros((1, k)), np.ones(1)
    for block in centered:
        grown = np.sort((totals[:, None] + block[orders]).reshape(-1, k))
        _, first, same = np.unique(grown @ 256.0 ** np.arange(k), True, True)
        totals, chance = grown[first], np.bincount(same, chance.repeat(len(orders))) / len(orders)
    seen = (centered.sum(axis=0) ** 2).sum()
    return min(1.0, float(chance[dot(totals, totals) >= seen].sum()))
