import datetime
import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.protocols import lull_and_return, relative_errors, two_day_forecasts, window_scores
from skspacetime import BoostedForecaster
from skspacetime._series import trees
from skspacetime._series.holidays import CLOCK_START, days_to_last_year
from skspacetime.boosting._past import middle
from skspacetime.exceptions import DataWarning
from tests.real_data import read_table

pytestmark = pytest.mark.filterwarnings("ignore::skspacetime.exceptions.DataWarning")

QUICK = {"max_samples": 20_000, "max_iter": 30, "intervals": "own"}


def load(weeks=6, n_sites=4, start="2024-01-01", tz=None, seed=0):
    """Hourly, with a morning peak on working days and noise of about 5%."""
    index = pd.date_range(start, periods=168 * weeks, freq="h", tz=tz)
    shape = 20 + 100 * np.exp(-0.5 * (index.hour - 9) ** 2) * np.where(index.dayofweek < 5, 1, 0.1)
    noise = np.random.default_rng(seed).lognormal(0, 0.05, (len(index), n_sites))
    return pd.DataFrame(np.array(shape)[:, None] * noise, index)


@pytest.fixture(scope="module")
def switching():
    """Each value follows the size of the one before, which no linear base can learn."""
    rng, X = np.random.default_rng(0), np.zeros((1500, 4))
    for row in range(1, len(X)):
        X[row] = 1 - 1.6 * abs(X[row - 1]) * (abs(X[row - 1]) < 1.5) + rng.normal(0, 0.15, 4)
    X[[300, 301, 1250], 1] = np.nan
    return X, BoostedForecaster(season=1, max_samples=20_000, max_iter=60).fit(X[:1200])


def test_trees_learn_what_the_base_cannot(switching):
    X, model = switching
    linear = BoostedForecaster(season=1, **QUICK | {"max_iter": 0}).fit(X[:1200])
    ours, theirs = (np.nanmean(abs(each.residuals(X[1200:]))) for each in (model, linear))
    assert ours < 0.6 * theirs and ours < 1.5 * 0.15 * np.sqrt(2 / np.pi)
    assert model.importances_.sum() == pytest.approx(1) and "rely most on" in str(model.summary())


def test_with_trees_it_is_causal_and_updates_in_any_chunks(switching):
    X, model = switching
    whole, changed = model.predict(X[1200:]), np.r_[X[1200:1300], -3 * X[1300:]]
    assert_array_equal(model.predict(changed)[:101], whole[:101])
    twin = pickle.loads(stored := pickle.dumps(model))
    assert b"sklearn.ensemble" not in stored
    for first, stop in ((1200, 1201), (1201, 1260), (1260, 1400)):
        twin.update(X[first:stop])
    assert_allclose(twin.predict(X[1400:]), whole[200:], rtol=1e-9)
    assert_allclose(twin.forecast(1)[0], whole[200], rtol=1e-9)
    at_once = pickle.loads(stored).update(X[1200:1400])
    assert_allclose(twin.forecast_interval(60), at_once.forecast_interval(60), rtol=1e-9)


def test_our_copy_of_the_trees_equals_scikit_learns_and_is_checked(monkeypatch):
    rng = np.random.default_rng(0)
    X, new = (rng.integers(0, 300, (5, 2000)).astype(np.float32) / 7 for _ in range(2))
    y, booster = X[0] * np.sin(X[1]), HistGradientBoostingRegressor(max_iter=10)
    assert_allclose(trees.run_trees(trees.grow_trees(booster, X, y), new), booster.predict(new.T))
    monkeypatch.setattr(booster, "predict", lambda rows: np.zeros(len(rows)))
    with pytest.raises(RuntimeError, match="lays out its trees"):
        trees.grow_trees(booster, X, y)


@given(st.lists(st.one_of(st.floats(-9, 9), st.just(np.nan)), min_size=1, max_size=7))
def test_the_quick_median_equals_pandas(values):
    assert_allclose(middle(np.array(values)[:, None]), pd.Series(values).dropna().median())


def test_means_and_medians_of_skewed_load():
    X = np.random.default_rng(0).lognormal(0, 0.8, (1500, 4))
    for point, truth in (("median", 1), ("mean", np.exp(0.32))):
        forecast = BoostedForecaster(point=point, **QUICK).fit(X[:1200]).predict(X[1200:])
        assert forecast.mean() == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("weeks", [3, 8])
