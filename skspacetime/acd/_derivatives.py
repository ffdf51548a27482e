"""The chain rule through the recursion: the exact gradient and Hessian in two sweeps.

A backward sweep gives the likelihood's total derivative in each level, which stands in for all
second derivatives of the recursion. A forward sweep carries the levels' first derivatives, a
block at a time so that they stay in the processor's cache. Indices are unsigned in the inner
loops, which spares a check for wrapping around.
"""

import numpy as np

from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array
from skspacetime.acd._model import Model
from skspacetime.acd._recursion import Trace
from skspacetime.acd._terms import BY_SHIFT, SHIFT_SHIFT

# Rows of the array that the backward sweep fills. The last three exist only with covariates.
TOTAL = 0  # the likelihood's derivative in the level, through all later slots too
PULL = 1  # the fed value's derivative in the level
PER_LEVEL = 2  # that of ln(expected duration)
LEVEL_LEVEL = 3  # a slot's own second derivatives, in its level and in ln(factor)
LEVEL_FACTOR = 4
FACTOR_FACTOR = 5
PUSH = 6  # the fed value's derivative in ln(factor)

_BLOCK = 256


@kernel(writes=("work",), reorder_sums=True)
def _sweep_back(
    alpha: Array,
    beta: Array,
    in_logs: bool,
    floor: float,
    regime: Array,
    live: Array,
    level: Array,
    fed: Array,
    slope: Array,
    bend: Array,
    rows: Array,
    work: Array,
) -> None:
    """Fill ``work``, given ``rows``, the events' own derivatives."""
    n, depth = len(live), alpha.shape[1]
    total, j = 0.0, regime[0]
    for back in range(n):
        i = np.uintp(n - 1 - back)
        by_fed, by_level = alpha[j, 0] * total, beta[j, 0] * total
        lag = 1
        while lag < depth and lag < back:
            later = n - back + lag
            by_fed += alpha[regime[later], lag] * work[TOTAL, later]
            by_level += beta[regime[later], lag] * work[TOTAL, later]
            lag += 1
        kept, curl = (slope[i], bend[i]) if len(slope) else (1.0, 0.0)
        if in_logs:
            per_level, pull, push, own = 1.0, -kept, -kept, 0.0
        else:
            per_level, push, own = 1 / level[i], -kept * fed[i], 1.0
            pull, curl = (fed[i] + push) * per_level, fed[i] * (curl - kept * (1 - kept))
        shared = rows[SHIFT_SHIFT, i] + by_fed * curl
        total = live[i] * (by_level + by_fed * pull - rows[BY_SHIFT, i] * per_level)
        j = regime[i]
        work[TOTAL, i], work[PULL, i], work[PER_LEVEL, i] = total, pull, per_level
        work[LEVEL_LEVEL, i] = (shared + own * rows[BY_SHIFT, i]) * per_level * per_level
        if 1e-6 < live[i] < 1:
            work[LEVEL_LEVEL, i] += total / (2 * floor * live[i] * live[i] * live[i])
        if len(work) > PUSH:
            work[LEVEL_FACTOR, i], work[PUSH, i] = shared * per_level, push
            work[FACTOR_FACTOR, i] = shared - own * by_fed * push


# The forward sweep keeps all its series as rows of one matrix, so that the helpers take numbers
# rather than views, which are slow to compile. Its columns are a block between two margins.


def _load(m: Array, row: int, series: Array, first: int) -> None:
    size = m.shape[1] if first + m.shape[1] < len(series) else len(series) - first
    for k in range(np.uintp(size)):
        m[row, k] = series[np.uintp(first) + k]
    for k in range(size, m.shape[1]):
        m[row, k] = 0.0


def _clear(m: Array, first: int, stop: int) -> None:
    for row in range(first, stop):
        for k in range(np.uintp(m.shape[1])):
            m[row, k] = 0.0


