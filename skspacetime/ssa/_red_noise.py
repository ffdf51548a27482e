"""Monte Carlo SSA: which components stand out from red noise."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from skspacetime._core.typing import Array
from skspacetime.ssa._solvers import eigenpairs

_SURROGATES = 100
_PERSISTENCES = np.tanh(np.arange(-1.5, 3.6, 0.02))
_COARSE = 15  # of those share a threshold: the highest of those around them
_MOST_ROUNDS = 5
_TRIMMED = 0.12
_ABOVE_ROUNDING = 1e-12  # of the first eigenvalue
_LONGEST_SURROGATE = 50  # windows; the threshold of a longer series follows from this one's


def stands_out(values: Array, vectors: Array, n_rows: int, level: float) -> Array:
    """For all of one series' components, whether red noise would seldom give any so large.

    Each eigenvalue is divided by what the fitted AR(1) noise gives its vector. The largest such
    ratio is judged against that of surrogates, which go through the same steps. The noise is then
    fitted again without what was found, so that a strong cycle does not hide a weak one.
    """
    if np.count_nonzero(values) < min(len(values), n_rows - len(values) + 1):
        return values > _ABOVE_ROUNDING * values[0]  # there is no noise
    expected, found = _expected(vectors), np.zeros(len(values), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        # The first may be the series' level, so it has no say in the noise.
        is_noise = ~found & (np.arange(len(values)) > 0) & (values > 0)
        if is_noise.sum() < 2:
            return values > 0
        ratios, place = _ratios(values, expected, is_noise)
        # The first has few degrees of freedom in persistent noise, so it gets a test of its own,
        # which allows for the persistence being underestimated.
        first, rest = (_threshold(n_rows, len(values), place, part, level / 2) for part in range(2))
        if not (new := ~found & (ratios > np.r_[first, np.full(len(values) - 1, rest)])).any():
            break
        found |= new
    return found


def _threshold(n_rows: int, window: int, place: int, part: int, level: float) -> float:
    # A maximum has Gumbel's distribution, which needs fewer surrogates than a quantile does.
    reach = -np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-np.log1p(-level)))
    around = range(place // _COARSE, place // _COARSE + 3 - part)
    return float(np.exp(max(_null(n_rows, window, each)[part] @ [1, reach] for each in around)))


def _expected(vectors: Array) -> Array:
    """(components, persistences): the variance along each vector, of AR(1) noise of variance 1."""
    window = vectors.shape[1]
    overlaps = fft.irfft(abs(fft.rfft(vectors, 2 * window)) ** 2)[:, :window]
    overlaps[:, 1:] *= 2
    return np.maximum(overlaps @ _PERSISTENCES ** np.arange(window)[:, None], 1e-300)


def _ratios(values: Array, expected: Array, is_noise: Array) -> tuple[Array, int]:
    """Under the persistence of greatest likelihood, and its place.

    The largest are left out of a second and third fit, or the cycles would pass for persistence.
    """
    kept = is_noise
    for _ in range(3):
        variances = (values[kept, None] / expected[kept]).mean(axis=0)
        place = int(np.argmin(np.log(variances) + np.log(expected[kept]).mean(axis=0)))
        ratios = values / expected[:, place] / variances[place]
        kept = is_noise & (ratios <= np.quantile(ratios[is_noise], 1 - _TRIMMED, method="higher"))
    return ratios, place


@lru_cache(maxsize=256)
def _null(n_rows: int, window: int, coarse: int) -> Array:
    """The mean and deviation of the logarithm, of the first ratio and of the largest other."""
    persistence = _PERSISTENCES[min(coarse * _COARSE, len(_PERSISTENCES) - 1)]
    rng, length, largest = np.random.default_rng(0), min(n_rows, _LONGEST_SURROGATE * window), []
    for _ in range(_SURROGATES):
        shocks = rng.standard_normal((1, length))
        shocks[0, 0] /= np.sqrt(1 - persistence**2)
        series = lfilter([1], [1, -persistence], shocks)
        (values,), (vectors,) = eigenpairs(series, np.array([window]), None)
        is_noise = (np.arange(window) > 0) & (values > 0)
        ratios = _ratios(values, _expected(vectors), is_noise)[0]
        largest.append(np.log([ratios[0], ratios[1:].max()]))
    return np.c_[np.mean(largest, axis=0), np.std(largest, axis=0, ddof=1)] * np.sqrt(
        length / n_rows
    )
