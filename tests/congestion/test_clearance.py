import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gamma
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks import bench_clearance
from skspacetime import ClearanceForecaster
from skspacetime.acd import spillover_occupancy
from skspacetime.datasets import make_detector_data
from skspacetime.exceptions import DataWarning
from skspacetime.metrics import get_scorer
from tests.real_data import data_path


def rush_hours(days=14, n_sites=6):
    """Jams start at any time from 06:00 to 09:00, and clear within half an hour of 10:00."""
    rng, index = (
        np.random.default_rng(0),
        pd.date_range("2024-01-01", periods=96 * days, freq="15min"),
    )
    starts, ends = (rng.integers(*span, (days, 1, n_sites)) for span in ((24, 36), (39, 42)))
    is_jam = (np.arange(96)[:, None] >= starts) & (np.arange(96)[:, None] < ends)
    return pd.DataFrame(
        np.where(is_jam, 20, 60).reshape(-1, n_sites) + rng.random((len(index), n_sites)), index
    )


@pytest.fixture(scope="module")
def rush():
    speed = rush_hours()
    return speed[96 * 10 :], ClearanceForecaster(below=35).fit(speed[: 96 * 10])


def test_jams_that_end_by_the_clock(rush):
    new, model = rush
    assert abs(model.time_left(new) - model.observed_time_left(new)[0]).mean(axis=None) < 1.1
    onset = model.onset_probability(new, pd.Timedelta("4h"))
    assert onset.at_time("05:30").min(axis=None) > 0.7
    assert onset.at_time("14:00").max(axis=None) < 0.1
    assert model.importances_.index[0] == "usual clearing"


def test_all_answers_come_from_one_distribution(rush):
    new, model = rush
    is_jam = (new < 35).to_numpy()
    chances = np.array([model.clear_probability(new, k).to_numpy()[is_jam] for k in range(1, 40)])
    assert np.diff(chances, axis=0).min() >= 0
    for level in (0.1, 0.5, 0.9):
        assert_array_equal(model.time_left(new, level).to_numpy()[is_jam], (chances < level).sum(0))
    left = model.observed_time_left(new)[0].to_numpy()[is_jam].astype(int)
    mass = np.diff(chances, axis=0, prepend=0)[left, np.arange(len(left))]
    assert_allclose(np.exp(model.score_samples(new).to_numpy()[is_jam]), mass, atol=1e-9)
    assert model.onset_probability(new, 3).isna().equals(new < 35)


def test_the_outlook_is_the_last_rows_answers(rush):
    new, model = rush
    seen = new[:31].copy()
    seen.iloc[-1, 0] = np.nan
    outlook = copy.deepcopy(model).update(seen).outlook(within=4)
    assert_allclose(outlook["time_left"], model.time_left(seen).iloc[-1])
    assert_allclose(outlook["clear_probability"], model.clear_probability(seen, 4).iloc[-1])
    assert_allclose(outlook["onset_probability"], model.onset_probability(seen, 4).iloc[-1])
    assert outlook.iloc[0].isna().all() and outlook["lasted"].max() == (seen < 35).sum().max()
    assert set(outlook["clears_at"].dropna().dt.hour) <= {9, 10}


def test_without_a_clock_it_is_near_the_true_acd_likelihood():
    rng, shape, columns, truth = np.random.default_rng(0), 1.3, [], []
    for _ in range(4):
        expected, states, logliks = 6.0, [], []
        while len(states) < 9000:
            scale = expected / gamma(1 + 1 / shape)
            length, gap = scale * rng.weibull(shape), rng.geometric(0.15)
            rows = int(np.ceil(length))
            mass = -np.diff(np.exp(-((np.array([rows - 1, rows]) / scale) ** shape)))[0]
            states += [0] * gap + [1] * rows
            logliks += [np.nan] * gap + [np.log(mass)] + [np.nan] * (rows - 1)
            expected = 0.6 + 0.2 * length + 0.7 * expected
        columns.append(states[:9000]), truth.append(logliks[6000:8900])
    X, truth = np.array(columns).T, np.array(truth).T
    ours = ClearanceForecaster().fit(X[:6000]).score_samples(X[6000:])[:2900]
    assert ours[~np.isnan(truth)].mean() == pytest.approx(np.nanmean(truth), rel=0.03)