def _add(m: Array, row: int, times: float, a: int, b: int, lag: int) -> None:
    """Add ``times`` row ``a`` times row ``b``, the latter ``lag`` slots earlier."""
    margin = (m.shape[1] - _BLOCK) // 2
    out, first, second = m[row, margin:], m[a, margin:], m[b, margin - lag :]
    for k in range(np.uintp(_BLOCK)):
        out[k] += times * first[k] * second[k]


def _dot(m: Array, a: int, b: int) -> float:
    margin, total = np.uintp((m.shape[1] - _BLOCK) // 2), 0.0
    for k in range(np.uintp(_BLOCK)):
        total += m[a, margin + k] * m[b, margin + k]
    return total


def _carry_on(m: Array, row: int, carry: int, past: Array) -> None:
    """Turn the levels' direct derivatives into total ones, going on from the last block's."""
    depth = len(past)
    for k in range(depth):
        m[row, k] = past[k]
    total = past[depth - 1]
    for k in range(np.uintp(_BLOCK)):
        at, lag = np.uintp(depth) + k, 1
        direct = m[row, at]
        while lag < depth:
            direct += m[carry + lag, at] * m[row, at - np.uintp(lag + 1)]
            lag += 1
        m[row, at] = total = direct + m[carry, at] * total
    for k in range(depth):
        past[k] = m[row, _BLOCK + k]


# Arrays that are only read count as written too, so that each helper is compiled only once.
@kernel(
    writes=("level", "fed", "covariates", "rows", "work", "m", "past", "half", "sums", "products"),
    calls=(_load, _clear, _add, _dot, _carry_on),
    reorder_sums=True,
)
def _sweep_forward(
    coef: Array,
    p: int,
    regime: Array,
    live: Array,
    shape_rows: Array,
    offset_slope: Array,
    level: Array,
    fed: Array,
    covariates: Array,
    rows: Array,
    work: Array,
    m: Array,
    past: Array,
    half: Array,
    sums: Array,
    products: Array,
) -> None:
    (n_regimes, width), (shapes, depth), n, gradient = coef.shape, past.shape, len(live), len(half)
    effects = coef.size
    # Where each group of series starts in m. The rows of work come first, under their own names.
    own, z = len(work), len(work) + len(rows)
    levels = z + len(covariates)
    feds, ones, inside, moving, total = levels + 1, levels + 2, levels + 3, levels + 4, levels + 5
    spare, jacobian = levels + 6, levels + 7
    weights = jacobian + shapes  # what each row of the Jacobian is summed against
    carry = weights + gradient + 1
    scores = carry + depth
    for k in range(m.shape[1]):
        m[ones, k] = 1.0

    for start in range(0, n - depth, _BLOCK):
        for k in range(own):
            _load(m, k, work[k], start)
        for k in range(len(rows)):
            _load(m, own + k, rows[k], start)
        for k in range(len(covariates)):
            _load(m, z + k, covariates[k], start)
        _load(m, levels, level, start)
        _load(m, feds, fed, start)
        _clear(m, inside, len(m))
        _add(m, weights + gradient, -1.0, own + BY_SHIFT, PER_LEVEL, 0)

        for j in range(n_regimes):
            first = j * width
            for k in range(np.uintp(m.shape[1] if start + m.shape[1] < n else n - start)):
                here = regime[np.uintp(start) + k] == j
                m[inside, k], m[moving, k] = here, here * live[np.uintp(start) + k]
                m[total, k] = here * m[TOTAL, k]
            _add(m, jacobian + first, 1.0, moving, ones, 0)
            for c in range(1, width):
                lag, source, pull = (c, feds, PULL) if c <= p else (c - p, levels, ones)
                _add(m, jacobian + first + c, 1.0, moving, source, lag)
                _add(m, carry + lag - 1, coef[j, c], moving, pull, lag)
                _add(m, weights + first + c, 1.0, pull, total, -lag)
                for k in range(len(covariates) if c <= p else 0):
                    _clear(m, spare, spare + 1)
                    _add(m, spare, 1.0, moving, PUSH, lag)
                    _add(m, jacobian + effects + k, coef[j, c], spare, z + k, lag)
                    _clear(m, spare, spare + 1)
                    _add(m, spare, 1.0, PUSH, total, -lag)
                    half[effects + k, first + c] += _dot(m, spare, z + k)
            for k in range(len(rows)):
                sums[j, k] += _dot(m, inside, own + k)
            for s in range(len(shape_rows)):
                shape = shapes + j * len(shape_rows) + s
                _clear(m, spare, spare + 1)
                _add(m, spare, -offset_slope[s, j], inside, own + SHIFT_SHIFT, 0)
                _add(m, spare, -1.0, inside, own + shape_rows[s, 1], 0)
                _add(m, weights + shape, 1.0, spare, PER_LEVEL, 0)
                for k in range(len(covariates)):
                    half[effects + k, shape] += _dot(m, spare, z + k)
                if len(products):
                    _add(m, scores + shape, offset_slope[s, j], inside, own + BY_SHIFT, 0)
                    _add(m, scores + shape, 1.0, inside, own + shape_rows[s, 0], 0)

        for k in range(shapes):
            _carry_on(m, jacobian + k, carry, past[k])
            _add(m, weights + k, 0.5, LEVEL_LEVEL, jacobian + k, 0)
            if len(products):
                _add(m, scores + k, 1.0, weights + gradient, jacobian + k, 0)
        for k in range(len(covariates)):
            _add(m, weights + effects + k, 1.0, LEVEL_FACTOR, z + k, 0)
            half[effects + k, gradient] -= _dot(m, own + BY_SHIFT, z + k)
            _clear(m, spare, spare + 1)
            _add(m, spare, 0.5, FACTOR_FACTOR, z + k, 0)
            for c in range(len(covariates)):
                half[effects + k, effects + c] += _dot(m, spare, z + c)
            if len(products):
                _add(m, scores + effects + k, -1.0, own + BY_SHIFT, z + k, 0)
        for k in range(shapes):
            for c in range(gradient + 1):
                half[k, c] += _dot(m, jacobian + k, weights + c)
        for k in range(len(products)):
            for c in range(len(products)):
                products[k, c] += _dot(m, scores + k, scores + c)


def chain(
    model: Model,
    trace: Trace,
    covariates: Array,
    rows: Array,
    shape_rows: Array,
    offset_slope: Array,
    work: Array,
    with_products: bool,
) -> tuple[Array, Array, Array]:
    """From ``rows``, the events' own derivatives, to those of the total.

    The first result is a matrix whose sum with its transpose is the Hessian, with the gradient as
    a further column. It lacks the terms in the shapes alone, which follow from the second: each
    regime's sums of ``rows``. The third is the sum of the outer products of the events' gradients.
    ``shape_rows`` names each shape's first derivative and that with the shift.
    """
    (p, q), n_regimes, tape = model.order, len(model.coef), trace.tape
    depth, path = max(p, q, 1), (trace.regime, trace.live)
    alpha, beta = np.zeros((2, n_regimes, depth))
    alpha[:, :p], beta[:, :q] = model.coef[:, 1 : 1 + p], model.coef[:, 1 + p :]
    series = tape.level, tape.fed
    settings = alpha, beta, model.form.in_logs, model.floor
    _sweep_back(*settings, *path, *series, trace.slope, trace.bend, rows, work)

    n_dynamic = model.coef.size + model.effect.size
    size = n_dynamic + model.log_shapes.size
    half, products = np.zeros((size, size + 1)), np.zeros((size * with_products,) * 2)
    sums, past = np.zeros((n_regimes, len(rows))), np.zeros((n_dynamic, depth))
    height = len(work) + len(rows) + len(covariates) + 8 + n_dynamic + size + depth + len(products)
    m = np.empty((height, _BLOCK + 2 * depth))
    given = model.coef, p, *path, shape_rows, offset_slope, *series, covariates, rows, work
    _sweep_forward(*given, m, past, half, sums, products)
    return half, sums, products
