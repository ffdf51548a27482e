"""The analytic derivatives against differences, and the kernels against their Python twins."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspacetime import ACDRegressor, ThresholdACD
from skspacetime._core.jit import Kernel
from skspacetime.acd._distributions import FAMILIES
from skspacetime.acd._estimation import _with_parameters, parameters
from skspacetime.acd._likelihood import Likelihood, Sample
from tests.acd.truth import draw

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def awkward(n=330):
    """Two runs with censored, zero and missing durations, and two covariates."""
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"a": draw(n), "b": draw(n, seed=1)})
    X.iloc[[5, 40], 0], X.iloc[[9, 10, 77, -2, -1], 1] = 0, np.nan
    for name in ("a_censored", "b_censored"):
        X[name] = rng.random(n) < 0.2
    return X.assign(u=rng.normal(size=n), a_v=rng.random(n), b_v=rng.random(n))


def away_from_the_maximum(estimator, X):
    located = estimator.fit(X)._locate(X)
    model = estimator._model
    values = parameters(model)
    values[1 : model.coef.size] += 0.01
    values[model.coef.size :] *= 0.9
    # Several regimes get a floor so high that many events feel it.
    model = replace(_with_parameters(model, values), floor=0.4 if len(model.coef) > 1 else 1e-12)
    return model, Sample(estimator._events(model, located.state, located.rows))


ESTIMATORS = [
    *(ACDRegressor(distribution=name, exog=["u", "v"]) for name in FAMILIES),
    ACDRegressor((2, 3), exog=["u", "v"], resolution=0.5),
    ACDRegressor((3, 1), "burr", form="log", exog=["u", "v"]),
    ACDRegressor((0, 0), "gengamma", exog=["u", "v"], resolution=0.5),
    ThresholdACD(thresholds=[1.5, 3], delay=2, order=(2, 1), exog=["u", "v"]),
    ThresholdACD(thresholds=[2.5]),
    ACDRegressor((1, 2), form="log"),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: "".join(repr(e).split())[:60])
def test_derivatives_are_exact(estimator):
    X = awkward() if estimator.exog else draw(600)
    model, sample = away_from_the_maximum(estimator, X)
    slopes = Likelihood(model, sample).slopes(with_products=True)

    def at(values):
        likelihood = Likelihood(_with_parameters(model, values), sample)
        return np.concatenate([likelihood.slopes().gradient, likelihood.each])

    point, step = parameters(model), 1e-5
    differences = np.array([at(point + h) - at(point - h) for h in step * np.eye(len(point))])
    hessian, scores = np.split(differences / (2 * step), [len(point)], axis=1)
    assert_allclose(slopes.gradient, scores.sum(axis=1), rtol=1e-4, atol=1e-4)
    assert_allclose(slopes.hessian, hessian, rtol=1e-4, atol=2e-3)
    assert_allclose(slopes.products, scores @ scores.T, rtol=1e-4, atol=2e-3)


def test_kernels_equal_their_python_twins(monkeypatch):
    estimator = ThresholdACD(thresholds=[2.5], order=(2, 1), exog=["u", "v"])
    model, sample = away_from_the_maximum(estimator, awkward(140))
    compiled = Likelihood(model, sample).slopes(with_products=True)
    # Unsigned indices are a hint to the compiler; NumPy 1 would add them to an int as floats.
    monkeypatch.setattr(np, "uintp", int)
    monkeypatch.setattr(Kernel, "__call__", lambda self, *arguments: self.python(*arguments))
    plain = Likelihood(model, sample).slopes(with_products=True)
    for name, value in vars(compiled).items():
        assert_allclose(value, getattr(plain, name), rtol=1e-9, atol=1e-9)


def test_chunks_do_not_change_the_fit(monkeypatch):
    X = awkward()
    whole = ACDRegressor(exog=["u", "v"]).fit(X).estimates_
    monkeypatch.setattr("skspacetime.acd._likelihood._CHUNK", 37)
    assert_allclose(ACDRegressor(exog=["u", "v"]).fit(X).estimates_, whole, rtol=1e-8)
