"""Plans and intervals at sites that are unlike the rest, against their known distributions."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

from skspacetime import AutoSTARIMA, BoostedForecaster, LagRegressor, NaiveForecaster
from skspacetime.compose import make_trend_forecaster
from skspacetime.exceptions import DataWarning
from skspacetime.planning import capacity_plan
from tests.real_data import read_table

PAST, STEPS = 24 * 42, 72
TIMES = pd.date_range("2024-05-01", periods=PAST + STEPS, freq="h")
DAY = 0.1 + np.exp(-(((TIMES.hour.to_numpy() - 13) / 4) ** 2))
IS_OPEN = (TIMES.hour >= 8) & (TIMES.hour < 20)

MODELS = {
    "starima": AutoSTARIMA,
    "recipe": make_trend_forecaster,
    "boosted": lambda: BoostedForecaster(max_iter=20),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def steady(rng):
    scatter = np.exp(0.08 * rng.standard_normal((len(TIMES), 4)))
    return pd.DataFrame(500 * (DAY[:, None] + 0.2) * scatter, TIMES, list("abcd"))


def counts(rng):
    rates = {"rare": 0.3, "sparse": 1.2, "shop": 80 * IS_OPEN, "office": 200 * IS_OPEN, "busy": 900}
    return pd.DataFrame({site: rng.poisson(rate * DAY) for site, rate in rates.items()}, TIMES)


def needed_over_true(model, draw):
    rng = np.random.default_rng(9)
    true = np.quantile([draw(rng)[PAST:].max() for _ in range(200)], 0.95, axis=0)
    return capacity_plan(model, STEPS, n_paths=500)["needed"] / true


@each_model
def test_sparse_closed_and_busy_sites_do_not_spoil_each_others_plans(make):
    ratios = needed_over_true(make().fit(counts(np.random.default_rng(3))[:PAST]), counts)
    assert ratios.min() > 0.9 and ratios.max() < 2.5
    assert ratios["busy"] < 1.1 and ratios[["shop", "office"]].max() < 1.5


def test_a_busy_site_that_closes_at_night_keeps_its_coverage_by_day():
    def draw(rng):
        rates = np.outer(np.where(IS_OPEN, 1, 0), [0.5, 3, 300])
        return pd.DataFrame(rng.poisson(rates), TIMES)

    rng, inside = np.random.default_rng(0), []
    for _ in range(4):
        lower, upper = AutoSTARIMA().fit(draw(rng)[:PAST]).forecast_interval(STEPS)
        inside += [draw(rng)[2][PAST:].between(lower[2], upper[2]) for _ in range(20)]
    assert 0.9 < np.array(inside)[:, IS_OPEN[PAST:]].mean() < 0.99


def test_the_limit_on_a_bound_gives_way_when_errors_outgrow_training():
    noise = np.random.default_rng(0).standard_t(5, (1500, 4))
    noise[1000:] *= 20
    model = NaiveForecaster(intervals="calibrated").fit(noise[:1000])
    lower, upper = model.predict_interval(noise[1000:])
    assert 0.93 < ((lower <= noise[1000:]) & (noise[1000:] <= upper))[150:].mean() < 0.98


@each_model
@pytest.mark.parametrize("days", [4, 8])
def test_a_young_site_needs_about_what_an_old_one_does(make, days):
    past = steady(np.random.default_rng(3))[:PAST]
    past.iloc[: -24 * days, 0] = np.nan
    assert needed_over_true(make().fit(past), steady).between(0.9, 1.4).all()


def test_a_site_that_has_shown_only_a_weekend_is_named_and_gets_wide_bounds():
    load = steady(np.random.default_rng(0)).mul(np.where(TIMES.dayofweek > 4, 0.6, 1), axis=0)
    past = load[:"2024-06-09"].copy()
    past.iloc[:-54, 0] = np.nan
    with pytest.warns(DataWarning, match="'a', which began late"):
        lower, upper = AutoSTARIMA().fit(past).forecast_interval(24)
    widths = (upper - lower).mean()
    assert widths["a"] > 1.5 * widths["b"]


def test_a_model_that_repeats_its_training_is_not_sure_of_a_young_site():
    load = steady(np.random.default_rng(0))
    load.iloc[: PAST - 120, 0] = np.nan
    model = LagRegressor(KNeighborsRegressor(1), 3, intervals="calibrated").fit(load[:PAST])
    lower, upper = model.predict_interval(load[PAST:])
    assert load["a"][PAST:].between(lower["a"], upper["a"]).mean() > 0.9


def test_young_road_detectors_allow_for_the_week_that_they_have_not_shown():
    flow, inside = read_table("madrid/flow.csv.gz").iloc[:, :12], []
    for stop in range(3000, 3168, 42):
        past, coming = flow[stop - 700 : stop].copy(), flow[stop : stop + STEPS]
        past.iloc[:-120, ::3] = np.nan
        lower, upper = AutoSTARIMA().fit(past).forecast_interval(STEPS)
        inside.append(((lower <= coming) & (coming <= upper)).mask(coming.isna()).iloc[:, ::3])
    assert pd.concat(inside).mean(axis=None) > 0.88


@each_model
def test_an_outage_of_zeros_that_has_just_ended_leaves_no_mark(make):
    past = steady(np.random.default_rng(0))[:PAST]
    past.iloc[-30:-6, 0] = 0
    with pytest.warns(DataWarning, match="24 reading.* 'a'"):
        model = make().fit(past)
    assert needed_over_true(model, steady).between(0.9, 1.15).all()


def test_a_closure_that_a_covariate_announces_is_no_outage():
    shut = np.isin(np.arange(len(TIMES)) // 24, [10, 29, 42])
    load = steady(np.random.default_rng(0)).assign(shut=1.0 * shut)
    load.loc[shut, "a"] = 0
    model = AutoSTARIMA(exog=["shut"]).fit(load[:PAST])
    closed = model.forecast(24, load[["shut"]][PAST : PAST + 24])
    assert closed["a"].mean() < closed["b"].mean() / 3


def test_three_quiet_days_leave_room_for_a_return():
    load = steady(np.random.default_rng(2))
    load.iloc[PAST - 72 : PAST, 0] *= 0.6
    assert needed_over_true(AutoSTARIMA().fit(load[:PAST]), steady)["a"] > 1