def test_censored_jams_count():
    rng = np.random.default_rng(0)
    X = np.cumsum(rng.random((3000, 4)) < 0.1, axis=0) % 2.0
    gappy = np.where(rng.random(X.shape) < 0.15, np.nan, X)
    chance = ClearanceForecaster(season=1).fit(gappy[:2500]).clear_probability(X[2500:], 6)
    assert np.nanmean(chance) == pytest.approx(1 - 0.9**6, abs=0.05)


def test_few_episodes_give_a_plain_hazard_and_none_a_warning():
    X = np.tile([60.0] * 20 + [20] * 5, 4)
    chances = ClearanceForecaster(below=35, season=1).fit(X).clear_probability(X, 1)
    assert np.nanmin(chances) > 0.03 and np.nanmax(chances) < 0.6
    with pytest.warns(DataWarning, match="No row is congested"):
        assert ClearanceForecaster(below=5).fit(X).outlook()["onset_probability"].max() < 0.1


def test_limits_by_site_and_the_spillover_line():
    volume, occupancy, _ = make_detector_data(900, random_state=0)
    line, past, new = spillover_occupancy(volume, 90), occupancy[:700], occupancy[700:]
    with pytest.warns(DataWarning, match="per cent"):
        model = ClearanceForecaster(above=line[:700]).fit(100 * past)
    with pytest.raises(ValueError, match="limit has no row"):
        model.update(100 * new)
    left = model.set_params(above=line).time_left(100 * new)
    assert_allclose(
        left, ClearanceForecaster(above=0).fit(past - line[:700]).time_left(new - line[700:])
    )
    limits = occupancy.quantile(0.8)[::-1]
    found = ClearanceForecaster(above=limits).fit(past).time_left(new)
    assert found.notna().equals(new > limits[list(new)])


@pytest.mark.parametrize("scoring", [None, get_scorer("log_likelihood"), get_scorer("brier")])
def test_a_grid_search_finds_the_day(scoring):
    model, speed = ClearanceForecaster(below=35), rush_hours(9, 2).to_numpy()
    search = GridSearchCV(model, {"season": [1, 96]}, scoring=scoring, cv=TimeSeriesSplit(2))
    assert search.set_params(refit=False).fit(speed).best_params_ == {"season": 96}


def test_held_out_jams_on_a_freeway():
    data_path("pems_i405")
    name, speed, split, weights, most = next(bench_clearance.roads())
    model = ClearanceForecaster(weights, below=35).fit(speed[:split])
    figures = bench_clearance.accuracy(name, model, speed, split, most)
    assert [str(f) for f in figures if f.missed and "fifth" not in f.name] == []


def test_with_few_episodes_it_stays_near_the_plain_hazard():
    briers = []
    for seed in range(4):
        rng, is_jam = np.random.default_rng(seed), np.zeros((5000, 4), bool)
        for row in range(1, len(is_jam)):
            is_jam[row] = rng.random(4) < np.where(is_jam[row - 1], 0.6, 0.005)
        speed = np.where(is_jam, 20, 60) + rng.normal(0, 2, is_jam.shape)
        X = pd.DataFrame(speed, pd.date_range("2024-03-04", periods=5000, freq="5min"))
        briers.append(ClearanceForecaster(below=35).fit(X[:1500]).brier_score(X[1500:], 1))
    assert np.mean(briers) < 1.08 * 0.4 * 0.6  # the true chance's


def test_one_series_takes_its_own_of_the_limits_by_site():
    speed = rush_hours(4).set_axis(list("abcdef"), axis=1)["b"]
    by_site, alone = (
        ClearanceForecaster(below=x).fit(speed) for x in (pd.Series({"a": 9, "b": 35}), 35)
    )
    assert by_site.time_left(speed).equals(alone.time_left(speed))
