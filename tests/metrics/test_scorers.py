import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from skspacetime import (
    BoxCox,
    ForecastPipeline,
    MovingAverageForecaster,
    NaiveForecaster,
    SeasonalStandardizer,
    SSATransformer,
)
from skspacetime.metrics import BestPassing, get_scorer, get_scorers, score_forecast
from tests.real_data import read_table

MAE = get_scorer("mae")


@pytest.fixture
def load():
    counts = np.random.default_rng(0).poisson([20, 300, 5000], size=(200, 3))
    index = pd.date_range("2024-01-01", periods=200, freq="h")
    return pd.DataFrame(counts, index, list("abc"), dtype=float)


def all_scores(model, X, y=None, **options):
    return {name: scorer(model, X, y) for name, scorer in get_scorers(**options).items()}


def last_value_scores(load, **options):
    return pytest.approx(score_forecast(load[150:], load.ffill().shift()[150:], **options))


def test_parallel_search_on_real_speeds_scores_in_mph():
    speed = read_table("los_loop/speed.csv").iloc[:, :40]
    search = GridSearchCV(
        make_pipeline(StandardScaler(), MovingAverageForecaster()),
        {"movingaverageforecaster__window": [1, 24]},
        cv=TimeSeriesSplit(3),
        scoring=get_scorers(),
        refit="mae",
        n_jobs=2,
        error_score="raise",
    ).fit(speed, speed)
    assert np.isfinite([search.cv_results_[f"mean_test_{name}"] for name in get_scorers()]).all()
    assert search.best_score_ == pytest.approx(-speed.diff()[504:].abs().mean(axis=None))
    assert pickle.loads(pickle.dumps(search)).score(speed, speed) == search.score(speed, speed)


def test_any_regressor_agrees_with_scikit_learn(load):
    arguments = Ridge(), load[["a", "b"]], load["c"]
    expected = cross_val_score(*arguments, scoring="neg_root_mean_squared_error")
    np.testing.assert_allclose(cross_val_score(*arguments, scoring=get_scorer("rmse")), expected)


@pytest.mark.parametrize("measure", ["effect", "pvalue", "pass_rate"])
def test_missing_values_are_skipped_with_and_without_y(load, measure):
    load.iloc[[160, 161, 180], 1] = np.nan
    model = NaiveForecaster().fit(load[:150])
    for y in (None, load[150:], load[150:].to_numpy(), load[150:][list("cab")]):
        assert all_scores(model, load[150:], y, measure=measure) == last_value_scores(
            load, measure=measure
        )


PIPELINES = {
    "scaler": lambda: [StandardScaler()],
    "pandas output": lambda: [StandardScaler().set_output(transform="pandas")],
    "several": lambda: [SimpleImputer(), "passthrough", MinMaxScaler(), PCA()],
    "nested": lambda: [make_pipeline(SimpleImputer(), FunctionTransformer(np.log, np.exp))],
}


@pytest.mark.parametrize("steps", PIPELINES.values(), ids=PIPELINES)
def test_without_y_a_pipeline_is_judged_in_the_units_of_x(load, steps):
    pipeline = make_pipeline(*steps(), NaiveForecaster()).fit(load[:150])
    assert all_scores(pipeline, load[150:]) == last_value_scores(load)


def test_a_pipeline_fitted_with_y_is_not_undone_twice(load):
    pipeline = make_pipeline(StandardScaler(), NaiveForecaster()).fit(load[:150], load[:150])
    assert all_scores(pipeline, load[150:]) == last_value_scores(load)
    copier = make_pipeline(StandardScaler(), LinearRegression()).fit(load, load)
    assert MAE(copier, load) == pytest.approx(0, abs=1e-9)


def test_a_model_that_answers_in_other_units_is_judged_in_those(load):
    model = NaiveForecaster().fit(load[:150], 8 * load[:150])
    assert MAE(model, load[150:]) == pytest.approx(-8 * load.diff()[150:].abs().mean(axis=None))


