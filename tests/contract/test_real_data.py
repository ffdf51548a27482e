"""What real data does to an estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.contract.estimators import (
    ESTIMATORS,
    FORECASTERS,
    FORECASTERS_ON_A_GRID,
    ON_A_GRID,
    fitted,
    name_of,
    output,
    traffic,
    traffic_frame,
)

each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
each_on_a_grid = pytest.mark.parametrize("estimator", ON_A_GRID, ids=name_of)
each_forecaster = pytest.mark.parametrize("estimator", FORECASTERS, ids=name_of)


def answers(estimator, X):
    model = fitted(estimator, X[:200])
    parts = model.predict(X[200:]), model.forecast(6), *model.forecast_interval(6)
    return np.concatenate([np.asarray(part) for part in parts])


@each_forecaster
def test_units_do_not_matter(estimator):
    X = traffic()
    expected = answers(estimator, X)
    for scale in (1e-6, 1e12):
        assert_allclose(answers(estimator, X * scale) / scale, expected, rtol=1e-5, atol=1e-4)


@each_estimator
def test_dtypes_do_not_matter(estimator):
    X = traffic_frame().round()
    expected = output(fitted(estimator, X[:200]), X[200:])
    for dtype in ("int32", "float32", "Int64"):
        other = X.astype(dtype)
        result = output(fitted(estimator, other[:200]), other[200:])
        assert result.dtype == np.float64
        assert_allclose(result, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("estimator", FORECASTERS_ON_A_GRID, ids=name_of)
@pytest.mark.parametrize("constant", [0.0, 7.3])
def test_a_constant_column_is_forecast_and_harms_no_other(estimator, constant):
    X = traffic()
    sound = np.abs(fitted(estimator, X[:200]).predict(X[200:]) - X[200:]).mean(axis=0)
    X[:, 1], X[:, 2] = constant, X[:, 0]
    result = answers(estimator, X)
    assert np.isfinite(result).all()
    assert_allclose(result[:46, 1], constant, atol=1e-8)
    assert np.abs(result[:40, 0] - X[200:, 0]).mean() < 1.25 * sound[0]


@each_forecaster
def test_gaps_are_bridged(estimator):
    X = traffic()
    X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    X[:15, 0] = X[100:120] = X[195:203, 1] = np.nan
    assert np.isfinite(answers(estimator, X)).all()
    model = fitted(estimator, X[:200])
    assert np.isfinite(model.predict(X)).all() and np.isfinite(model.score(X[200:]))
    assert_array_equal(np.isnan(model.residuals(X)), np.isnan(X))


@each_on_a_grid
def test_absent_timestamps_are_not_closed_up(estimator):
    X = traffic_frame()
    X.iloc[[50, 51, 52, 53, 54, 120]] = np.nan
    absent, blank = fitted(estimator, X[:200].dropna()), fitted(estimator, X[:200])
    assert_allclose(output(absent, X[200:]), output(blank, X[200:]), rtol=1e-7, atol=1e-9)


def spoil(X, cause):
    X, stamps = X.copy(), list(X.index)
    if cause == "empty":
        X["b"] = np.nan
    elif cause == "infinite":
        X.iloc[7, 2] = np.inf
    elif cause == "duplicate":
        stamps[5] = stamps[4]
    elif cause == "unsorted":
        stamps[4], stamps[5] = stamps[5], stamps[4]
    elif cause == "mistyped":
        stamps[-1] = stamps[-1].replace(year=2204)
    return X.set_axis(pd.DatetimeIndex(stamps))[: 1 if cause == "short" else None]


@each_estimator
def test_bad_input_is_named_and_leaves_the_model_as_it_was(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200])
    before = output(model, X[200:])
    messages = {
        "empty": "no observations in column 'b'",
        "infinite": "infinity in column 'c', row 2024-01-01 14:00",
        "unsorted": "not sorted: 2024-01-01 08:00",
        "short": "Too few rows",
    }
    if estimator in ON_A_GRID:
        messages |= {"duplicate": "Duplicate timestamp 2024-01-01 08:00", "mistyped": "2204-01"}
    for cause, message in messages.items():
        with pytest.raises(ValueError, match=message):
            model.fit(spoil(X, cause))
    with pytest.raises(ValueError, match="infinity"):
        model.update(spoil(X[200:], "infinite"))
    with pytest.raises(ValueError, match="feature names"):
        # A live feed matches the sites of an update by label.
        (model.predict if hasattr(model, "lateness") else model.update)(X[200:][["b", "a", "c"]])
    assert_array_equal(output(model, X[200:]), before)


@each_estimator
def test_nothing_of_the_callers_changes(estimator):
    X = traffic()
    X[50, 0] = np.nan
    fitted(estimator, X)  # libraries that load on first use may add filters of their own
    original, filters = X.copy(), list(warnings.filters)
    random_state = np.random.get_state()[1:3]  # noqa: NPY002
    model = fitted(estimator, X[:200]).update(X[200:220])
    expected = output(model, X[220:])
    assert_array_equal(X, original)
    assert warnings.filters == filters
    np.testing.assert_equal(np.random.get_state()[1:3], random_state)  # noqa: NPY002
    X[:220] = -1
    assert_array_equal(output(model, X[220:]), expected)


@each_forecaster
def test_absurd_requests_are_refused(estimator):
    model = fitted(estimator, traffic())
    for steps in (10**9, 0, 2.5):
        with pytest.raises(ValueError, match="steps"):
            model.forecast(steps)
    with pytest.raises(ValueError, match="coverage"):
        model.forecast_interval(3, coverage=95)
