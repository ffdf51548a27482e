"""How errors grow with the lead time, between and beyond the leads at which they were measured."""

import numpy as np

from skspacetime._core.typing import Array

_RANDOM_WALK = 0.5  # the power of the lead by which its errors grow


def at_leads(measured: Array, sizes: Array, leads: Array, power: Array | float = 0) -> Array:
    """From (measured leads, sites) sizes: straight lines between them, and a power law beyond."""
    place = np.interp(leads, measured, np.arange(len(measured)))
    before, after = sizes[np.floor(place).astype(np.intp)], sizes[np.ceil(place).astype(np.intp)]
    beyond = np.maximum(leads / measured[-1], 1)[:, None] ** power if np.any(power) else 1
    return (before + (place % 1)[:, None] * (after - before)) * beyond


def last_power(
    earlier: Array, last: Array, doublings: float, floor: Array | float = 1e-300
) -> Array:
    """The power by which sizes grew over so many doublings of the lead; at most a random walk's."""
    growth = abs(last) / np.maximum(abs(earlier), floor)
    return np.minimum(np.log2(np.maximum(growth, 1)) / doublings, _RANDOM_WALK)
