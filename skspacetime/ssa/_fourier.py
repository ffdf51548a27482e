"""Transforms of real series, whose products are the transforms of their convolutions."""

import numpy as np
from scipy import fft

from skspacetime._core.typing import Array
from skspacetime.ssa._long_fourier import transform, workspace

_LONG = 40_000  # points, from which our own transform repays its compilation
_NOTHING = np.empty(0)


class Fourier:
    """Of at least ``length`` points, along the last axis. What wraps around may change its sign."""

    def __init__(self, length: int) -> None:
        self.is_long = length >= _LONG
        if self.is_long:
            self.size = 1 << (length - 1).bit_length()
            self._workspace = workspace(self.size)
        else:
            self.size = fft.next_fast_len(length, real=True)

    def forward(self, values: Array) -> Array:
        if not self.is_long:
            return fft.rfft(values, self.size)
        spectra = np.empty((*values.shape[:-1], self.size))
        for one in np.ndindex(values.shape[:-1]):
            transform(values[one], _NOTHING, spectra[one], *self._workspace)
        return spectra.view(complex)

    def backward(self, spectra: Array) -> Array:
        """May spoil ``spectra``."""
        if not self.is_long:
            return fft.irfft(spectra, self.size, overwrite_x=True)
        values = np.empty((*spectra.shape[:-1], self.size))
        for one in np.ndindex(spectra.shape[:-1]):
            transform(_NOTHING, spectra[one].view(float), values[one], *self._workspace)
        return values

    def correlate(self, spectrum: Array, vector: Array, count: int) -> Array:
        """The first so many products of one series with a vector that slides along it."""
        if not self.is_long:
            return self.backward(spectrum * self.forward(vector).conj())[:count]
        products = np.empty(count)
        transform(vector, spectrum.view(float), products, *self._workspace)
        return products
