"""Scorers among steps without an inverse, frozen models and weights."""

import numpy as np
import pytest
import sklearn
from sklearn import metrics
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    Binarizer,
    FunctionTransformer,
    MinMaxScaler,
    Normalizer,
    StandardScaler,
)

from skspacetime import (
    AutoForecaster,
    ForecastPipeline,
    MovingAverageForecaster,
    NaiveForecaster,
    SeasonalStandardizer,
)
from skspacetime.exceptions import ReadoutWarning
from skspacetime.metrics import get_scorer, get_scorers
from tests.contract.estimators import traffic_frame

MAE = get_scorer("mae")
X = traffic_frame()
PAST, RECENT = X[:180], X[180:]
LAST_VALUE = pytest.approx(-X.diff()[180:].abs().mean(axis=None))
WEIGHTS = np.random.default_rng(0).exponential(size=len(X)) * (np.arange(len(X)) % 5 > 0)

LINEAR = {
    "columns": ColumnTransformer([("z", StandardScaler(), list("abc"))]),
    "reordered": ColumnTransformer([("z", MinMaxScaler(), ["c"])], remainder="passthrough"),
    "bits": FunctionTransformer(lambda values: 8 * values),
    "slight": FunctionTransformer(lambda values: 1.001 * values),
    "imputer": KNNImputer(),
}
LOST = {
    "log": FunctionTransformer(np.log1p),
    "rows": Normalizer(),
    "flags": Binarizer(threshold=60),
    "changes": FunctionTransformer(lambda values: np.diff(values, axis=0, prepend=0)),
}


@pytest.mark.parametrize("kind", [Pipeline, ForecastPipeline])
@pytest.mark.parametrize("step", LINEAR.values(), ids=LINEAR)
def test_a_linear_step_without_an_inverse_is_undone(kind, step):
    model = sklearn.clone(kind([("step", step), ("last", NaiveForecaster())])).fit(PAST)
    assert MAE(model, RECENT) == LAST_VALUE


def test_a_column_that_is_constant_in_the_fold_is_undone_too():
    model = make_pipeline(sklearn.clone(LINEAR["columns"]), NaiveForecaster()).fit(PAST)
    idle = RECENT.assign(a=0.0)
    assert MAE(model, idle) == pytest.approx(MAE(NaiveForecaster().fit(PAST), idle))


@pytest.mark.parametrize("step", LOST.values(), ids=LOST)
def test_any_other_change_of_units_is_refused(step):
    steps = [("step", step), ("last", NaiveForecaster())]
    with pytest.raises(ValueError, match="Pass the series as y"):
        MAE(Pipeline(steps).fit(PAST), RECENT)
    with pytest.warns(ReadoutWarning, match="not in the original units"):
        ours = ForecastPipeline(steps).fit(PAST)
    with pytest.raises(ValueError, match="'step' changes the units"):
        MAE(ours, RECENT, RECENT)


@pytest.mark.parametrize(
    "smooth",
    [
        lambda x: x.rolling(5, min_periods=1).mean(),
        lambda x: x.clip(upper=55),
        lambda x: x.clip(upper=5),
        lambda x: x.round(),
    ],
)
def test_a_filter_is_judged_against_the_raw_rows(smooth):
    model = make_pipeline(FunctionTransformer(smooth), NaiveForecaster()).fit(PAST)
    assert MAE(model, RECENT) == pytest.approx(MAE(model, RECENT, RECENT))


def test_a_pipeline_fitted_to_other_units_asks_for_its_y():
    model = make_pipeline(StandardScaler(), NaiveForecaster()).fit(PAST, 8 * PAST)
    with pytest.raises(ValueError, match="Pass that y"):
        MAE(model, RECENT)


def test_a_blend_behind_a_scaler_is_scored_whole():
    blend = AutoForecaster(
        models=[NaiveForecaster(), NaiveForecaster(12), MovingAverageForecaster()]
    )
    model = make_pipeline(FunctionTransformer(np.log, np.exp), blend).fit(PAST)
    assert len(blend.estimators_) > 1
    errors = RECENT - np.exp(model.predict(RECENT))
    assert MAE(model, RECENT) == pytest.approx(-errors.abs().mean(axis=None))


def test_frozen_models_and_steps_score_as_themselves():
    steps = make_pipeline(StandardScaler().set_output(transform="pandas"), SeasonalStandardizer(12))
    model = make_pipeline(steps, NaiveForecaster(horizon=3)).fit(PAST)
    inside = make_pipeline(FrozenEstimator(steps), FrozenEstimator(model[-1]))
    for scorer in get_scorers(measure="pvalue").values():
        expected = pytest.approx(scorer(model, RECENT))
        assert scorer(FrozenEstimator(model), RECENT) == scorer(inside, RECENT) == expected


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("mae", metrics.mean_absolute_error),
        ("rmse", metrics.root_mean_squared_error),
        ("mape", metrics.mean_absolute_percentage_error),
    ],
)
def test_weights_count_as_in_scikit_learn(name, theirs):
    model = Ridge().fit(X[["a"]], X["c"])
    expected = -theirs(X["c"], model.predict(X[["a"]]), sample_weight=WEIGHTS)
    assert get_scorer(name)(model, X[["a"]], X["c"], WEIGHTS) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")
def test_a_search_hands_its_weights_to_the_scorers_that_take_them():
    scoring = get_scorers(["mae", "sign"]) | {"theirs": "neg_mean_absolute_error"}
    search = GridSearchCV(Ridge(), {"alpha": [1, 9]}, scoring=scoring, refit="mae")
    results = search.fit(X[["a"]], X["c"], sample_weight=WEIGHTS).cv_results_
    assert results["mean_test_mae"] == pytest.approx(results["mean_test_theirs"])
    assert np.isfinite(results["mean_test_sign"]).all()
    with pytest.raises(ValueError, match="take no sample_weight"):
        scoring["sign"](search, X[["a"]], X["c"], WEIGHTS)


def test_routed_weights_reach_the_scorers():
    with sklearn.config_context(enable_metadata_routing=True):
        theirs = metrics.get_scorer("neg_mean_absolute_error").set_score_request(sample_weight=True)
        results = cross_validate(
            Ridge().set_fit_request(sample_weight=True),
            X[["a"]],
            X["c"],
            scoring=get_scorers(["mae", "sign"]) | {"theirs": theirs},
            params={"sample_weight": WEIGHTS},
        )
    assert results["test_mae"] == pytest.approx(results["test_theirs"])
