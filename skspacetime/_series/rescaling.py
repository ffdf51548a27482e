"""Sites whose load became a multiple of what it was, for good, within the training rows."""

from typing import TypedDict

import numpy as np

from skspacetime._core.sites import medians_along
from skspacetime._core.typing import Array

_LEAST_FACTOR = 3.0
_LEAST_SHARED_FACTOR = 50.0  # less than this, at most sites at once, may be a vacation
_LEAST_CYCLES, _LEAST_ON_ONE_SIDE = 3, 7  # a week has the quiet days that must not pass for one
_MARGIN = 1.5  # between the levels of any cycle before and any after


class Rescaling(TypedDict):
    """Each site's rows before ``until`` are multiplied by its gain."""

    sites: Array
    until: Array
    gains: Array


def find_rescaling(values: Array, cycle: int) -> Rescaling | None:
    n_cycles, n_sites = len(values) // cycle, values.shape[1]
    if n_cycles <= _LEAST_CYCLES + _LEAST_ON_ONE_SIDE:
        return None
    first = len(values) - n_cycles * cycle
    grid = values[first:].reshape(n_cycles, cycle, n_sites)
    ends = grid[:_LEAST_CYCLES], grid[-_LEAST_CYCLES:]
    early, late = (medians_along(part.reshape(-1, n_sites), 0) for part in ends)
    has_moved = (np.minimum(early, late) > 0) & ((late > 2 * early) | (early > 2 * late))
    found = {site: _change(grid[..., site]) for site in np.flatnonzero(has_moved)}
    changes = [(site, first + each[0], each[1]) for site, each in found.items() if each]
    if has_moved.mean() > 0.5:
        changes = [each for each in changes if max(each[2], 1 / each[2]) >= _LEAST_SHARED_FACTOR]
    if not changes:
        return None
    sites, until, gains = map(np.array, zip(*changes, strict=True))
    return Rescaling(sites=sites, until=until, gains=gains)


def gains_at(rescaling: Rescaling, start: int, shape: tuple[int, ...]) -> Array:
    """For (rows, sites) values from this position on."""
    gains, is_early = np.ones(shape), start + np.arange(shape[0])[:, None] < rescaling["until"]
    gains[:, rescaling["sites"]] = np.where(is_early, rescaling["gains"], 1)
    return gains


def _change(grid: Array) -> tuple[int, float] | None:
    """In one site's (cycles, phases), the first row at the new level, and the factor."""
    levels = medians_along(grid, 1)
    known = np.flatnonzero(levels > 0)
    logs = np.log(levels[known])
    if len(logs) <= _LEAST_CYCLES + _LEAST_ON_ONE_SIDE:
        return None
    logs *= np.sign(np.median(logs[-_LEAST_CYCLES:]) - np.median(logs[:_LEAST_CYCLES]))
    # The cycle between the two sides may have some of each.
    gaps = np.minimum.accumulate(logs[::-1])[::-1][2:] - np.maximum.accumulate(logs)[:-2]
    n_before = np.arange(1, len(gaps) + 1)
    shorter, longer = np.sort([n_before, n_before[::-1]], axis=0)
    gaps[(shorter < _LEAST_CYCLES) | (longer < _LEAST_ON_ONE_SIDE)] = 0
    if gaps.max() < np.log(_MARGIN):
        return None
    last_old, first_new = known[gaps.argmax() + np.array([0, 2])]
    sides = grid[: last_old + 1], grid[first_new:]
    old, new = (medians_along(side, 0) for side in sides)
    seen = ~np.isnan(old + new)
    with np.errstate(all="ignore"):
        gain = new[seen].sum() / old[seen].sum()
        swings = [np.nanmedian(abs(side - np.nanmedian(side))) for side in sides]
        # A level that has moved, and kept its swings, is left to the screen.
        is_scaled = abs(np.log(swings[1] / swings[0] / gain)) < abs(np.log(gain)) / 2
    if not (is_scaled and max(gain, 1 / gain) >= _LEAST_FACTOR):
        return None
    around = abs(grid[last_old : first_new + 1]) ** 2 - abs(old * new)
    is_old = np.nan_to_num(np.sign(around * (1 - gain))).ravel()
    return last_old * grid.shape[1] + int(np.argmax(np.cumsum(is_old))) + 1, float(gain)
