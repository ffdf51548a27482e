import warnings

import numpy as np
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from benchmarks.protocols import two_day_score
from skspacetime import AutoForecaster, NaiveForecaster, STARIMAForecaster
from skspacetime.datasets import make_starima
from tests.contract.test_sklearn import EXPECTED_FAILURES
from tests.real_data import read_table

# The last value is best one step ahead, and the last cycle far ahead.
CYCLE = 6 * np.sin(np.arange(1500) / 48 * 2 * np.pi)[:, None]
X = make_starima(None, 1500, ar=[0.9], sigma=0.7, n_sites=4, random_state=0) + CYCLE
MODELS = {"last": NaiveForecaster(), "cycle": NaiveForecaster(48)}


def test_shares_depend_on_the_lead_and_mix_the_members():
    model = AutoForecaster(season=48, models=MODELS).fit(X)
    shares = model.shares_
    assert shares["last"].iloc[0] > 0.7 and shares["cycle"].iloc[20] > 0.7
    parts = [
        m.forecast(30).mul(shares[k].to_numpy()[:30], axis=0) for k, m in model.estimators_.items()
    ]
    assert_allclose(model.forecast(30), sum(parts))


def test_shares_fitted_on_few_origins_do_not_jump_between_leads():
    twins = {"day": NaiveForecaster(48), "two days": NaiveForecaster(96)}
    cycles = [CYCLE[:600] + np.random.default_rng(seed).normal(size=(600, 1)) for seed in range(6)]
    shares = [AutoForecaster(season=48, models=twins).fit(x).shares_["day"] for x in cycles]
    bends = np.diff([each[[3, 5, 10, 22, 48]] for each in shares], 2)
    assert abs(bends).mean() < 0.04


def test_picking_keeps_one_model():
    pipeline = make_pipeline(StandardScaler(), STARIMAForecaster(profile=48))
    model = AutoForecaster(models=MODELS | {"pipeline": pipeline}, blend=False).fit(X)
    assert list(model.estimators_) == [model.leaderboard_.index[0]] == ["pipeline"]
    assert_allclose(model.forecast(3), model.best_estimator_.forecast(3))


def test_the_default_candidates_pass_check_estimator():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        results = check_estimator(AutoForecaster(cv=2), expected_failed_checks=EXPECTED_FAILURES)
    assert sum(result["status"] == "passed" for result in results) > 30


def test_two_day_protocol():
    assert two_day_score(AutoForecaster(), read_table("isp_link/hourly.csv")) <= 0.85
