"""Moment-based diagnostics of a series or of a model's residuals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from skspacetime._core.params import check_cells, check_choice, check_int, check_work
from skspacetime._core.sites import count, filled, safe_divide
from skspacetime._core.typing import Array, Data
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import Outcome, dot, lagged_dot, run_test, standardized


def ljung_box_test(x: Data, lags: int = 10, *, n_params: int = 0) -> HypothesisResult:
    """Test whether the first autocorrelations are all zero.

    Parameters
    ----------
    x : array-like of shape (time,) or (time, sites)
        A series or residuals. Gaps keep their place, and each lag is weighted by its own number
        of complete pairs.
    lags : int, default=10
        How many autocorrelations to test. Lags without a complete pair are left out.
    n_params : int, default=0
        How many AR and MA parameters were fitted; taken off the degrees of freedom.

    Returns
    -------
    HypothesisResult
        The statistic is Q, and the effect size the root mean square of the autocorrelations.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime.stats import ljung_box_test
    >>> ljung_box_test(np.sin(np.arange(100) / 5)).pvalue < 0.001
    True
    """
    lags = check_int("lags", lags)
    n_params = check_int("n_params", n_params, 0, lags - 1)

    def kernel(values: Array) -> Outcome:
        n, present = count(values), 1.0 * ~np.isnan(values)
        deviations = filled(standardized(values))
        squares = dot(deviations, deviations)
        weighted, plain, used = np.zeros((3, len(values)))
        check_work(f"lags={lags}", values.shape[1], min(lags, values.shape[1]))
        for lag in range(1, min(lags + 1, values.shape[1])):
            squared = safe_divide(lagged_dot(deviations, lag), squares) ** 2
            pairs = lagged_dot(present, lag)
            weighted += safe_divide(squared, pairs)
            plain += squared
            used += pairs > 0
        statistic = n * (n + 2.0) * weighted
        chance = np.where(used > n_params, special.chdtrc(used - n_params, statistic), 1.0)
        return statistic, chance, np.sqrt(safe_divide(plain, used)), n

    return run_test(kernel, x=x)


def arch_lm_test(x: Data, lags: int = 4, *, center: bool = False) -> HypothesisResult:
    """Engle's test of whether large values follow large values.

    Parameters
    ----------
    x : array-like of shape (time,) or (time, sites)
        Residuals. Rows with a gap among their lags are skipped.
    lags : int, default=4
        How many earlier squares each square is regressed on.
    center : bool, default=False
        Subtract the mean before squaring; for residuals whose mean is not zero.

    Returns
    -------
    HypothesisResult
        The statistic is n R², and the effect size R².
    """
    lags = check_int("lags", lags, 1, 1000)
    check_choice("center", center, (False, True))

    def kernel(values: Array) -> Outcome:
        if center:
            values = standardized(values)
        largest = filled(abs(values)).max(axis=1, keepdims=True)
        squares = (values / np.where(largest > 0, largest, 1)) ** 2
        windows, complete = _windows(standardized(squares), lags)
        gram, n = _centered_gram(windows, complete), complete.sum(axis=1)
        share, rank = _explained_share(gram)
        testable = (rank > 0) & (n > rank + 1)
        share = np.where(testable, share, 0.0)
        return n * share, np.where(testable, special.chdtrc(rank, n * share), 1.0), share, n

    return run_test(kernel, x=x)


def tsay_test(x: Data, lags: int = 4) -> HypothesisResult:
    """Tsay's test of a linear autoregression against one with products of the lags.

    Parameters
    ----------
    x : array-like of shape (time,) or (time, sites)
        A series or residuals. Rows with a gap among their lags are skipped.
    lags : int, default=4
        The order of the autoregression, at most 20.

    Returns
    -------
    HypothesisResult
        The statistic is F. The effect size is the share of the linear model's residual variance
        that the products explain.
    """
    lags = check_int("lags", lags, 1, 20)

    def kernel(values: Array) -> Outcome:
        windows, complete = _windows(standardized(values), lags)
        left, right = np.triu_indices(lags)
        check_cells(f"lags={lags}", *complete.shape, len(left) + lags + 1)
        terms = np.concatenate([windows[:, left] * windows[:, right], windows], axis=1)
        gram, n = _centered_gram(terms, complete), complete.sum(axis=1)
        linear, linear_rank = _explained_share(gram[:, len(left) :, len(left) :])
        full, full_rank = _explained_share(gram)
        added, spare = full_rank - linear_rank, n - full_rank - 1
        testable = (added > 0) & (spare > 0) & (linear < 1 - 1e-9)
        share = np.where(testable, np.clip((full - linear) / (1 - linear), 0, 1), 0.0)
        statistic = np.where(testable, share / (1 - share) * spare / added, 0.0)
        return statistic, np.where(testable, special.fdtrc(added, spare, statistic), 1.0), share, n

    return run_test(kernel, x=x)


def _windows(values: Array, lags: int) -> tuple[Array, Array]:
    """Each row after its lags, as (sites, lags + 1, rows), and which rows are complete."""
    check_cells(f"lags={lags}", len(values), max(values.shape[1], lags), lags + 1)
    padded = np.pad(values, ((0, 0), (lags, 0)), constant_values=np.nan)
    windows = sliding_window_view(padded, values.shape[1], axis=1)
    return windows, ~np.isnan(windows).any(axis=1)


def _centered_gram(terms: Array, complete: Array) -> Array:
    """The correlation matrix of the terms over the complete rows."""
    terms = np.where(complete[:, None], terms, 0.0)
    raw_squares = np.einsum("skt,skt->sk", terms, terms)
    terms -= safe_divide(terms.sum(axis=2), complete.sum(axis=1, keepdims=True))[..., None]
    terms *= complete[:, None]
    gram = terms @ terms.transpose(0, 2, 1)
    squares = np.einsum("skk->sk", gram)
    length = np.sqrt(np.where(squares > 1e-20 * raw_squares, squares, np.inf))
    return gram / length[:, :, None] / length[:, None, :]


def _explained_share(gram: Array) -> tuple[Array, Array]:
    """R² of the last term on the others, and the rank of those."""
    strength, directions = np.linalg.eigh(gram[:, :-1, :-1])
    kept = strength > 1e-10
    along = np.einsum("sij,si->sj", directions, gram[:, :-1, -1])
    return np.minimum(safe_divide(along**2, strength * kept).sum(axis=1), 1), kept.sum(axis=1)


def kpss_test(x: Data, lags: int | None = None) -> HypothesisResult:
    """The KPSS test of whether a series is stationary about its mean.

    A small p-value speaks for differencing. It comes from the limiting distribution itself, so it
    is not confined to the range of a table.

    Parameters
    ----------
    x : array-like of shape (time,) or (time, sites)
        The series. Gaps are skipped.
    lags : int, optional
        The width of the Bartlett window for the long-run variance. By default each site gets its
        own, by the rule of Hobijn, Franses and Ooms.

    Returns
    -------
    HypothesisResult
        The effect size is the statistic times ``(lags + 1) / n``: near zero for a stationary
        series, and about 0.1 for a straight line.
    """
    if lags is not None:
        lags = check_int("lags", lags, 0)

    def kernel(values: Array) -> Outcome:
        n, deviations = count(values), filled(standardized(values))
        width = _bartlett_width(deviations, n) if lags is None else np.full(len(n), lags)
        width = np.clip(width, 0, np.maximum(n - 1, 0)).astype(int)
        walk = np.cumsum(deviations, axis=1)
        wander = dot(walk, walk * ~np.isnan(values))
        statistic = safe_divide(wander, n * _bartlett_sum(walk, width))
        return statistic, _bridge_survival(statistic), safe_divide(statistic * (width + 1), n), n

    return run_test(kernel, x=x)


def _bartlett_width(deviations: Array, n: Array) -> Array:
    pilot = (n ** (2 / 9)).astype(int)
    level, slope = dot(deviations, deviations), np.zeros(len(n))
    for lag in range(1, pilot.max() + 1):
        covariance = 2 * lagged_dot(deviations, lag) * (lag <= pilot)
        level, slope = level + covariance, slope + lag * covariance
    return np.floor(1.1447 * np.cbrt(safe_divide(slope**2, level**2) * n))


def _bartlett_sum(walk: Array, width: Array) -> Array:
    """Bartlett-weighted autocovariance sums, which equal sums of squared moving totals."""
    padded = np.pad(walk, ((0, 0), (1, width.max())))
    earlier = np.maximum(np.arange(padded.shape[1]) - width[:, None] - 1, 0)
    totals = padded - np.take_along_axis(padded, earlier, axis=1)
    return dot(totals, totals) / (width + 1)


def _bridge_survival(statistic: Array) -> Array:
    """The upper tail of the integral of a squared Brownian bridge (Anderson and Darling, 1952)."""
    term, x = np.arange(8)[:, None], np.maximum(statistic, 1e-3)
    argument = (4 * term + 1) ** 2 / (16 * x)
    weight = special.binom(term - 0.5, term) * np.sqrt(4 * term + 1)
    series = (weight * np.exp(-2 * argument) * special.kve(0.25, argument)).sum(axis=0)
    # Far out the series cancels, and the largest eigenvalue alone gives the tail.
    far = np.sqrt(2) * special.erfc(np.pi * np.sqrt(x / 2))
    return np.where(x < 3, 1 - series / (np.pi * np.sqrt(x)), far)
