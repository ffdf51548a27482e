"""Rules that choose the window and the leading components."""

import numpy as np
from scipy import fft, special

from skspacetime._core.blocks import blocks
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.periodicity import autocorrelations
from skspacetime.ssa._hankel import components
from skspacetime.ssa._marginals import best_fits, chi_square, count_bins

# On more rows than this, a χ² test rejects every textbook distribution.
_TESTED_ROWS = 2000
_FEWEST_TESTED = 25


def correlation_lengths(values: Array, longest: int) -> Array:
    """The first lag at which each column's autocorrelation has fallen to the white-noise band.

    Where that takes more than ``longest`` lags, one more than ``longest``.
    """
    lengths = np.empty(values.shape[1], dtype=np.int64)
    for block in blocks(values.shape[1], len(values)):
        band = 1.96 / np.sqrt((~np.isnan(values[:, block])).sum(axis=0))
        fallen = autocorrelations(values[:, block], longest) <= band
        lengths[block] = np.where(fallen.any(axis=0), fallen.argmax(axis=0), longest + 1)
    return lengths


def count_by_energy(values: Array, wanted: Array) -> Array:
    """The fewest eigenvalues whose sum reaches ``wanted``; one too many if all fall short."""
    return 1 + (np.cumsum(values, axis=1) < wanted[:, None] * (1 - 1e-13)).sum(axis=1)


def low_frequency_shares(vectors: Array, windows: Array, max_frequency: float) -> Array:
    """The share of each vector's periodogram up to the frequency, or half a cycle per window."""
    width = vectors.shape[2]
    size = fft.next_fast_len(2 * width, real=True)
    cutoff = np.maximum(max_frequency, 1 / (2 * windows))[:, None]
    # The integral of the periodogram up to the cutoff, as weights on the autocorrelation.
    lags = np.minimum(np.arange(size), size - np.arange(size))
    weights = fft.rfft(2 * cutoff * np.sinc(2 * cutoff * lags)).real / size
    weights[:, 1 : (size + 1) // 2] *= 2
    shares = np.empty(vectors.shape[:2])
    for block in blocks(vectors.shape[1], size * len(vectors)):
        shares[:, block] = np.einsum(
            "sjf,sf->sj", abs(fft.rfft(vectors[:, block], size)) ** 2, weights
        )
    return shares


def leading_tests(
    series: Array, missing: Array, vectors: Array, windows: Array
) -> tuple[Array, Array, Array]:
    """Test the sums of the first 1, 2, ... components against the series' own best distribution.

    Returns the distributions' names, and χ² and its p-value, with NaN where there is no test.
    """
    series, missing, testable = _tested_part(series, missing, windows)
    names = np.full(len(series), "", dtype=object)
    statistics, pvalues = np.full((2, *vectors.shape[:2]), np.nan)
    if testable.size:
        n_bins = count_bins(series.shape[1])
        observed = np.where(missing, np.nan, series)
        names[testable], n_params, edges = best_fits(observed[testable], n_bins)
        for block in blocks(len(testable), 4 * series.shape[1] * vectors.shape[1]):
            some = testable[block]
            kept = vectors[some, : windows[some].max()]
            sums = np.cumsum(components(series[some], kept, windows[some]), axis=1)
            sums += 0 * observed[some, None]
            statistics[some, : kept.shape[1]] = chi_square(sums, edges[block, None])
        statistics[np.arange(vectors.shape[1]) >= windows[:, None]] = np.nan
        pvalues[testable] = special.chdtrc(n_bins - 1 - n_params[:, None], statistics[testable])
    return names, statistics, pvalues


def count_by_leading_tests(pvalues: Array, windows: Array, alpha: float) -> Array:
    """The first number of components accepted, or 0 where none is, or all.

    All components together are the series itself, so their acceptance does not count.
    """
    tested = ~np.isnan(pvalues) & (np.arange(1, pvalues.shape[1] + 1) < windows[:, None])
    accepted = tested & (pvalues >= alpha)
    decided = accepted.any(axis=1) & (accepted != tested).any(axis=1)
    return np.where(decided, 1 + accepted.argmax(axis=1), 0)


def residual_tests(
    series: Array, missing: Array, vectors: Array, windows: Array
) -> tuple[Array, Array]:
    """χ² and its p-value for the normality of the sums of the last 1, 2, ... components."""
    series, missing, testable = _tested_part(series, missing, windows)
    statistics = np.full(vectors.shape[:2], np.nan)
    n_bins = count_bins(series.shape[1])
    scores = special.ndtri(np.arange(1, n_bins) / n_bins)
    places = windows[:, None] - 1 - np.arange(vectors.shape[1])
    for block in blocks(len(testable), series.shape[1] * vectors.shape[1]):
        some = testable[block]
        rising = vectors[some[:, None], places[some]]
        sums = np.cumsum(components(series[some], rising, windows[some]), axis=1)
        sums += np.where(missing[some], np.nan, 0)[:, None]
        mean, spread = (of(sums, axis=2, keepdims=True) for of in (np.nanmean, np.nanstd))
        statistics[some] = chi_square(sums, mean + spread * scores)
    statistics[places < 0] = np.nan
    return statistics, special.chdtrc(n_bins - 3, statistics)


def count_by_residual_tests(pvalues: Array, windows: Array, alpha: float) -> Array:
    """How many components lead, if the rest stop short of the first rejection; 0 if undecided."""
    n_residual = np.argmax(pvalues < alpha, axis=1)
    return np.where(n_residual > 0, windows - n_residual, 0)


def _tested_part(series: Array, missing: Array, windows: Array) -> tuple[Array, Array, Array]:
    """The latest rows, and the series that have enough different values in them."""
    n_rows = max(_TESTED_ROWS, 2 * int(windows.max()))
    series, missing = series[:, -n_rows:], missing[:, -n_rows:]
    observed = np.where(missing, np.nan, series).T
    varies = column_means((observed - column_means(observed)) ** 2) > 1e-24
    return series, missing, np.flatnonzero(varies & ((~missing).sum(axis=1) >= _FEWEST_TESTED))
