"""Shares by site and over time, covariates, and large networks."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspacetime import (
    AutoForecaster,
    MovingAverageForecaster,
    NaiveForecaster,
    STARIMAForecaster,
    compare,
)
from skspacetime.datasets import make_access_point_load
from skspacetime.model_selection import _site_sample
from skspacetime.spatial import square_weights

pytestmark = pytest.mark.filterwarnings("ignore::skspacetime.exceptions.DataWarning")

MODELS = {"last": NaiveForecaster(), "mean": MovingAverageForecaster(24)}


def walks_and_noise(is_walk):
    """The last value is best for the walks, and the mean for the others."""
    shocks = np.random.default_rng(0).normal(size=is_walk.shape)
    return 1000 + np.cumsum(shocks * is_walk, axis=0) + 2 * shocks * ~is_walk


def error(model, X):
    return abs(model.residuals(X)).mean(axis=0)


def test_a_quiet_site_among_busy_ones_gets_its_own_shares():
    X = walks_and_noise(np.tile([False, False, False, True], (1500, 1))) * [1e6, 1e6, 1e6, 1]
    model = AutoForecaster(models=MODELS, season=1).fit(X[:1000])
    best = np.min([error(member, X[1000:]) for member in model.estimators_.values()], axis=0)
    assert (error(model, X[1000:]) < 1.04 * best).all()
    assert model.site_shares()["last"].round().tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("scoring", ["mae", "rmse"])
def test_shares_move_to_what_works_now_in_any_chunks(scoring):
    X = walks_and_noise(np.arange(1500)[:, None] + np.zeros(4) > 800)
    # Amid this much noise the walk is no shift, which the screen would follow for both members.
    X[:800] += 4 * (X[:800] - 1000)
    X = pd.DataFrame(X, pd.date_range("2024-01-01", periods=1500, freq="h"))
    X = X.drop(X.index[[*range(1395, 1425), 1450]])
    models = MODELS | {"mean": MovingAverageForecaster(200)}
    model = AutoForecaster(models=models, season=1, scoring=scoring).fit(X[:800])
    assert model.site_shares()["last"].max() < 0.3
    rolling, chunked = model.predict(X[800:]), copy.deepcopy(model)
    for first in range(800, 1430, 35):
        chunked.update(X[first : first + 35])
    model.update(X[800:1430])
    # One step ahead the last value has an eighth of the mean's error, and at 12 two fifths.
    assert model.site_shares(1)["last"].min() > 0.7 and model.site_shares(12)["last"].min() > 0.5
    assert_allclose(chunked.forecast_interval(30), model.forecast_interval(30), rtol=1e-9)
    assert_allclose(model.predict(X[1430:]), rolling[630:], rtol=1e-9)
    assert_allclose(model.forecast(1), rolling[630:631], rtol=1e-9)


def test_covariates_and_holidays_reach_the_models_that_take_them():
    X = make_access_point_load(24 * 24, 2, noise=0.05, burst_rate=0, random_state=0)
    crowd = np.random.default_rng(0).exponential(size=len(X))
    X = X.add(X.mean().mean() * crowd, axis=0).assign(crowd=crowd)
    past, new, known = X[:-24], X[-24:], {"exog": ["crowd"], "holidays": "GB"}
    model, blind = AutoForecaster(**known).fit(past), AutoForecaster().fit(past.iloc[:, :2])
    ours, theirs = model.forecast(24, new[["crowd"]]), blind.forecast(24)
    assert abs(ours - new[list(ours)]).sum().sum() < 0.4 * abs(theirs - new[list(ours)]).sum().sum()
    assert model.simulate(24, 3, exog=new[["crowd"]]).shape == (3, 24, 2) and not model.failures_
    assert b"sklearn.ensemble" not in pickle.dumps(model.update(new))
    result = compare(X, [NaiveForecaster(), STARIMAForecaster()], exog=["crowd"])
    assert result.best_estimator_.exog == ["crowd"] and "crowd" not in result.observed
    mixed = AutoForecaster(models=[NaiveForecaster(24), STARIMAForecaster()], exog=["crowd"])
    assert_allclose(mixed.fit(past, past).predict(new)["crowd"], new["crowd"])


def test_a_large_network_is_judged_on_linked_patches(monkeypatch):
    weights = square_weights(30, 30)
    sites = _site_sample.sample_sites(5000, 900, [weights])
    (kept,) = _site_sample.weights_among([weights], sites)
    assert len(sites) == 128 and kept.nnz > 2.5 * len(sites)
    assert_allclose(kept.sum(axis=1), 1)
    monkeypatch.setattr(_site_sample, "_LEAST_SITES", 4)
    monkeypatch.setattr(_site_sample, "_ENOUGH_CELLS", 1)
    X = make_access_point_load(24 * 22, 16, random_state=0)
    model = AutoForecaster(square_weights(4, 4)).fit(X[:-24])
    assert list(model.forecast(24)) == list(X) and len(model.estimators_) <= 2
    assert error(model, X[-24:]).mean() < error(NaiveForecaster(24).fit(X[:-24]), X[-24:]).mean()


def test_one_site_at_which_a_model_fails_does_not_cost_it_the_rest():
    load = 50 + np.random.default_rng(0).normal(size=(720, 40))
    load[:, 0] = np.arange(720)
    models = {f"lag {lag}": NaiveForecaster(lag) for lag in range(1, 7)}
    models["mean"] = MovingAverageForecaster(200)
    shares = AutoForecaster(models=models).fit(load).site_shares()["mean"]
    assert shares[0] < 0.01 and shares[1:].min() > 0.5


def test_only_the_chosen_models_warn_about_the_data():
    load = make_access_point_load(24 * 42, 2, random_state=0)
    load.iloc[-24 * 9 :, 0] *= 3
    models = [NaiveForecaster(168, screen_faults=True), NaiveForecaster(24, screen_faults=True)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        AutoForecaster(models=models).fit(load)
    assert not [each for each in caught if "fit again" in str(each.message)]


def test_intervals_hold_the_zeros_of_closed_hours():
    hours = pd.date_range("2024-01-08", periods=24 * 42, freq="h")
    rate = (abs(hours.hour.to_numpy() - 14) < 6)[:, None] * np.array([1.0, 3, 20])
    counts = pd.DataFrame(np.random.default_rng(0).poisson(rate), hours)
    models = [STARIMAForecaster(order=(p, 0, 0), profile=24) for p in (0, 1)]
    model = AutoForecaster(models=[*models, NaiveForecaster(24)]).fit(counts[:-336])
    model.update(counts[-336:-168])
    for lower, upper in (model.predict_interval(counts[-168:]), model.forecast_interval(168)):
        assert ((lower <= counts[-168:]) & (counts[-168:] <= upper)).mean().min() > 0.88


def test_compare_ranks_by_crps_and_reports_coverage():
    X = np.random.default_rng(0).normal(size=(1500, 4)) * np.repeat([1, 3], 750)[:, None]
    models = {kind: MovingAverageForecaster(100, intervals=kind) for kind in ("own", "calibrated")}
    result = compare(X, models, scoring="crps", cv=[(np.arange(700), np.arange(900, 1500))])
    board = result.leaderboard
    assert result.best_name == "calibrated" and not board["tied_with_best"]["own"]
    assert board["crps"]["calibrated"] == pytest.approx(3 / np.sqrt(np.pi), rel=0.04)
    assert board["coverage"]["own"] < 0.6 and "CRPS" in result.verdict
    assert_allclose(result.calibration.loc["calibrated"], [0.5, 0.8, 0.95], atol=0.04)
