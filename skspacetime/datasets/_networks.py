"""The three cellular networks of Zhou and Mitchell."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.params import check_cells, check_float, check_int, make_rng
from skspacetime._core.typing import Array
from skspacetime.datasets._calls import (
    Visits,
    average_calls,
    count_requests,
    follow_calls,
    new_calls,
)
from skspacetime.spatial import ring_weights, weights_from_edges

# Arrivals wander upwards without bound, so the number of calls grows as n_steps ** 1.5.
_MAX_CALL_STEPS = 20_000
_CALL_INTERVAL = 30.0
_RING_INTERVAL = 20.0
_INITIAL_CALLS = 2.0

_CONVERGENT_EXITS = [[2], [2], []]
_NINE_CELL_EXITS = [
    [1, 3],
    [0, 2, 3, 4],
    [1, 4, 5],
    [0, 1, 4, 6],
    [1, 2, 3, 5, 6, 7],
    [2, 4, 7, 8],
    [3, 4, 7],
    [4, 5, 6, 8],
    [5, 7],
]


def make_convergent_network(
    n_steps: int = 200,
    *,
    dwell_time: float = 15.0,
    holding_time: float = 100.0,
    tail_index: float = 1.5,
    random_state: Any = None,
) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Simulate calls in three cells, of which the first two hand off to the third.

    Parameters
    ----------
    n_steps : int, default=200
        The number of 30-second intervals; at most 20,000.
    dwell_time : float, default=15.0
        The seconds that it takes to cross a cell.
    holding_time : float, default=100.0
        The mean length of a call in seconds.
    tail_index : float, default=1.5
        The shape of the Pareto call lengths, above 1. Lower is heavier-tailed.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    data : DataFrame of shape (n_steps, 3)
        The call requests, new and handed off, that each cell receives in each interval.
    weights : scipy.sparse.csr_array
        The first-order weights.

    Examples
    --------
    >>> from skspacetime.datasets import make_convergent_network
    >>> data, weights = make_convergent_network(60, random_state=0)
    >>> weights.toarray()[2]
    array([0.5, 0.5, 0. ])
    """
    return _simulate(
        _CONVERGENT_EXITS,
        count_requests,
        n_steps,
        dwell_time,
        holding_time,
        tail_index,
        random_state,
    )


def make_nine_cell_network(
    n_steps: int = 400,
    *,
    dwell_time: float = 60.0,
    holding_time: float = 100.0,
    tail_index: float = 1.5,
    random_state: Any = None,
) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Simulate calls in nine hexagonal cells, handed off to any adjacent cell alike.

    Parameters
    ----------
    n_steps : int, default=400
        The number of 30-second intervals; at most 20,000.
    dwell_time, holding_time, tail_index, random_state
        As in :func:`make_convergent_network`, but a crossing takes 60 seconds by default.

    Returns
    -------
    data : DataFrame of shape (n_steps, 9)
        The calls in progress in each cell, averaged over each interval.
    weights : scipy.sparse.csr_array
        The first-order weights.

    Examples
    --------
    >>> from skspacetime.datasets import make_nine_cell_network
    >>> data, weights = make_nine_cell_network(100, random_state=0)
    >>> data.shape, weights.shape
    ((100, 9), (9, 9))
    """
    return _simulate(
        _NINE_CELL_EXITS, average_calls, n_steps, dwell_time, holding_time, tail_index, random_state
    )


def make_ring_network(
    n_steps: int = 200,
    *,
    n_sites: int = 4,
    n_subscribers: int = 100,
    dwell_time: float = 100.0,
    random_state: Any = None,
) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Simulate a fixed population that moves one way round a ring of cells.

    Parameters
    ----------
    n_steps : int, default=200
        The number of samples, 20 seconds apart.
    n_sites : int, default=4
        The number of cells.
    n_subscribers : int, default=100
        The population, which starts spread at random.
    dwell_time : float, default=100.0
        The mean of the exponential stay in a cell, in seconds.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    data : DataFrame of shape (n_steps, n_sites)
        The subscribers in each cell at each sampling instant.
    weights : scipy.sparse.csr_array
        The cyclic shift. Higher orders come from :func:`~skspacetime.spatial.ring_weights`.

    Examples
    --------
    >>> from skspacetime.datasets import make_ring_network
    >>> data, weights = make_ring_network(random_state=0)
    >>> set(data.sum(axis=1))
    {100.0}
    """
    n_steps = check_int("n_steps", n_steps, high=1_000_000)
    n_sites = check_int("n_sites", n_sites, 2)
    n_subscribers = check_int("n_subscribers", n_subscribers, high=10_000_000)
    dwell_time = check_float("dwell_time", dwell_time, 1, 1e9, closed=True)
    check_cells("The simulation", n_steps, max(n_sites, n_subscribers))
    rng = make_rng(random_state)
    cell = rng.integers(n_sites, size=n_subscribers)
    counts = np.empty((n_steps, n_sites))
    for step in range(n_steps):
        # Exponential stays make each subscriber's moves a Poisson process.
        cell = (cell + rng.poisson(_RING_INTERVAL / dwell_time, n_subscribers)) % n_sites
        counts[step] = np.bincount(cell, minlength=n_sites)
    return _cell_frame(counts), ring_weights(n_sites, directed=True)


def _simulate(
    exits: list[list[int]],
    measure: Callable[[Iterator[Visits], int, int], Array],
    n_steps: int,
    dwell_time: float,
    holding_time: float,
    tail_index: float,
    random_state: Any,
) -> tuple[pd.DataFrame, sparse.csr_array]:
    n_steps = check_int("n_steps", n_steps, high=_MAX_CALL_STEPS)
    dwell = check_float("dwell_time", dwell_time, 1, 1e9, closed=True) / _CALL_INTERVAL
    holding = check_float("holding_time", holding_time, 1, 3600, closed=True) / _CALL_INTERVAL
    tail_index = check_float("tail_index", tail_index, 1)
    rng = make_rng(random_state)
    n_cells = len(exits)
    arrivals = new_calls(n_steps, n_cells, _INITIAL_CALLS, rng)
    visits = follow_calls(arrivals, exits, dwell, holding, tail_index, rng)
    load = measure(visits, n_steps, n_cells)
    edges = [(source, target) for source, targets in enumerate(exits) for target in targets]
    return _cell_frame(load), weights_from_edges(edges, n_cells)


def _cell_frame(values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"cell_{n + 1}" for n in range(values.shape[1])])