def test_a_smoother_cannot_score_against_its_own_output(load):
    flatten = FunctionTransformer(lambda X: 0 * X + load.mean())
    pipeline = make_pipeline(flatten, NaiveForecaster()).fit(load[:150])
    expected = (load[150:] - load.mean()).abs().mean(axis=None)
    assert MAE(pipeline, load[150:]) == pytest.approx(-expected)


@pytest.mark.parametrize("rows", [slice(150, None), slice(100)], ids=["new", "replayed"])
@pytest.mark.parametrize("labelled", [True, False])
def test_our_transformers_are_undone_as_forecast_pipeline_does(load, rows, labelled):
    X = load if labelled else load.to_numpy()
    stock = make_pipeline(
        BoxCox(), SeasonalStandardizer(24), SSATransformer(12, 2), NaiveForecaster()
    )
    ours = ForecastPipeline(stock.steps).fit(X[:150])
    expected = pytest.approx(score_forecast(X[rows], ours.predict(X[rows])))
    assert all_scores(ours, X[rows]) == expected
    assert all_scores(stock.fit(X[:150]), X[rows]) == expected


def test_a_fitted_search_is_looked_through(load):
    pipeline = make_pipeline(StandardScaler(), NaiveForecaster())
    search = GridSearchCV(pipeline, {}, cv=TimeSeriesSplit(2), scoring=MAE).fit(load[:150])
    assert all_scores(search, load[150:]) == last_value_scores(load)


class NaiveWithCovariate(NaiveForecaster):
    exog = (1,)


@pytest.mark.parametrize("steps", [[], [StandardScaler()]])
def test_covariates_are_not_scored(load, steps):
    pipeline = make_pipeline(*steps, NaiveWithCovariate()).fit(load[:150])
    assert all_scores(pipeline, load[150:]) == last_value_scores(load[["a", "c"]])


def test_the_horizon_is_the_models(load):
    pipeline = make_pipeline(StandardScaler(), NaiveForecaster(horizon=4)).fit(load[:150])
    found = all_scores(pipeline, load[150:], measure="pvalue")
    for horizon in (1, 4):
        scores = score_forecast(load[150:], load.shift(4)[150:], measure="pvalue", horizon=horizon)
        assert (found == pytest.approx(scores)) == (horizon == 4)


def test_refit_passes_over_a_sharper_but_biased_model():
    X = np.zeros((600, 1))
    y = np.random.default_rng(1).exponential(size=600)

    def chosen(refit):
        grid = {"strategy": ["mean", "median"]}
        search = GridSearchCV(
            DummyRegressor(), grid, scoring=get_scorers(["rmse", "sign"]), refit=refit
        )
        return search.fit(X, y).best_estimator_.strategy

    assert (chosen("rmse"), chosen(BestPassing("sign", "rmse"))) == ("mean", "median")


def test_what_cannot_be_scored_is_named(load):
    with pytest.raises(ValueError, match="Pass what they forecast as y"):
        MAE(Ridge().fit(load, load["a"]), load)
    doubled = FunctionTransformer(lambda X: np.hstack([X, X]))
    with pytest.raises(ValueError, match="cannot be turned back"):
        MAE(make_pipeline(doubled, NaiveForecaster()).fit(load), load)
    with pytest.raises(ValueError, match="no observed value"):
        MAE(NaiveForecaster().fit(load), load, load * np.nan)
    broken = Ridge().fit(load, load)
    broken.intercept_[1] = np.nan
    with pytest.raises(ValueError, match="NaN in row 0"):
        MAE(broken, load, load)


@pytest.mark.parametrize(
    "options", [{"name": "mse"}, {"measure": "p"}, {"blocks": 1}, {"alpha": 5}, {"horizon": 10**9}]
)
def test_bad_options_are_refused_before_any_fit(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        get_scorer(**{"name": "sign"} | options)
