"""Keeping intervals right far ahead, where the errors at the horizon tell little.

As each block of new rows begins, its interval is noted. How far the last blocks then overshot
theirs sets the factors for the far leads of all sites.
"""

from typing import TypedDict

import numpy as np

from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array

BLOCK_ROWS, REMEMBERED = 24, 21
COVERAGES = 0.8, 0.95

_FROM, _FULL = 4, 12  # times the horizon: the leads that are measured; where it applies in full
_FACTORS = 2.0 ** np.linspace(-1, 2, 37)
_NEUTRAL = 12  # the place of the factor 1
_PRIOR_BLOCKS = 2.0
_NARROWING = 0.5  # of what a calm spell suggests, since calm spells end


class FarLeads(TypedDict):
    first: int  # the position of the first row after training
    block: int  # the one that the last row is in
    last_observed: int  # that row's position
    misses: Array  # (blocks up to that one, coverages): the values beyond each factor, and all
    band: Array | None  # the centre and each coverage's bounds, for the rows of that block


def watch_far_leads(first: int, horizon: int) -> FarLeads | None:
    """None if the horizon is itself far."""
    misses = np.zeros((REMEMBERED + 1, len(COVERAGES), len(_FACTORS) + 1), np.float32)
    is_near = 2 * _FROM * horizon <= BLOCK_ROWS
    far = FarLeads(first=first, block=-1, last_observed=first - 1, misses=misses, band=None)
    return far if is_near else None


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


def judged(far: FarLeads, positions: Array, values: Array, horizon: int) -> FarLeads:
    """With these rows of the open block counted."""
    far = {**far, "last_observed": last_observed(far["last_observed"], positions, values)}
    places = (positions - far["first"]) % BLOCK_ROWS
    if far["band"] is None or not (is_far := places >= _FROM * horizon - 1).any():
        return far
    band, misses = far["band"][:, places[is_far]], far["misses"].copy()
    errors = values[is_far] - band[0]
    for counts, lower, upper in zip(misses[-1], band[1::2], band[2::2], strict=True):
        reach = np.where(errors > 0, upper - band[0], band[0] - lower)
        overshoots = np.sort(safe_divide(abs(errors), reach)[(upper > lower) & ~np.isnan(errors)])
        counts += len(overshoots) - np.r_[np.searchsorted(overshoots, _FACTORS * (1 + 1e-9)), 0]
    return {**far, "misses": misses}


def far_factors(far: FarLeads, steps: int, horizon: int, coverage: float) -> Array:
    """For each lead, as a column. They never fall with the coverage, so quantiles cannot cross."""
    misses, found = far["misses"][:-1].astype(float), []
    for by_block, due in zip(misses.swapaxes(0, 1), COVERAGES, strict=True):
        n_blocks, (*beyond, count) = (by_block[:, -1] > 0).sum(), by_block.sum(axis=0)
        excess = np.array(beyond) / max(count, 1) - (1 - due)
        # Where several factors would do, the one nearest to 1.
        excess -= 1e-9 * (np.arange(len(excess)) - _NEUTRAL)
        shift = np.interp(0, -excess, np.log(_FACTORS)) * n_blocks / (n_blocks + _PRIOR_BLOCKS)
        found.append(max(shift, _NARROWING * shift))
    shift = np.interp(
        coverage, COVERAGES, [min(found[0], np.mean(found)), max(found[1], np.mean(found))]
    )
    far_off = np.clip(np.log(np.arange(1, steps + 1) / horizon) / np.log(_FULL), 0, 1)
    return np.exp(shift * far_off)[:, None]
