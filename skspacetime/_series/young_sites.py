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
    is_young = seen[: held.first].sum(axis=0) < _LEAST_KNOWN * counts
    if not is_young.any() or is_young.all():
        return held
    own, times = by_model(), np.arange(len(rows))[:, None]
    # Its first cycle is forecast from next to nothing, as no later one will be.
    settled = seen.argmax(axis=0) + np.minimum(period, counts // 2)
    paths = np.where(held.origins[:, None] < settled, np.nan, own.paths)
    tracked = np.where(times < settled, np.nan, own.tracked)
    near, twin_near = (_sizes(errors[held.first :]) for errors in (tracked, held.tracked))
    far, twin_far = np.maximum(_sizes(paths), near), np.maximum(_sizes(held.paths), twin_near)
    # A site that is younger than the paths are long has none of its own.
    paths = np.where(
        np.isnan(paths).all(axis=(0, 1)), held.paths * safe_divide(far, twin_far), paths
    )

    in_sample = np.median(safe_divide(near, twin_near)[~is_young])
    if in_sample < 1 / _MOST_FLATTERED:
        return held
    factor = max(1 / in_sample, 1)
    if not held.are_relative:
        least = _between_days(rows.values, period, ~is_young) * (
            counts < _CYCLES_FOR_A_WEEK * period
        )
        factor = np.maximum(factor, safe_divide(least, far))
    factor = factor * (1 + period / np.maximum(counts, period))  # for a profile of a few cycles
    is_young &= (near > 0) & (factor * far < twin_far)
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
