"""The recursion for the expected duration.

Runs lie end to end on one tape, each after a few slots that hold its past.
"""

import math
from dataclasses import dataclass

import numpy as np

from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array
from skspacetime.acd._model import CEILING, Model

# What a slot holds. The first two are given; the recursion fills the rest.
COLD = 0  # the time before a run's first event
PAST = 1
NEXT = 2  # an event yet to come, of which only the expectation is wanted
OBSERVED = 3
DRAWN = 4
CENSORED = 5
MISSING = 6

_NO_DRAWS = np.empty((0, 0))
_NO_IMPUTATION = np.empty((0, 2)), np.empty((0, 0, 4))


@dataclass(frozen=True)
class Tape:
    """One entry per slot."""

    kind: Array
    level: Array  # the expected duration over ``factor``, or the logarithm of that
    fed: Array  # what alpha multiplies in later slots
    mark: Array  # the recorded duration, which sets later regimes
    factor: Array


@dataclass(frozen=True)
class Trace:
    """A filled tape, with what its derivatives need."""

    tape: Tape
    regime: Array
    live: Array  # the level's derivative in the recursion's sum: 1, or less where given or capped
    slope: Array  # of the log of the error that was fed back, in the log of the recorded one
    bend: Array


def run(
    model: Model, tape: Tape, length: Array, draws: Array = _NO_DRAWS, *, impute: bool = False
) -> Trace:
    """Fill the tape in place. ``length`` is each duration, or the bound of a censored one.

    ``draws`` has an error per regime and slot. ``impute`` must be set if a slot is censored or
    missing.
    """
    n = len(tape.kind)
    regime, live = np.zeros(n, dtype=np.uint8), np.zeros(n)
    slope, bend = np.ones(n if impute else 0), np.zeros(n if impute else 0)
    low, high = model.form.level(model.floor), model.form.level(CEILING)
    settings = model.order[0], model.delay, model.form.in_logs, model.resolution, low, high
    spline = model.imputation() if impute else _NO_IMPUTATION
    given = model.coef, model.thresholds, settings, *spline, tape.kind, length, tape.factor, draws
    _fill(*given, (tape.level, tape.fed, tape.mark), (regime, live, slope, bend))
    return Trace(tape, regime, live, slope, bend)


@kernel(writes=("tape", "trace"))
def _fill(
    coef: Array,
    thresholds: Array,
    settings: tuple[int, int, bool, float, float, float],
    knots: Array,
    pieces: Array,
    kind: Array,
    length: Array,
    factor: Array,
    draws: Array,
    tape: tuple[Array, Array, Array],
    trace: tuple[Array, Array, Array, Array],
) -> None:
    (level, fed, mark), (regime, live, slope, bend) = tape, trace
    p, delay, in_logs, resolution, low, high = settings
    q = coef.shape[1] - 1 - p
    for i in range(np.uintp(len(kind))):  # unsigned indices need no check for wrapping around
        if kind[i] <= PAST:
            continue
        j = 0
        for k in range(len(thresholds)):
            j += mark[i - np.uintp(delay)] > thresholds[k]
        h = coef[j, 0]
        for lag in range(1, p + 1):
            h += coef[j, lag] * fed[i - np.uintp(lag)]
        for lag in range(1, q + 1):
            h += coef[j, p + lag] * level[i - np.uintp(lag)]
        if p > 0 and kind[i - np.uintp(1)] == COLD:
            h = 0.0 if in_logs else 1.0
        elif h >= high:
            h = high
        elif h > (low if in_logs else 2 * low):
            live[i] = 1.0
        elif in_logs or not h > 0:
            h = low
        else:  # a rounded corner, on which Newton's method does not stall
            h, live[i] = low + h * h / (4 * low), h / (2 * low)
        level[i], regime[i] = h, j

        x = length[i]
        if kind[i] == DRAWN:
            x = mark[i] = (math.exp(h) if in_logs else h) * factor[i] * draws[j, i]
            if resolution > 0:
                mark[i] = np.ceil(x / resolution) * resolution
                x = mark[i] - resolution / 2
        if kind[i] == OBSERVED or kind[i] == DRAWN:
            x /= factor[i]
            fed[i] = math.log(x + 1e-300) - h if in_logs else x
        elif kind[i] == MISSING:
            fed[i] = pieces[j, 0, 3] if in_logs else h
            slope[i] = 0.0
            if np.isnan(x):
                mark[i] = mark[i - np.uintp(1)]
        elif kind[i] == CENSORED:
            t = math.log(x / factor[i] + 1e-300) - (h if in_logs else math.log(h)) - knots[j, 0]
            t = t if t > 0 else 0.0
            span = knots[j, 1] * (pieces.shape[1] - 1e-9)
            inside = t if t < span else span
            k = int(inside / knots[j, 1])
            d = inside - k * knots[j, 1]
            a, b, c = pieces[j, k, 0], pieces[j, k, 1], pieces[j, k, 2]
            filled = ((a * d + b) * d + c) * d + pieces[j, k, 3] + t - inside
            fed[i] = filled if in_logs else h * math.exp(filled)
            slope[i] = (3 * a * d + 2 * b) * d + c
            bend[i] = 6 * a * d + 2 * b if 0 < t < span else 0.0
