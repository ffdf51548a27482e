"""Null distributions: exact ones, conditional on the ties, and their approximations.

Most functions return the two tails, ``P(T <= t)`` and ``P(T >= t)``, for :func:`pvalue`.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import permutations
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from skspacetime._core.blocks import blocks
from skspacetime._core.params import check_choice
from skspacetime._core.typing import Array
from skspacetime.stats._sites import dot, lagged_dot

Tails: TypeAlias = tuple[Array, Array]

SMALL_SAMPLE = 50
"""Samples below this size get exact p-values, wherever those can be counted quickly."""

_TABLE_VALUES = 2**17


def check_alternative(alternative: str) -> None:
    check_choice("alternative", alternative, ("two-sided", "greater", "less"))


def pvalue(tails: Tails, alternative: str) -> Array:
    lower, upper = tails
    if alternative == "two-sided":
        return np.minimum(1, 2 * np.minimum(lower, upper))
    return upper if alternative == "greater" else lower


def normal_tails(excess: Array, variance: Array, continuity: float = 0.0) -> Tails:
    """Tails of a statistic ``excess`` above its mean; both are 1 if it cannot vary."""
    deviation = np.sqrt(variance)
    return (
        np.where(variance > 0, special.ndtr((excess + continuity) / deviation), 1.0),
        np.where(variance > 0, special.ndtr((continuity - excess) / deviation), 1.0),
    )


def student_tails(statistic: Array, freedom: Array) -> Tails:
    return (
        np.where(freedom > 0, special.stdtr(freedom, statistic), 1.0),
        np.where(freedom > 0, special.stdtr(freedom, -statistic), 1.0),
    )


def coin_tails(heads: Array, tails: Array) -> Tails:
    """Tails of the number of heads in fair tosses."""
    return (
        np.where(tails > 0, special.betainc(tails, heads + 1, 0.5), 1.0),
        np.where(heads > 0, special.betainc(heads, tails + 1, 0.5), 1.0),
    )


def overlap_variance(terms: Array, horizon: int) -> Array:
    """The variance of a sum of zero-mean terms that are dependent within ``horizon`` rows.

    It is never below the variance for independent terms, since overlap adds no information.
    """
    shared = sum(lagged_dot(terms, lag) for lag in range(1, min(horizon, terms.shape[1])))
    return dot(terms, terms) + 2 * np.maximum(shared, 0)


def sign_tails(signs: Array, horizon: int) -> Tails:
    """Tails of the number of positive signs."""
    if horizon == 1:
        return coin_tails((signs > 0).sum(axis=1), (signs < 0).sum(axis=1))
    return normal_tails(signs.sum(axis=1), overlap_variance(signs, horizon), 1.0)


def log_choose(n: Array, k: Array) -> Array:
    """The log of a binomial coefficient; minus infinity where there is no way to choose."""
    log_ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return np.where((k >= 0) & (k <= n), log_ways, -np.inf)


def groups(*keys: Array, where: Array) -> Iterator[Array]:
    """The positions of the chosen sites, in groups that agree on every key."""
    sites = np.flatnonzero(where)
    if sites.size:
        codes = _distinct_rows(np.column_stack([key[sites] for key in keys]))[1]
        order = np.argsort(codes, kind="stable")
        yield from np.split(sites[order], np.flatnonzero(np.diff(codes[order])) + 1)


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    # Comparing whole rows as bytes is many times faster than np.unique(axis=0).
    rows = np.ascontiguousarray(rows + 0)
    packed = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    _, first, codes = np.unique(packed, return_index=True, return_inverse=True)
    return rows[first], codes


def subset_sum_tails(scores: Array, total: Array, *, halves: bool) -> Tails:
    """Exact tails of the sum of a random subset of each site's positive integer scores.

    The subset is any subset, or with ``halves`` any half of the scores. Either way it is as likely
    as its complement, so only the lower half of the distribution needs counting.
    """
    patterns, pattern_of = _distinct_rows(np.sort(scores, axis=1))
    whole = scores.sum(axis=1)
    nearer = np.minimum(total, whole - total)
    width = int(nearer.max()) + 1
    n_sizes = scores.shape[1] // 2 + 1 if halves else 1
    ways = np.zeros((len(patterns), width + 1))
    for part in blocks(len(patterns), width * n_sizes, _TABLE_VALUES):
        ways[part, 1:] = _count_subsets(patterns[part], n_sizes, width)
    n = scores.shape[1]
    cdf = np.cumsum(ways, axis=1) / (special.comb(n, n // 2) if halves else 2.0**n)
    near, far = cdf[pattern_of, nearer + 1], 1 - cdf[pattern_of, nearer]
    return np.where(total == nearer, near, far), np.where(total == nearer, far, near)


def _count_subsets(scores: Array, n_sizes: int, width: int) -> Array:
    """How many subsets have each sum below ``width``; of size ``n_sizes - 1``, unless that is 0."""
    n_patterns, n = scores.shape
    pad = int(scores.max())
    padded = np.zeros((n_patterns, n_sizes, pad + width))
    ways, shifted = padded[..., pad:], sliding_window_view(padded, width, axis=2)
    ways[:, 0, 0] = 1
    each = np.arange(n_patterns)
    for step, reach in enumerate(scores.cumsum(axis=1).max(axis=0) + 1):
        start = pad - scores[:, step]
        if n_sizes == 1:
            ways[..., :reach] += shifted[each, :, start, :reach]
        else:
            # Sizes that are not yet reached, or can no longer be completed, are left out.
            low, high = max(0, n_sizes - 1 - n + step), min(step + 1, n_sizes - 1)
            ways[:, low + 1 : high + 1, :reach] += shifted[each, low:high, start, :reach]
    return ways[:, -1]


@cache
def _orderings(n: int) -> Array:
    return np.array(list(permutations(range(n))), dtype=np.int8)


def permutation_tails(values: Array, statistic: Callable[[Array], Array], seen: Array) -> Tails:
    """Exact tails at ``seen`` of a statistic, over every ordering of a handful of values."""
    null = np.sort(statistic(values[_orderings(len(values))]))
    return (
        np.searchsorted(null, seen + 1e-9) / len(null),
        1 - np.searchsorted(null, seen - 1e-9) / len(null),
    )
