"""Finds every public estimator, so that a new one joins the contract's tests by being exported."""

import importlib
import pkgutil

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

import skspacetime


def public_modules():
    names = [module.name for module in pkgutil.iter_modules(skspacetime.__path__)]
    return [
        importlib.import_module(f"skspacetime.{name}") for name in names if not name.startswith("_")
    ]


def public_estimator_classes():
    exports = [getattr(m, name) for m in public_modules() for name in getattr(m, "__all__", [])]
    classes = {e for e in exports if isinstance(e, type) and issubclass(e, BaseEstimator)}
    return sorted(classes, key=lambda cls: cls.__name__)


def _instances():
    """Each class with its defaults, or as ``tests/<family>/contract_cases.py`` lists it."""
    listed = []
    for module in public_modules():
        name = f"tests.{module.__name__.split('.')[1]}.contract_cases"
        try:
            listed += importlib.import_module(name).CASES
        except ModuleNotFoundError as error:
            if not name.startswith(error.name):
                raise
    covered = {type(case) for case in listed}
    return [cls() for cls in public_estimator_classes() if cls not in covered] + listed


ESTIMATORS = _instances()
FORECASTERS = [e for e in ESTIMATORS if hasattr(e, "forecast")]
TRANSFORMERS = [e for e in ESTIMATORS if hasattr(e, "transform")]
ON_A_GRID = [e for e in ESTIMATORS if not getattr(e, "_rows_are_events", False)]
FORECASTERS_ON_A_GRID = [e for e in FORECASTERS if e in ON_A_GRID]

# An sktime forecaster keeps its rows, and so must the wrapper around it. So does a live feed.
FORGETFUL = [e for e in ESTIMATORS if not getattr(e, "_keeps_rows", False)]

N_SERIES = 3


def name_of(estimator):
    return "".join(repr(estimator).split())[:70]


def fitted(estimator, X, y=None):
    return clone(estimator).fit(X, y)


def output(model, X):
    """What a forecaster predicts or a transformer returns, as an array."""
    if hasattr(model, "time_left"):
        answers = model.time_left(X), model.clear_probability(X, 3), model.onset_probability(X, 3)
        return np.nansum(answers, axis=0)
    return np.asarray(model.predict(X) if hasattr(model, "forecast") else model.transform(X))


def traffic(n_rows=240, seed=0):
    """Positive, autocorrelated series with a cycle of 12 rows, which suit every family."""
    rng = np.random.default_rng(seed)
    level = np.zeros((n_rows, N_SERIES))
    for row in range(1, n_rows):
        level[row] = 0.7 * level[row - 1] + 0.12 * rng.standard_normal(N_SERIES)
    cycle = 0.3 * np.sin(2 * np.pi * np.arange(n_rows)[:, None] / 12 + np.arange(N_SERIES))
    return np.exp(level + cycle) * [50, 80, 65]


def traffic_frame(n_rows=240, seed=0, start="2024-01-01", tz=None):
    index = pd.date_range(start, periods=n_rows, freq="2h", tz=tz, name="time")
    return pd.DataFrame(traffic(n_rows, seed), index=index, columns=["a", "b", "c"])
