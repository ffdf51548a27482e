"""SSA and NLMS against padasip, ssalib and the FFT, and the load recipe on real data."""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import fft, signal
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import Figure, cost, peak_megabytes, read_table, seconds, speed_up
from benchmarks.protocols import rolling_score, two_day_score
from skspacetime import (
    ForecastPipeline,
    LagRegressor,
    NLMSForecaster,
    SSAForecaster,
    SSATransformer,
)
from skspacetime.compose import SplitForecaster, make_trend_forecaster
from skspacetime.datasets import make_access_point_load

POINTS, LONG = 100_000, 50_000


def _load(n_rows: int) -> np.ndarray:
    return make_access_point_load(n_rows, 1, random_state=0).to_numpy()[:, 0]


def _two_sided(load: np.ndarray, window: int) -> np.ndarray:
    return SSATransformer(window, 10, causal=False).fit_transform(load)


def _accuracy() -> Iterator[Figure]:
    model = make_trend_forecaster(period=24)
    for name, file, one_step in (("lte_cells", "traffic", 0.78), ("isp_link", "hourly", None)):
        load = read_table(f"{name}/{file}.csv")
        yield Figure(
            f"Trend forecaster, {name}, two days", two_day_score(model, load), at_most=0.95
        )
        score = rolling_score(model, load)
        yield Figure(f"Trend forecaster, {name}, one step", score, at_most=one_step)


def _nlms() -> Iterator[Figure]:
    from padasip.filters import FilterNLMS

    load, model = _load(POINTS), NLMSForecaster(order=32, step_size=0.5)
    windows = np.lib.stride_tricks.sliding_window_view(load, 32)[:-1].copy()

    def peer() -> object:
        return FilterNLMS(32, mu=0.5, w="zeros").run(load[32:], windows)

    yield speed_up("NLMS(32) fit, 100,000 points, vs padasip", lambda: model.fit(load), peer, 200)
    name = "NLMS(32) predict, 100,000 points, vs padasip"
    yield speed_up(name, lambda: model.predict(load), peer, 100)
    longer = _load(10 * POINTS)
    name = "NLMS(32) fit, ten times the points"
    yield cost(name, lambda: model.fit(longer), lambda: model.fit(load), 13)


def _ssalib_seconds(load: np.ndarray) -> dict[str, float]:
    """One run of each solver that can stop at ten components; the others take far longer."""
    from ssalib import SingularSpectrumAnalysis

    times = {}
    for solver in ("scipy_sparse", "sklearn_randomized"):
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer = SingularSpectrumAnalysis(load, 168, svd_solver=solver, standardize=False)
            peer.decompose(n_components=10)
            peer.reconstruct({"signal": list(range(10))})
            peer["signal"]
        times[solver] = time.perf_counter() - start
    return times


def _fft_pair_seconds(values: np.ndarray) -> float:
    # Until a large block has been freed, glibc maps and unmaps each result: up to 4 times slower.
    np.ones(3_000_000).sum()
    return seconds(lambda: fft.irfft(fft.rfft(values), len(values)), most_runs=500)


def _ssa() -> Iterator[Figure]:
    load, longer = _load(POINTS), _load(10 * POINTS)
    runs = _ssalib_seconds(load), _ssalib_seconds(load)
    peer, solver = min((spent, solver) for run in runs for solver, spent in run.items())
    ours = seconds(lambda: _two_sided(load, 168))
    detail = f"{ours * 1e3:.3g} ms against {peer * 1e3:.4g} ms with {solver}"
    name = "SSA(168, 10), 100,000 points, vs ssalib"
    yield Figure(name, peer / ours, "x faster", at_least=50, detail=detail)

    red = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(POINTS))
    # Where the tenth component is noise, its neighbours are close and Lanczos needs more products.
    for kind, series, most in (("load", load, 150), ("noise without cycles", red, None)):
        ratio = seconds(partial(_two_sided, series, LONG)) / _fft_pair_seconds(load)
        yield Figure(f"SSA(50,000, 10), 100,000 points of {kind}", ratio, "FFT pairs", at_most=most)
    name = "SSA(168, 10), ten times the points"
    yield cost(name, lambda: _two_sided(longer, 168), lambda: _two_sided(load, 168), 13)
    for window in (168, 50_000):
        peak = peak_megabytes(lambda window=window: _two_sided(longer, window))
        yield Figure(f"SSA({window:,}, 10), a million points, memory", peak, "MB", at_most=500)


def _joint() -> Iterator[Figure]:
    """Two days ahead from twelve origins, with one basis for all sites over one for each."""
    for name in ("lte_cells/traffic.csv", "madrid/flow.csv.gz", "esnet/rates.csv.gz"):
        table = read_table(name).iloc[:, :30]
        for days, window in ((5, 48), (56, 168)):
            errors = pd.DataFrame(0.0, table.columns, [False, True])
            for origin in np.linspace(24 * 70, len(table) - 48, 12).astype(int):
                past, coming = table[origin - 24 * days : origin], table[origin : origin + 48]
                past = past.dropna(axis=1, how="all")
                for joint in errors:
                    steps = [
                        ("scale", StandardScaler()),
                        ("ssa", SSAForecaster(window, joint=joint)),
                    ]
                    with warnings.catch_warnings(action="ignore"):
                        missed = ForecastPipeline(steps).fit(past).forecast(48) - coming
                    errors[joint] += missed.abs().mean().fillna(0)
            label = f"Joint SSA's MAE over separate, {name.split('/')[0]}, {days} days"
            yield Figure(label, (errors[True] / errors[False]).median(), "x")


def _trees_on_the_residual() -> Iterator[Figure]:
    load = read_table("lte_cells/traffic.csv")
    trees = HistGradientBoostingRegressor(max_iter=30, max_depth=4, random_state=0)
    split = SplitForecaster(residual=LagRegressor(trees, lags=[1, 2, 3, 24]))
    plain = make_trend_forecaster(24, intervals="own")
    for lead, score in (("one step", rolling_score), ("two days", two_day_score)):
        ratio = score(clone(plain).set_params(nlms=split), load) / score(plain, load)
        yield Figure(f"Trees on the residual, MAE over the recipe's, {lead}", ratio, "x")


def _many_columns() -> Iterator[Figure]:
    load = make_access_point_load(1000, 1000, random_state=0).to_numpy()
    for model in (SSATransformer(), NLMSForecaster()):
        name = type(model).__name__
        one, tenth, whole = (
            seconds(lambda width=width, model=model: model.fit(load[:, :width]), budget=0.5)
            for width in (1, 100, 1000)
        )
        detail = f"{whole:.3g} s for 1,000 x 1,000"
        yield Figure(f"{name} fit, ten times the columns", whole / tenth, "x", None, 13, detail)
        yield Figure(f"{name} fit, 1,000 columns vs one at a time", 1000 * one / whole, "x faster")


def run() -> Iterator[Figure]:
    for part in (_accuracy, _joint, _trees_on_the_residual, _nlms, _ssa, _many_columns):
        yield from part()
