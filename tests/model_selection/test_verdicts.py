"""What ``compare`` claims, and whether it may."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skspacetime import (
    AutoSTARIMA,
    ForecastPipeline,
    MovingAverageForecaster,
    NaiveForecaster,
    WACDRegressor,
    compare,
)
from skspacetime.plotting import write_report
from skspacetime.stats import diebold_mariano_test
from tests.dependent import noise
from tests.real_data import read_table


def hourly(n_days, seed=0, n_sites=3):
    index = pd.date_range("2024-01-01", periods=24 * n_days, freq="h")
    cycle = 50 + 10 * np.sin(2 * np.pi * np.arange(len(index)) / 24)[:, None]
    return pd.DataFrame(cycle + noise(np.random.default_rng(seed), len(index), n_sites), index)


class Scaled(NaiveForecaster):
    """The last value, off by a chosen amount in chosen rows."""

    def __init__(self, season=None, horizon=1, off=0.0, rows=slice(None)):
        super().__init__(season, horizon)
        self.off, self.rows = off, rows

    def predict(self, X):
        predicted = super().predict(X)
        predicted.loc[self.rows] += self.off
        return predicted


def test_equally_good_models_are_seldom_told_apart():
    models = [NaiveForecaster(24 * days) for days in (2, 3, 4)]
    cv = [(np.arange(120), np.arange(120, 600))]
    runs = [
        compare(hourly(25, seed), models, horizon=(1, 12)[seed % 2], cv=cv) for seed in range(100)
    ]
    told = [not run.leaderboard["tied_with_best"].all() for run in runs]
    assert np.mean(told) <= 0.08
    assert ["significant" in run.verdict for run in runs] == told


def test_a_real_lead_over_the_last_value_is_found():
    speed = read_table("los_loop/speed.csv").iloc[:, :40]
    result = compare(speed, [NaiveForecaster(), AutoSTARIMA()], cv=2)
    assert result.best_name == "AutoSTARIMA" and "significant at 5%" in result.verdict


@given(st.integers(0, 10**6), st.sampled_from(["mae", "rmse"]))
def test_pvalues_intervals_and_words_agree(seed, scoring):
    models = [NaiveForecaster(), *(MovingAverageForecaster(window) for window in (2, 3))]
    X = noise(np.random.default_rng(seed), 400, 2, ar=0.4)
    result = compare(X, models, scoring=scoring)
    board = result.leaderboard
    assert board["tied_with_best"].equals(~(board["dm_pvalue"] <= 0.05))
    assert board["tied_with_best"].equals(board["gap_lower"] <= 0)
    assert_allclose(board["gap"], board[scoring] - board[scoring].iloc[0], atol=1e-12)
    assert (board["gap_lower"] <= board["gap"]).all() and (board["gap"] <= board["gap_upper"]).all()
    assert ("significant" in result.verdict) == (not board["tied_with_best"].all())


def test_the_new_columns_equal_their_definitions():
    X = hourly(20)
    models = {"last": NaiveForecaster(), "mean": MovingAverageForecaster(2)}
    result = compare(X, models, cv=[(np.arange(288), np.arange(288, 480))])
    board, errors = result.leaderboard, (X - X.rolling(2).mean().shift())[288:].abs()
    last = X.diff()[288:].abs()
    assert (result.best_name, result.n_days, result.n_blocks) == ("last", 8, 8)
    assert board.loc["mean", "mase"] == pytest.approx(
        (errors.mean() / X[:288].diff(24).abs().mean()).mean()
    )
    naive = {"Naive (last value)": last, "Seasonal naive (24)": X.diff(24)[288:].abs()}
    naive = pd.Series({name: error.mean(axis=None) for name, error in naive.items()})
    assert result.best_naive == naive.idxmin()
    assert_allclose(board["naive_skill"], 1 - board["mae"] / naive.min())
    pair = diebold_mariano_test(
        result.observed, *result.forecasts.values(), loss="absolute", pooled=True, blocks="auto"
    )
    assert board.loc["mean", "dm_pvalue"] == pytest.approx(pair.pvalue)


def test_days_won_counts_days():
    X = hourly(20)
    models = {"two bad days": Scaled(off=5, rows=slice("2024-01-19", None)), "off": Scaled(off=4)}
    result = compare(X, models, cv=[(np.arange(288), np.arange(288, 480))])
    assert result.leaderboard.loc["off", "days_won"] == 2 / 8


def test_skill_is_against_the_best_naive_forecast_even_if_it_is_no_candidate():
    result = compare(hourly(20), [MovingAverageForecaster()], horizon=6)
    board = result.leaderboard.iloc[0]
    assert result.best_naive == "Seasonal naive (24)" and board["naive_skill"] < board["skill"] - 1
    assert "more than that of the best naive forecast" in result.verdict


def test_too_few_days_are_called_so():
    models = [NaiveForecaster(), MovingAverageForecaster(12)]
    result = compare(hourly(3), models)
    assert "too few days to tell the models apart" in result.verdict
    assert result.leaderboard["tied_with_best"].all() and "defend" not in result.verdict
    assert "too few days to tell whether this holds" in compare(hourly(10), models).verdict


def test_a_tiny_lead_is_called_so():
    rising = hourly(30).cumsum()
    verdict = compare(rising, {"last": Scaled(), "lower": Scaled(off=-0.2)}).verdict
    assert "significant" in verdict and "real but tiny: 0.4%" in verdict


def test_one_disaster_does_not_make_a_model_defensible():
    models = {"sound": Scaled(), "wild": Scaled(off=1e4, rows=slice("2024-01-30", None))}
    result = compare(hourly(30), models)
    assert result.leaderboard["tied_with_best"].all()
    assert "wild did worse here" in result.verdict and "defend" not in result.verdict


def test_rows_that_are_tested_twice_count_once():
    X, fold = hourly(20), (np.arange(288), np.arange(288, 480))
    models = [NaiveForecaster(), MovingAverageForecaster(2)]
    once, thrice = (compare(X, models, cv=[fold] * n).leaderboard for n in (1, 3))
    assert_allclose(*(board[["dm_pvalue", "gap_lower", "gap_upper"]] for board in (once, thrice)))


@pytest.mark.parametrize(
    "kind", [make_pipeline, lambda *s: ForecastPipeline(make_pipeline(*s).steps)]
)
def test_durations_in_other_units_are_compared_in_the_given_ones(kind):
    seconds = np.random.default_rng(0).weibull(1.5, (400, 1)) * 300
    minutes = FunctionTransformer(lambda x: x / 60, lambda x: x * 60)
    models = {"plain": WACDRegressor((0, 0)), "minutes": kind(minutes, WACDRegressor((0, 0)))}
    board = compare(seconds, models, durations=True).leaderboard
    assert_allclose(*board["log_likelihood"], atol=1e-6)


@pytest.mark.parametrize("dated", [True, False])
def test_a_frozen_model_is_judged_as_it_is_and_only_on_rows_it_has_not_seen(dated):
    X = hourly(20) if dated else hourly(20).to_numpy()
    scaler = StandardScaler().set_output(transform="pandas" if dated else "default")
    early = make_pipeline(scaler, NaiveForecaster(horizon=2)).fit(X[:100])
    models = {
        "plain": NaiveForecaster(),
        "early": FrozenEstimator(early),
        "peeks": FrozenEstimator(NaiveForecaster(horizon=2).fit(X)),
    }
    result = compare(X, models, horizon=2)
    assert_allclose(result.forecasts["early"], result.forecasts["plain"])
    assert "rows that are to test it" in result.failures["peeks"]
    with pytest.raises(ValueError, match="one horizon"):
        compare(X, models, horizon=3)


def test_numpy_integers_count_as_integers():
    def board(integer):
        models = [NaiveForecaster(integer(24), integer(6)), MovingAverageForecaster(integer(3))]
        result = compare(hourly(20), models, horizon=integer(6), cv=integer(2), season=integer(24))
        return result.leaderboard.drop(columns="fit_seconds")

    pd.testing.assert_frame_equal(board(np.uint8), board(int))
    assert compare(hourly(9), [NaiveForecaster(horizon=np.int64(6))]).horizon == 6


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_backend_agrees_and_leaves_the_warning_filters(backend):
    from sktime.forecasting.naive import NaiveForecaster as Theirs

    X, models = hourly(4, n_sites=1), [NaiveForecaster(), Theirs(), Theirs("mean", window_length=3)]
    expected, filters = compare(X, models).leaderboard["mae"], list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        assert_allclose(compare(X, models, n_jobs=2, progress=True).leaderboard["mae"], expected)
    assert warnings.filters == filters


def test_the_report_shows_what_was_not_tested_and_no_absurd_mape(tmp_path):
    models, path = [NaiveForecaster(), MovingAverageForecaster()], tmp_path / "report.html"
    write_report(compare(hourly(20), models), path)
    assert ">MAPE<" in path.read_text("utf-8") and ">not tested<" not in path.read_text("utf-8")
    write_report(compare(abs(hourly(6) - 40), models, horizon=24), path)
    assert ">MAPE<" not in path.read_text("utf-8") and ">not tested<" in path.read_text("utf-8")
