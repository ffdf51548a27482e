"""What every transformer does with containers, names, gaps and its inverse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skspacetime import NaiveForecaster
from tests.contract.estimators import TRANSFORMERS, fitted, name_of, traffic, traffic_frame

pytestmark = pytest.mark.parametrize("estimator", TRANSFORMERS, ids=name_of)


def test_pandas_in_pandas_out(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200])
    transformed = model.transform(X[200:])
    assert transformed.index.equals(X.index[200:])
    assert list(transformed) == list(model.get_feature_names_out())
    restored = model.inverse_transform(transformed)
    assert restored.index.equals(X.index[200:]) and restored.columns.equals(X.columns)


def test_one_series_comes_back_as_it_went_in(estimator):
    series = traffic_frame()["b"]
    model = fitted(estimator, series)
    assert all(name.startswith("b") for name in model.get_feature_names_out())
    restored = model.inverse_transform(model.transform(series))
    assert isinstance(restored, pd.Series) and restored.name == "b"
    model = fitted(estimator, series.to_numpy())
    assert model.inverse_transform(model.transform(series.to_numpy())).shape == (240,)


def test_set_output_labels_arrays_and_outlives_a_fit(estimator):
    model = clone(estimator).set_output(transform="pandas")
    for transformed in (model.fit_transform(traffic()), model.fit(traffic()).transform(traffic())):
        assert list(transformed) == list(model.get_feature_names_out())
        assert_array_equal(transformed, clone(estimator).fit_transform(traffic()))
    with config_context(transform_output="pandas"):
        assert isinstance(clone(estimator).fit_transform(traffic()[:, 0]), pd.DataFrame)


@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
    ],
)
def test_output_and_names_pass_scikit_learns_checks(estimator, check):
    short = {"window": 5} if isinstance(getattr(estimator, "window", None), int) else {}
    getattr(estimator_checks, check)(type(estimator).__name__, clone(estimator).set_params(**short))


@pytest.mark.parametrize("container", [traffic, traffic_frame])
def test_the_inverse_knows_training_rows_from_new_ones(estimator, container):
    X = container()
    model = fitted(estimator, X[:197])
    for rows in (X[:197], X[197:], X):
        transformed = model.transform(rows)
        restored = model.inverse_transform(transformed)
        only_filters = model._only_filters and transformed.shape == rows.shape
        assert_allclose(restored, transformed if only_filters else rows, rtol=1e-9)


def test_the_inverse_checks_its_input(estimator):
    with pytest.raises(NotFittedError):
        clone(estimator).inverse_transform(traffic())
    with pytest.raises(ValueError, match="X has 2 features"):
        fitted(estimator, traffic()).inverse_transform(traffic()[:, :2])


def test_timestamps_and_gaps_survive_a_stock_pipeline(estimator):
    X = traffic_frame()
    X.iloc[[3, 100, 210], 1] = np.nan
    X = X.drop(X.index[[50, 51, 220]])
    transformed = clone(estimator).fit_transform(X)
    missing = X.isna().any(axis=1) & (not getattr(estimator, "fill_gaps", False))
    assert_array_equal(transformed.isna().any(axis=1), missing)
    pipeline = make_pipeline(clone(estimator), NaiveForecaster()).fit(X[:198])
    assert pipeline.predict(X[198:]).index.equals(X.index[198:])
    assert pipeline[-1].forecast(3).index.equals(X.index[198:201])
