"""Seasonal profiles: means by phase, a clock that runs slow, and following slow change."""

import numpy as np
from scipy import fft

from skspacetime._core.jit import kernel
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array

_LARGEST_SURPRISE = 1.5  # standard deviations; a burst moves a profile no further than this would
_LONG_LAG = 200  # rows over which a drift of phase is looked for, if the cycle is shorter
_MOST_VOTERS = 32
_CLEARLY_LESS = 0.8


def estimate_stretch(values: Array, period: int, tolerance: float) -> float:
    """The true length of a cycle over its nominal one; exactly 1 unless the evidence is clear.

    A collector whose polls run late shifts all its series alike, so the columns vote together.
    """
    span = period * max(1, min(_LONG_LAG // period, len(values) // (2 * period)))
    reach = min(int(tolerance * span), len(values) - span - period // 2)
    if reach < 1 or len(values) < 2 * span:
        return 1.0
    values = values[-20 * span :, :: -(-values.shape[1] // _MOST_VOTERS)]
    values = values - column_means(values)
    size = column_means(abs(values))
    values = values / np.where(size > 0, size, 1)
    lags = np.arange(span - reach, span + reach + 1)
    changes = np.array([column_means(abs(values[lag:] - values[:-lag])).sum() for lag in lags])
    if changes.min() + 1e-9 >= _CLEARLY_LESS * changes[reach]:
        return 1.0

    def misfit(stretch: float) -> float:
        n_phases = round(period * stretch)
        phases = cycle_clock(np.arange(len(values)), n_phases / (period * stretch)) % n_phases
        means = means_by_phase(values, phases[:, None], n_phases)[0]
        return column_means(abs(values - means[phases])).sum()

    return float(min((lags[changes.argmin()] + np.linspace(-0.5, 0.5, 21)) / span, key=misfit))


def cycle_clock(clock: Array, pace: Array | float) -> Array:
    """The clock of a cycle that passes ``pace`` of its phases in each row."""
    if np.all(pace == 1):  # clocks in nanoseconds are too large for floats
        return clock * np.asarray(pace, dtype=np.int64)
    return np.rint(clock * pace).astype(np.int64)


def means_by_phase(values: Array, phases: Array, period: int) -> tuple[Array, Array]:
    """The mean and count of the observed values, each of shape (period, series)."""
    n_series = values.shape[1]
    observed = ~np.isnan(values)
    cells = (phases * n_series + np.arange(n_series))[observed]
    counts = np.bincount(cells, minlength=period * n_series).reshape(period, n_series)
    sums = np.bincount(cells, values[observed], period * n_series).reshape(period, n_series)
    return sums / np.maximum(counts, 1), counts


def moving_level(values: Array, span: int) -> Array:
    """The mean of the ``span`` rows around each; near the ends, of the first or last ``span``."""
    span = min(span, len(values))
    first = np.clip(np.arange(len(values)) - span // 2, 0, len(values) - span)
    sums, counts = (
        np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(part, axis=0)])
        for part in (np.nan_to_num(values), ~np.isnan(values))
    )
    return (sums[first + span] - sums[first]) / np.maximum(counts[first + span] - counts[first], 1)


def shrunk_profile(values: Array, clock: Array, period: int) -> Array:
    """Means by phase, keeping of each harmonic the share that stands out from its noise."""
    phases = clock % period
    means, counts = means_by_phase(values, phases[:, None], period)
    n_cycles = np.maximum(counts.mean(axis=0), 1.0)
    cycles = (clock - clock.min()) // period
    noise = np.zeros((cycles.max() + 1, *means.shape))
    noise[cycles, phases] = np.nan_to_num(values - means[phases])
    noise_power = (abs(fft.rfft(noise, axis=1)) ** 2).sum(axis=0)
    noise_power /= n_cycles * np.maximum(n_cycles - 1, 1e-3)
    harmonics = fft.rfft(means, axis=0)
    noise_power, power = _blur(noise_power), _blur(abs(harmonics) ** 2)
    kept = np.divide(
        power - noise_power, power, out=np.zeros_like(power), where=power > noise_power
    )
    return fft.irfft(harmonics * kept * (n_cycles > 1.5), period, axis=0)


def _blur(power: Array) -> Array:
    padded = np.pad(power, ((1, 1), (0, 0)), mode="edge")
    return padded[:-2] + 2 * padded[1:-1] + padded[2:]


@kernel(writes=("profile", "means"))
def follow_profile(
    values: Array,
    standardized: bool,
    clocks: Array,
    wanted: Array,
    periods: Array,
    starts: Array,
    rates: Array,
    scale: Array,
    profile: Array,
    means: Array,
) -> None:
    """For each row, note the mean at the time ``wanted``, and then move the profile toward the row.

    ``profile`` stacks the cycles, each from its row in ``starts``; the mean is their sum.
    """
    for row in range(values.shape[0]):
        for series in range(values.shape[1]):
            mean = noted = 0.0
            for cycle in range(len(starts)):
                period = periods[cycle, series]
                mean += profile[starts[cycle] + clocks[cycle, row] % period, series]
                noted += profile[starts[cycle] + wanted[cycle, row] % period, series]
            means[row, series] = noted
            value, spread = values[row, series], scale[clocks[0, row] % periods[0, series], series]
            if not np.isnan(value):
                surprise = value if standardized else (value - mean) / spread
                surprise = spread * min(max(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
                for cycle in range(len(starts)):
                    place = starts[cycle] + clocks[cycle, row] % periods[cycle, series]
                    profile[place, series] += rates[cycle] * surprise
