"""Containers, the units of ``y``, summaries and stored models."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler

from skspacetime._core import storage
from tests.contract.estimators import (
    ESTIMATORS,
    FORECASTERS,
    FORGETFUL,
    fitted,
    name_of,
    output,
    traffic,
    traffic_frame,
)

each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
each_forecaster = pytest.mark.parametrize("estimator", FORECASTERS, ids=name_of)


@each_forecaster
def test_pandas_in_pandas_out(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200])
    predicted, (lower, upper) = model.predict(X[200:]), model.predict_interval(X[200:])
    for answer in (predicted, lower, upper, model.residuals(X[200:])):
        assert answer.index.equals(X.index[200:]) and answer.columns.equals(X.columns)
    narrow = model.predict_interval(X[200:], coverage=0.5)
    assert (lower <= narrow[0]).all(axis=None) and (narrow[1] <= upper).all(axis=None)
    assert (lower < upper).all(axis=None)
    assert model.score(X[200:]) == pytest.approx(r2_score(X[200:], predicted))
    assert model.score(X[200:], X[200:][["c", "a", "b"]]) == pytest.approx(model.score(X[200:]))
    assert isinstance(fitted(estimator, X, X.to_numpy()).predict(X), np.ndarray)


@each_forecaster
def test_one_series(estimator):
    if getattr(estimator, "weights", None) is not None:
        estimator = clone(estimator).set_params(weights=None)
    series = traffic_frame()["b"]
    model = fitted(estimator, series[:200])
    for answer in (model.predict(series[200:]), model.forecast(3)):
        assert isinstance(answer, pd.Series) and answer.name == "b"
    model = fitted(estimator, series.to_numpy()[:200])
    assert model.predict(series.to_numpy()[200:]).shape == (40,)
    assert model.forecast(3).shape == model.forecast_interval(3)[0].shape == (3,)


@each_forecaster
def test_y_sets_the_units(estimator):
    X = traffic()
    plain, scaled = fitted(estimator, X[:200]), fitted(estimator, X[:200], 5 - 2 * X[:200])
    assert_allclose(scaled.predict(X[200:]), 5 - 2 * plain.predict(X[200:]), rtol=1e-7)
    expected = 5 - 2 * np.array(plain.forecast_interval(4))[::-1]
    assert_allclose(scaled.forecast_interval(4), expected, rtol=1e-7)
    total = fitted(estimator, X[:200], X[:200].sum(axis=1))
    assert_allclose(total.forecast(4), plain.forecast(4).sum(axis=1), rtol=1e-7)


@each_forecaster
def test_a_stock_pipeline_answers_in_the_units_of_y(estimator):
    X = traffic()
    pipeline = make_pipeline(MaxAbsScaler(), clone(estimator)).fit(X[:200], X[:200])
    peak = X[:200].max(axis=0)
    expected = fitted(estimator, X[:200] / peak).predict(X[200:] / peak) * peak
    assert_allclose(pipeline.predict(X[200:]), expected, rtol=1e-6)


@each_forecaster
def test_summary_is_text_and_html(estimator):
    with pytest.raises(NotFittedError):
        clone(estimator).forecast(1)
    X = traffic_frame().rename(columns={"a": "<a>"})
    model = fitted(estimator, X[:200])
    for summary in (model.summary(), model.summary(X[200:])):
        assert "series" in str(summary)
        assert "<table" in summary._repr_html_() and "<a>" not in summary._repr_html_()


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("skspacetime"):
            assert "._" not in module and not name.startswith("_"), f"{module}.{name} is private"
        return super().find_class(module, name)


@each_estimator
def test_pickles_name_public_classes_only(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200])
    restored = PublicOnly(io.BytesIO(pickle.dumps(model))).load()
    assert_array_equal(output(restored, X[200:]), output(model, X[200:]))


@pytest.mark.parametrize("estimator", FORGETFUL, ids=name_of)
def test_pickles_do_not_hold_the_training_data(estimator):
    X = traffic(1500)
    stored = pickle.dumps(fitted(estimator, X))
    assert not any(value.tobytes() in stored for value in X[200:220, 0])


@each_estimator
def test_a_newer_format_is_refused(estimator, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        stored = pickle.dumps(estimator)
    with pytest.raises(ValueError, match="newer skspacetime"):
        pickle.loads(stored)
