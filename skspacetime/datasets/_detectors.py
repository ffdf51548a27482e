"""Loop-detector data from a signalised arterial."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gamma

from skspacetime._core.params import check_cells, check_float, check_int, make_rng
from skspacetime._core.typing import Array

# Table 1 of Vlahogianni, Karlaftis and Kepaptsoglou, in metres and seconds.
_FREE_FLOW_SPEED = 50 / 3.6
_VEHICLE_LENGTH = 6.0
_RED_SHARE = 40 / 90
_INTERVAL = 90

_SATURATION_VOLUME = 45  # 1,800 vehicles an hour
_PEAK_VOLUME = 30
_PEAK_ONSET_RATE = 0.2


def make_detector_data(
    n_steps: int = 6720,
    n_sites: int = 4,
    *,
    omega: float = 0.867,
    alpha: float = 0.185,
    beta: float = 0.542,
    shape: float = 0.991,
    random_state: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Simulate volume, occupancy and speed on one lane, with episodes of congestion.

    Episodes start more often in the rush hours. Their lengths follow a Weibull ACD(1, 1) process,
    rounded up to whole periods. A period is congested exactly when its occupancy is above the
    spillover line for 6 m vehicles, a free-flow speed of 50 km/h and 40 s of red in a 90 s
    cycle; and exactly when its speed is below 18 km/h.

    Parameters
    ----------
    n_steps : int, default=6720
        The number of 90-second periods; 960 make a day.
    n_sites : int, default=4
        The number of detectors, which are independent of each other.
    omega, alpha, beta : float, default=0.867, 0.185, 0.542
        An episode's expected length, in periods, is ``omega + alpha * last length + beta * last
        expected length``. The defaults are the estimates published for Athens.
    shape : float, default=0.991
        The Weibull shape.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    volume : DataFrame of shape (n_steps, n_sites)
        Vehicles per period.
    occupancy : DataFrame of shape (n_steps, n_sites)
        The share of the period, from 0 to 1, for which the detector is covered.
    speed : DataFrame of shape (n_steps, n_sites)
        In km/h.

    Examples
    --------
    >>> from skspacetime.datasets import make_detector_data
    >>> volume, occupancy, speed = make_detector_data(960, random_state=0)
    >>> congested = occupancy > 0.0048 * volume + 40 / 90
    >>> congested.equals(speed < 18)
    True
    """
    n_steps = check_int("n_steps", n_steps, high=10_000_000)
    n_sites = check_int("n_sites", n_sites)
    omega = check_float("omega", omega, 0, 1e9)
    alpha = check_float("alpha", alpha, 0, 1, closed=True)
    beta = check_float("beta", beta, 0, 1, closed=True)
    shape = check_float("shape", shape, 0.05, 100, closed=True)
    if alpha + beta >= 1:
        raise ValueError(f"alpha + beta must be below 1; got {alpha + beta:g}.")
    check_cells("The simulation", n_steps, n_sites, 8)
    rng = make_rng(random_state)

    times = pd.date_range("2024-01-01", periods=n_steps, freq=f"{_INTERVAL}s", name="time")
    demand = _demand(times)
    congested = _episodes(demand, n_sites, (omega, alpha, beta), shape, rng)
    # A queue that reaches the detector holds the flow below the peak.
    expected = np.where(congested, 0.65, demand[:, None]) * _PEAK_VOLUME
    volume = np.clip(rng.poisson(expected), congested, _SATURATION_VOLUME).astype(np.float64)

    unimpeded = volume * _VEHICLE_LENGTH / (_FREE_FLOW_SPEED * _INTERVAL)
    line = unimpeded + _RED_SHARE
    draw = rng.beta(2, 3, volume.shape)
    queueing = line + (1 - line) * (0.02 + 0.96 * draw)
    flowing = unimpeded * (1 + 1.5 * draw * volume / _SATURATION_VOLUME)
    occupancy = np.where(congested, queueing, flowing)
    ratio = np.divide(unimpeded, occupancy, out=np.ones_like(volume), where=volume > 0)

    sites = [f"detector_{n + 1}" for n in range(n_sites)]
    return (
        pd.DataFrame(volume, times, sites),
        pd.DataFrame(occupancy, times, sites),
        pd.DataFrame(3.6 * _FREE_FLOW_SPEED * ratio, times, sites),
    )


def _demand(times: pd.DatetimeIndex) -> Array:
    """From 0 to 1: a daytime plateau, with two rush hours on weekdays."""
    hour = np.asarray(times.hour + times.minute / 60 + times.second / 3600)
    daytime = np.exp(-(((hour - 14) / 8) ** 6))
    rush = np.exp(-(((hour - 8.5) / 1.5) ** 2)) + np.exp(-(((hour - 17.5) / 2) ** 2))
    return 0.08 + 0.6 * daytime + 0.32 * rush * np.asarray(times.day_of_week < 5)


def _episodes(
    demand: Array,
    n_sites: int,
    coefficients: tuple[float, float, float],
    shape: float,
    rng: np.random.Generator,
) -> Array:
    """Which periods are congested. Each pass of the loop adds one episode at every site."""
    omega, alpha, beta = coefficients
    n_steps, sites = len(demand), np.arange(n_sites)
    hazard = np.cumsum(_PEAK_ONSET_RATE * demand**4)
    changes = np.zeros((n_steps + 1, n_sites), dtype=np.int8)
    expected = np.full(n_sites, omega / (1 - alpha - beta))
    end = np.zeros(n_sites, dtype=np.intp)
    while (end < n_steps).any():
        # The period after an episode is always clear, so two episodes never merge.
        passed = hazard[np.minimum(end, n_steps - 1)]
        start = np.searchsorted(hazard, passed + rng.exponential(size=n_sites), side="right")
        length = expected * rng.weibull(shape, n_sites) / gamma(1 + 1 / shape)
        end = np.minimum(start + np.maximum(np.ceil(length), 1), n_steps).astype(np.intp)
        changes[start, sites] += 1
        changes[end, sites] -= 1
        expected = omega + alpha * length + beta * expected
    return changes[:-1].cumsum(axis=0, dtype=np.int8) > 0
