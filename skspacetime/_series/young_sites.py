"""Held-out errors at sites that began too late for the twin to learn them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.sites import safe_divide
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.calibration import HeldOut

_LEAST_KNOWN = 1 / 3  # of a site's values, for the twin to stand for the model there
LEAST_CYCLES = 4  # that tell anything of a site, since fewer may be just a weekend
_MOST_FLATTERED = 4.0  # beyond it a model repeats its training rows, which then tell nothing
_CYCLES_FOR_A_WEEK = 14  # with fewer, a model cannot tell one day of the week from another
_CYCLES_APART = 3  # so that most pairs have a weekend on one side or between them


def with_young_sites(
    held: HeldOut, by_model: Callable[[], HeldOut], rows: Rows, period: int
) -> HeldOut:
    """There the model's own errors stand in, enlarged by how much its training flatters them.

    That is as much as at the other sites, and more while the site has not shown its week.
    """
    seen = ~np.isnan(rows.values)
    counts = seen.sum(axis=0)
    is_old = seen[: held.first].sum(axis=0) >= _LEAST_KNOWN * counts
    is_young = ~is_old & (counts >= LEAST_CYCLES * period)
    if not (is_young.any() and is_old.any()):
        return held
    own, times = by_model(), np.arange(len(rows))[:, None]
    # Its first cycle is forecast from next to nothing, as no later one will be.
    settled = rows.first_observed() + period
    paths = np.where(held.origins[:, None] < settled, np.nan, own.paths)
    tracked = np.where(times < settled, np.nan, own.tracked)
    near, twin_near = (_sizes(errors[held.first :]) for errors in (tracked, held.tracked))
    in_sample, far = np.median(safe_divide(near, twin_near)[is_old]), _sizes(paths)
    if in_sample < 1 / _MOST_FLATTERED:
        return held

    factor = np.full(len(far), max(1 / in_sample, 1))
    if not held.are_relative:
        least = _between_days(rows.values, period, is_old) * (counts < _CYCLES_FOR_A_WEEK * period)
        factor = np.maximum(factor, safe_divide(least, far))
    factor *= 1 + period / np.maximum(counts, 1)  # for a profile of a few cycles
    is_young &= (far > 0) & (factor * far < _sizes(held.paths))
    return replace(
        held,
        paths=np.where(is_young, factor * paths, held.paths),
        tracked=np.where(is_young, factor * tracked, held.tracked),
    )


def _sizes(errors: Array) -> Array:
    errors = errors.reshape(-1, errors.shape[-1])
    return column_means(np.where(np.isinf(errors), np.nan, abs(errors)))


def _between_days(values: Array, period: int, is_old: Array) -> Array:
    """How far each site's days would lie apart, if they varied as the older sites' do."""
    lag, levels = min(_CYCLES_APART * period, len(values) // 2), _sizes(values)
    changes = _sizes(values[lag:, is_old] - values[:-lag, is_old])
    return levels * np.median(safe_divide(changes, levels[is_old]))
