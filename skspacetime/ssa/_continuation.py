"""Recurrent and vector forecasts, as paths from one origin and as filters over all origins.

Either is linear in at most the last ``2 * window - 1`` values, so one lead's forecast is a filter.
"""

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.ssa._filters import bridge, last_entries, recurrence_taps, shift_each
from skspacetime.ssa._hankel import diagonal_lengths, diagonal_sums

_HUGE = 1e100  # explosive powers stop here, short of overflow


def shift_matrices(vectors: Array, windows: Array) -> Array:
    """The matrices that move a window's coordinates on by one row; their eigenvalues are roots."""
    last = last_entries(vectors, windows)
    overlap = vectors[..., :-1] @ vectors[..., 1:].transpose(0, 2, 1)
    slack = 1 - (last**2).sum(axis=1)
    return overlap + last[..., None] * (last[:, None] @ overlap) / slack[:, None, None]


def vector_readout(vectors: Array, windows: Array, shifts: Array) -> Array:
    """From a window's coordinates to the diagonal average of its last row over later windows."""
    readout = np.zeros(vectors.shape[:2])
    for row in range(vectors.shape[2]):
        moved = _move(readout, shifts) + vectors[..., row]
        readout = np.where(row < windows[:, None], moved, readout)
    return readout / windows[:, None]


def vector_taps(vectors: Array, shifts: Array, readout: Array, leads: Array) -> list[Array]:
    """For each of the rising leads, ``window`` taps."""
    taps = []
    for lead in range(1, leads[-1] + 1):
        readout = _move(readout, shifts)
        if lead in leads:
            taps.append((readout[:, None] @ vectors)[:, 0])
    return taps


def vector_path(
    recent: Array, vectors: Array, windows: Array, shifts: Array, readout: Array, steps: int
) -> Array:
    window = shift_each(recent, recent.shape[1] - windows, vectors.shape[2])
    coordinates = (vectors @ window[..., None])[..., 0]
    path = np.empty((len(recent), steps))
    for step in range(steps):
        readout = _move(readout, shifts)
        path[:, step] = (readout * coordinates).sum(axis=1)
    return np.where(abs(readout).max(axis=1, keepdims=True) < _HUGE, path, _overflowed(path))


def recurrent_taps(vectors: Array, windows: Array, lengths: Array, leads: Array) -> list[Array]:
    """For each of the rising leads, taps on the last ``lengths`` values, which it reconstructs."""
    recurrence = recurrence_taps(vectors, windows)
    series, width = np.arange(len(vectors)), int(lengths.max())
    counts = diagonal_lengths(windows, lengths, width)
    inside = np.arange(recurrence.shape[1]) < windows[:, None] - 1
    taps, on_tail = [], recurrence
    for lead in range(1, leads[-1] + 1):
        if lead in leads:
            # From weights on the reconstruction to weights on the values: the adjoint map.
            weights = shift_each(on_tail, windows - 1 - lengths, width) / counts
            taps.append(diagonal_sums(weights, vectors, windows, lengths))
        following = on_tail[series, windows - 2, None] * recurrence
        following[:, 1:] += on_tail[:, :-1] * inside[:, 1:]
        on_tail = np.clip(following, -_HUGE, _HUGE)
    return taps


def recurrent_path(
    recent: Array, vectors: Array, windows: Array, lengths: Array, steps: int
) -> Array:
    width = int(lengths.max())
    last = shift_each(recent, recent.shape[1] - lengths, width)
    smooth = diagonal_sums(last, vectors, windows, lengths)
    smooth /= diagonal_lengths(windows, lengths, width)
    path = np.full((len(recent), width + steps), np.nan)
    path[:, :width] = shift_each(smooth, lengths - width, width)
    limits = np.outer([-1e250, 1e250], np.ones(len(recent)))
    bridge(path, recurrence_taps(vectors, windows), windows - 1, limits)
    return np.where(abs(path) < 1e250, path, np.copysign(np.inf, path))[:, width:]


def _move(readout: Array, shifts: Array) -> Array:
    return np.clip((readout[:, None] @ shifts)[:, 0], -_HUGE, _HUGE)


def _overflowed(path: Array) -> Array:
    """Mark the end of a path that hit the cap, so that it is reported."""
    return np.concatenate([path[:, :-1], np.copysign(np.inf, path[:, -1:])], axis=1)
