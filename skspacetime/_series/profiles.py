"""Smoothed seasonal profiles, tuned by leaving out one cycle at a time.

A day's profile is a weighted mean of all days, smoothed along the clock. The same day of the week
weighs 1; other days of its type (weekday or weekend) and days of the other type weigh less.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from skspacetime._core.blocks import blocks
from skspacetime._core.typing import Array

_WEEK = 7
_SATURDAY = 5
_TUNING_CELLS = 80_000
_BLOCK_CELLS = 2_000_000
_WIDEST_DIRECT = 150
# A richer profile must cut the left-out error by this share to be worth its noise.
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Recipe:
    width: float = 0.0  # of the Gaussian smoother, in rows
    weekend: int | None = None  # the first of its two days
    same_type: float = 1.0
    other_type: float = 1.0  # relative to ``same_type``
    prior: float = 0.05  # cycles' worth of belief that there is no pattern


def fit_profiles(
    centred: Array, clock: Array, periods: Sequence[int], days: Sequence[int] = ()
) -> tuple[list[Array], Array, list[Recipe]]:
    """Tables indexed by ``clock % len(table)``, and their sum on each row without its own cycle.

    Dynamics are fitted to deviations from the latter. Deviations from a profile that has seen
    them are too small and revert too fast, as new ones will not. Weekends may be set apart for the
    periods in ``days``.
    """
    tables, recipes, left_out = [], [], np.zeros(centred.shape)
    for period, n_groups in _nest(periods):
        weekly = n_groups > 1
        may_split = period in days and n_groups in (1, _WEEK) and len(clock) >= 4 * period
        n_groups = _WEEK if may_split else n_groups
        rest = centred - left_out
        recipe = _tune(rest, clock, period, n_groups, weekly, may_split)
        if recipe.weekend is None and recipe.same_type == 1:
            n_groups = 1
        table = np.empty((n_groups * period, centred.shape[1]))
        for sites in blocks(centred.shape[1], len(clock) + 2 * len(table), _BLOCK_CELLS):
            cycles = _Cycles(rest[:, sites], clock, period, n_groups)
            table[:, sites], without_own = cycles.profile(recipe)
            left_out[:, sites] += without_own.reshape(-1, without_own.shape[-1])[cycles.slots]
        tables.append(table)
        recipes.append(recipe)
    return tables, left_out, recipes


def profile_at(tables: Sequence[Array], clock: Array) -> Array:
    return sum(
        (table[clock % len(table)] for table in tables[1:]), tables[0][clock % len(tables[0])]
    )


def _nest(periods: Sequence[int]) -> list[tuple[int, int]]:
    """Pair each period with a multiple of it, such as a day with its week."""
    left, pairs = sorted(set(periods)), []
    while left:
        period = left.pop(0)
        multiple = next((longer for longer in left if longer % period == 0), period)
        left = [longer for longer in left if longer != multiple]
        pairs.append((period, multiple // period))
    return pairs


class _Cycles:
    """Rows laid out as (weeks, days, phases, sites)."""

    def __init__(self, values: Array, clock: Array, period: int, n_groups: int) -> None:
        long_period = period * n_groups
        self.slots = clock - clock.min() // long_period * long_period
        laid = np.full(
            (-(-(self.slots.max() + 1) // long_period) * long_period, values.shape[1]), np.nan
        )
        laid[self.slots] = values
        self.shape = (-1, n_groups, period, values.shape[1])
        self.seen, self.values = ~np.isnan(laid), np.nan_to_num(laid)
        self.smoothed = cache(self._smooth)

    def _smooth(self, width: float) -> list[tuple[Array, Array]]:
        """For sums and for counts: each cycle's own, and each day of the week's total."""
        parts = [self.values, self.seen.astype(float)]
        if width:
            parts = [_blur(part, width) for part in parts]
        return [(part.reshape(self.shape), part.reshape(self.shape).sum(axis=0)) for part in parts]

    def profile(self, recipe: Recipe) -> tuple[Array, Array]:
        days = np.arange(self.shape[1])
        likeness = np.full((len(days), len(days)), recipe.same_type)
        if recipe.weekend is not None:
            is_weekend = (days - recipe.weekend) % _WEEK < 2
            likeness[is_weekend[:, None] != is_weekend] *= recipe.other_type
        likeness[days, days] = 1
        (own_sums, sums), (own_counts, counts) = self.smoothed(recipe.width)
        sums = np.tensordot(likeness, sums, axes=1)
        counts = np.tensordot(likeness, counts, axes=1) + recipe.prior * recipe.same_type
        return (sums / counts).reshape(-1, self.shape[-1]), (sums - own_sums) / (
            counts - own_counts
        )

    def error(self, recipe: Recipe) -> float:
        left = (self.values - self.profile(recipe)[1].reshape(self.values.shape)) * self.seen
        return float(np.vdot(left, left))


def _blur(values: Array, width: float) -> Array:
    """A Gaussian smoother down the rows, whose cost does not grow with a long period."""
    if width <= _WIDEST_DIRECT:
        return gaussian_filter1d(values, width, axis=0, mode="constant")
    radius = int(4 * width + 0.5)
    bell = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return fftconvolve(values, bell[:, None] / bell.sum(), mode="same", axes=0)


def _tune(
    values: Array, clock: Array, period: int, n_groups: int, weekly: bool, may_split: bool
) -> Recipe:
    n_sites = int(np.clip(_TUNING_CELLS // len(values), 8, 100))
    sites = np.unique(np.linspace(0, values.shape[1] - 1, n_sites).astype(int))
    cycles = _Cycles(values[:, sites], clock, period, n_groups)
    error = cache(cycles.error)
    widths = [0.0, *(w for w in period / np.array([192, 96, 48, 24, 12]) if w >= 0.4)]
    best = Recipe()

    def try_out(changes: Sequence[dict]) -> None:
        nonlocal best
        rival = min((replace(best, **change) for change in changes), key=error)
        if error(rival) < (1 - _LEAST_GAIN) * error(best):
            best = rival

    for sweep in range(2):
        try_out([{"width": float(width)} for width in widths])
        if may_split and not sweep:
            # Rows without dates do not say which day is which, and not all weekends are alike.
            days = np.roll(np.arange(_WEEK), -_SATURDAY).tolist()
            try_out([{"weekend": day, "other_type": 0.1} for day in days])
        if best.weekend is not None:
            try_out([{"other_type": share} for share in (0.5, 0.2, 0.1, 0.03, 0.003)])
        if weekly:
            try_out([{"same_type": share} for share in (1.0, 0.5, 0.2, 0.05, 0.01)])
        try_out([{"prior": prior} for prior in (1e-3, 0.05, 0.3, 1.0, 4.0, 20.0, 1000.0)])
    return best
