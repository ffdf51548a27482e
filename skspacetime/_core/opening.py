"""Recognising the training data by its first rows, without keeping them.

Only the opening is compared. Were later rows compared too, changing them would change where the
earlier ones are placed, which is a look-ahead.
"""

import hashlib

import numpy as np

from skspacetime._core.typing import Array

Opening = list[tuple[int, str]]
"""Digests of the first so many rows."""

_LONGEST_SEARCH = 256
_MOST_RIVALS = 2048
_SIFTING_COLUMNS = 8


def record_opening(values: Array) -> Opening:
    """Digest the shortest opening that does not recur in the data, and one twice as long.

    Idle or exactly periodic data repeat their first rows, and new rows may too. There the opening
    is longer, up to the whole of the data.
    """
    shortest = _shortest_unique_opening(values)
    lengths = sorted({shortest, min(2 * shortest, len(values))})
    return [(length, _digest(values[:length])) for length in lengths]


def matches_opening(opening: Opening, values: Array) -> bool:
    known = [(length, digest) for length, digest in opening if length <= len(values)]
    return bool(known) and all(_digest(values[:length]) == digest for length, digest in known)


def _shortest_unique_opening(values: Array) -> int:
    n_rows = len(values)
    telling = int(np.argmax(np.fmax(np.abs(values[0]), 0)))
    first, later = values[0, telling], values[1:, telling]
    slack = 1e-9 * abs(first)
    alike = (
        np.isnan(later) if np.isnan(first) else (later >= first - slack) & (later <= first + slack)
    )
    rivals = 1 + np.flatnonzero(alike)[:_MOST_RIVALS]
    if not rivals.size:
        return 1
    # A few columns rule out most rivals at little cost.
    parts = np.hsplit(values, [_SIFTING_COLUMNS] if values.shape[1] > _SIFTING_COLUMNS else 1)
    for length in range(1, min(n_rows, _LONGEST_SEARCH) + 1):
        in_range = rivals[rivals + length <= n_rows]
        if not in_range.size:
            break
        rivals = in_range
        for part in parts:
            rivals = rivals[_same(part[rivals + length - 1], part[length - 1]).all(axis=1)]
        if not rivals.size:
            return length
    return n_rows


def _same(first: Array, second: Array) -> Array:
    return np.isclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def _digest(values: Array) -> str:
    # Rounded, so that a transformer's last bits or a float32 copy do not make a stranger.
    mantissa, exponent = np.frexp(values)
    rounded = np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent) + 0.0
    rounded[np.isnan(values)] = np.inf
    return hashlib.sha256(rounded.astype("<f8").tobytes()).hexdigest()
