"""Scores that junk must not win."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from skspacetime import MovingAverageForecaster, NaiveForecaster, STARIMAForecaster
from skspacetime.metrics import BestPassing, get_scorer, get_scorers, score_forecast
from skspacetime.metrics._tests import TESTS
from tests.dependent import noise
from tests.real_data import read_table


class Noise(RegressorMixin, BaseEstimator):
    """Has the data's distribution, and so passes the tests for a fault."""

    def fit(self, X, y=None):
        self.values_ = np.asarray(X)[~np.isnan(np.asarray(X)).any(axis=1)]
        return self

    def predict(self, X):
        return np.random.default_rng(0).choice(self.values_, len(X))


class Constant(Noise):
    def predict(self, X):
        return np.tile(np.median(self.values_, axis=0), (len(X), 1))


DATA = {
    "speeds": lambda: read_table("los_loop/speed.csv").iloc[:, :10],
    "cells": lambda: read_table("lte_cells/traffic.csv")[:2000],
    "mild": lambda: 50 + noise(np.random.default_rng(0), 1200, 6, ar=0.6),
    "sparse": lambda: np.random.default_rng(1).poisson(
        0.1 * np.exp(noise(np.random.default_rng(1), 1200, 6, ar=0.95).clip(-4, 4))
    ),
}


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
def test_a_guarded_search_picks_the_sound_model_under_every_test(data):
    models = [Noise(), Constant(), MovingAverageForecaster(200), STARIMAForecaster(order=(2, 0, 0))]
    search = GridSearchCV(
        Pipeline([("model", Noise())]),
        {"model": models},
        cv=TimeSeriesSplit(3),
        scoring=get_scorers(list(TESTS), "guarded"),
        refit=False,
        error_score="raise",
    ).fit(data())
    assert [name for name in TESTS if search.cv_results_[f"rank_test_{name}"][3] != 1] == []


def test_guarded_is_the_error_enlarged_by_the_fault():
    observed = np.arange(40.0)
    balanced, low = observed + (-1) ** observed, observed - 1
    scores = [score_forecast(observed, said, "sign", measure="guarded") for said in (balanced, low)]
    assert scores == [{"sign": -1}, {"sign": -1.25}]
    with pytest.raises(ValueError, match="needs no BestPassing"):
        BestPassing("sign", measure="guarded")


@pytest.mark.parametrize("constant", [0, 60, 1e6])
def test_no_constant_has_the_spread_of_the_data(constant):
    speed = read_table("los_loop/speed.csv").iloc[:, :20].to_numpy()
    flat, last = (
        score_forecast(speed[1:], said, "siegel_tukey")["siegel_tukey"]
        for said in (0 * speed[1:] + constant, speed[:-1] + constant)
    )
    assert flat < -0.9 and last > -0.01


@pytest.mark.parametrize(("horizon", "season", "lag"), [(1, None, 1), (3, None, 3), (30, 24, 48)])
def test_paired_scores_are_scipys_tests_on_the_two_losses(horizon, season, lag):
    rng = np.random.default_rng(2)
    index = pd.date_range("2024-01-01", periods=300, freq="h")
    observed = pd.Series(rng.normal(size=300), index).drop(index[100:110])
    forecast = rng.normal(0, 0.8, len(observed))
    on_grid = observed.asfreq("h")
    naive = on_grid.groupby(np.arange(300) % (season or 1)).ffill().shift(lag)[observed.index]
    gains = (abs(observed - naive) - abs(observed - forecast)).dropna()
    names = ["beats_naive_sign", "beats_naive_signed_rank"]
    found = score_forecast(observed, forecast, names, horizon=horizon, season=season)
    total = len(gains) * (len(gains) + 1) / 2
    rank_sum = stats.wilcoxon(gains, alternative="greater").statistic
    assert list(found.values()) == pytest.approx([np.sign(gains).mean(), 2 * rank_sum / total - 1])


def test_the_naive_forecast_does_not_beat_itself_and_a_constant_loses():
    load = 50 + noise(np.random.default_rng(3), 600, 3)
    for name in ("beats_naive_sign", "beats_naive_signed_rank"):
        assert get_scorer(name)(NaiveForecaster().fit(load[:300]), load[300:]) == 0
        assert get_scorer(name)(DummyRegressor().fit(load, load), load) < -0.2


@pytest.mark.parametrize("name", ["sign", "signed_rank", "runs", "serial_correlation", "direction"])
def test_a_block_too_short_to_reject_is_not_tested(name):
    observed = noise(np.random.default_rng(4), 480, 3)
    options = {"measure": "pass_rate", "horizon": 24, "blocks": 24}
    assert np.isnan(score_forecast(observed, observed - 100, name, **options)[name])


def test_overlapping_errors_get_blocks_long_enough_to_fail():
    load = read_table("lte_cells/traffic.csv")
    options = {"measure": "pass_rate", "horizon": 24}
    assert score_forecast(load, load.shift(24) / 3, "sign", **options)["sign"] < 0.1
    assert score_forecast(load, load.shift(24), "sign", **options)["sign"] > 0.8


def test_an_idle_site_and_one_long_streak_are_not_passes():
    observed = np.c_[np.sin(np.arange(120.0)), np.zeros(120)]
    forecast = observed - np.array([1, 0])
    found = score_forecast(observed, forecast, ["sign", "runs"], measure="pass_rate")
    assert found["sign"] == 0 and np.isnan(found["runs"])
    assert score_forecast(observed, observed, "runs", measure="pass_rate") == {"runs": 1}


def test_auto_blocks_give_a_scorer_valid_pvalues():
    errors = noise(np.random.default_rng(5), 600, 400, shared=0)
    plain, blocked = (
        score_forecast(errors, 0 * errors, "sign", measure="pass_rate", blocks=blocks)["sign"]
        for blocks in (600, "auto")
    )
    assert plain < 0.7 and blocked >= 0.92


def test_a_forecast_of_zero_does_not_win_on_rare_events():
    counts = np.random.default_rng(6).poisson(0.1, 3000)
    mean, zero = (
        score_forecast(counts, 0 * counts + at, list(TESTS), measure="guarded") for at in (0.1, 0)
    )
    assert all(mean[name] > zero[name] for name in TESTS)


def test_periods_divide_into_days_as_timestamps_do():
    index = pd.date_range("2024-01-01", periods=480, freq="h")
    errors = pd.DataFrame(noise(np.random.default_rng(7), 480, 5, ar=0.4), index)
    dated, by_period = (
        score_forecast(e, 0 * e, "runs", measure="pass_rate") for e in (errors, errors.to_period())
    )
    assert dated == by_period
