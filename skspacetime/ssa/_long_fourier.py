"""A compiled Fourier transform for one long, real series, since SciPy vectorises only over many.

The series' two halves become the real and imaginary parts of one, which is twisted by a quarter
turn (Crandall and Fagin's right-angle convolution). That is folded into a table, and transformed
by columns and then by rows (Bailey's four steps). Complex tables are (parts, rows, columns).
"""

from functools import lru_cache

import numpy as np

from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array

_PADDING = 16  # of a table's rows, lest a whole column compete for one line of the cache
_FINE = 16  # rows whose twiddle factors share a coarse part

_index = np.uintp  # unsigned indices need no check for wrapping around


def workspace(size: int) -> tuple[Array, ...]:
    """The last arguments of ``transform``, for a power of two."""
    rows = 1 << (size.bit_length() - 2) // 2
    columns = size // 2 // rows
    tables = (_aligned((2, a, b + _PADDING)) for a, b in ((rows, columns), (columns, rows)))
    return *_factors(rows, columns), *tables


def _aligned(shape: tuple[int, ...]) -> Array:
    """On a line of the cache, so that no vector straddles two."""
    spare = np.empty(np.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][: np.prod(shape)].reshape(shape)


@lru_cache(maxsize=4)
def _factors(rows: int, columns: int) -> tuple[Array, ...]:
    """The bit-reversed order, the roots of unity, the twist, and twiddle factors for both ways.

    A full table of twiddle factors would not stay in the cache, so they come in two parts.
    """
    order = np.zeros(1, np.uintp)
    while len(order) < columns:
        order = np.r_[2 * order, 2 * order + 1]
    across, down = np.arange(columns), np.r_[:_FINE, :rows:_FINE][:, None]
    # They include the part of the twist that differs within a row.
    is_fine = np.arange(len(down))[:, None] < _FINE
    twiddles = across / 4 * is_fine - down * across, down / 4 - down * across
    turns = -across / columns, across / columns / 4, *np.array(twiddles) / (rows * columns)
    return order, *(np.array([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)]) for t in turns)


def _butterflies(x: Array, y: Array, roots: Array, first: int, span: int) -> None:
    """Turn the transform of these rows into four, of a quarter of them each."""
    quarter, stride = span // 4, roots.shape[1] // span
    for j in range(quarter):
        a, b = _index(first + j), _index(first + j + quarter)
        c, d = _index(first + j + 2 * quarter), _index(first + j + 3 * quarter)
        cos1, sin1 = roots[0, j * stride], roots[1, j * stride]
        cos2, sin2 = roots[0, 2 * j * stride], roots[1, 2 * j * stride]
        cos3, sin3 = roots[0, 3 * j * stride], roots[1, 3 * j * stride]
        for k in range(_index(x.shape[1] - _PADDING)):
            xa, xb, xc, xd = x[a, k], x[b, k], x[c, k], x[d, k]
            ya, yb, yc, yd = y[a, k], y[b, k], y[c, k], y[d, k]
            x[a, k], y[a, k] = (xa + xc) + (xb + xd), (ya + yc) + (yb + yd)
            u, v = (xa + xc) - (xb + xd), (ya + yc) - (yb + yd)
            x[b, k], y[b, k] = u * cos2 - v * sin2, u * sin2 + v * cos2
            u, v = (xa - xc) + (yb - yd), (ya - yc) - (xb - xd)
            x[c, k], y[c, k] = u * cos1 - v * sin1, u * sin1 + v * cos1
            u, v = (xa - xc) - (yb - yd), (ya - yc) + (xb - xd)
            x[d, k], y[d, k] = u * cos3 - v * sin3, u * sin3 + v * cos3


def _down_columns(table: Array, roots: Array) -> None:
    """Transform each column in place, depth first for the cache. Rows end up bit-reversed."""
    x, y = table[0], table[1]
    for first in range(0, len(x), 2):
        span = len(x)
        while span >= 4:
            if first & (span - 1) == 0:
                _butterflies(x, y, roots, first, span)
            span //= 4
        a, b = _index(first), _index(first + 1)
        for k in range(_index(x.shape[1] - _PADDING if span == 2 else 0)):
            x[a, k], x[b, k] = x[a, k] + x[b, k], x[a, k] - x[b, k]
            y[a, k], y[b, k] = y[a, k] + y[b, k], y[a, k] - y[b, k]


