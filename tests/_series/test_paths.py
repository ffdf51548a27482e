"""Joint paths, calibration by the level and the lead, and means."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import skspacetime as sk
from benchmarks import bench_capacity
from skspacetime.compose import make_trend_forecaster, to_sktime
from skspacetime.datasets import make_convergent_network
from skspacetime.planning import capacity_plan
from tests.dependent import noise
from tests.real_data import read_table

pytestmark = pytest.mark.filterwarnings("ignore::skspacetime.exceptions.DataWarning")


def true_spread(steps, n_sites, shared, ar=0.8):
    """Of the total over sites and steps of an AR(1) with unit shocks."""
    weights = np.cumsum(ar ** np.arange(steps))
    return np.sqrt((weights**2).sum() * (n_sites * (1 - shared) + n_sites**2 * shared))


@pytest.mark.parametrize(
    "model",
    [
        sk.STARIMAForecaster(),
        sk.AutoSTARIMA(),
        sk.NLMSForecaster(1, 0, intervals="calibrated"),
        sk.LiveForecaster(sk.STARIMAForecaster(intervals="calibrated")),
        sk.AutoForecaster(models=[sk.STARIMAForecaster(), sk.NaiveForecaster()]),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize(("n_sites", "shared"), [(6, 0.0), (50, 0.4)])
def test_totals_over_sites_and_leads_have_their_true_spread(model, n_sites, shared):
    # The held-out fifth must have many stretches of 70 rows, to show how their totals vary.
    X = 100 + noise(np.random.default_rng(0), 8000, n_sites, shared)
    paths = clone(model).fit(X).simulate(70, 500, random_state=0)
    for steps in (1, 12, 70):
        spread = paths[:, :steps].sum(axis=(1, 2)).std()
        assert spread == pytest.approx(true_spread(steps, n_sites, shared), rel=0.3)


def test_a_days_peak_allows_for_calm_and_wild_days():
    rng = np.random.default_rng(0)
    moods = rng.lognormal(0, 0.7, (500, 8)).repeat(24, axis=0)
    X = moods * rng.normal(size=moods.shape)
    model, over = sk.MovingAverageForecaster(200, intervals="calibrated").fit(X[:9600]), []
    for day in X[9600:].reshape(-1, 24, 8):
        over.append(day.max(axis=0) > capacity_plan(model, 24, risk=0.1, n_paths=200)["needed"])
        model.update(day)
    assert np.mean(over) == pytest.approx(0.1, abs=0.03)


def test_paths_around_a_mean_keep_it_on_bursty_load():
    rng = np.random.default_rng(0)
    X = (rng.random((4000, 4)) < 0.1) * rng.exponential(100, (4000, 4))
    paths = sk.MovingAverageForecaster(500).fit(X).simulate(1, 20_000, random_state=0)
    assert paths.mean() == pytest.approx(10, rel=0.25)


def test_paths_pass_through_the_read_out_to_a_total():
    X = 100 + noise(np.random.default_rng(0), 1000, 8, 0.6)
    blend = sk.AutoForecaster(models=[sk.STARIMAForecaster()])
    for model in (sk.NLMSForecaster(1, 0), blend):
        paths = model.fit(X, np.c_[X[:, :4].sum(axis=1), X[:, 4:].sum(axis=1)]).simulate(1, 2000)
        truth = 16 * 0.6 / (16 * 0.6 + 4 * 0.4)
        assert np.corrcoef(paths[:, 0].T)[0, 1] == pytest.approx(truth, abs=0.08)


def test_intervals_hold_in_the_papers_sixty_rows():
    inside = []
    for seed in range(30):
        X, weights = make_convergent_network(70, random_state=seed)
        lower, upper = sk.AutoSTARIMA(weights).fit(X[:60]).forecast_interval(10)
        inside.append((lower <= X[60:]) & (X[60:] <= upper))
    assert np.mean(inside) >= 0.85


def test_intervals_hold_in_the_rush_hour():
    flow = read_table("webtris_a3/flow.csv").iloc[:, 0]
    model, inside = sk.AutoSTARIMA().fit(flow[: 96 * 21]), []
    for first in range(96 * 21, len(flow) - 24, 7):
        lower, upper = model.forecast_interval(24)
        inside.append(flow[lower.index].between(lower, upper)[flow[lower.index].notna()])
        model.update(flow[first : first + 7])
    assert pd.concat(inside).between_time("07:00", "08:59").mean() >= 0.88


def test_far_leads_recover_when_only_they_get_harder():
    rng = np.random.default_rng(0)
    X = np.r_[noise(rng, 1000, 12, 0.1, ar=0.3), noise(rng, 1200, 12, 0.1, ar=0.9)]
    model, inside = sk.NLMSForecaster(1, 0.01, intervals="calibrated").fit(X[:1000]), []
    model.update(X[1000:1600])
    for first in range(1600, 2176, 13):
        lower, upper = model.forecast_interval(24)
        inside.append(((lower <= X[first:][:24]) & (X[first:][:24] <= upper))[12:])
        model.update(X[first : first + 13])
    assert 0.91 <= np.mean(inside) <= 0.98


def test_far_leads_follow_a_time_of_day_that_gets_harder():
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=24 * 90, freq="h")
    X = pd.DataFrame(noise(rng, len(times), 12, 0.1, ar=0.7), times)
    # A hump whose height differs from day to day is followed row by row, but never foreseen.
    hump = np.sin(np.pi * ((times.hour.to_numpy() - 3) % 24) / 24) ** 4 * (times >= times[24 * 40])
    X += 3 * X.to_numpy().std() * hump[:, None] * rng.normal(size=(90, 12)).repeat(24, axis=0)
    model, inside = sk.NLMSForecaster(1, 0.01, intervals="calibrated").fit(X[: 24 * 40]), []
    model.update(X[24 * 40 : 24 * 65])
    for first in range(24 * 65, 24 * 89, 13):
        lower, upper = model.forecast_interval(24, 0.8)
        inside.append((lower.le(actual := X.loc[lower.index]) & upper.ge(actual))[12:])
        quantiles = [model.forecast_quantile(24, q) for q in (0.5, 0.9, 0.95, 0.975, 0.99)]
        assert (np.diff(quantiles, axis=0) >= 0).all()
        model.update(X[first : first + 13])
    shares = pd.concat(inside).mean(axis=1)
    assert (abs(shares.groupby(shares.index.hour // 6).mean() - 0.8) < 0.07).all()


def test_the_recipe_on_real_cells_is_calibrated_and_its_means_add_up():
    read_table(bench_capacity.SETS["lte_cells"])
    past, new = bench_capacity.split("lte_cells")
    model = make_trend_forecaster().fit(past)
    for by_lead, by_quarter in bench_capacity.coverage_gaps(model, new).values():
        assert abs(by_lead).max() <= 3 and abs(by_quarter).max() <= 5
    assert 3 <= bench_capacity.exceeded(model, new)[0] <= 8
    assert bench_capacity.total_bias(model, new) < -8
    assert abs(bench_capacity.total_bias(make_trend_forecaster(point="mean").fit(past), new)) <= 5


def test_sktime_gets_the_same_quantiles():
    X = pd.DataFrame(np.random.default_rng(0).exponential(size=(300, 2)), columns=["a", "b"])
    ours = sk.MovingAverageForecaster(30)
    theirs = to_sktime(ours).fit(X).predict_quantiles([1, 2], alpha=[0.2, 0.5, 0.9])
    for level in (0.2, 0.5, 0.9):
        expected = clone(ours).fit(X).forecast_quantile(2, level)
        np.testing.assert_allclose(theirs.xs(level, axis=1, level=1), expected)
