"""``y`` and covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspacetime import NaiveForecaster, STARIMAForecaster
from skspacetime.exceptions import ReadoutWarning
from skspacetime.metrics import get_scorer

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(3000, 4)) + 2 * RNG.normal(size=(3000, 1)), columns=list("abcd"))


@pytest.mark.parametrize("y", [X["c"], X[["d", "a"]], X[list("dcba")], X["b"].to_numpy()])
def test_y_may_pick_columns(y):
    assert_allclose(NaiveForecaster().fit(X, y).predict(X)[1:], y[:-1], atol=1e-12)


@pytest.mark.parametrize("mix", [np.eye(4)[::-1] * 3, np.random.default_rng(2).normal(size=(4, 4))])
def test_reordered_or_rotated_columns_are_undone(mix):
    model = NaiveForecaster().fit(X.to_numpy() @ mix + 1, X)
    assert_allclose(model.predict(X.to_numpy() @ mix + 1)[1:], X[:-1], atol=1e-9)


def test_labels_of_y_and_dates_of_exog_count():
    model = NaiveForecaster().fit(X)
    assert model.score(X, X[list("dcba")]) == pytest.approx(model.score(X), rel=1e-12)
    dated = X.set_axis(pd.date_range("2024-01-01", periods=len(X), freq="h"))
    with pytest.raises(ValueError, match="exog starts at 2024-01-01"):
        STARIMAForecaster(exog=["d"]).fit(dated).forecast(2, dated[:2])


def test_a_total_is_found_with_more_sites_than_rows():
    wide = np.random.default_rng(1).normal(size=(30, 100))
    model = NaiveForecaster().fit(wide[:20], wide[:20].sum(axis=1))
    assert_allclose(model.predict(wide[20:]), wide[19:-1].sum(axis=1))


@pytest.mark.parametrize(
    "y", [X.sum(axis=1), X + RNG.normal(0, 2, X.shape)], ids=["total", "noisy"]
)
def test_intervals_cover_y(y):
    lower, upper = STARIMAForecaster().fit(X[:1000], y[:1000]).predict_interval(X[1000:])
    assert np.mean(np.asarray((lower <= y[1000:]) & (y[1000:] <= upper))) == pytest.approx(
        0.95, abs=0.02
    )


def test_an_unrelated_y_warns():
    with pytest.warns(ReadoutWarning, match="exog.*ForecastPipeline"):
        NaiveForecaster().fit(X, np.random.default_rng(1).normal(size=len(X)))


def test_covariates_are_not_forecast():
    model = STARIMAForecaster(exog=["d"]).fit(X[:100])
    assert list(model.predict(X[100:])) == list(model.forecast(2, X[100:102])) == list("abc")
    with pytest.raises(ValueError, match="pass their next 2 rows"):
        model.forecast(2)
    echoed = STARIMAForecaster(exog=["d"]).fit(X[:100], X[:100]).predict(X[100:])
    assert_allclose(echoed, model.predict(X[100:]).assign(d=X["d"]), atol=1e-12)


def test_copied_covariates_earn_no_score():
    plain, echoing = (STARIMAForecaster(exog=["d"]).fit(X[:100], y) for y in (None, X[:100]))
    assert echoing.score(X[100:], X[100:]) == pytest.approx(plain.score(X[100:]))
    for name in ("mae", "direction"):
        scorer = get_scorer(name)
        assert scorer(echoing, X[100:], X[100:]) == pytest.approx(scorer(plain, X[100:]))


def test_text_and_time_columns_are_named():
    for column in ("x", pd.Timestamp("2024-01-01")):
        with pytest.raises(ValueError, match="Column 'e' of X is not numeric"):
            NaiveForecaster().fit(X.assign(e=column))
