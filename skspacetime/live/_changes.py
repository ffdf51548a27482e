"""Lasting change, judged a cycle at a time, and history as it would have been at the new level."""

import numpy as np

from skspacetime._core.sites import medians_along
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime.stats import permutation_entropy

WEEK = 7  # cycles
JUDGED = 3  # the last so many cycles are held against those before

_LEAST_HISTORY = 4
_LEAST_CHANGE = 0.1  # of the level
_DEVIATIONS_PER_MEDIAN = 1.4826
_LEAST_ENTROPY_NOISE = 0.03
_ENTROPY_MARGIN = 1.85  # one cycle has few windows, so its entropy has a long lower tail


def damped(values: Array, scale: Array) -> Array:
    """Logarithms for load, on which a shift is about the same by day and by night.

    A site whose ``scale`` is negative has values of both signs, and is only divided by it.
    """
    with np.errstate(all="ignore"):
        return np.where(scale > 0, np.arcsinh(10 * values / scale), values / -scale)


def scale_of(values: Array) -> Array:
    means = column_means(values)
    spread = np.sqrt(column_means((values - means) ** 2))
    return np.where(
        (values < 0).any(axis=0), -np.maximum(spread, 1e-300), np.where(means, means, 1)
    )


def describe_cycle(values: Array, scale: Array) -> Array:
    """Each site's level and entropy; NaN if it lacks over half the rows that others have."""
    counts = (~np.isnan(values)).sum(axis=0)
    described = np.array([column_means(damped(values, scale)), permutation_entropy(values)])
    return np.where(counts > counts.max() / 2, described, np.nan)


def find_changes(past: Array, deviations: float) -> tuple[Array, Array]:
    """From (cycles, level and entropy, sites): lasting changes of level, and who is irregular."""
    changes, irregular = np.zeros(past.shape[2]), np.zeros(past.shape[2], dtype=bool)
    if len(past) >= WEEK + _LEAST_HISTORY:
        # On a noisy link, single cycles show little, but most of a week does.
        excess, bar = _excess(past[:, 0], WEEK, deviations)
        middle = medians_along(excess, 0)
        is_steady = (excess * np.sign(middle) > 0).sum(axis=0) >= WEEK - 1
        changes = np.where(
            is_steady & (abs(middle) > np.maximum(0.7 * bar, 2 * _LEAST_CHANGE)), middle, 0
        )
    if len(past) < JUDGED + _LEAST_HISTORY:
        return changes, irregular
    excess, bar = _excess(past[:, 0], JUDGED, deviations)
    toward = excess * np.sign(excess[-1])
    lasts = (toward > bar).all(axis=0) | (toward[1:] > 2 * bar).all(axis=0)
    changes[lasts] = np.sign(excess[-1, lasts]) * toward[1:, lasts].mean(axis=0)

    earlier, recent = past[:-JUDGED, 1], past[-JUDGED:, 1]
    centre = medians_along(earlier, 0)
    noise = np.sqrt(column_means((earlier - centre) ** 2)) + _LEAST_ENTROPY_NOISE
    away = (recent - centre) * np.sign(recent[-1] - centre)
    return changes, (away > _ENTROPY_MARGIN * deviations * noise).all(axis=0) & (changes == 0)


def _excess(levels: Array, n_judged: int, deviations: float) -> tuple[Array, Array]:
    """The last levels over those of the same weekdays before, and how much would be unusual."""
    earlier = levels[:-n_judged]
    lag = WEEK if len(earlier) >= WEEK + _LEAST_HISTORY else 1
    usual = [medians_along(earlier[(len(earlier) + k) % lag :: lag], 0) for k in range(n_judged)]
    noise = (
        _DEVIATIONS_PER_MEDIAN * medians_along(abs(earlier[lag:] - earlier[:-lag]), 0) / np.sqrt(2)
    )
    return levels[-n_judged:] - usual, np.maximum(deviations * noise, _LEAST_CHANGE)


def onset(series: Array, change: float, cycle: int) -> int | None:
    """Where in a ``damped`` series the change began; None if it is brief, or has passed."""
    first = max(len(series) - (WEEK + 2) * cycle, min(len(series) // 2, WEEK * cycle))
    lag = WEEK * cycle if first >= WEEK * cycle else cycle
    excess = (series[first:] - _usual(series[:first], len(series) - first, lag)) / change
    evidence = np.nan_to_num(np.clip(excess, -0.5, 1.5) - 0.5)
    length = int(np.argmax(np.cumsum(evidence[::-1]))) + 1
    is_on = evidence[-cycle // 2 :].sum() > 0 and length >= 1.5 * cycle
    return len(series) - length if is_on else None


def _usual(earlier: Array, length: int, lag: int) -> Array:
    """For each of the next rows, the median at its phase."""
    padded = np.r_[np.full(-len(earlier) % lag, np.nan), earlier]
    return np.resize(medians_along(padded.reshape(-1, lag), 0), length)


def at_new_level(series: Array, start: int, stop: int, cycle: int) -> Array:
    """The rows before ``start``, moved or scaled to resemble those from there to ``stop``."""
    earlier, new = series[:start], series[start:stop]
    old = _usual(earlier, len(new), WEEK * cycle if start >= WEEK * cycle else cycle)
    both = ~np.isnan(old + new)
    if both.sum() < cycle / 2:
        return earlier
    old, new = old[both], new[both]
    if np.ptp(old) == 0:
        return np.full(start, np.nan)
    moved = float(np.median(new - old))
    if (earlier < 0).any() or (new < 0).any() or not (old > 0).any():
        return earlier + moved
    ratio = float(np.median(new[old > 0] / old[old > 0]))
    # Load scales, unless the rows show clearly that it has moved.
    has_moved = abs(new - old - moved).mean() < 0.7 * abs(new - ratio * old).mean()
    return np.maximum(earlier + moved, 0) if has_moved else earlier * ratio
