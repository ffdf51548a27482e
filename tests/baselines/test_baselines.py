import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from statsmodels.tsa.ar_model import AutoReg

from skspacetime import (
    LagRegressor,
    LogDifferenceForecaster,
    MovingAverageForecaster,
    NaiveForecaster,
)
from skspacetime.datasets import make_starima
from tests.contract.estimators import traffic

SERIES = make_starima(None, 400, ar=[0.6, 0.2], mean=20, random_state=0)[0]


@given(st.integers(1, 9), st.integers(1, 12), st.integers(0, 99))
def test_naive_repeats_the_latest_known_value_of_the_phase(season, horizon, seed):
    series = SERIES[:150].mask(np.random.default_rng(seed).random(150) < 0.15)
    predicted = NaiveForecaster(season, horizon).fit(series[:100]).predict(series[100:])
    lag = -(-horizon // season) * season
    assert_allclose(predicted, series.groupby(series.index % season).ffill().shift(lag)[100:])


def test_seasonal_naive_follows_the_local_clock():
    index = pd.date_range("2024-10-20", "2024-10-30", freq="h", tz="Europe/London")
    hours = pd.Series(index.hour, index)
    model = NaiveForecaster(season=24).fit(hours[:100])
    assert_allclose(model.predict(hours[100:]), hours[100:])
    assert_allclose(model.forecast(120), hours[100:220])


@pytest.mark.parametrize("horizon", [1, 3])
def test_moving_average_is_the_rolling_mean(horizon):
    predicted = MovingAverageForecaster(4, horizon).fit(SERIES[:300]).predict(SERIES[300:])
    assert_allclose(predicted, SERIES.rolling(4).mean().shift(horizon)[300:])


def test_a_gap_is_bridged_by_the_models_own_forecast():
    model = MovingAverageForecaster(2).fit([1.0, 3.0])
    assert_allclose(model.predict([np.nan, np.nan, 10, 0]), [2, 2.5, 2.25, 6.25])


def test_log_differences_agree_with_statsmodels():
    expected = AutoReg(np.diff(np.log(SERIES)), 1, trend="n").fit()
    model = LogDifferenceForecaster().fit(SERIES)
    assert_allclose(model.summary().estimates.iloc[0, :2], [*expected.params, *expected.bse], 5e-3)
    assert_allclose(model.forecast(5), SERIES.iloc[-1] * np.exp(expected.forecast(5).cumsum()))


def test_a_linear_lag_regressor_is_an_autoregression():
    expected = AutoReg(SERIES.to_numpy(), [1, 3]).fit().forecast(6)
    assert_allclose(LagRegressor(LinearRegression(), [1, 3]).fit(SERIES).forecast(6), expected)


def test_a_neural_network_learns_what_a_line_cannot():
    chaos = [0.3]
    for _ in range(600):
        chaos.append(3.9 * chaos[-1] * (1 - chaos[-1]))
    network = MLPRegressor(
        hidden_layer_sizes=16,
        activation="tanh",
        solver="lbfgs",
        max_iter=2000,
        tol=1e-3,
        random_state=0,
    )
    assert LagRegressor(network, 1).fit(chaos[:500]).score(chaos[500:]) > 0.98
    assert LagRegressor(lags=1).fit(chaos[:500]).score(chaos[500:]) < 0.5


@pytest.mark.parametrize(
    ("model", "d"),
    [
        (NaiveForecaster(), 1),
        (MovingAverageForecaster(), 1),
        (LagRegressor(RandomForestRegressor(10, random_state=0), 2, max_samples=3000), 0),
    ],
)
def test_intervals_cover_at_short_and_long_leads(model, d):
    X = make_starima(
        None, 310, ar=None if d else [0.7], d=d, n_sites=400, random_state=0
    ).to_numpy()
    lower, upper = model.fit(X[:300]).forecast_interval(10, 0.9)
    assert_allclose(((lower <= X[300:]) & (X[300:] <= upper)).mean(axis=1), 0.9, atol=0.06)


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_reestimated_coefficient_equals_a_refit_at_every_row(horizon):
    X = traffic(60)
    model = LogDifferenceForecaster(horizon, reestimate=True).fit(X[:30])
    refits = [LogDifferenceForecaster().fit(X[: row + 1 - horizon]) for row in range(30, 60)]
    assert_allclose(model.predict(X[30:]), [refit.forecast(horizon)[-1] for refit in refits])
    assert_allclose(model.update(X[30:]).forecast(4), LogDifferenceForecaster().fit(X).forecast(4))
