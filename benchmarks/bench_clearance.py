"""ClearanceForecaster on held-out jams of two freeways."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, read_table, seconds
from benchmarks.protocols import clearance_rows, pems_speed, usual_onset, worst_gap
from skspacetime import AutoSTARIMA, ClearanceForecaster
from skspacetime.spatial import weights_from_adjacency, weights_from_edges

LIMIT, WITHIN, OLD = 35, 6, 12


def roads() -> Iterator[tuple[str, pd.DataFrame, int, Any, tuple[float, float]]]:
    speed = pems_speed(read_table)
    line = np.eye(speed.shape[1], k=-1)
    split = int((speed.index < "2019-04-22").sum())
    yield "pems_i405", speed, split, weights_from_adjacency(line + line.T), (7.2, 0.092)
    speed = read_table("los_loop/speed.csv")
    weights = weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)
    yield "los_loop", speed, 1440, weights, (8.1, 0.154)


def accuracy(name: str, model: Any, speed: pd.DataFrame, split: int, most: Any) -> Iterator[Figure]:
    new, (left, age) = speed[split:], clearance_rows(speed, split, LIMIT)
    scored = ~np.isnan(left)
    median, chance = (
        np.asarray(a)[scored] for a in (model.time_left(new), model.clear_probability(new, WITHIN))
    )
    cleared, is_old = left[scored] < WITHIN, age[scored] > OLD
    yield Figure(f"{name}, MAE", abs(median - left[scored]).mean(), "rows", at_most=most[0])
    yield Figure(f"{name}, Brier score", np.mean((chance - cleared) ** 2), at_most=most[1])
    for label, some in (("all", is_old | True), ("young", ~is_old), ("old", is_old)):
        gap = worst_gap(chance[some], cleared[some])
        yield Figure(f"{name}, {label} jams, worst fifth of chances", gap, "points", at_most=10)
    began, usual = usual_onset(speed, split, LIMIT, WITHIN)
    ours, theirs = (
        np.nanmean((p - began) ** 2) for p in (model.onset_probability(new, WITHIN), usual)
    )
    yield Figure(f"{name}, onset, Brier score", ours, at_most=round(theirs, 5))


def run() -> Iterator[Figure]:
    for name, speed, split, weights, most in roads():
        model = ClearanceForecaster(weights, below=LIMIT)
        yield from accuracy(name, model.fit(speed[:split]), speed, split, most)
    ours, unit = (
        seconds(partial(each.fit, speed[:split])) for each in (model, AutoSTARIMA(weights))
    )
    yield Figure("los_loop, fit, in AutoSTARIMA fits", ours / unit, "x", at_most=5)
    early = seconds(model.outlook)
    model.update(np.tile(speed[:split], (20, 1)))
    yield Figure(
        "outlook after 21 times the rows", seconds(model.outlook) / early, "x", at_most=1.3
    )
