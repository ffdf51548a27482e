"""Each option recovers the structure that it is for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skspacetime import STARIMAForecaster
from skspacetime.datasets import make_starima
from skspacetime.spatial import ring_weights

RING = ring_weights(12, directed=True)


def held_out_rmse(X, **params):
    split = len(X) * 3 // 4
    model = STARIMAForecaster(**params).fit(X[:split])
    return np.sqrt(np.mean(np.asarray(model.residuals(X[split:])) ** 2))


def autoregression(step, n_rows=2000, n_sites=12):
    X = np.random.default_rng(0).normal(size=(n_rows, n_sites))
    for row in range(1, n_rows):
        X[row] += step(X[row - 1])
    return X


@pytest.mark.parametrize("dated", [True, False])
def test_profile_finds_the_day_and_the_weekend(dated):
    index = pd.date_range("2024-01-04", periods=24 * 28, freq="h")
    pattern = np.sin(index.hour / 24 * 2 * np.pi) * np.where(index.day_of_week < 5, 5, 1)
    X = make_starima(RING, len(index), ar=[[0.3, 0]], random_state=0) + pattern.to_numpy()[:, None]
    X = X.set_axis(index) if dated else X

    def miss(**params):
        forecast = STARIMAForecaster(profile=24, **params).fit(X[:-168]).forecast(168)
        return np.sqrt(((forecast.to_numpy() - pattern.to_numpy()[-168:, None]) ** 2).mean())

    assert miss() < 0.35 < 1 < miss(split_weekend=False)


def test_profile_keeps_local_time_across_a_clock_change():
    index = pd.date_range("2024-03-10", "2024-04-03", freq="h", tz="Europe/Berlin")
    X = pd.Series(10.0 * (index.hour == 8), index) + np.random.default_rng(0).normal(
        0, 0.1, len(index)
    )
    forecast = STARIMAForecaster(profile=24).fit(X[:"2024-03-29"]).forecast(96)
    assert list(forecast[forecast > 5].index.hour) == [8] * 4


def test_profile_takes_periods_that_do_not_nest():
    time = np.arange(1400)
    pattern = 3.0 * (time % 10 == 0) + 2 * np.sin(time / 7 * 2 * np.pi)
    series = pattern + np.random.default_rng(0).normal(0, 0.3, len(time))
    forecast = STARIMAForecaster(profile=(7, 10)).fit(series[:1300]).forecast(100)
    assert_allclose(forecast, pattern[1300:], atol=0.2)


def test_shrinkage_runs_from_each_site_to_the_pool():
    own = np.linspace(0.1, 0.8, 12)
    X = autoregression(lambda last: own * last)
    free, half, tight = (STARIMAForecaster(shrinkage=s).fit(X) for s in (0, 2000, 1e9))
    centred = X - X.mean(axis=0)
    separate = (centred[1:] * centred[:-1]).sum(axis=0) / (centred[:-1] ** 2).sum(axis=0)
    assert_allclose(free.site_ar_.ravel(), separate, atol=1e-8)
    assert_allclose(tight.site_ar_.ravel(), tight.ar_.item(), atol=1e-4)
    assert 0.3 < half.site_ar_.std() / free.site_ar_.std() < 0.7


def test_learned_weights_tell_upstream_from_downstream():
    X = make_starima(RING, 1500, ar=[[0.3, 0.5]], random_state=0)
    model = STARIMAForecaster(ring_weights(12), learn_weights=True).fit(X)
    upstream, downstream = (matrix.toarray() for matrix in model.weights_)
    assert_allclose(upstream, RING.toarray(), atol=0.12)
    assert downstream.max() < 0.05
    assert_allclose(model.ar_[0, :2], [0.3, 0.5], atol=0.04)


def test_neighbours_are_found_without_a_graph():
    X = make_starima(RING, 1500, ar=[[0.3, 0.5]], random_state=0) * np.geomspace(1, 100, 12)
    (found,) = STARIMAForecaster(learn_weights=True, n_neighbors=3).fit(X).weights_
    assert (found.toarray() * X.std().to_numpy()).argmax(axis=1).tolist() == RING.indices.tolist()
    assert held_out_rmse(X, learn_weights=True) < 0.92 * held_out_rmse(X)


def test_direct_fit_is_least_squares_at_the_horizon():
    series = make_starima(None, 2000, ar=[0.9], random_state=0)[0].to_numpy()
    series = series + np.random.default_rng(1).normal(0, 2, 2000)
    centred = series - series.mean()
    slope = centred[5:] @ centred[:-5] / (centred[:-5] @ centred[:-5])
    model = STARIMAForecaster(horizon=5, direct=True).fit(series)
    assert model.forecast(5)[-1] - series.mean() == pytest.approx(slope * centred[-1], rel=0.01)
    assert model.direct_coef_.shape == (1, 5)


@pytest.mark.parametrize(
    ("term", "step"),
    [
        ("regimes", lambda last: 0.8 * np.tanh(last) * last),
        ("network", lambda last: 0.93 * np.full(12, last.mean())),
        ("neighbors", lambda last: 0.7 * last[::-1] * np.repeat([1, -1], 6)),
    ],
)
def test_extra_terms_find_their_structure(term, step):
    X = autoregression(step, n_rows=4000)
    oracle = np.sqrt(np.mean([(X[row] - step(X[row - 1])) ** 2 for row in range(3000, 4000)]))
    without = held_out_rmse(X, direct=True, shrinkage=100) - oracle
    assert held_out_rmse(X, extra_terms=[term], shrinkage=100) - oracle < 0.2 * without


@pytest.mark.parametrize("direct", [False, True])
def test_huber_loss_resists_spikes(direct):
    clean = make_starima(RING, 1500, ar=[[0.7, 0]], random_state=0).to_numpy()
    spiky = clean + 12 * (np.random.default_rng(0).random(clean.shape) < 0.01)

    def miss(loss):
        model = STARIMAForecaster(loss=loss, direct=direct).fit(spiky[:1000])
        return np.abs(model.predict(clean[1000:])[1:] - 0.7 * clean[1000:-1]).mean()

    assert miss("huber") < (0.95 if direct else 0.5) * miss("squared")


def test_calibrated_intervals_follow_skewed_and_growing_errors():
    rng = np.random.default_rng(0)
    X = (rng.exponential(size=(2400, 12)) - 1) * np.where(np.arange(2400) < 1500, 1, 2.5)[:, None]

    def covered(intervals, coverage):
        model = STARIMAForecaster(intervals=intervals, horizon=2).fit(X[:1200])
        lower, upper = model.predict_interval(X[1200:], coverage)
        return ((lower <= X[1200:]) & (X[1200:] <= upper)).mean()

    assert covered("calibrated", 0.95) == pytest.approx(0.95, abs=0.015)
    assert covered("calibrated", 0.5) == pytest.approx(0.5, abs=0.05)
    assert covered("gaussian", 0.95) < 0.85


def test_bounds_hold_and_automatic_ones_lapse():
    X = np.abs(make_starima(None, 300, ar=[0.9], random_state=0)[0].to_numpy())
    lower, upper = STARIMAForecaster(bounds=(0, 3)).fit(X).forecast_interval(20)
    assert (lower.min(), upper.max()) == (0, 3)
    model = STARIMAForecaster(bounds="auto").fit(X)
    assert model.forecast_interval(20)[0].min() == 0
    assert model.update([-5.0]).forecast(1) < 0


def test_every_option_works_alone_in_a_grid_search():
    X = make_starima(RING, 400, ar=[[0.3, 0.5]], random_state=0)
    options = {
        "profile": [12, (12, 24)],
        "shrinkage": [100],
        "learn_weights": [True],
        "direct": [True],
        "extra_terms": [("history",), ("profile",)],
        "loss": ["huber"],
        "intervals": ["calibrated"],
        "bounds": [(-50, 50)],
    }
    grid = [{name: values} for name, values in options.items()]
    search = GridSearchCV(STARIMAForecaster(RING), grid, cv=TimeSeriesSplit(2), error_score="raise")
    assert (search.fit(X).cv_results_["mean_test_score"] > 0.25).all()
