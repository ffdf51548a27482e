"""One-sided filters. ``taps`` run oldest first, each series' ``lengths`` of them, then zeros."""

import numpy as np
from scipy import fft

from skspacetime._core.blocks import slices
from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array

_LONGEST_DIRECT = 4096
_MOST_VERTICAL = 0.999

# Unsigned indices spare numba the check for negative ones, which would stop vectorisation.
_index = np.uint64


@kernel(writes=("output",), reorder_sums=True)
def _filter_directly(series: Array, taps: Array, lengths: Array, output: Array) -> None:
    skipped = series.shape[1] - output.shape[1]
    for column in range(series.shape[0]):
        values, weights, length = series[column], taps[column], lengths[column]
        for t in range(output.shape[1]):
            first, total = skipped + t + 1 - length, 0.0
            for k in range(length):
                total += weights[_index(k)] * values[_index(first + k)]
            output[column, t] = total


@kernel(writes=("series",), reorder_sums=True)
def bridge(series: Array, taps: Array, lengths: Array, limits: Array) -> None:
    """Replace each NaN by the filter of the values before it, within (low, high) ``limits``."""
    for column in range(series.shape[0]):
        values, weights, length = series[column], taps[column], lengths[column]
        for t in range(length, series.shape[1]):
            if np.isnan(values[t]):
                total = 0.0
                for k in range(length):
                    total += weights[_index(k)] * values[_index(t - length + k)]
                total = total if total > limits[0, column] else limits[0, column]
                values[t] = min(total, limits[1, column])


def filter_last(series: Array, taps: Array, lengths: Array, n_rows: int) -> Array:
    """The filter of the windows that end in each of the last ``n_rows`` values.

    Not even the rounding of an output depends on a later value, as it would under one long FFT.
    """
    output = np.empty((len(series), n_rows))
    if taps.shape[1] <= _LONGEST_DIRECT or n_rows < 64:
        _filter_directly(series, taps, lengths, output)
        return output
    # Block by block: what came before the block by FFT, and the block's own values directly.
    width, block = taps.shape[1], _LONGEST_DIRECT
    taps = shift_each(taps, lengths - width, width)
    size = fft.next_fast_len(width + block, real=True)
    gains, near = fft.rfft(taps, size).conj(), np.ascontiguousarray(taps[:, -block:])
    for span in slices(n_rows, block):
        start, count = series.shape[1] - n_rows + span.start, span.stop - span.start
        own = np.pad(series[:, start : start + count], ((0, 0), (block, 0)))
        past = series[:, max(start - width + 1, 0) : start]
        past = np.pad(past, ((0, 0), (width - 1 - past.shape[1], 0)))
        output[:, span] = filter_last(own, near, np.full(len(own), block), count)
        output[:, span] += fft.irfft(fft.rfft(past, size) * gains, size)[:, :count]
    return output


def shift_each(rows: Array, offsets: Array, width: int) -> Array:
    """``width`` entries of each row from its own offset on, and zeros outside the row."""
    source = offsets[:, None] + np.arange(width)
    inside = (source >= 0) & (source < rows.shape[1])
    return np.where(inside, rows[np.arange(len(rows))[:, None], source * inside], 0)


def last_entries(vectors: Array, windows: Array) -> Array:
    return vectors[np.arange(len(vectors)), :, windows - 1]


def projection_taps(vectors: Array, windows: Array) -> Array:
    """Taps that give the last entry of a window's projection on the vectors."""
    return np.einsum("sj,sjl->sl", last_entries(vectors, windows), vectors)


def continuable(vectors: Array, windows: Array) -> Array:
    """Without the last vectors, if with them a window's end would be free of its other values."""
    vertical = np.cumsum(last_entries(vectors, windows) ** 2, axis=1) > _MOST_VERTICAL
    return vectors * ~vertical[..., None]


def recurrence_taps(vectors: Array, windows: Array) -> Array:
    """The linear recurrence, of ``window - 1`` taps, that every series in the subspace obeys."""
    taps = projection_taps(vectors, windows)
    verticality = taps[np.arange(len(taps)), windows - 1]
    taps[np.arange(len(taps)), windows - 1] = 0
    return taps[:, :-1] / (1 - verticality[:, None])
