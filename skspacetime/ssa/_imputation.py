"""Filling gaps from both sides with the values that the leading components explain best."""

import numpy as np

from skspacetime._core.gaps import carry_forward
from skspacetime._core.typing import Array
from skspacetime.ssa._hankel import diagonal_lengths, reconstruct

# Deep inside a long gap the components say nothing; this much of the first guess settles it.
_ANCHOR = 1e-3


def rough_fill(series: Array, means: Array) -> Array:
    """Between the neighbours of a gap, and back toward the mean inside a long one."""
    missing = np.isnan(series)
    if not missing.any():
        return series
    time = np.where(missing, np.nan, np.arange(series.shape[1])).T
    total, weight = np.zeros(time.shape), np.zeros(time.shape)
    for way in (slice(None), slice(None, None, -1)):
        distance = abs(carry_forward(time[way])[way] - np.arange(len(time))[:, None])
        pull = np.nan_to_num(1 / np.maximum(distance, 1) ** 2)
        total += pull * np.nan_to_num(carry_forward(series.T[way])[way] - means)
        weight += pull
    return np.where(missing, (means + total / (weight + 0.05)).T, series)


def refine_fill(guess: Array, missing: Array, vectors: Array, windows: Array, steps: int) -> Array:
    """Minimise the trajectory matrix's distance from the subspace, by conjugate gradients."""
    weights = diagonal_lengths(windows, guess.shape[1], guess.shape[1])

    def unexplained(series: Array) -> Array:
        return missing * (series - reconstruct(series, vectors, windows))

    def inner(first: Array, second: Array) -> Array:
        return np.einsum("st,st,st->s", first, second, weights)[:, None]

    filled = guess.copy()
    direction = residual = -unexplained(guess)
    size = inner(residual, residual)
    enough = 1e-12 * size + 1e-26 * inner(guess, guess)
    for _ in range(steps):
        if not (active := size > enough).any():
            break
        image = unexplained(direction) + _ANCHOR * direction
        stride = np.divide(size, inner(direction, image), out=np.zeros_like(size), where=active)
        filled += stride * direction
        residual = residual - stride * image
        size, before = inner(residual, residual), size
        turn = np.divide(size, before, out=np.zeros_like(size), where=active)
        direction = residual + turn * direction
    return filled
