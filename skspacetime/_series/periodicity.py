"""Reading the length of a cycle from the data."""

import numpy as np
from scipy import fft

from skspacetime._core.blocks import blocks
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array

_CUSTOMARY_DAYS = (24, 48, 72, 96, 144, 288, 480, 720, 1440)  # from hourly rows to one a minute
_MOST_VOTERS = 500


def shared_period(values: Array) -> int:
    """The cycle of the sites' standardised mean, or 1 if it has none."""
    values = values[:, :: -(-values.shape[1] // _MOST_VOTERS)]
    centred = values - column_means(values)
    scale = np.sqrt(column_means(centred**2))
    common = column_means((centred / np.where(scale > 0, scale, 1)).T)
    return _customary_day(common) or int(own_periods(common[:, None])[0])


def own_periods(values: Array, day: int = 0) -> Array:
    """Each column's shortest strong cycle that repeats three times, or 1 if there is none.

    ``day`` is the number of rows in a day, if known. That one cycle needs less evidence.
    """
    return np.concatenate([_periods(values[:, some], day) for some in blocks(*values.T.shape)])


def _periods(values: Array, day: int) -> Array:
    n_rows, n_series = values.shape
    if n_rows < 9:
        return np.ones(n_series, dtype=np.int64)
    centred = values - column_means(values)
    time = np.where(np.isnan(values), np.nan, np.arange(n_rows)[:, None])
    time -= column_means(time)
    slope = column_means(time * centred) / np.maximum(column_means(time**2), 1e-300)
    wobble = centred - slope * time
    wobble *= column_means(wobble**2) > 1e-20 * column_means(values**2)

    acf = autocorrelations(wobble, n_rows // 3 + 1)
    rise = np.where(acf > 0, acf - np.minimum.accumulate(acf, axis=0), 0)
    # Bartlett's standard error, from the lags of the first fall: persistence makes ripples too.
    falling = np.logical_and.accumulate((np.diff(acf, axis=0) < 0) & (acf[1:] > 0), axis=0)
    spread = 1 + 2 * ((acf[1:] - np.where(falling, acf[1:], 1).min(axis=0)) ** 2 * falling).sum(0)
    least = (7.5 * np.sqrt(spread / (~np.isnan(values)).sum(axis=0))).clip(0.1, 1.2)
    strong = rise >= np.maximum(0.6 * rise.max(axis=0), least)
    lags = np.arange(len(acf))[:, None]
    first = strong.argmax(axis=0)
    peak = np.where((lags >= first) & (lags <= 1.4 * first), acf, -np.inf).argmax(axis=0)

    # A long cycle's peak is flat, so the spectrum, which sees every repeat, settles the last rows.
    size = fft.next_fast_len(8 * n_rows, real=True)
    spectrum = abs(fft.rfft(np.nan_to_num(wobble), size, axis=0))
    bins = np.rint(np.outer(np.arange(1, 7), size / np.maximum(lags[:, 0], 2))).astype(np.intp)
    power = sum(spectrum[harmonic.clip(max=size // 2)] ** 2 for harmonic in bins)
    top = acf[peak, np.arange(n_series)]
    near = (abs(lags - peak) <= 0.05 * peak) & (acf >= 0.85 * top)
    periods = np.where(strong.any(axis=0), np.where(near, power, -1).argmax(axis=0), 1)
    if not 1 < day < len(acf):
        return periods
    daily = rise[day] >= np.maximum(least / 3, 0.5 * rise.max(axis=0))
    better = (periods > 1) & (periods < 0.96 * day) & (top > acf[day] - 0.05)
    return np.where(daily & ~better, day, periods)


def _customary_day(series: Array) -> int:
    """The shortest usual length of a day at which the autocorrelation has a clear peak, or 0."""
    acf = autocorrelations(series[:, None], len(series) // 2)[:, 0]
    for day in _CUSTOMARY_DAYS:
        if 4 * day <= len(series):
            around = acf[day // 2 + 1 : 3 * day // 2]
            is_peak = abs(around.argmax() + day // 2 + 1 - day) <= 0.05 * day
            is_peak &= acf[day] >= 0.95 * around.max()
            repeats_sooner = acf[: day // 2 + 2][acf[: day // 2].argmin() :].max() > 0.9 * acf[day]
            if is_peak and not repeats_sooner and acf[day] > max(0.3, acf[:day].min() + 0.3):
                return day
    return 0


def autocorrelations(values: Array, n_lags: int) -> Array:
    """Each column's sample autocorrelation at lags 0 to ``n_lags``, over its observed pairs.

    A constant column has none, and gets zeros.
    """
    centred = np.nan_to_num(values - column_means(values)).T
    size = fft.next_fast_len(len(values) + n_lags, real=True)
    sums = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[:, : n_lags + 1].T
    # Gaps thin the pairs at every lag but zero.
    sums[1:] /= np.maximum(1 - np.isnan(values).mean(axis=0), 0.1)
    return np.divide(sums, sums[0], out=np.zeros_like(sums), where=sums[0] > 0)