def test_holidays_are_forecast_as_sundays_in_every_spelling(weeks):
    X, quiet = load(weeks, start=pd.Timestamp("2024-05-01") - pd.Timedelta(weeks=weeks)), 30
    calendar = holidays.country_holidays("ES", subdiv="MD", years=2024)
    is_off = np.isin(X.index.date, list(calendar))
    X[is_off] = 20 + (X[is_off] - 20) / 10
    options = QUICK | {"max_iter": 0}
    assert BoostedForecaster(**options).fit(X).forecast(24).iloc[9].mean() > 100
    for days in ("ES-MD", calendar, ["2024-03-28", datetime.date(2024, 3, 29), "2024-05-01"]):
        peak = BoostedForecaster(holidays=days, **options).fit(X).forecast(24).iloc[9]
        assert_allclose(peak, quiet, rtol=0.35)
    assert calendar.years == {2024}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holidays": "XX-YY"}, "no calendar 'XX-YY'"),
        ({"holidays": ["01/05/2024"]}, "not a date"),
        ({"holidays": [20240501]}, "not a date"),
        ({"holidays": "2024-05"}, "not a date"),
        ({"point": "mode"}, "point"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        BoostedForecaster(**options).fit(load(1))


@pytest.mark.parametrize(
    ("day", "same_weekday", "same_date"),
    [
        ("2019-12-25", "2018-12-26", "2018-12-25"),
        ("2020-12-25", "2019-12-27", "2019-12-25"),  # across a leap day
        ("2019-04-19", "2018-03-30", "2018-03-30"),  # Good Friday
        ("2019-03-30", "2018-03-17", "2018-03-16"),  # an ordinary day, which then was not
    ],
)
def test_last_years_like_of_a_day(day, same_weekday, same_date):
    back = days_to_last_year((np.array([day], "datetime64[D]") - CLOCK_START).astype(int))
    assert (np.datetime64(day) - back[:, 0]).astype(str).tolist() == [same_weekday, same_date]


def test_with_a_year_it_learns_the_feasts_and_updates_in_any_chunks():
    days = pd.date_range("2021-01-01", "2024-12-31")
    feasts = holidays.country_holidays("IT", years=range(2021, 2025))
    is_off = (days.dayofweek > 4) | np.isin(days.date, list(feasts))
    noise = np.random.default_rng(0).normal(size=(len(days), 4))
    X = pd.DataFrame(np.where(is_off, 40, 100)[:, None] + noise, days)
    model = BoostedForecaster(horizon=7, **QUICK).fit(X[:"2023"])
    rolling = model.predict(X["2024":])
    assert (rolling.loc[["2024-04-01", "2024-04-25", "2024-12-25"]] < 65).all(axis=None)
    assert (rolling.loc[["2024-04-08", "2024-04-10", "2024-04-24"]] > 85).all(axis=None)
    model.update(X["2024":"2024-02-10"]).update(X["2024-02-11":"2024-03-25"])
    assert_allclose(model.forecast(7)[-1:], rolling["2024-04-01":"2024-04-01"], rtol=1e-6)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="rows with dates"):
        BoostedForecaster(holidays="ES").fit(load(1).to_numpy())


def test_peaks_keep_their_local_hour_across_a_change_of_the_clock():
    X = load(start="2024-02-19", tz="Europe/Madrid")[:"2024-03-29"]
    ahead = BoostedForecaster(**QUICK).fit(X).forecast(24 * 5)["2024-04-02":"2024-04-02"]
    assert set(ahead.idxmax().dt.hour) == {9}


def test_each_site_gets_its_own_effect_of_a_covariate():
    X, rain = load(), np.random.default_rng(1).exponential(size=168 * 6)
    truth, X = X[-24:].copy(), (X + np.outer(rain, [0, 5, 10, -2])).assign(rain=rain)
    model = BoostedForecaster(exog=["rain"], **QUICK).fit(X[:-24])
    wet, dry = (model.forecast(24, exog=np.full((24, 1), amount)) for amount in (3.0, 0.0))
    assert_allclose((wet - dry).mean() / 3, [0, 5, 10, -2], atol=0.4)
    assert abs(dry / truth - 1).mean(axis=None) < 0.06


def test_sparse_sites_do_not_steer_a_busy_ones_mean():
    X = np.random.default_rng(0).poisson([0.02, 0.2, 1, 5], (1008, 4))
    model = BoostedForecaster(season=24, horizon=24, point="mean", **QUICK).fit(X)
    assert model.forecast(168)[-24:, 3].mean() == pytest.approx(5, rel=0.2)


def test_it_says_when_it_knows_no_day_off_or_no_covariate():
    X = load(3).assign(rain=np.arange(504.0) % 5)
    with pytest.warns(DataWarning, match="no weekend and no holiday"):
        model = BoostedForecaster(holidays=["2024-01-22"], exog=["rain"], **QUICK)
        model.fit(X[X.index.dayofweek < 5])
    with pytest.warns(DataWarning, match="1 missing value"):
        model.forecast(2, exog=[[1.0], [np.nan]])


def test_it_follows_a_trend():
    days = np.arange(400)[:, None]
    X = 100 + days + 20 * (days % 7 == 5) + np.random.default_rng(0).normal(0, 2, (400, 3))
    X = pd.DataFrame(X, pd.date_range("2023-01-01", periods=400))
    errors = X[-28:] - BoostedForecaster(horizon=28, **QUICK).fit(X[:-28]).forecast(28)
    assert abs(errors[-7:].mean(axis=None)) < 6  # of the 25 by which it has risen


def test_on_few_rows_it_is_near_the_true_autoregression():
    shocks = np.random.default_rng(0).normal(size=(900, 3))
    X = lfilter([1], [1, -0.7], shocks, axis=0)
    assert BoostedForecaster().fit(X[:300]).residuals(X[300:]).std() < 1.04 * shocks[300:].std()


def test_it_beats_last_week_when_a_lull_ends():
    X, n_train = lull_and_return(n_sites=4, seed=2)
    forecasts = two_day_forecasts(BoostedForecaster(**QUICK), X, n_train=n_train)
    assert relative_errors(forecasts, X).mean() < 1


def test_daily_rows_of_madrid():
    flow = read_table("madrid/flow.csv.gz").resample("D").mean()
    model = BoostedForecaster(horizon=30, intervals="own").fit(flow[:-90])
    assert window_scores(model, flow, 30, 3, 1)[0] <= 0.66
