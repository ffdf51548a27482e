"""Scorers share a prediction within a fold, and never beyond it."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skspacetime import NaiveForecaster
from skspacetime.metrics import get_scorer, get_scorers, rmse

MAE, RMSE = get_scorers(["mae", "rmse"]).values()


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(50, 5, size=(90, 3))


@pytest.fixture
def calls(monkeypatch):
    calls, predict = [], NaiveForecaster.predict
    monkeypatch.setattr(
        NaiveForecaster, "predict", lambda self, X: calls.append(len(X)) or predict(self, X)
    )
    return calls


@pytest.mark.parametrize("with_y", [False, True])
@pytest.mark.parametrize("labelled", [False, True])
def test_one_prediction_per_fold(X, calls, with_y, labelled):
    if labelled:
        X = pd.DataFrame(X, pd.date_range("2024", periods=90, freq="h"), list("abc"))
    scoring = {"days": get_scorer("sign", "pass_rate")} | get_scorers()
    pipeline = make_pipeline(FunctionTransformer(lambda X: X), StandardScaler(), NaiveForecaster())
    grid = {"naiveforecaster__horizon": [1, 2]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3), scoring=scoring, refit="mae")
    search.fit(X, X if with_y else None)
    assert len(calls) == 2 * 3


CHANGES = {
    "refit": lambda model, rows, X: model.fit(X[:40]),
    "update": lambda model, rows, X: model.update(X[50:55]),
    "rows in place": lambda model, rows, X: rows.__setitem__((7, 1), 1e3),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_no_stale_prediction(X, change):
    model, rows = NaiveForecaster().fit(X[:50]), X[60:].copy()
    before = RMSE(model, rows)
    MAE(model, rows)
    change(model, rows, X)
    assert get_scorer("rmse", "pvalue")(model, rows) == -rmse(rows, model.predict(rows)) != before


def test_times_count_but_their_cache_does_not(X, calls):
    frame = pd.DataFrame(X, pd.to_datetime(np.arange(90), unit="h"))
    model, rows = NaiveForecaster().fit(frame[:30]), frame[30:]
    for scorer in get_scorers(["mae", "sign", "runs"], "pass_rate").values():
        scorer(model, rows)
    assert len(calls) == 1
    rows.index += pd.Timedelta(hours=1)
    RMSE(model, rows)
    assert len(calls) == 2


def test_coefficients_changed_in_place_are_noticed(X):
    model = Ridge().fit(X, X)
    MAE(model, X, X)
    model.coef_ *= 2
    assert RMSE(model, X, X) == -rmse(X, model.predict(X))


def test_predictions_for_y_and_for_x_are_kept_apart(X):
    pipeline = make_pipeline(StandardScaler(), NaiveForecaster()).fit(X)
    expected = RMSE(pipeline, X)
    MAE(pipeline, X, X)
    assert get_scorer("rmse", "pvalue")(pipeline, X) == expected


def test_a_model_that_cannot_be_pickled_is_scored_unshared(X, calls):
    model = NaiveForecaster().fit(X)
    model.lock = threading.Lock()
    assert MAE(model, X) > RMSE(model, X)
    assert len(calls) == 2


def test_threads_do_not_displace_each_others_predictions(X, calls):
    model, barrier = NaiveForecaster().fit(X[:30]), threading.Barrier(2, timeout=30)

    def score(rows):
        MAE(model, rows)
        barrier.wait()
        return RMSE(model, rows)

    folds = X[30:50], X[50:]
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(score, folds))
    assert sorted(calls) == [20, 40]
    assert found == [-rmse(rows, model.predict(rows)) for rows in folds]


def test_neither_model_nor_prediction_is_kept_alive(X):
    predictions = []

    class Recording(Ridge):
        def predict(self, X):
            predicted = super().predict(X)
            predictions.append(weakref.ref(predicted))
            return predicted

    model = Recording().fit(X, X)
    MAE(model, X, X), RMSE(model, X, X)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None and [prediction() for prediction in predictions] == [None]
