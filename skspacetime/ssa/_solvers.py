"""The leading eigenvalues and eigenvectors of H Hᵀ, by two routes."""

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.typing import Array
from skspacetime.ssa._fourier import Fourier
from skspacetime.ssa._hankel import diagonal_lengths, lag_covariances
from skspacetime.ssa._lanczos import NULL, lanczos


def total_energy(series: Array, windows: Array) -> Array:
    """The sum of all eigenvalues."""
    n_rows = series.shape[1]
    return np.einsum("st,st,st->s", series, series, diagonal_lengths(windows, n_rows, n_rows))


def eigenpairs(series: Array, windows: Array, count: int | None) -> tuple[Array, Array]:
    """The first ``count`` by Lanczos iteration, or with None all, from the lag covariances.

    A null component has a zero vector. Any other's first sizeable entry is positive.
    """
    width = int(windows.max())
    values = np.zeros((len(series), min(count or width, width)))
    vectors = np.zeros((*values.shape, width))
    for window in np.unique(windows):
        alike, found = np.flatnonzero(windows == window), min(values.shape[1], window)
        if count is None:
            energies, basis = np.linalg.eigh(lag_covariances(series[alike], window), "U")
            values[alike, :found] = energies[:, ::-1]
            vectors[alike, :found, :window] = basis.transpose(0, 2, 1)[:, ::-1]
            continue
        for one, total in zip(alike, total_energy(series[alike], windows[alike]), strict=True):
            pairs = lanczos(_Gram(series[one, None], window).times, window, found, total)
            values[one, :found], vectors[one, :found, :window] = pairs
    return _tidied(values, vectors)


def joint_eigenpairs(series: Array, window: int, count: int | None) -> tuple[Array, Array]:
    """Likewise for all their trajectory matrices side by side, with a first axis of one."""
    if count is None:
        parts = blocks(len(series), series.shape[1] + window**2)
        products = sum(lag_covariances(series[some], window).sum(axis=0) for some in parts)
        values, vectors = np.linalg.eigh(products, "U")
        return _tidied(values[None, ::-1], vectors.T[None, ::-1].copy())
    total = total_energy(series, np.full(len(series), window)).sum()
    values, vectors = lanczos(_Gram(series, window).times, window, min(count, window), total)
    return _tidied(values[None], vectors[None])


def _tidied(values: Array, vectors: Array) -> tuple[Array, Array]:
    real = values > NULL * values[:, :1]
    sizes = abs(vectors)
    first = np.argmax(sizes > 0.3 * sizes.max(axis=2, keepdims=True), axis=2)[..., None]
    vectors *= np.sign(np.take_along_axis(vectors, first, axis=2)) * real[..., None]
    return np.where(real, values, 0), vectors


class _Gram:
    """Products with H Hᵀ, summed over some series."""

    def __init__(self, series: Array, window: int) -> None:
        self.window, self.n_windows = window, series.shape[1] - window + 1
        self.fourier = Fourier(series.shape[1])
        self.spectra = self.fourier.forward(series)

    def times(self, vector: Array) -> Array:
        fourier, spectra = self.fourier, self.spectra
        if len(spectra) == 1:
            loads = fourier.correlate(spectra[0], vector, self.n_windows)
            return fourier.correlate(spectra[0], loads, self.window)
        # Many series share the first transform and the last.
        given, total = fourier.forward(vector).conj(), 0
        for some in blocks(len(spectra), fourier.size):
            loads = fourier.forward(fourier.backward(spectra[some] * given)[:, : self.n_windows])
            np.conjugate(loads, out=loads)
            loads *= spectra[some]
            total += loads.sum(axis=0)
        return fourier.backward(np.asarray(total))[: self.window]
