"""Intervals from past errors, through a small table of their quantiles."""

import numpy as np
from scipy.special import ndtr, ndtri

from skspacetime._core.typing import Array

# Quantiles are kept at these normal scores, between which they are close to linear.
_SCORES = np.linspace(-3.5, 3.5, 29)


def error_quantiles(errors: Array) -> Array:
    """The table, of shape (29, ...), for errors along the first axis. NaN is skipped.

    Levels beyond the most extreme error of a short sample are extended as a normal tail would be.
    """
    ordered = np.sort(errors, axis=0)
    count = (~np.isnan(ordered)).sum(axis=0)
    scores = _SCORES.reshape(-1, *[1] * count.ndim)
    reach = ndtri(1 - 1 / (np.maximum(count, 2) + 1))
    rank = np.clip(ndtr(scores) * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below = np.take_along_axis(ordered, np.floor(rank).astype(np.intp), axis=0)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(np.intp), axis=0)
    quantiles = np.nan_to_num(below + (rank % 1) * (above - below))
    median = quantiles[len(_SCORES) // 2]
    return median + (quantiles - median) * np.maximum(np.abs(scores) / reach, 1)


def error_offsets(table: Array, coverage: float) -> tuple[Array, Array]:
    """What to add to a forecast for its lower and upper bound, which always enclose it."""
    score = float(ndtri(0.5 + coverage / 2))
    return np.minimum(_at(table, -score), 0), np.maximum(_at(table, score), 0)


def normal_scores(table: Array, errors: Array) -> Array:
    """Where errors stand in a table of one column. A tie counts as the middle of its scores."""
    rising = np.interp(errors, table, _SCORES)
    return (rising - np.interp(-errors, -table[::-1], _SCORES)) / 2


def _at(table: Array, score: float) -> Array:
    median = table[len(_SCORES) // 2]
    inside = float(np.clip(score, _SCORES[0], _SCORES[-1]))
    place = float(np.interp(inside, _SCORES, np.arange(len(_SCORES))))
    below, above = table[int(np.floor(place))], table[int(np.ceil(place))]
    value = below + (place % 1) * (above - below)
    return value if inside == score else median + (value - median) * score / inside