def _four_steps(order: Array, roots: Array, twiddles: Array, table: Array, turned: Array) -> None:
    """From ``table`` to ``turned``, whose rows end up in ``order``."""
    x, y, cosines, sines = table[0], table[1], twiddles[0], twiddles[1]
    columns, halved = _index(turned.shape[1]), _index(turned.shape[1] > table.shape[1])
    _down_columns(table, roots)
    for first in range(0, len(x), 4):  # four rows at a time, to fill lines of the cache sooner
        for down in range(first, first + 4):
            row = order[down] >> halved
            fine, coarse = _index(down % _FINE), _index(_FINE + down // _FINE)
            for k in range(columns):
                cos = cosines[fine, k] * cosines[coarse, k] - sines[fine, k] * sines[coarse, k]
                sin = cosines[fine, k] * sines[coarse, k] + sines[fine, k] * cosines[coarse, k]
                u, v = x[row, k], y[row, k]
                x[row, k], y[row, k] = u * cos - v * sin, u * sin + v * cos
        for part in range(2):
            source, target = table[part], turned[part]
            a, b = source[order[first] >> halved], source[order[first + 1] >> halved]
            c, d = source[order[first + 2] >> halved], source[order[first + 3] >> halved]
            for k in range(columns):
                target[k, _index(first)], target[k, _index(first + 1)] = a[k], b[k]
                target[k, _index(first + 2)], target[k, _index(first + 3)] = c[k], d[k]
    _down_columns(turned, roots)


@kernel(
    writes=("result", "table", "turned"),
    calls=(_butterflies, _down_columns, _four_steps),
    reorder_sums=True,
)
def transform(
    values: Array,
    spectrum: Array,
    result: Array,
    order: Array,
    roots: Array,
    twist: Array,
    twiddles_there: Array,
    twiddles_back: Array,
    table: Array,
    turned: Array,
) -> None:
    """The spectrum of the values, the series of the spectrum, or with both their correlation.

    Spectra have real and imaginary parts by turns. The way back is the way there, conjugated.
    """
    rows, columns = table.shape[1], turned.shape[1]
    half = rows * columns
    if len(values):
        for row in range(rows):
            cos, sin = twist[0, row * (columns // rows)], twist[1, row * (columns // rows)]
            x, y, first = table[0, row], table[1, row], row * columns
            real, imaginary = values[first:][:columns], values[half + first :][:columns]
            for k in range(len(real)):
                x[k], y[k] = real[k] * cos, real[k] * sin
            for k in range(_index(len(real)), _index(columns)):
                x[k] = y[k] = 0
            for k in range(len(imaginary)):
                x[k], y[k] = x[k] - imaginary[k] * sin, y[k] + imaginary[k] * cos
        _four_steps(order, roots, twiddles_there, table, turned)
    else:
        turned[0], turned[1] = 1.0, 0.0
    for column in range(columns):
        x, y, first = turned[0, order[column]], turned[1, order[column]], column * rows
        if len(spectrum):
            pairs, (row, place) = spectrum[2 * first :], divmod(first, columns)
            real, imaginary = table[0, row, place:], table[1, row, place:]
            for k in range(rows):
                u, v = pairs[_index(2 * k)], pairs[_index(2 * k + 1)]
                real[k], imaginary[k] = u * x[k] + v * y[k], u * y[k] - v * x[k]
        else:
            for k in range(rows):
                result[_index(2 * (first + k))], result[_index(2 * (first + k) + 1)] = x[k], y[k]
    if len(spectrum):
        _four_steps(order, roots, twiddles_back, table, turned)
        for column in range(columns):
            x, y, first = turned[0, order[column]], turned[1, order[column]], column * rows
            cos, sin = twist[0, column] / half, twist[1, column] / half
            low, high = result[first:][:rows], result[half + first :][:rows]
            for k in range(len(low)):
                low[k] = x[k] * cos - y[k] * sin
            for k in range(len(high)):
                high[k] = -(x[k] * sin + y[k] * cos)
