"""Whether intervals, means and capacity plans are what they claim, on rows not yet seen."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, peak_megabytes, read_table
from benchmarks.protocols import DAY, training_length
from skspacetime import AutoForecaster, AutoSTARIMA, BoostedForecaster, NaiveForecaster
from skspacetime._core.estimator import forked
from skspacetime.compose import make_trend_forecaster
from skspacetime.planning import capacity_plan

SETS = {
    "lte_cells": "lte_cells/traffic.csv",
    "esnet": "esnet/rates.csv.gz",
    "madrid": "madrid/flow.csv.gz",
}
LEAD_GROUPS = slice(0, 2), slice(2, 8), slice(8, 24), slice(24, 48)
MOST_DAYS, STRIDE = 100, 13  # the stride is prime, so that every lead meets every hour


def coverage_gaps(
    model: Any, new: pd.DataFrame, stride: int = STRIDE
) -> dict[float, tuple[np.ndarray, np.ndarray]]:
    """For each coverage, how many points off it is by group of leads, and by quarter of the day."""
    model, inside, hours = forked(model), {0.8: [], 0.95: []}, []
    for first in range(0, len(new) - 48, stride):
        actual = new[first : first + 48]
        for coverage, found in inside.items():
            lower, upper = model.forecast_interval(48, coverage)
            found.append(((lower <= actual) & (actual <= upper)).mask(actual.isna()).astype(float))
        hours.append(actual.index.hour)
        model.update(new[first : first + stride])
    quarters, gaps = np.array(hours) // 6, {}
    for coverage, found in inside.items():
        points = 100 * (np.array(found) - coverage)
        by_lead = [np.nanmean(points[:, group]) for group in LEAD_GROUPS]
        gaps[coverage] = (
            np.array(by_lead),
            np.array([np.nanmean(points[quarters == k]) for k in range(4)]),
        )
    return gaps


def exceeded(model: Any, new: pd.DataFrame) -> tuple[float, float]:
    """The per cent of site-days, and of days for the total, whose peak is above what was needed."""
    model, over = forked(model), []
    for first in range(0, len(new) - DAY + 1, DAY):
        day = new[first : first + DAY]
        needed = capacity_plan(model, DAY, groups={"network": list(new)})["needed"]
        peaks = day.assign(network=day.sum(axis=1, min_count=day.shape[1])).max()
        over.append((peaks > needed).mask(peaks.isna()).astype(float))
        model.update(day)
    return 100 * np.nanmean(np.array(over)[:, :-1]), 100 * np.nanmean(np.array(over)[:, -1])


def total_bias(model: Any, new: pd.DataFrame) -> float:
    """In per cent of the load, for forecasts of two days at a time."""
    parts = []
    for first in range(0, len(new), 2 * DAY):
        parts.append(model.forecast(len(rows := new[first : first + 2 * DAY])))
        model.update(rows)
    return 100 * (np.nansum(pd.concat(parts).where(new.notna())) / np.nansum(new) - 1)


def split(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = read_table(SETS[name])
    first = max(training_length(table), (len(table) // DAY - MOST_DAYS) * DAY)
    return table[:first], table[first:]


def calibration(name: str) -> Iterator[Figure]:
    past, new = split(name)
    stride = STRIDE if new.shape[1] >= 10 else 1  # few sites leave the first leads too few values
    models = {"AutoSTARIMA": AutoSTARIMA(), "recipe": make_trend_forecaster()}
    for label, model in (models | {"AutoForecaster": AutoForecaster()}).items():
        model, title = model.fit(past), f"{name}, {label}"
        for coverage, gaps in coverage_gaps(model, new, stride).items():
            for what, gap, most in zip(("lead", "quarter"), gaps, (3, 5), strict=True):
                text, detail = f"{title}, {coverage:.0%}, worst {what}", str(gap.round(1))
                yield Figure(text, abs(gap).max(), "points", at_most=most, detail=detail)
        sites, network = exceeded(model, new)
        yield Figure(f"{title}, peaks over needed", sites, "%", at_least=3, at_most=8)
        yield Figure(f"{title}, network's peak over needed", network, "%", at_most=10)


def means(name: str, most: float) -> Iterator[Figure]:
    past, new = split(name)
    for label, model in {
        "recipe": make_trend_forecaster(point="mean"),
        "BoostedForecaster": BoostedForecaster(point="mean", intervals="own"),
        "AutoForecaster": AutoForecaster(scoring="rmse"),
    }.items():
        bias = total_bias(model.fit(past), new)
        yield Figure(f"{name}, {label}, sum of means", bias, "%", at_least=-most, at_most=most)


def memory() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    X = 50 + rng.normal(size=(300, 10_000)) + rng.normal(size=(300, 1))
    draw = partial(NaiveForecaster(intervals="calibrated").fit(X).simulate, 24, 200)
    peak = peak_megabytes(draw) / (8e-6 * 200 * 24 * 10_000)
    yield Figure("200 paths of 24 steps for 10,000 sites, over the result", peak, "x", at_most=2)


def run() -> Iterator[Figure]:
    for name in SETS:
        yield from calibration(name)
    yield from means("madrid", 2)
    yield from means("lte_cells", 5)
    yield from memory()
