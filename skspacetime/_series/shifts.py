"""Following each site to a new level, so that a model goes on seeing what it was fitted on.

A reading's departure is its distance from the site's profile and recent level. When departures stay
beyond all that training had, the site has shifted. From then on their mean at each phase is taken
off the readings and the rest is scaled to its usual size; forecasts are taken back the same way.
"""

import numpy as np

from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array

# The rows of what was learned of each site in training
LOWEST, HIGHEST, ENVELOPE, USUAL_SIZE, LEAST_LEVEL, MOST_LEVEL, FLOOR = range(7)
# The rows of what is tracked of each site
LEVEL, RUN, MILDEST, LAST, AGE, MEAN, RATIO_TOP, RATIO_BOTTOM, SIZE, NEGATIVE = range(10)
# The parts of the way back: answer + STRETCH * answer + OFFSET, with a SPREAD for idle sites
OFFSET, STRETCH, SPREAD, WAS_NEGATIVE = range(4)
FAULT, NEW_LEVEL = 1, 2

_LEARNING_CYCLES = 14
_MOST_OVER_SCALE = 4.0  # a factor that the swings do not share comes of a level near zero


def _offset(site: Array, by_phase: Array, phase: int) -> float:
    return by_phase[0, phase] if by_phase[1, phase] else site[MEAN]


def _scale(site: Array, known: Array) -> float:
    if not known[USUAL_SIZE] > 0:
        return 0.0
    # At a level that it never saw, a model can be off by as much, which must not be magnified.
    unseen = max(known[LEAST_LEVEL] - site[LEVEL], site[LEVEL] - known[MOST_LEVEL], 0.0)
    most = max(site[SIZE] / (known[USUAL_SIZE] + unseen), 1.0)
    return min(site[SIZE] / known[USUAL_SIZE], most)


def _is_resting(site: Array, known: Array, is_quiet: bool, cycle: int) -> bool:
    """On a day that is always quiet, a lasting shift is only a factor, and nothing is learned."""
    if not (is_quiet and site[AGE] >= cycle and min(site[RATIO_TOP], site[RATIO_BOTTOM]) > 0):
        return False
    return site[RATIO_TOP] < _MOST_OVER_SCALE * max(_scale(site, known), 1.0) * site[RATIO_BOTTOM]


def _way_back(
    site: Array,
    known: Array,
    offset: float,
    shape: float,
    is_quiet: bool,
    lead: int,
    cycle: int,
    out: Array,
) -> None:
    out[WAS_NEGATIVE] = site[NEGATIVE]
    if _is_resting(site, known, is_quiet, cycle):
        out[STRETCH] = site[RATIO_TOP] / site[RATIO_BOTTOM] - 1
    elif site[AGE]:
        # What has not yet lasted a cycle is expected to go on for about as long again.
        trust = 1.0 if site[AGE] >= cycle else min(1.0, site[AGE] / lead)
        out[STRETCH] = trust * (_scale(site, known) - 1)
        out[OFFSET] = trust * offset - out[STRETCH] * (shape + site[LEVEL])
        out[SPREAD] = 0.0 if known[USUAL_SIZE] > 0 else site[SIZE]


def _has_come_back(site: Array, known: Array, value: float, usual: float, offset: float) -> bool:
    """Nearer to the old level than to the new one, be that a sum or a multiple of the old."""
    to_new = abs(value - usual - offset)
    if site[RATIO_BOTTOM] > 0:
        to_new = min(to_new, abs(value - usual * site[RATIO_TOP] / site[RATIO_BOTTOM]))
    return abs(value - usual) < min(max(known[ENVELOPE], to_new / 20), to_new - known[ENVELOPE] / 2)


def _shift_to(site: Array, known: Array, by_phase: Array, usual: float, patience: int) -> None:
    is_home = abs(site[MILDEST]) < known[ENVELOPE]
    site[AGE], site[MEAN], site[RUN] = 0 if is_home else patience, site[MILDEST], 0
    site[RATIO_TOP], site[RATIO_BOTTOM] = usual + site[MILDEST], usual
    site[SIZE] = max(known[USUAL_SIZE], abs(site[MILDEST]) / 4)
    by_phase[:] = 0


def _learn(
    site: Array, by_phase: Array, phase: int, value: float, usual: float, patience: int
) -> None:
    departure, count = value - usual, site[AGE] - patience + 2
    site[SIZE] += (abs(departure - _offset(site, by_phase, phase)) - site[SIZE]) / (count / 2 + 1)
    site[MEAN] += (departure - site[MEAN]) / count
    site[RATIO_TOP] += value
    site[RATIO_BOTTOM] += usual
    by_phase[1, phase] += 1
    by_phase[0, phase] += (departure - by_phase[0, phase]) / by_phase[1, phase]
    site[AGE] += 1


def _drift(site: Array, by_phase: Array, step: float, scale: float) -> None:
    """The model sees a drift at its own scale, and the rest goes into the shift."""
    site[LEVEL] += step / scale
    if scale > 1:
        site[MEAN] += step - step / scale
        for each in range(by_phase.shape[1]):
            by_phase[0, each] += step - step / scale


