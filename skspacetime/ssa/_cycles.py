"""The period of each component, and groups of them that make a trend or a cycle."""

import numpy as np

from skspacetime._core.typing import Array

TREND, OTHER = "trend", "other"

_SAME = 0.3  # cycles per window within which two frequencies are one
_SLOWEST = 0.75  # cycles per window, below which it is a trend
_LOW_HARMONICS = 4  # a cycle may be outdone by one of these, as a day is by two rush hours
_SNAP = 0.05  # a period this close to a calendar's is that one
_MOST_CYCLES = 4
_WORTH_A_NAME = 0.05  # of the cycles' energy, for one that is not the calendar's
_LONGEST_WINDOW = 700  # rows: a week of quarter hours, which is still quick to decompose in full


def window_for(periods: tuple[int, ...], n_rows: int) -> int:
    """Two of the longest cycle that there is room for, or else one; 0 if none."""
    lengths = [count * period for period in periods for count in (1, 2)]
    return max((n for n in lengths if n <= min(n_rows // 3, _LONGEST_WINDOW)), default=0)


def periods_of(vectors: Array, windows: Array, chosen: Array) -> Array:
    """By ESPRIT on each series' chosen components: infinite for a trend, and NaN for the others."""
    periods, chosen = np.full(chosen.shape, np.nan), chosen & vectors.any(axis=2)
    for series, (own, window, kept) in enumerate(zip(vectors, windows, chosen, strict=True)):
        if kept.any():
            basis = own[kept, :window].T
            roots, modes = np.linalg.eig(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
            # A component takes the period of the root that it has most part in.
            parts = abs(modes * np.linalg.pinv(modes).T)
            with np.errstate(divide="ignore"):
                periods[series, kept] = 2 * np.pi / abs(np.angle(roots[parts.argmax(axis=1)]))
    return periods


def group_by_period(
    periods: Array, energies: Array, windows: Array, calendar: tuple[int, ...]
) -> dict[str, Array]:
    """Masks shaped like ``periods``, named alike for all series. Harmonics join their cycle."""
    frequencies, window = 1 / periods, float(np.median(windows))
    is_trend = frequencies * windows[:, None] < _SLOWEST
    left, tolerance = ~np.isnan(periods) & ~is_trend, _SAME / window
    lines, powers = _lines(frequencies[left], energies[left], tolerance)
    cycles: dict[float, float] = {}  # the energy at each fundamental frequency

    def is_harmonic(of: float, found: Array) -> Array:
        return (found > of / 2) & (abs(found - np.round(found / of) * of) < tolerance)

    def is_near(of: float, found: Array | float) -> Array:
        return np.abs(found - of) < max(_SNAP * of, tolerance)

    def snapped(frequency: float) -> float:
        # Without dates, only a cycle that is very nearly seven of the first is its week.
        weeks = [7 * round(1 / first) for first in list(cycles)[:1]]
        known = [*calendar, *(week for week in weeks if abs(week * frequency - 1) < _SNAP / 2)]
        return next((1 / p for p in known if is_near(1 / p, frequency)), frequency)

    if len(lines):
        below = [line for line in lines if is_harmonic(line, lines[0])]
        first = min(line for line in below if lines[0] / line < _LOW_HARMONICS + 0.5)
        cycles[snapped(first)] = np.inf
    for place in np.argsort(lines):
        if any(is_harmonic(c, lines[place]) or is_near(c, lines[place]) for c in cycles):
            continue
        if (frequency := snapped(lines[place])) != lines[place]:
            cycles[frequency] = np.inf
        elif powers[place] >= _WORTH_A_NAME * powers.sum():
            cycles[frequency] = powers[place]
    kept = sorted(sorted(cycles, key=lambda cycle: -cycles[cycle])[:_MOST_CYCLES], reverse=True)
    groups = {TREND: is_trend}
    for cycle in kept:
        members = left & (is_harmonic(cycle, frequencies) | is_near(cycle, frequencies))
        name = f"{1 / cycle:.{0 if cycle < 0.1 else 1}f}".removesuffix(".0")
        groups[name], left = groups.get(name, False) | members, left & ~members
    return groups | ({OTHER: left} if left.any() else {})


def _lines(frequencies: Array, energies: Array, tolerance: float) -> tuple[Array, Array]:
    """The distinct frequencies and their energies, strongest first."""
    lines, powers = [], []
    while len(frequencies):
        near = abs(frequencies - frequencies[energies.argmax()]) < tolerance
        lines.append(np.average(frequencies[near], weights=energies[near] + 1e-300))
        powers.append(energies[near].sum())
        frequencies, energies = frequencies[~near], energies[~near]
    order = np.argsort(powers)[::-1]
    return np.array(lines)[order], np.array(powers)[order]
