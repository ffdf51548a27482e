"""The compiled loops. Arrays are (series, time), and weights and windows run oldest first."""

import numpy as np

from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array

# Columns of a filter's ``settings`` and of its ``marks``, the scalars of its state.
CENTRE, SCALE, STEP, RETENTION, FLOOR = range(5)
LOW, HIGH, N_OBSERVED, IN_GAP, DUE = range(5)

_HEADROOM = 0.5  # of the range seen, on each side
_FARTHEST = 10.0  # the same for one-step forecasts, which only diverged weights take so far
_BLOCK = 2048  # rows at a time, so that the working copy stays in the cache

# Unsigned indices spare numba the check for negative ones, which would stop vectorisation.
_index = np.uint64


def _dot(weights: Array, values: Array, first: int, order: int) -> float:
    total = 0.0
    for k in range(order):
        total += weights[_index(k)] * values[_index(first + k)]
    return total


def _stabilise(weights: Array, order: int, stable: Array, work: Array) -> None:
    """Pull all roots toward zero by the same factor, until they lie inside the unit circle."""
    damping = 0.0
    while damping < 1:
        factor = 1.0
        for lag in range(order):
            factor *= 1 - damping
            stable[order - 1 - lag] = work[lag] = weights[order - 1 - lag] * factor
        # The Schur-Cohn test: step down through the reflection coefficients.
        last = order - 1
        while last >= 0 and abs(work[last]) < 1:
            reflection = work[last]
            gain = 1 / (1 - reflection * reflection)
            for k in range((last + 1) // 2):
                near, far = work[_index(k)], work[_index(last - 1 - k)]
                work[_index(k)] = (near + reflection * far) * gain
                work[_index(last - 1 - k)] = (far + reflection * near) * gain
            last -= 1
        if last < 0:
            return
        damping = max(2 * damping, 0.0005)
    for k in range(order):
        stable[k] = 0.0


def _bounded(value: float, low: float, high: float, headroom: float) -> float:
    room = headroom * (high - low)
    return min(max(value, low - room), high + room)


def _adapt(
    weights: Array, values: Array, first: int, order: int, retention: float, gain: float
) -> tuple[float, float]:
    """Update the weights, and in the same pass get the next window's output and energy."""
    # The sums use the old weights, so that the processor need not wait for the gain to start them.
    by_old = overlap = energy = 0.0
    for k in range(order):
        weight, value = weights[_index(k)], values[_index(first + k)]
        following = values[_index(first + k + 1)]
        by_old += weight * following
        overlap += value * following
        energy += following * following
        weights[_index(k)] = retention * weight + gain * value
    return retention * by_old + gain * overlap, energy


@kernel(
    writes=("recent", "learning", "in_use", "marks", "forecasts", "paths"),
    calls=(_dot, _stabilise, _bounded, _adapt),
    reorder_sums=True,
)
def run_filters(
    series: Array,
    orders: Array,
    settings: Array,
    every: int,
    position: int,
    horizon: int,
    origins: Array,
    leads: Array,
    recent: Array,
    learning: Array,
    in_use: Array,
    marks: Array,
    forecasts: Array,
    paths: Array,
) -> None:
    """Before each row, forecast ``horizon`` rows on; then learn from it, or bridge it if NaN.

    Before each row listed in ``origins``, the forecasts at all ``leads`` also go into ``paths``.
    The ``learning`` weights adapt on each row, and are put ``in_use`` once in ``every`` rows.
    """
    n_rows, width = series.shape[1], recent.shape[1]
    farthest = max(horizon, leads[-1])
    values, path = np.empty(width + min(n_rows, _BLOCK)), np.empty(width + farthest)
    stable, work = np.empty(width), np.empty(width)
    for column in range(series.shape[0]):
        order, centre, scale = orders[column], settings[column, CENTRE], settings[column, SCALE]
        step, retention = settings[column, STEP], settings[column, RETENTION]
        floor, inverse_scale = settings[column, FLOOR], 1 / scale
        low, high, due = marks[column, LOW], marks[column, HIGH], marks[column, DUE]
        n_observed, in_gap = marks[column, N_OBSERVED], marks[column, IN_GAP] > 0
        weights = learning[column]
        used = weights if every == 1 else in_use[column]
        stale, probe = True, 0
        for start in range(0, n_rows, _BLOCK):
            length = min(_BLOCK, n_rows - start)
            for k in range(order):
                values[k] = recent[column, k]
            for t in range(length):
                row = _index(start + t)
                values[_index(order + t)] = (series[column, row] - centre) * inverse_scale
            output, energy = _dot(weights, values, 0, order), _dot(values, values, 0, order)
            t = 0
            while t < length:
                # Most rows need none of the cases below, and go quicker without asking.
                stop = min(origins[probe] - start, length) if probe < len(origins) else length
                if every == 1 and horizon == 1 and not in_gap and n_observed >= order:
                    first = t
                    while t < stop:
                        value = values[_index(order + t)]
                        if np.isnan(value):
                            break
                        answer = _bounded(output, low, high, _FARTHEST)
                        forecasts[column, _index(start + t)] = centre + scale * answer
                        low, high = min(low, value), max(high, value)
                        gain = (value - output) * (step / (floor + energy))
                        output, energy = _adapt(weights, values, t, order, retention, gain)
                        t += 1
                    n_observed, stale = n_observed + t - first, stale or (t > first and step > 0)
                    if t == length:
                        break
                probing = probe < len(origins) and origins[probe] == start + t
                guess = output if every == 1 else _dot(used, values, t, order)
                answer = guess = _bounded(guess, low, high, _FARTHEST)
                if in_gap or probing or horizon > 1:
                    if stale:
                        _stabilise(used, order, stable, work)
                        stale = False
                    if in_gap:
                        guess = _bounded(_dot(stable, values, t, order), low, high, _HEADROOM)
                    for k in range(order):
                        path[_index(k)] = values[_index(t + k)]
                    path[order] = _bounded(guess, low, high, _HEADROOM)
                    for lead in range(1, farthest if probing else horizon):
                        path[order + lead] = _bounded(
                            _dot(stable, path, lead, order), low, high, _HEADROOM
                        )
                    path[order] = guess
                    answer = path[order + horizon - 1]
                    if probing:
                        for k in range(len(leads)):
                            paths[column, probe, k] = centre + scale * path[order + leads[k] - 1]
                        probe += 1
                forecasts[column, _index(start + t)] = centre + scale * answer

                value = values[_index(order + t)]
                in_gap = np.isnan(value)
                gain, kept = 0.0, 1.0
                if in_gap:
                    values[order + t] = _bounded(guess, low, high, _HEADROOM)
                else:
                    low, high = min(low, value), max(high, value)
                    if n_observed >= order:
                        gain, kept = (value - output) * (step / (floor + energy)), retention
                        stale = stale or (every == 1 and step > 0)
                    n_observed += 1
                output, energy = _adapt(weights, values, t, order, kept, gain)
                if every > 1 and not in_gap and position + start + t + 1 >= due:
                    for k in range(order):
                        used[k] = weights[k]
                    stale, due = True, ((position + start + t + 1) // every + 1) * every
                t += 1
            for k in range(order):
                recent[column, k] = values[length + k]
        marks[column, LOW], marks[column, HIGH], marks[column, DUE] = low, high, due
        marks[column, N_OBSERVED], marks[column, IN_GAP] = n_observed, in_gap


@kernel(writes=("reflections", "counts"), reorder_sums=True)
def burg_reflections(series: Array, observed: Array, reflections: Array, counts: Array) -> None:
    """Burg's reflection coefficients, each from the ``counts`` pairs with both ends observed."""
    n_rows = series.shape[1]
    forward, backward = np.empty(n_rows), np.empty(n_rows)
    for column in range(series.shape[0]):
        for t in range(n_rows):
            forward[t] = backward[t] = series[column, t]
        seen, first_energy = observed[column], 0.0
        for lag in range(1, reflections.shape[1] + 1):
            cross = energy = count = 0.0
            for t in range(n_rows - lag):
                both = seen[_index(t)] * seen[_index(t + lag)]
                ahead, behind = forward[_index(t + lag)], backward[_index(t)]
                cross += both * ahead * behind
                energy += both * (ahead * ahead + behind * behind)
                count += both
            first_energy = max(first_energy, energy)
            # Past an exact fit there is only rounding left to model.
            reflection = 2 * cross / energy if count > 1 and energy > 1e-14 * first_energy else 0.0
            reflections[column, lag - 1], counts[column, lag - 1] = reflection, count
            for t in range(n_rows - lag):
                ahead, behind = forward[_index(t + lag)], backward[_index(t)]
                forward[_index(t + lag)] = ahead - reflection * behind
                backward[_index(t)] = behind - reflection * ahead
