"""The load of wireless access points on a campus."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_cells, check_float, check_int, make_rng
from skspacetime._core.typing import Array


def make_access_point_load(
    n_steps: int = 1512,
    n_sites: int = 3,
    *,
    noise: float = 0.25,
    burst_rate: float = 0.02,
    random_state: Any = None,
) -> pd.DataFrame:
    """Simulate the hourly traffic of access points.

    Each has its own size, busy hour and weekend lull. The daily and weekly cycle is multiplied by
    a level that drifts over weeks, by correlated log-normal noise and by heavy-tailed bursts.

    Parameters
    ----------
    n_steps : int, default=1512
        The number of hours, from a Monday; nine weeks by default.
    n_sites : int, default=3
        The number of access points.
    noise : float, default=0.25
        The standard deviation of the noise in the logarithm of the load.
    burst_rate : float, default=0.02
        The share of hours with a burst, which on average triples the load.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    DataFrame of shape (n_steps, n_sites)
        Megabytes per hour, all positive, with a time index.

    Examples
    --------
    >>> from skspacetime.datasets import make_access_point_load
    >>> make_access_point_load(24 * 14, random_state=0).shape
    (336, 3)
    """
    n_steps = check_int("n_steps", n_steps, high=2_000_000)
    n_sites = check_int("n_sites", n_sites)
    noise = check_float("noise", noise, 0, 10, closed=True)
    burst_rate = check_float("burst_rate", burst_rate, 0, 1, closed=True)
    check_cells("The simulation", n_steps, n_sites, 5)
    rng = make_rng(random_state)

    size = 100 * rng.lognormal(0, 0.6, n_sites)
    load = size * _weekly_profile(n_sites, rng)[np.arange(n_steps) % 168]
    drift = 0.15 * _unit_ar1(0.995, load.shape, rng)
    load *= np.exp(drift + noise * _unit_ar1(0.6, load.shape, rng))
    bursts = rng.random(load.shape) < burst_rate
    load[bursts] *= 2 + 1.5 * rng.pareto(2.5, bursts.sum())
    times = pd.date_range("2024-01-01", periods=n_steps, freq="h", name="time")
    return pd.DataFrame(load, times, [f"ap_{n + 1}" for n in range(n_sites)])


def _weekly_profile(n_sites: int, rng: np.random.Generator) -> Array:
    hour = np.arange(168)[:, None]
    busy_hour = rng.uniform(11, 17, n_sites)
    afternoon, evening = (
        np.exp(sharpness * (np.cos(2 * np.pi * (hour - peak) / 24) - 1))
        for peak, sharpness in ((busy_hour, 2.5), (21, 6))
    )
    activity = afternoon + rng.uniform(0.1, 0.5, n_sites) * evening
    return 0.08 + activity * np.where(hour < 120, 1, rng.uniform(0.3, 0.6, n_sites))


def _unit_ar1(coefficient: float, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Stationary AR(1) columns with variance one."""
    from scipy.signal import lfilter

    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - coefficient**2)
    return lfilter([1], [1, -coefficient], shocks, axis=0)
