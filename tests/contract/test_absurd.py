"""Absurd sizes are refused by name, before memory is taken or a long computation starts."""

import inspect
import re
import tracemalloc
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import LeaveOneOut

from skspacetime import (
    AutoSTARIMA,
    LagRegressor,
    MovingAverageForecaster,
    NaiveForecaster,
    STARIMAForecaster,
    compare,
)
from skspacetime.starima import portmanteau_test, stacf
from skspacetime.stats import ljung_box_test
from tests.contract.awkward import is_our_refusal
from tests.contract.estimators import ESTIMATORS, public_modules, traffic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = traffic(120)
ABSURD, HUGE = 10**9, 10**5
ONE_OF_EACH = list({type(e): e for e in reversed(ESTIMATORS)}.values())

# These only cap or space out what the rows allow, so that a huge one costs nothing.
HARMLESS_IF_HUGE = {"adapt_every", "initial_span", "max_components", "max_iter", "refit_every"}
HARMLESS = {"max_samples", "random_state"}

REQUIRED = {
    "losses": np.arange(60.0).reshape(20, 3) % 7,
    "X": X,
    "residuals": X,
    "values": X,
    "x": X[:, 0],
    "observed": X[:, 0],
    "forecast": X[:, 1],
    "rival": X[:, 2],
    "forecasts": {"model": X[:, 1]},
    "adjacency": 1 - np.eye(3),
    "coordinates": X[:5, :2],
    "edges": [(0, 1)],
    "sites": [0, 1],
    "name": "sign",
    **dict.fromkeys(["steps", "n_sites", "n_rows", "n_columns"], 3),
}


def integer_parameters(function):
    """The name and default of each parameter that is annotated to take integers."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in HARMLESS
        and (re.search(r"\bint\b", str(parameter.annotation)) or name in ("cv", "season"))
    }


def with_size(name, default, size):
    """The values that put ``size`` in each place of a parameter."""
    default = (1, 0, 0, 2) if name == "seasonal_order" else default
    if not isinstance(default, tuple):
        return [size]
    return [(*default[:k], size, *default[k + 1 :]) for k in range(len(default))]


def assert_refused(call, mention=""):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"(?i){mention}") as caught:
            call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert is_our_refusal(caught.value)
    assert peak < 50e6


def with_required(function):
    parameters = inspect.signature(function).parameters.items()
    return partial(function, **{k: REQUIRED[k] for k, p in parameters if p.default is p.empty})


def class_name(estimator):
    return type(estimator).__name__


@pytest.mark.parametrize("estimator", ONE_OF_EACH, ids=class_name)
def test_parameters(estimator):
    # A season is only a candidate to the searches, which drop those that the rows cannot hold.
    harmless = HARMLESS_IF_HUGE | (
        {"season"} if {"n_jobs", "below"} & {*vars(estimator)} else set()
    )
    harmless |= {"window"} if hasattr(estimator, "lateness") else set()  # it fills as rows come
    for name, default in integer_parameters(type(estimator)).items():
        for size in (ABSURD, 1e9) if name in harmless else (ABSURD, 1e9, HUGE):
            for value in with_size(name, default, size):
                model = clone(estimator).set_params(**{name: value})
                assert_refused(partial(model.fit, X), name.split("_")[-1])


@pytest.mark.parametrize("estimator", ONE_OF_EACH, ids=class_name)
def test_arguments_of_methods(estimator):
    model = clone(estimator).fit(X)
    names = [name for name in dir(type(model)) if name[0] != "_" and hasattr(model, name)]
    for method in (getattr(model, n) for n in names if inspect.isfunction(getattr(type(model), n))):
        for name in integer_parameters(method):
            # One simulated path is quick at any length.
            is_quick = (method.__name__, name) == ("simulate", "steps")
            for size in (ABSURD,) if is_quick else (ABSURD, HUGE):
                assert_refused(partial(with_required(method), **{name: size}), name)


def public_functions():
    modules = [m for m in public_modules() if not m.__name__.endswith(("cli", "plotting"))]
    exports = [getattr(module, name) for module in modules for name in module.__all__]
    return [
        export
        for export in exports
        if inspect.isfunction(export)
        and integer_parameters(export)
        # Readers and plans have tests of their own, and recipes leave their checks to ``fit``.
        and not export.__name__.startswith(("read_", "from_sktime", "make_trend", "capacity"))
    ]


@pytest.mark.parametrize("function", public_functions(), ids=lambda function: function.__name__)
def test_arguments_of_functions(function):
    call = with_required(function)
    if function.__name__ == "find_episodes":
        call = partial(call, above=60)
    for name in integer_parameters(function):
        assert_refused(partial(call, **{name: ABSURD}), f"{name}|limit")


LONG = np.random.default_rng(0).normal(size=250_000)

ON_LONG_DATA = {
    "horizon": lambda: STARIMAForecaster(horizon=HUGE).fit(LONG),
    "window": lambda: MovingAverageForecaster(HUGE).fit(LONG),
    "lags": lambda: LagRegressor(lags=HUGE).fit(LONG),
    "lags=100000": lambda: stacf(LONG, lags=HUGE),
    "lags=10000": lambda: portmanteau_test(LONG, lags=10_000),
    "lags=90000": lambda: ljung_box_test(LONG, lags=90_000),
    "max_order": lambda: AutoSTARIMA(max_order=(1000, 2)).fit(LONG),
    "1000 terms": lambda: STARIMAForecaster(order=(1000, 0, 0)).fit(
        np.broadcast_to(LONG[:1100, None], (1100, 600))
    ),
    "250,000 folds": lambda: compare(LONG, [NaiveForecaster()], cv=LeaveOneOut()),
}


@pytest.mark.parametrize("cause", ON_LONG_DATA)
def test_huge_values_that_long_data_could_hold(cause):
    assert_refused(ON_LONG_DATA[cause], cause)


def test_a_long_past_allows_a_long_forecast():
    assert len(NaiveForecaster().fit(LONG).forecast(HUGE)) == HUGE
    assert len(NaiveForecaster().fit(X).forecast(10_000)) == 10_000
