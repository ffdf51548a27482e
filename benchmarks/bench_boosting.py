"""BoostedForecaster and AutoForecaster with their defaults, on rows that they have not seen."""

import pickle
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, read_table
from benchmarks.protocols import (
    los_loop_errors,
    lull_and_return,
    pems_speed,
    relative_errors,
    training_length,
    two_day_forecasts,
    window_scores,
)
from skspacetime import AutoForecaster, AutoSTARIMA, BoostedForecaster
from skspacetime.datasets import make_access_point_load
from skspacetime.spatial import square_weights, weights_from_edges

# Horizon: windows, MASE's lag, and our bounds on MASE and CRPS.
MADRID = {48: (20, 24, 0.65, 0.115), 480: (4, 24, 0.60, 0.105), 720: (3, 24, 0.61, 0.105)}
DAILY = {30: (3, 1, 0.66, None)}
LOS_LOOP = {(3, "mean"): 4.58, (12, "mean"): 6.02, (3, "median"): 2.58, (12, "median"): 3.26}
# The steps of a forecast, the rows between origins, and the options.
BLENDED: dict[str, tuple[int, int, dict[str, Any]]] = {
    "isp_link/hourly.csv": (48, 1, {}),
    "lte_cells/traffic.csv": (48, 5, {}),
    "madrid/flow.csv.gz": (48, 5, {}),
    "esnet/rates.csv.gz": (48, 7, {}),
    "webtris_a3/flow.csv": (24, 1, {}),
    "hangzhou_metro/inflow.csv.gz": (12, 5, {}),
    "pems_i405/speed.csv": (12, 1, {"horizon": 12}),
    "los_loop/speed.csv": (12, 3, {"horizon": 12, "season": 288}),
}


def timed_fit(model: Any, X: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return model.fit(X), time.perf_counter() - started


def madrid() -> Iterator[Figure]:
    hourly = read_table("madrid/flow.csv.gz")
    for flow, tasks in ((hourly, MADRID), (hourly.resample("D").mean(), DAILY)):
        for horizon, (windows, lag, most_mase, most_crps) in tasks.items():
            past = flow[: -horizon * windows]
            model, spent = timed_fit(BoostedForecaster(horizon=horizon), past)
            mase, crps = window_scores(model, flow, horizon, windows, lag, with_crps=True)
            name = f"madrid H={horizon}"
            yield Figure(f"{name}, MASE", mase, at_most=most_mase, detail=f"fit in {spent:.0f} s")
            yield Figure(f"{name}, CRPS", crps, at_most=most_crps)
    for name, model, most in (
        ("with holidays", BoostedForecaster(horizon=48, holidays="ES-MD"), None),
        ("AutoForecaster()", AutoForecaster(), 0.68),
    ):
        mase = window_scores(model.fit(hourly[:-960]), hourly, 48, 20, 24)[0]
        yield Figure(f"madrid H=48, {name}, MASE", mase, at_most=most)


def los_loop() -> Iterator[Figure]:
    speed = read_table("los_loop/speed.csv")
    weights = weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)
    for (horizon, point), most in LOS_LOOP.items():
        model = BoostedForecaster(weights, 288, horizon, point=point).fit(speed[:1612])
        rmse, mae = los_loop_errors(model, speed, horizon)
        name, error = ("RMSE", rmse) if point == "mean" else ("MAE", mae)
        yield Figure(f"los_loop H={horizon}, {point}, {name}", error, "mph", at_most=most)


def regimes() -> Iterator[Figure]:
    rates = read_table("esnet/rates.csv.gz")
    scores = relative_errors(two_day_forecasts(AutoForecaster(), rates), rates)
    yield Figure("esnet, two days, AutoForecaster(), mean site", scores.mean(), at_most=0.68)
    yield Figure("esnet, two days, AutoForecaster(), worst site", scores.max(), at_most=1.2)
    load, n_train = lull_and_return()
    for model in (BoostedForecaster(), AutoForecaster()):
        score = relative_errors(two_day_forecasts(model, load, n_train=n_train), load).mean()
        yield Figure(f"Busy weeks after a lull, {model}", score, at_most=1)


def over_best_member(model: Any, new: pd.DataFrame, steps: int, stride: int) -> np.ndarray:
    """By lead, a fitted blend's MAE over its best member's, averaged over the sites."""
    errors = []
    for first in range(0, len(new), stride):
        said = [each.forecast(steps) for each in (model, *model.estimators_.values())]
        errors.append([abs(each - new.reindex(each.index)) for each in said])
        model.update(new[first : first + stride])
    maes = np.nanmean(errors, axis=0).swapaxes(0, 1)
    return 1 / np.nanmean(maes[:, 1:] / maes[:, :1], axis=2).min(axis=1)


def blends() -> Iterator[Figure]:
    for name, (steps, stride, options) in BLENDED.items():
        table = pems_speed(read_table) if name.startswith("pems") else read_table(name)
        table = table.iloc[:, :1] if name.startswith("webtris") else table
        # The earlier stretch lies inside the training rows, and so has fewer to learn from.
        for stretch, most in (("last", 1.02), ("earlier", None)):
            split = max(training_length(table), len(table) - 960)
            model = AutoForecaster(**options).fit(table[:split])
            ratios, table = over_best_member(model, table[split:], steps, stride), table[:split]
            label = f"{name.split('/')[0]}, {stretch} rows, blend over its best member, worst lead"
            detail = f"at lead {ratios.argmax() + 1}; {ratios.mean():.3f} on average"
            yield Figure(label, ratios.max(), "x", at_most=most, detail=detail)


def city(side: int) -> tuple[pd.DataFrame, Any]:
    """Eight weeks of hourly load on a square of cells, whose noise is shared with neighbours."""
    weights, load = (
        square_weights(side, side),
        make_access_point_load(1344, side**2, random_state=0),
    )
    noise = np.random.default_rng(0).normal(0, 0.15, load.shape)
    return load * np.exp(noise + 2 * noise @ weights.T), weights


def costs() -> Iterator[Figure]:
    load, weights = city(45)
    AutoForecaster().fit(load.iloc[:, :3])  # so that nothing is compiled on the clock
    unit = timed_fit(AutoSTARIMA(weights), load)[1]
    model, spent = timed_fit(AutoForecaster(weights), load)
    name, detail = "AutoForecaster, 2,025 cells", f"{spent:.0f} s against {unit:.1f} s"
    yield Figure(f"{name}, in AutoSTARIMA fits", spent / unit, "x", at_most=15, detail=detail)
    stored = len(pickle.dumps(model)) / load.to_numpy().nbytes
    yield Figure(f"{name}, stored over the data", stored, "x", at_most=1.5)
    load, weights = city(100)
    tracemalloc.start()
    AutoForecaster(weights).fit(load)
    peak = (tracemalloc.get_traced_memory()[1] + load.to_numpy().nbytes) / 1e9
    tracemalloc.stop()
    yield Figure("AutoForecaster, 10,000 cells, peak memory", peak, "GB", at_most=4)


def run() -> Iterator[Figure]:
    for part in (madrid, los_loop, regimes, blends, costs):
        yield from part()
