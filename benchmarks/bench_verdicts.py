"""How often ``compare`` and its tests cry wolf, and how often they find a real gap."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, read_table
from skspacetime import NaiveForecaster, STARIMAForecaster, compare
from skspacetime.spatial import hexagonal_weights
from skspacetime.stats import diebold_mariano_test
from tests.dependent import as_forecasts, noise, resampled, shocks

# Each set's rows in half a day, and the columns used.
SETS = {
    "los_loop/speed.csv": (144, None),
    "pems_i405/flow.csv": (66, None),
    "pems_i405/speed.csv": (66, None),
    "webtris_a3/flow.csv": (48, None),
    "lte_cells/traffic.csv": (12, None),
    "isp_link/hourly.csv": (12, None),
    "hangzhou_metro/inflow.csv.gz": (54, 30),
    "madrid/flow.csv.gz": (12, 8),
    "esnet/rates.csv.gz": (12, 12),
}
GAPS = (0.02, 0.05, 0.1)


def false_verdicts(horizon: int, n_models: int, n_runs: int = 400) -> float:
    rng, index = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 60, freq="h")
    cycle = 50 + 10 * np.sin(2 * np.pi * np.arange(len(index)) / 24)[:, None]
    models = [NaiveForecaster(24 * days) for days in range(2, 2 + n_models)]
    tables = (pd.DataFrame(cycle + noise(rng, len(index), 4), index) for _ in range(n_runs))
    boards = (compare(X, models, horizon=horizon).leaderboard for X in tables)
    return 100 * np.mean([not board["tied_with_best"].all() for board in boards])


def rejections(losses: pd.DataFrame, half_day: int, gap: float, blocks: str | None) -> float:
    """The median over pairs of models, with the true gap set to this share of the better loss."""
    rng, rates = np.random.default_rng(0), []
    for better, worse in combinations(losses, 2):
        gaps = resampled(losses[worse] - losses[better], half_day, 300, rng)
        forecasts = as_forecasts(gaps + gap * losses[better].mean())
        found = diebold_mariano_test(*forecasts, loss="absolute", blocks=blocks)
        rates.append(np.mean(found.pvalue <= 0.05))
    return 100 * np.median(rates)


def coefficient_coverage(shared: float) -> np.ndarray:
    rng, weights, covered = np.random.default_rng(0), hexagonal_weights(5, 5), []
    for _ in range(2000):
        values = shocks(rng, 550, 25, shared)
        for row in range(1, len(values)):
            values[row] += 0.5 * values[row - 1] + 0.2 * (weights @ values[row - 1])
        model = STARIMAForecaster(weights).fit(values[50:])
        covered.append(abs(model.ar_[0] - [0.5, 0.2]) < 1.96 * model.ar_se_[0])
    return 100 * np.mean(covered, axis=0)


def run() -> Iterator[Figure]:
    for horizon in (1, 12):
        for n_models in (2, 5):
            name = f"{n_models} equal models told apart, horizon {horizon}"
            yield Figure(name, false_verdicts(horizon, n_models), "%", at_most=8)

    for file, (half_day, width) in SETS.items():
        result = compare(read_table(file).iloc[:, :width])
        errors = {name: result.observed - said for name, said in result.forecasts.items()}
        losses = pd.DataFrame({name: e.abs().mean(axis=1) for name, e in errors.items()}).dropna()
        textbook = f"{rejections(losses, half_day, 0, None):.0f}% without blocks"
        level = rejections(losses, half_day, 0, "auto")
        yield Figure(f"{file}: false rejections", level, "%", at_most=8, detail=textbook)
        for gap in GAPS:
            power = rejections(losses.iloc[:, :3], half_day, gap, "auto")
            yield Figure(f"{file}: power at a gap of {gap:.0%}", power, "%")
        if file.startswith(("los_loop", "pems")):
            chance = result.leaderboard.loc["Naive (last value)", "dm_pvalue"]
            yield Figure(
                f"{file}: p of the last value against {result.best_name}", chance, at_most=0.05
            )

    for shared in (0, 0.3, 0.8):
        for term, coverage in zip(("own", "spatial"), coefficient_coverage(shared), strict=True):
            name = f"Coverage of the {term} coefficient, shocks correlated {shared}"
            yield Figure(name, coverage, "%", at_least=92, at_most=97)
