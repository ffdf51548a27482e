"""Keeping intervals right far ahead, where the errors at the horizon tell little.

As each block of new rows begins, its interval is noted. How far the last blocks then overshot
theirs sets the factors for the far leads of all sites, and for each quarter of the day.
"""

from itertools import cycle
from typing import NotRequired, TypedDict

import numpy as np

from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array

BLOCK_ROWS, REMEMBERED = 24, 21
COVERAGES = 0.8, 0.95

_FROM, _FULL = 4, 12  # times the horizon: the leads that are measured; where it applies in full
_FACTORS = 2.0 ** np.linspace(-1, 2, 37)
_NEUTRAL = 12  # the place of the factor 1
_PRIOR_BLOCKS, _PRIOR_PART_BLOCKS = 2.0, 6.0
_DAY_PARTS = 4
_NARROWING = 0.5  # of what a calm spell suggests, since calm spells end


class FarLeads(TypedDict):
    first: int  # the position of the first row after training
    block: int  # the one that the last row is in
    last_observed: int  # that row's position
    # (blocks up to that one, coverages in the whole day and then in each part): the values beyond
    # each factor, and all
    misses: Array
    period: NotRequired[int]  # if the day has parts
    band: Array | None  # the centre and each coverage's bounds, for the rows of that block


def watch_far_leads(first: int, horizon: int, period: int) -> FarLeads | None:
    """None if the horizon is itself far."""
    if 2 * _FROM * horizon > BLOCK_ROWS:
        return None
    n_parts = _DAY_PARTS * (period >= BLOCK_ROWS)
    misses = np.zeros(
        (REMEMBERED + 1, len(COVERAGES) * (1 + n_parts), len(_FACTORS) + 1), np.float32
    )
    far = FarLeads(first=first, block=-1, last_observed=first - 1, misses=misses, band=None)
    return far | {"period": period} if n_parts else far


def block_runs(blocks: Array) -> list[tuple[int, slice]]:
    """Each number in a rising array, and where it stands."""
    numbers, starts = np.unique(blocks, return_index=True)
    spans = map(slice, starts.tolist(), [*starts[1:].tolist(), len(blocks)])
    return list(zip(numbers.tolist(), spans, strict=True))


def last_observed(before: int, positions: Array, values: Array) -> int:
    """A block is forecast only from an observed row, so that blank rows count as absent ones do."""
    return int(positions[~np.isnan(values).all(axis=1)].max(initial=before))


def opened(far: FarLeads, block: int, band: Array | None) -> FarLeads:
    moved = block - far["block"]
    misses = np.concatenate([far["misses"][moved:], np.zeros_like(far["misses"][:moved])])
    return {**far, "block": block, "misses": misses, "band": band}


def judged(far: FarLeads, positions: Array, clock: Array, values: Array, horizon: int) -> FarLeads:
    """With these rows of the open block counted."""
    far = {**far, "last_observed": last_observed(far["last_observed"], positions, values)}
    places = (positions - far["first"]) % BLOCK_ROWS
    if far["band"] is None or not (is_far := places >= _FROM * horizon - 1).any():
        return far
    band, misses = far["band"][:, places[is_far]], far["misses"].copy()
    errors, lower, upper = values[is_far] - band[0], band[1::2], band[2::2]
    reach = np.where(errors > 0, upper - band[0], band[0] - lower)
    overshoots = np.where(upper > lower, safe_divide(abs(errors), reach), np.nan)
    overshoots[:, np.isnan(errors)] = np.nan
    parts, n_parts = _parts_of(far, clock[is_far]), misses.shape[1] // len(COVERAGES) - 1
    by_part = (some for part in range(n_parts) for some in overshoots[:, parts == part])
    for counts, some in zip(misses[-1], (*overshoots, *by_part), strict=True):
        ranked = np.sort(some[~np.isnan(some)])
        counts += len(ranked) - np.r_[np.searchsorted(ranked, _FACTORS * (1 + 1e-9)), 0]
    return {**far, "misses": misses}


def far_factors(far: FarLeads, clock: Array, horizon: int) -> tuple[Array, Array]:
    """As columns by lead: the further factor for the first coverage, and the one for all."""
    misses = far["misses"][:-1].astype(float).swapaxes(0, 1)
    n_blocks = (misses[..., -1] > 0).sum(axis=1).reshape(-1, len(COVERAGES))
    wanted = np.reshape([*map(_right_shift, misses.sum(axis=1), cycle(COVERAGES))], n_blocks.shape)
    shifts = wanted[0] * n_blocks[0] / (n_blocks[0] + _PRIOR_BLOCKS)
    shifts = np.maximum(shifts, _NARROWING * shifts)
    if "period" in far:
        by_part = (wanted - wanted[0]) * n_blocks / (n_blocks + _PRIOR_PART_BLOCKS)
        shifts = shifts + by_part[1 + _parts_of(far, clock)]
    far_off = np.clip(np.log(np.arange(1, len(clock) + 1) / horizon) / np.log(_FULL), 0, 1)
    core, outer = np.hsplit(np.exp(shifts * far_off[:, None]), len(COVERAGES))
    return core / outer, outer


def _right_shift(counts: Array, coverage: float) -> float:
    """The logarithm of the factor that would have given this coverage."""
    excess = counts[:-1] / max(counts[-1], 1) - (1 - coverage)
    # Where several factors would do, the one nearest to 1.
    excess -= 1e-9 * (np.arange(len(excess)) - _NEUTRAL)
    return float(np.interp(0, -excess, np.log(_FACTORS)))


def _parts_of(far: FarLeads, clock: Array) -> Array:
    period = far.get("period", 1)
    return clock % period * _DAY_PARTS // period
