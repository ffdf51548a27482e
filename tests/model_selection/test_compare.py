import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspacetime import (
    MovingAverageForecaster,
    NaiveForecaster,
    SSATransformer,
    STARIMAForecaster,
    compare,
)
from skspacetime.acd import episode_durations, find_episodes
from skspacetime.datasets import make_access_point_load, make_detector_data, make_starima
from skspacetime.metrics import get_scorer
from skspacetime.spatial import square_weights

W = square_weights(3, 3)
X = make_starima(W, 600, ar=[[0.3, 0.5]], mean=20, random_state=0)
MODELS = {
    "naive": NaiveForecaster(),
    "mean": MovingAverageForecaster(),
    "true": STARIMAForecaster(W),
    "twin": STARIMAForecaster(W, ar_mask=[[True, True]]),
}


def test_errors_and_tests_equal_their_parts():
    cv = TimeSeriesSplit(3, gap=2)
    result = compare(X, MODELS, cv=cv)
    board = result.leaderboard
    for name, model in MODELS.items():
        expected = -cross_val_score(model, X, cv=cv, scoring=get_scorer("mae")).mean()
        assert board.loc[name, "mae"] == pytest.approx(expected)
    assert board["mae"].is_monotonic_increasing and board.loc["naive", "skill"] == 0
    assert set(board.index[board["tied_with_best"]]) == {"true", "twin"}
    assert set(result.rank_groups[0]) == {"true", "twin"}
    assert_allclose(board["gap"], board["mae"] - board["mae"].iloc[0], atol=1e-12)
    assert_allclose(result.site_errors.mean(), board["mae"])
    assert_allclose(result.best_estimator_.forecast(2), MODELS[board.index[0]].fit(X).forecast(2))
    assert "cannot tell it apart" in result.verdict and "<table" in result._repr_html_()


def test_any_mix_of_models_gets_the_horizon():
    from sktime.forecasting.naive import NaiveForecaster as TheirNaive

    search = GridSearchCV(STARIMAForecaster(W), {"spatial_order": [0, 1]}, cv=TimeSeriesSplit(2))
    scaled = make_pipeline(StandardScaler(), NaiveForecaster())
    models = [search, scaled, NaiveForecaster(), ("theirs", TheirNaive())]
    result = compare(X[:90], models, horizon=2, cv=2)
    assert not result.failures and result.best_name == "GridSearchCV(STARIMAForecaster)"
    for name in ("StandardScaler + NaiveForecaster", "NaiveForecaster", "theirs"):
        assert_allclose(result.forecasts[name], X.shift(2).loc[result.observed.index])
    with pytest.raises(ValueError, match="one horizon"):
        compare(X, [NaiveForecaster(horizon=3), NaiveForecaster()])


def test_an_sktime_model_that_ignores_updates_is_refitted():
    from sktime.forecasting.trend import TrendForecaster

    series = X[0][:60]
    forecasts = compare(series, [TrendForecaster()], cv=2).forecasts["TrendForecaster"]
    line = np.polyfit(np.arange(59), series[:59], 1)
    assert forecasts.iloc[-1, 0] == pytest.approx(np.polyval(line, 59))


def test_a_stock_pipeline_keeps_its_timestamps():
    days = make_access_point_load(24 * 20, random_state=0).between_time("06:00", "19:00")
    models = [NaiveForecaster(24), make_pipeline(StandardScaler(), NaiveForecaster(24))]
    assert_allclose(*compare(days, models).forecasts.values())


def test_mostly_zero_data_is_ranked_by_rmse():
    counts = np.random.default_rng(0).poisson(0.2, (300, 4))
    assert compare(counts, [NaiveForecaster(), STARIMAForecaster()]).scoring == "rmse"


def test_failures_and_cheats_are_reported():
    models = {
        "naive": NaiveForecaster(),
        "broken": MovingAverageForecaster(5000),
        "copies": LinearRegression(),
        "two-sided": make_pipeline(SSATransformer(12, 3, causal=False), NaiveForecaster()),
    }
    result = compare(X, models)
    assert list(result.leaderboard.index) == ["naive"]
    assert "Too few rows" in result.failures["broken"]
    assert "looks ahead" in result.failures["copies"]
    assert "looks ahead" in result.failures["two-sided"]
    with pytest.raises(ValueError, match="Every candidate failed"):
        compare(X, [MovingAverageForecaster(5000)])


def test_a_spent_budget_stops_all_but_the_first(capsys):
    result = compare(X, MODELS, time_budget=1e-9, progress=True)
    assert list(result.leaderboard.index) == ["naive"]
    assert "time budget" in result.failures["true"] and "Comparing" in capsys.readouterr().err


def test_default_candidates_find_the_season_without_dates():
    load = make_access_point_load(24 * 25, random_state=0).to_numpy(copy=True)
    load[:400, 2] = np.nan
    result = compare(load)
    assert not result.failures
    assert {"Seasonal naive (24)", "AutoSTARIMA", "SSA and NLMS"} < set(result.leaderboard.index)
    assert result.leaderboard["skill"].iloc[0] > 0.1


def test_durations_are_ranked_by_likelihood():
    speed = make_detector_data(random_state=0)[2]
    result = compare(episode_durations(find_episodes(speed, below=25)), durations=True)
    assert result.leaderboard["log_likelihood"].is_monotonic_decreasing
    assert "Static" not in result.best_name and result.observed.shape[1] == speed.shape[1]


def test_serial_parallel_and_dask_agree():
    from distributed import Client, LocalCluster

    def board(**options):
        return compare(X[:120], weights=W, cv=2, **options).leaderboard.drop(columns="fit_seconds")

    serial = board()
    pd.testing.assert_frame_equal(board(n_jobs=2), serial)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, scheduler_kwargs=scheduler, **local)
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(board(n_jobs=-1), serial)
        search = GridSearchCV(STARIMAForecaster(W), {"spatial_order": [0, 1]}, n_jobs=-1)
        assert search.fit(X).best_params_ == {"spatial_order": 1}
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.eye(2)}, "weights has shape"),
        ({"horizon": 500}, "Too few rows"),
        ({"cv": [(np.array([3, 1, 2]), np.array([4]))]}, "shuffles"),
        ({"scoring": "log_likelihood"}, "scoring must be"),
        ({"models": []}, "empty"),
    ],
)
def test_bad_input_is_raised_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        compare(X, **options)
