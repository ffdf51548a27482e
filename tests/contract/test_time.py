"""No look-ahead, where rows sit in time, and updating."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

from tests.contract.estimators import (
    ESTIMATORS,
    FORECASTERS,
    FORECASTERS_ON_A_GRID,
    FORGETFUL,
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


def horizon_of(estimator):
    """How many rows back the newest input of an output row lies."""
    if not hasattr(estimator, "forecast"):
        return 0
    return (estimator[-1] if hasattr(estimator, "steps") else estimator).horizon


def with_gaps(X):
    X = X.copy()
    X[[30, 31, 32, 205], 0] = X[[90, 212, 213], :] = np.nan
    return X


def assert_no_look_ahead(model, X, cut):
    changed = X.copy()
    changed[cut:] = changed[cut:][::-1] * 1.7
    safe = cut + horizon_of(model)
    before, after = output(model, X), output(model, changed)
    assert_array_equal(before[:safe], after[:safe])
    assert not np.array_equal(before[safe:], after[safe:], equal_nan=True)
    if hasattr(model, "predict_interval"):
        bounds = np.array(model.predict_interval(X)), np.array(model.predict_interval(changed))
        assert_array_equal(bounds[0][:, :safe], bounds[1][:, :safe])


@each_estimator
def test_later_rows_never_change_earlier_outputs(estimator):
    X = with_gaps(traffic())
    model = fitted(estimator, X[:200])
    assert_no_look_ahead(model, X[200:], cut=20)
    assert_no_look_ahead(model, X[200:], cut=1)
    assert_no_look_ahead(model, X[:200], cut=100)


@each_estimator
def test_new_rows_continue_from_the_training_rows(estimator):
    X = with_gaps(traffic())
    model = fitted(estimator, X[:200])
    assert_allclose(output(model, X[200:]), output(model, X)[200:], rtol=1e-8, atol=1e-9)


@each_estimator
def test_updates_in_chunks_equal_one_pass(estimator):
    X = with_gaps(traffic())
    whole, chunked = fitted(estimator, X[:180]), fitted(estimator, X[:180])
    one_pass = output(whole, X[180:])
    assert whole.update(X[180:225]) is whole
    for first, last in [(180, 181), (181, 206), (206, 213), (213, 225)]:
        chunked.update(X[first:last])
    for model in (whole, chunked):
        assert_allclose(output(model, X[225:]), one_pass[45:], rtol=1e-8, atol=1e-9)
    if hasattr(whole, "forecast"):
        assert_allclose(chunked.forecast(7), whole.forecast(7), rtol=1e-8)
        assert_allclose(chunked.forecast_interval(7), whole.forecast_interval(7), rtol=1e-8)


@pytest.mark.parametrize("estimator", FORGETFUL, ids=name_of)
def test_state_does_not_grow_with_history(estimator):
    X = traffic(3000)
    model = fitted(estimator, X[:200]).update(X[200:1500])
    size = len(pickle.dumps(model))
    assert len(pickle.dumps(model.update(X[1500:]))) <= size + 64


@each_estimator
def test_answering_changes_no_state(estimator):
    X = traffic()
    model = fitted(estimator, X[:200])
    first = output(model, X[200:])
    if hasattr(model, "forecast"):
        model.forecast(5), model.forecast_interval(5), model.predict_interval(X[200:])
    assert_array_equal(output(model, X[200:]), first)


@each_forecaster
def test_forecast_agrees_with_predict_at_the_horizon(estimator):
    X, horizon = traffic(), horizon_of(estimator)
    model = fitted(estimator, X[:200])
    assert_allclose(model.forecast(horizon)[-1], model.predict(X[200:])[horizon - 1], rtol=1e-8)


@each_on_a_grid
def test_skipped_timestamps_are_missing_rows(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200])
    blanked = X[200:].copy()
    blanked.iloc[[0, 1, 2, 20, 21]] = np.nan
    kept = blanked.notna().all(axis=1).to_numpy()
    assert_allclose(
        output(model, blanked[kept]), output(model, blanked)[kept], rtol=1e-8, atol=1e-9
    )


@each_on_a_grid
def test_earlier_timestamps_start_cold(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[60:200])
    before = output(model, X[:60])
    assert np.isfinite(before).all()
    assert_array_equal(output(model.update(X[200:]), X[:60]), before)


@each_on_a_grid
def test_update_refuses_rows_already_seen(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200])
    before = output(model, X[200:])
    with pytest.raises(ValueError, match="new rows only"):
        model.update(X[190 - getattr(model, "lateness_", 0) :])
    assert_array_equal(output(model, X[200:]), before)


@pytest.mark.parametrize("estimator", FORECASTERS_ON_A_GRID, ids=name_of)
def test_forecasts_carry_on_the_index_across_a_clock_change(estimator):
    X = traffic_frame(start="2024-03-14 10:00", tz="Europe/Berlin")
    X.index = pd.DatetimeIndex(list(X.index), name="time")
    assert X.index[199].utcoffset() != X.index[-1].utcoffset()
    forecast = fitted(estimator, X[:200]).forecast(40)
    assert forecast.index.equals(X.index[200:]) and forecast.index.name == "time"
    pd.testing.assert_index_equal(forecast.columns, X.columns)


@each_forecaster
@pytest.mark.parametrize("cv", [TimeSeriesSplit(2, gap=5), KFold(3)], ids=["gap", "kfold"])
def test_stock_cross_validation_runs(estimator, cv):
    scores = cross_val_score(clone(estimator), traffic_frame(300), cv=cv, error_score="raise")
    assert np.isfinite(scores).all()
