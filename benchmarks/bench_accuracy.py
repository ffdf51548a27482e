"""The automatic models on real data, with their defaults, on rows that they have not seen."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.harness import Figure, read_table
from benchmarks.protocols import los_loop_errors, two_day_score
from skspacetime import AutoForecaster, AutoSTARIMA
from skspacetime.spatial import weights_from_adjacency, weights_from_edges

# Horizon: our bounds on RMSE and MAE, and the RMSE published for A3T-GCN.
LOS_LOOP = {
    3: (4.90, 2.95, 5.090),
    6: (5.70, 3.34, 5.997),
    9: (6.24, 3.63, 6.684),
    12: (6.64, 3.86, 7.099),
}


def los_loop() -> Iterator[Figure]:
    speed = read_table("los_loop/speed.csv")
    weights = weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)
    for horizon, (most_rmse, most_mae, published) in LOS_LOOP.items():
        started = time.perf_counter()
        model = AutoSTARIMA(weights, season=288, horizon=horizon).fit(speed[:1612])
        spent = time.perf_counter() - started
        rmse, mae = los_loop_errors(model, speed, horizon)
        detail = f"{1 - rmse / published:.1%} below A3T-GCN; fit in {spent:.1f} s"
        yield Figure(f"los_loop H={horizon}, RMSE", rmse, "mph", at_most=most_rmse, detail=detail)
        yield Figure(f"los_loop H={horizon}, MAE", mae, "mph", at_most=most_mae)


def other_networks() -> Iterator[tuple[str, pd.DataFrame, object]]:
    measured = read_table("pems_i405/pct_observed.csv") > 0
    for name in ("flow", "speed"):
        table = read_table(f"pems_i405/{name}.csv").where(measured).dropna(axis=1, how="all")
        line = np.eye(table.shape[1], k=-1)
        yield f"pems_i405 {name}", table, weights_from_adjacency(line + line.T)
    yield "lte_cells", read_table("lte_cells/traffic.csv"), None


def against_peers(
    name: str, table: pd.DataFrame, weights: object, horizon: int
) -> Iterator[Figure]:
    first, n_sites = int(0.8 * len(table)), table.shape[1]
    actual = table[first:].to_numpy()

    def rmse(forecasts: object) -> float:
        return float(np.sqrt(np.nanmean((actual - np.asarray(forecasts)) ** 2)))

    model = AutoSTARIMA(weights, horizon=horizon).fit(table[:first])
    rivals = {
        "AR(12)": rmse(peers.site_autoregressions(table, first, horizon)),
        "VAR": rmse(peers.vector_autoregression(table, first, horizon)),
        "last": rmse(peers.last_value(table, first, horizon)),
    }
    best = min(rivals.values())
    everyone = (1 - np.eye(n_sites)) / (n_sites - 1)
    neighbours = everyone if weights is None else weights
    rivals["boosted"] = rmse(peers.boosted_trees(table, first, horizon, neighbours))
    detail = ", ".join(f"{rival} {value:.4g}" for rival, value in rivals.items())
    ours = rmse(model.predict(table[first:]))
    yield Figure(f"{name} h={horizon}, RMSE", ours, at_most=best, detail=detail)
    lower, upper = model.predict_interval(table[first:])
    covered = ((lower <= actual) & (actual <= upper)).to_numpy()[~np.isnan(actual)].mean()
    yield Figure(f"{name} h={horizon}, coverage", 100 * covered, "%", at_least=93, at_most=97)


def run() -> Iterator[Figure]:
    yield from los_loop()
    for name, table, weights in other_networks():
        for horizon in (1, 6):
            yield from against_peers(name, table, weights, horizon)
    for name in ("lte_cells/traffic.csv", "isp_link/hourly.csv"):
        for horizon in (1, 48):
            score = two_day_score(AutoForecaster(horizon=horizon), read_table(name))
            label = f"{name.split('/')[0]}, two days, AutoForecaster(horizon={horizon})"
            yield Figure(label, score, at_most=0.85)
