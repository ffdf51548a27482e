"""Real Fourier transforms for convolutions, which may leave the frequencies in any order."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from skspacetime._core.typing import Array

_LONG = 16_384


class Fourier:
    """Of at least ``length`` points, along the last axis.

    SciPy vectorises over many transforms but not within one. A long one is therefore folded into a
    table and done by columns and then rows (Bailey's four steps), which is twice as quick.
    """

    def __init__(self, length: int, dtype: Any = np.float64) -> None:
        self.dtype, self.rows = dtype, 1
        if length >= _LONG:
            self.rows = 16 * fft.next_fast_len(round(length**0.5 / 16), real=True)
        self.columns = fft.next_fast_len(-(-length // self.rows), real=True)
        self.size = self.rows * self.columns

    def forward(self, values: Array) -> Array:
        if self.rows == 1:
            return fft.rfft(values.astype(self.dtype, copy=False), self.size)
        table = np.zeros((*values.shape[:-1], self.size), self.dtype)
        table[..., : values.shape[-1]] = values
        spectrum = fft.rfft(table.reshape(*values.shape[:-1], self.rows, -1), axis=-2)
        spectrum *= _twiddles(self.rows, self.columns, spectrum.dtype)[0]
        return fft.fft(spectrum, overwrite_x=True).reshape(*values.shape[:-1], -1)

    def backward(self, spectrum: Array) -> Array:
        """Spoils ``spectrum``."""
        if self.rows == 1:
            return fft.irfft(spectrum, self.size, overwrite_x=True)
        table = fft.ifft(spectrum.reshape(*spectrum.shape[:-1], -1, self.columns), overwrite_x=True)
        table *= _twiddles(self.rows, self.columns, table.dtype)[1]
        values = fft.irfft(table, self.rows, axis=-2, overwrite_x=True)
        return values.reshape(*spectrum.shape[:-1], -1)


@lru_cache(maxsize=4)
def _twiddles(rows: int, columns: int, dtype: Any) -> tuple[Array, Array]:
    turns = np.outer(np.arange(rows // 2 + 1), np.arange(columns)) / (rows * columns)
    factors = np.exp(-2j * np.pi * turns).astype(dtype)
    return factors, factors.conj()
