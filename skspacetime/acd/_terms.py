"""Each event's log-likelihood, and its derivatives in the shift and the log-shapes.

The shift is the law's offset minus ln(expected duration).
"""

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.acd._distributions import Law

# Rows of an array of derivatives. Those from BY_TAIL on exist only if the tail is a parameter.
BY_SHIFT, BY_POWER, SHIFT_SHIFT, SHIFT_POWER, POWER_POWER = range(5)
BY_TAIL, SHIFT_TAIL, POWER_TAIL, TAIL_TAIL = range(5, 9)

FIRST = np.array([BY_POWER, BY_TAIL])
WITH_SHIFT = np.array([SHIFT_POWER, SHIFT_TAIL])
SECOND = np.array([[POWER_POWER, POWER_TAIL], [POWER_TAIL, TAIL_TAIL]])

_TAIL_STEP = 2e-5


def n_rows(with_tail: bool) -> int:
    return TAIL_TAIL + 1 if with_tail else BY_TAIL


def density_slopes(law: Law, w: Array, rows: Array) -> None:
    """Fill ``rows`` with the derivatives of the log-density of exact durations."""
    slope, bend = law.density_slopes(w)
    np.multiply(slope, law.power, out=rows[BY_SHIFT])
    np.multiply(bend, law.power**2, out=rows[SHIFT_SHIFT])
    bend *= w
    bend += slope
    np.multiply(bend, law.power, out=rows[SHIFT_POWER])
    np.multiply(bend, w, out=rows[POWER_POWER])
    np.multiply(slope, w, out=rows[BY_POWER])
    rows[BY_POWER] += 1
    if len(rows) > BY_TAIL:
        rows[BY_TAIL], mixed, rows[TAIL_TAIL] = law.tail_slopes(w)
        rows[SHIFT_TAIL], rows[POWER_TAIL] = mixed * law.power, mixed * w


def log_probability(law: Law, ends: Array) -> Array:
    """Of falling between two standardised ends, of shape (2, events)."""
    start, stop = law.log_survival(ends)
    return start + np.log(np.maximum(-np.expm1(stop - start), 1e-300))


def probability_slopes(law: Law, ends: Array, value: Array, with_tail: bool) -> Array:
    """Derivatives of ``log_probability``, whose result is ``value``."""
    edge, moved, stretched = _edges(law, ends, value)
    curved = edge * law.density_slopes(ends)[0]
    rows = np.empty((n_rows(with_tail), len(value)))
    rows[BY_SHIFT], rows[BY_POWER] = law.power * moved, stretched
    rows[SHIFT_SHIFT] = law.power**2 * (curved.sum(axis=0) - moved**2)
    curved *= ends
    rows[SHIFT_POWER] = law.power * (curved.sum(axis=0) + moved * (1 - stretched))
    rows[POWER_POWER] = (curved * ends).sum(axis=0) + stretched * (1 - stretched)
    if with_tail:
        # The incomplete gamma function has no closed derivative in its shape.
        above, below = (_nudged(law, ends, step) for step in (_TAIL_STEP, -_TAIL_STEP))
        rows[[BY_TAIL, SHIFT_TAIL, POWER_TAIL]] = (above - below) / (2 * _TAIL_STEP)
        rows[TAIL_TAIL] = (above[0] - 2 * value + below[0]) / _TAIL_STEP**2
    return rows


def _edges(law: Law, ends: Array, value: Array) -> tuple[Array, Array, Array]:
    """The derivative in each end, in both moved together, and in both stretched together."""
    edge = np.exp(law.log_density(ends) - value)
    edge[0] *= -1
    return edge, edge.sum(axis=0), (edge * ends).sum(axis=0)


def _nudged(law: Law, ends: Array, step: float) -> Array:
    law = type(law)(law.power, law.tail * np.exp(step), law.offset)
    value = log_probability(law, ends)
    _, moved, stretched = _edges(law, ends, value)
    return np.array([value, law.power * moved, stretched])
