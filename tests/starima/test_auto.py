import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import bench_accuracy
from benchmarks.protocols import los_loop_errors
from skspacetime import AutoSTARIMA, STARIMAForecaster
from skspacetime.datasets import make_access_point_load, make_starima
from skspacetime.spatial import square_weights, weights_from_edges
from tests.real_data import data_path, read_table

W, W2 = square_weights(4, 4), square_weights(4, 4, order=2)


@pytest.mark.parametrize(
    ("truth", "order", "spatial_order"),
    [
        ({"ar": [[0.4, 0.2], [0.2, 0.1]]}, (2, 0, 0), 1),
        ({"ar": [[0.5, 0.3]], "ma": [[0.3, 0.2]]}, (1, 0, 1), 1),
        ({"ma": [[-0.5, 0.2]], "d": 1}, (0, 1, 1), 1),
        ({"ar": [[0.4, 0.2, 0.2]]}, (1, 0, 0), 2),
        ({"ar": [[0.9, 0]]}, (1, 0, 0), 0),
    ],
)
def test_finds_the_true_orders(truth, order, spatial_order):
    samples = (make_starima([W, W2], 400, random_state=seed, **truth) for seed in range(10))
    models = [AutoSTARIMA([W, W2]).fit(X) for X in samples]
    assert np.mean([(m.order_, m.spatial_order_) == (order, spatial_order) for m in models]) >= 0.8


def test_prunes_and_explains():
    X = make_starima(W, 800, ar=[[0.4, 0], [0, 0.3]], random_state=0)
    model = AutoSTARIMA(W).fit(X)
    assert (model.best_estimator_.ar_ != 0).tolist() == [[True, False], [False, True]]
    assert model.trials_.query("stage == 'orders'")["chosen"].sum() == 1
    text = " ".join(model.summary().notes)
    assert "not differenced" in text and "(W1) values at lag 2" in text and "white noise" in text
    rebuilt = STARIMAForecaster(W, **model.best_params_).fit(X)
    assert_allclose(rebuilt.forecast(5), model.forecast(5))


def test_the_season_comes_from_the_index_and_threads_change_nothing():
    load = make_access_point_load(24 * 30, random_state=0)
    model = AutoSTARIMA().fit(load)
    assert model.season_ == (24, 168) and model.best_estimator_.profiles_
    assert AutoSTARIMA(season=1).fit(load).season_ == ()
    pd.testing.assert_frame_equal(AutoSTARIMA(n_jobs=2).fit(load).trials_, model.trials_)


def test_daily_rows_get_a_yearly_profile():
    index = pd.date_range("2010-01-01", periods=2500)
    year = 3 * np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365.25)
    X = make_starima(W, 2500, ar=[[0.4, 0.2]], random_state=0).add(year, axis=0).set_axis(index)
    model = AutoSTARIMA(W).fit(X[:2300])
    assert model.season_ == (7, 365)
    assert np.abs(model.forecast(200).mean(axis=1) - year[2300:]).mean() < 0.2


def test_covariates_are_used():
    rain = np.random.default_rng(0).normal(size=403)
    X = make_starima(W, 400, ar=[[0.5, 0.2]], random_state=0).add(3 * rain[:400], axis=0)
    model = AutoSTARIMA(W, exog=["rain"]).fit(X.assign(rain=rain[:400]))
    assert model.order_ == (1, 0, 0)
    assert_allclose(model.forecast(3, rain[400:] + 1) - model.forecast(3, rain[400:]), 3, atol=0.2)


def test_one_fault_code_harms_no_site():
    load = make_access_point_load(24 * 29, burst_rate=0, random_state=0)
    faulty = load[:-24].copy()
    faulty.iloc[600, 0] = 65535
    models = [AutoSTARIMA(horizon=24).fit(past) for past in (load[:-24], faulty)]
    clean, screened = ((model.forecast(24) - load[-24:]).abs().mean() for model in models)
    assert (screened < 1.15 * clean).all() and "1 reading(s)" in models[1].summary().notes[0]
    replayed = models[1].predict(pd.concat([faulty, load[-24:]]))
    assert_allclose(replayed[-24:], models[1].predict(load[-24:]))


def test_mostly_zero_counts_beat_their_mean():
    rng, hour = np.random.default_rng(0), np.arange(720)[:, None] % 24
    rate = rng.lognormal(-1.5, 1, 30) * np.maximum(np.sin((hour - 5) / 19 * np.pi), 0)
    X = rng.poisson(rate)
    assert (X == 0).mean() > 0.8
    model = AutoSTARIMA(season=24).fit(X[:600])
    assert np.mean(model.residuals(X[600:]) ** 2) < 0.93 * np.mean((X[600:] - X.mean(axis=0)) ** 2)
    assert model.predict_interval(X[600:])[0].min() == 0


def test_los_loop_protocol():
    horizon = 3  # the benchmarks have the longer ones
    speed = read_table("los_loop/speed.csv")
    weights = weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)
    model = AutoSTARIMA(weights, season=288, horizon=horizon).fit(speed[:1612])
    rmse, mae = los_loop_errors(model, speed, horizon)
    assert (
        rmse <= bench_accuracy.LOS_LOOP[horizon][0] and mae <= bench_accuracy.LOS_LOOP[horizon][1]
    )


@pytest.mark.parametrize(("network", "horizon"), [(0, 6), (2, 1)])
def test_beats_its_peers_and_covers_on_other_networks(network, horizon):
    data_path("pems_i405")
    case = list(bench_accuracy.other_networks())[network]
    assert [str(f) for f in bench_accuracy.against_peers(*case, horizon) if f.missed] == []
