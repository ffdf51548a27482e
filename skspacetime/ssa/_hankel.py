"""Products with the trajectory matrix, which is never built.

Throughout the package ``series`` is (series, time) and ``vectors`` is (series, components, window).
Where windows differ between series, the shorter vectors end in zeros.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import fft

from skspacetime._core.blocks import blocks
from skspacetime._core.typing import Array
from skspacetime.ssa._fourier import Fourier

_IN_CACHE = 150_000


def lag_covariances(series: Array, window: int) -> Array:
    """The upper triangle of H Hᵀ. Each entry differs from its upper left neighbour by two terms."""
    n_windows = series.shape[1] - window + 1
    products = np.zeros((len(series), window, window))
    products[:, 0] = window_products(series, series[:, None, :n_windows])[:, 0, :window]
    head, tail = series[:, : window - 1], series[:, n_windows:]
    for row in range(window - 1):
        entering, leaving = tail[:, row, None] * tail[:, row:], head[:, row, None] * head[:, row:]
        products[:, row + 1, row + 1 :] = products[:, row, row:-1] + entering - leaving
    return products


def window_products(series: Array, vectors: Array) -> Array:
    """Hᵀ u for each vector, as long as the series; entries past the last window mean nothing."""
    size = fft.next_fast_len(series.shape[1], real=True)
    spectra = fft.rfft(series, size)[:, None] * fft.rfft(vectors, size).conj()
    return fft.irfft(spectra, size)[..., : series.shape[1]]


def diagonal_lengths(windows: Array, lengths: Array | int, n_rows: int) -> Array:
    """How often each row occurs in the trajectory matrix of a series of ``lengths`` rows."""
    time, lengths = np.arange(n_rows), np.reshape(lengths, (-1, 1))
    longest = np.minimum(windows[:, None], lengths - windows[:, None] + 1)
    return np.maximum(np.minimum(np.minimum(time + 1, lengths - time), longest), 1)


def _projections(
    series: Array, vectors: Array, windows: Array, lengths: Array | int, fourier: Fourier
) -> Iterator[tuple[slice, Array]]:
    """Block by block of components, the spectra of the anti-diagonal sums of u uᵀ H."""
    spectrum = fourier.forward(series)[:, None]
    inside = (np.arange(fourier.size) <= (lengths - windows)[:, None])[:, None]
    for block in blocks(vectors.shape[1], fourier.size * len(series), _IN_CACHE):
        filters = fourier.forward(vectors[:, block])
        loads = fourier.backward(spectrum * filters.conj())
        loads *= inside
        filters *= fourier.forward(loads)
        yield block, filters


def components(series: Array, vectors: Array, windows: Array) -> Array:
    """The diagonal average of each component, of shape (series, components, time)."""
    n_rows, fourier = series.shape[1], Fourier(series.shape[1])
    sums = np.empty((*vectors.shape[:2], n_rows))
    for block, spectra in _projections(series, vectors, windows, n_rows, fourier):
        sums[:, block] = fourier.backward(spectra)[..., :n_rows]
    sums /= diagonal_lengths(windows, n_rows, n_rows)[:, None]
    return sums


def diagonal_sums(series: Array, vectors: Array, windows: Array, lengths: Array | int) -> Array:
    """Anti-diagonal sums of the projected trajectory matrix: a symmetric map of the series."""
    fourier = Fourier(series.shape[1])
    parts = _projections(series, vectors, windows, lengths, fourier)
    total = reduce(np.add, (spectra.sum(axis=1) for _, spectra in parts))
    return fourier.backward(total)[:, : series.shape[1]]


def reconstruct(series: Array, vectors: Array, windows: Array) -> Array:
    """The classical, two-sided reconstruction from all the vectors together."""
    n_rows, width = series.shape[1], vectors.shape[2]
    if n_rows < 8 * width:
        sums = diagonal_sums(series, vectors, windows, n_rows)
        return sums / diagonal_lengths(windows, n_rows, n_rows)
    # A window away from the ends it is one symmetric filter, however many components there are.
    short, size = (fft.next_fast_len(length, real=True) for length in (2 * width, n_rows))
    taps = fft.irfft((abs(fft.rfft(vectors, short)) ** 2).sum(axis=1), short)[:, :width]
    taps[:, 0] /= 2
    gains = 2 * fft.rfft(taps / windows[:, None], size).real
    result = fft.irfft(fft.rfft(series, size) * gains, size)[:, :n_rows]
    result[:, :width] = reconstruct(series[:, : 2 * width], vectors, windows)[:, :width]
    result[:, -width:] = reconstruct(series[:, -2 * width :], vectors, windows)[:, -width:]
    return result
