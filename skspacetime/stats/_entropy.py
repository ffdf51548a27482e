"""How irregular a series is, by the order of neighbouring values."""

from math import factorial

import numpy as np
from scipy.special import entr

from skspacetime._core.params import check_int
from skspacetime._core.sites import as_floats, site_chunks
from skspacetime._core.typing import Array, Data

_HIGHEST_ORDER = 7


def permutation_entropy(values: Data, order: int = 3, delay: int = 1) -> float | Array:
    r"""The entropy of the patterns of rises and falls, from 0 for a line to 1 for white noise.

    With p the share of windows whose values are in each of the m! possible orders,

    .. math:: H = -\sum p \ln p \; / \ln m!

    Windows with a missing value are skipped. Of equal values, the earlier counts as lower.

    Parameters
    ----------
    values : array-like of shape (time,) or (time, sites)
    order : int, default=3
        Values per window, from 2 to 7.
    delay : int, default=1
        Rows from one value of a window to the next.

    Returns
    -------
    float, or ndarray of shape (sites,)
        NaN for a site without a whole window.

    References
    ----------
    Bandt and Pompe (2002), "Permutation Entropy: A Natural Complexity Measure for Time Series".

    Examples
    --------
    >>> from skspacetime.stats import permutation_entropy
    >>> round(permutation_entropy([4, 7, 9, 10, 6, 11, 3]), 3)
    0.589
    """
    table, order, delay = (
        as_floats("values", values),
        check_int("order", order, 2),
        check_int("delay", delay),
    )
    if order > _HIGHEST_ORDER:
        raise ValueError(f"order={order} must be at most {_HIGHEST_ORDER}.")
    n_windows, n_patterns = len(table) - (order - 1) * delay, factorial(order)
    if n_windows < 1:
        raise ValueError(
            f"Too few rows: order={order} and delay={delay} span more than values has."
        )
    entropies = []
    for (chunk,) in site_chunks(table):
        parts = [chunk[:, k * delay :][:, :n_windows] for k in range(order)]
        # The Lehmer code numbers the orders, and an offset keeps each site's counts apart.
        codes = n_patterns * np.arange(len(chunk))[:, None] + np.zeros(n_windows, dtype=np.intp)
        for k, part in enumerate(parts):
            codes += factorial(order - 1 - k) * sum(later < part for later in parts[k + 1 :])
        is_whole = ~np.logical_or.reduce([np.isnan(part) for part in parts])
        counts = np.bincount(codes[is_whole], minlength=len(chunk) * n_patterns)
        totals = is_whole.sum(axis=1, keepdims=True)
        shares = counts.reshape(len(chunk), -1) / np.where(totals, totals, np.nan)
        entropies.append(entr(shares).sum(axis=1) / np.log(n_patterns))
    return np.concatenate(entropies) if table.ndim == 2 else float(entropies[0][0])
