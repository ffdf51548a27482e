"""STARIMA against statsmodels' VAR on real data, and against copying the data on a city."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks.harness import Figure, cost, peak_megabytes, read_table, speed_up
from skspacetime import STARIMAForecaster
from skspacetime.datasets import make_starima
from skspacetime.spatial import hexagonal_weights, weights_from_edges


def vector_autoregression(values: np.ndarray) -> object:
    return VAR(values).fit(2)


def run() -> Iterator[Figure]:
    speed = read_table("los_loop/speed.csv")
    weights = weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)
    usual = speed.to_numpy()
    longer = np.tile(usual, (10, 1)) + np.random.default_rng(0).normal(size=(20_160, 207))
    for size, values in (("los_loop", usual), ("los_loop x 10", longer)):
        for order, target in (((2, 0, 0), 8), ((1, 0, 1), 3)):
            ours = partial(STARIMAForecaster(weights, order).fit, values)
            peer = partial(vector_autoregression, values)
            bound = target if values is usual else None
            yield speed_up(f"STARIMA{order} against VAR(2), {size}", ours, peer, at_least=bound)

    grid = hexagonal_weights(100, 100)
    city = make_starima(grid, 5000, ar=[[0.5, 0.3]], ma=[[0.3, 0.1]], mean=50, random_state=0)
    values = np.ascontiguousarray(city)
    for order, target in (((2, 0, 0), 15), ((1, 0, 1), 150)):
        name, fit = (
            f"City {order}, 5,000 x 10,000",
            partial(STARIMAForecaster(grid, order).fit, values),
        )
        yield cost(f"{name}, in copies", fit, values.copy, at_most=target)
        peak = 1 + 1e6 * peak_megabytes(fit) / values.nbytes
        yield Figure(f"{name}, peak memory over the data", peak, "x", at_most=4)
