"""Our forecasters in the tuners and meta-estimators that people already use."""

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose
from scipy.stats import randint
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    HalvingGridSearchCV,
    RandomizedSearchCV,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skspacetime import NLMSForecaster, SSAForecaster, STARIMAForecaster
from skspacetime.metrics import get_scorers
from skspacetime.spatial import ring_weights
from tests.contract.estimators import name_of, traffic_frame

FAMILIES = [STARIMAForecaster(order=(2, 0, 0)), NLMSForecaster(12), SSAForecaster(24, 3)]
FOLDS = TimeSeriesSplit(3)
MAE = get_scorers(["mae"])["mae"]


def echo(lag=5, n_rows=600):
    """Series that depend on one lag alone, so that a shorter memory is useless."""
    X = traffic_frame(n_rows)
    values = np.random.default_rng(0).normal(size=X.shape)
    for row in range(lag, n_rows):
        values[row] += 0.9 * values[row - lag]
    return X * 0 + values


def test_randomized_search():
    X = echo()
    search = RandomizedSearchCV(
        NLMSForecaster(), {"order": randint(1, 9)}, n_iter=8, cv=FOLDS, scoring=MAE, random_state=0
    ).fit(X, X)
    orders, scores = search.cv_results_["param_order"], search.cv_results_["mean_test_score"]
    assert scores[orders >= 5].min() > scores[orders < 5].max()
    expected = NLMSForecaster(**search.best_params_).fit(X).forecast(3)
    assert_allclose(search.best_estimator_.forecast(3), expected)


def test_halving_search_over_a_parameter():
    # The default resource, n_samples, draws rows at random and so would shuffle time.
    X = echo()
    search = HalvingGridSearchCV(
        STARIMAForecaster(ring_weights(3)),
        {"order": [(1, 0, 0), (1, 0, 1), (3, 0, 0), (5, 0, 1)]},
        resource="max_iter",
        min_resources=25,
        max_resources=100,
        factor=2,
        cv=FOLDS,
        scoring=MAE,
        error_score="raise",
    ).fit(X, X)
    assert search.n_candidates_ == [4, 2, 1]
    assert search.best_params_["order"] == (5, 0, 1)


def test_halving_search_over_rows_is_refused_when_they_have_timestamps():
    X = echo()
    search = HalvingGridSearchCV(
        NLMSForecaster(), {"order": [1, 2, 5]}, cv=FOLDS, error_score="raise", random_state=0
    )
    with pytest.raises(ValueError, match="not sorted"):
        search.fit(X, X)


def test_voting_averages_the_rolling_forecasts():
    X = traffic_frame()[["a"]]
    members = [(name_of(member), member) for member in FAMILIES]
    vote = VotingRegressor(members, weights=[3, 2, 1]).fit(X[:200], X["a"][:200])
    each = [clone(member).fit(X["a"][:200]).predict(X["a"][200:]) for member in FAMILIES]
    assert_allclose(vote.predict(X[200:]), np.average(each, axis=0, weights=[3, 2, 1]))


def test_voting_forecasts_one_site_from_the_network():
    X, star = traffic_frame(), STARIMAForecaster(ring_weights(3))
    vote = VotingRegressor([("star", star), ("nlms", NLMSForecaster())]).fit(X[:200], X["b"][:200])
    each = [clone(m).fit(X[:200]).predict(X[200:])["b"] for m in (star, NLMSForecaster())]
    assert_allclose(vote.predict(X[200:]), np.mean(each, axis=0))


@pytest.mark.parametrize("estimator", FAMILIES, ids=name_of)
def test_transformed_target(estimator):
    X = traffic_frame()
    scaled = TransformedTargetRegressor(estimator, transformer=StandardScaler())
    expected = clone(estimator).fit(X[:200]).predict(X[200:])
    assert_allclose(scaled.fit(X[:200], X[:200]).predict(X[200:]), expected)

    inner = make_pipeline(FunctionTransformer(np.log), estimator)
    logged = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    expected = np.exp(clone(estimator).fit(np.log(X[:200])).predict(np.log(X[200:])))
    assert_allclose(logged.fit(X[:200], X[:200]).predict(X[200:]), expected)


def test_an_optuna_study():
    X = echo()

    def objective(trial):
        order = trial.suggest_int("order", 1, 8)
        family = trial.suggest_categorical("family", ["starima", "nlms"])
        model = (
            NLMSForecaster(order) if family == "nlms" else STARIMAForecaster(order=(order, 0, 0))
        )
        return cross_val_score(model, X, X, cv=FOLDS, scoring=MAE, error_score="raise").mean()

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=12)
    assert {trial.params["family"] for trial in study.trials} == {"starima", "nlms"}
    assert study.best_params["order"] >= 5
    # The mean absolute value of a unit shock, which no forecast can beat by much.
    assert -study.best_value == pytest.approx(np.sqrt(2 / np.pi), rel=0.06)
