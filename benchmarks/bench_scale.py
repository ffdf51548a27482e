"""How every estimator's costs grow with the data, and what a new process pays."""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import skspacetime as sk
from benchmarks.harness import Figure, cost, peak_megabytes, seconds
from skspacetime.compose import make_trend_forecaster
from skspacetime.datasets import make_access_point_load
from skspacetime.spatial import ring_weights

ROWS, SITES = 1000, 20

# From the weights to an estimator.
ESTIMATORS: dict[str, Callable[[Any], Any]] = {
    "NaiveForecaster": lambda W: sk.NaiveForecaster(24),
    "MovingAverageForecaster": lambda W: sk.MovingAverageForecaster(),
    "LogDifferenceForecaster": lambda W: sk.LogDifferenceForecaster(),
    "LagRegressor": lambda W: sk.LagRegressor(),
    "STARIMA (2,0,0)": lambda W: sk.STARIMAForecaster(W, (2, 0, 0)),
    "STARIMA (1,0,1)": lambda W: sk.STARIMAForecaster(W, (1, 0, 1)),
    "AutoSTARIMA": lambda W: sk.AutoSTARIMA(W, 24),
    "WACDRegressor": lambda W: sk.WACDRegressor(),
    "ThresholdACD": lambda W: sk.ThresholdACD(),
    "SSATransformer": lambda W: sk.SSATransformer(),
    "SSAForecaster": lambda W: sk.SSAForecaster(),
    "NLMSForecaster": lambda W: sk.NLMSForecaster(),
    "BoxCox": lambda W: sk.BoxCox(),
    "SeasonalStandardizer": lambda W: sk.SeasonalStandardizer(),
    "make_trend_forecaster": lambda W: make_trend_forecaster(),
    "AutoForecaster": lambda W: sk.AutoForecaster(W, 24),
}
FIRST_FITS = {
    "STARIMA": "STARIMAForecaster(order=(1, 0, 1))",
    "ACD": "ThresholdACD()",
    "SSA": "SSAForecaster()",
    "NLMS": "NLMSForecaster()",
    "preprocessing": "SeasonalStandardizer(9, halflife=9)",
}


def fit_and_answer(make: Callable[[Any], Any], X: np.ndarray) -> object:
    model = make(ring_weights(X.shape[1])).fit(X)
    return model.predict(X) if hasattr(model, "predict") else model.transform(X)


def growth(load: np.ndarray) -> Iterator[Figure]:
    usual = load[:ROWS, :SITES].copy()
    larger = {"sites": load[:ROWS].copy(), "rows": load[:, :SITES].copy()}
    for name, make in ESTIMATORS.items():
        task = partial(fit_and_answer, make, usual)
        time, peak = seconds(task, 0.5), peak_megabytes(task)
        for what, X in larger.items():
            task = partial(fit_and_answer, make, X)
            detail = f"from {time * 1e3:.3g} ms"
            yield Figure(
                f"{name}, 10 x the {what}: time", seconds(task, 0.5) / time, "x", None, 13, detail
            )
            detail = f"from {peak:.3g} MB"
            yield Figure(
                f"{name}, 10 x the {what}: memory",
                peak_megabytes(task) / peak,
                "x",
                None,
                13,
                detail,
            )


def streaming(load: np.ndarray) -> Iterator[Figure]:
    X = load[:, :3].copy()

    def step(model: Any) -> object:
        return model.update(X[:1]).forecast(1)

    for name, make in ESTIMATORS.items():
        if hasattr(make(None), "forecast"):
            young, old = (make(ring_weights(3)).fit(X[:ROWS]) for _ in range(2))
            old.update(np.tile(X, (100, 1))[ROWS:])
            label = f"{name}, update + forecast(1): 1e6 against 1e3 rows"
            yield cost(label, partial(step, old), partial(step, young), at_most=1.3)


def run_python(code: str, **environment: str) -> str:
    return subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    )


def start_up() -> Iterator[Figure]:
    base = partial(run_python, "import sklearn.base, pandas")
    yield cost(
        "import skspacetime, against sklearn.base and pandas",
        partial(run_python, "import skspacetime"),
        base,
        1.3,
    )
    yield cost(
        "The same with STARIMAForecaster",
        partial(run_python, "from skspacetime import STARIMAForecaster"),
        base,
    )
    for family, estimator in FIRST_FITS.items():
        code = (
            "import time, numpy, numba.core.event as event, skspacetime\n"
            f"model = skspacetime.{estimator}\n"
            "x = numpy.random.default_rng(0).exponential(size=300); x[9] = numpy.nan\n"
            "with event.install_recorder('numba:compile') as compiled:\n"
            "    start = time.perf_counter(); model.fit(x)\n"
            "print(time.perf_counter() - start, len(compiled.buffer))"
        )
        with tempfile.TemporaryDirectory() as cache:
            first, second = (run_python(code, NUMBA_CACHE_DIR=cache).split() for _ in range(2))
        detail = f"the next process takes {float(second[0]):.2g} s"
        yield Figure(f"{family}, first fit after installing", float(first[0]), "s", None, 5, detail)
        yield Figure(f"{family}, compilations in the next process", int(second[1]), at_most=0)


def run() -> Iterator[Figure]:
    load = make_access_point_load(10 * ROWS, 10 * SITES, random_state=0).to_numpy()
    with warnings.catch_warnings():
        # Load is no sample of durations, and the duration models say that it looks explosive.
        warnings.simplefilter("ignore", UserWarning)
        yield from growth(load)
        yield from streaming(load)
    yield from start_up()