def _take(
    site: Array,
    known: Array,
    by_phase: Array,
    phase: int,
    value: float,
    shape: float,
    recurs: bool,
    cycle: int,
    patience: int,
) -> tuple[float, int]:
    """What the model is to see of one reading, and what the reading turned out to be."""
    if np.isnan(site[LEVEL]):
        site[LEVEL] = min(max(value - shape, known[LEAST_LEVEL]), known[MOST_LEVEL])
    usual, reach = shape + site[LEVEL], (known[HIGHEST] - known[LOWEST]) / 2
    offset = _offset(site, by_phase, phase) if site[AGE] else 0.0
    # One such reading ends a young shift. An older one takes a run of them.
    seems_back = site[AGE] > 0 and _has_come_back(site, known, value, usual, offset)
    if seems_back and site[AGE] < 2 * cycle:
        site[AGE], offset, seems_back = 0.0, 0.0, False
    left, scale, envelope = value - usual - offset, 1.0, known[ENVELOPE]
    is_fault = not known[LOWEST] <= value <= known[HIGHEST] and abs(left) > reach / 2
    if site[AGE]:
        scale = _scale(site, known)
        is_fault = abs(left) > reach + 20 * (abs(site[MEAN]) + abs(offset) + site[SIZE])
        envelope = max(envelope * max(scale, 1.0), 4 * site[SIZE])
    is_fault = is_fault and not recurs
    is_settled = not site[AGE] or site[AGE] > cycle + patience
    event, is_repeat = FAULT * is_fault, value == site[LAST]
    site[LAST] = value
    if is_fault or seems_back or (is_settled and abs(left) > envelope):
        goes_on = site[RUN] > 0 and left * (site[MILDEST] - offset) > 0
        if not goes_on or abs(left) < abs(site[MILDEST] - offset):
            site[MILDEST] = value - usual
        # A fault must last half a cycle to be a level, and a code that repeats a whole one.
        weight = min(1.0, (1 if is_repeat else 2) * patience / cycle) if is_fault else 1.0
        site[RUN] = goes_on * site[RUN] + weight
        if site[RUN] >= patience - 1e-9:
            _shift_to(site, known, by_phase, usual, patience)
            return np.nan, event
    else:
        # An idle site that wakes may still be idle in most rows.
        site[RUN] = max(site[RUN] - 0.25 / cycle, 0.0) if reach == 0 and not site[AGE] else 0.0
        if 0 < site[AGE] < _LEARNING_CYCLES * cycle or (site[AGE] and not known[USUAL_SIZE]):
            _learn(site, by_phase, phase, value, usual, patience)
            event = NEW_LEVEL * (site[AGE] == cycle)
        else:
            _drift(site, by_phase, left / cycle, max(scale, 1.0))
    if is_fault:
        return np.nan, event
    site[NEGATIVE] = max(site[NEGATIVE], 1.0 * (value < 0))
    if not site[AGE]:
        return value, event
    if not known[USUAL_SIZE]:
        return usual, event
    seen = usual + left / scale if scale > 1e-3 else np.nan
    return np.nan if not abs(seen - usual) < reach else max(seen, known[FLOOR]), event


@kernel(
    writes=("tracked", "by_phase", "seen", "events", "back"),
    calls=(
        _offset,
        _scale,
        _is_resting,
        _way_back,
        _has_come_back,
        _shift_to,
        _learn,
        _drift,
        _take,
    ),
)
def follow(
    values: Array,
    recurs: Array,
    phases: Array,
    days: Array,
    is_quiet: Array,
    profile: Array,
    learned: Array,
    cycle: int,
    patience: int,
    horizon: int,
    tracked: Array,
    by_phase: Array,
    seen: Array,
    events: Array,
    back: Array,
) -> None:
    """Take in rows. ``back`` gets the way back for its last so many, ``horizon`` rows on."""
    n_rows, period, n_bins = len(values), len(profile), by_phase.shape[2]
    for t in range(n_rows):
        now, then, row = phases[t], phases[t + horizon], t - n_rows + len(back)
        for k in range(values.shape[1]):
            site, known, own = tracked[k], learned[k], by_phase[k]
            if _is_resting(site, known, is_quiet[days[t], k], cycle):
                value = values[t, k] * site[RATIO_BOTTOM] / site[RATIO_TOP]
                if known[LOWEST] <= value <= known[HIGHEST]:
                    seen[t, k] = value
                elif values[t, k] < known[LOWEST] or values[t, k] > known[HIGHEST]:
                    events[t, k] = FAULT
            elif not np.isnan(values[t, k]):
                seen[t, k], events[t, k] = _take(
                    site,
                    known,
                    own,
                    now * n_bins // period,
                    values[t, k],
                    profile[now, k],
                    recurs[t, k],
                    cycle,
                    patience,
                )
            if row >= 0 and (site[AGE] or site[NEGATIVE]):
                offset = _offset(site, own, then * n_bins // period)
                _way_back(
                    site,
                    known,
                    offset,
                    profile[then, k],
                    is_quiet[days[t + horizon], k],
                    horizon,
                    cycle,
                    back[row, k],
                )


@kernel(writes=("back",), calls=(_offset, _scale, _is_resting, _way_back))
def look_ahead(
    phases: Array,
    days: Array,
    is_quiet: Array,
    profile: Array,
    learned: Array,
    cycle: int,
    tracked: Array,
    by_phase: Array,
    back: Array,
) -> None:
    """The way back for each row after the last one taken in."""
    for t, phase in enumerate(phases):
        for k in range(len(tracked)):
            offset = _offset(tracked[k], by_phase[k], phase * by_phase.shape[2] // len(profile))
            _way_back(
                tracked[k],
                learned[k],
                offset,
                profile[phase, k],
                is_quiet[days[t], k],
                t + 1,
                cycle,
                back[t, k],
            )
