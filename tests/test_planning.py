import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspacetime import LiveForecaster, NaiveForecaster, STARIMAForecaster, WACDRegressor
from skspacetime.compose import make_trend_forecaster
from skspacetime.exceptions import DataWarning
from skspacetime.planning import capacity_plan
from tests.feeds import load

MEANS, SPREADS = np.array([100.0, 50, 20]), np.array([10.0, 2, 5])
X = pd.DataFrame(np.random.default_rng(0).normal(MEANS, SPREADS, (20_000, 3)), columns=list("abc"))
MODEL = STARIMAForecaster(order=(0, 0, 0)).fit(X)


def test_the_figures_equal_those_of_independent_normal_load():
    capacity = pd.Series({"c": 30, "a": 120, "b": 60})
    plan = capacity_plan(MODEL, 10, capacity=capacity, groups={"ab": ["a", "b"]}, n_paths=8000)
    means, spreads = np.r_[MEANS, 150], np.r_[SPREADS, np.hypot(10, 2)]
    over = norm.sf([120, 60, 30, 180], means, spreads)
    assert list(plan.index) == ["a", "b", "c", "ab"]
    assert_allclose(plan["total"], 10 * means, rtol=0.005)
    assert_allclose(plan["peak"], means + 1.5388 * spreads, rtol=0.01)
    assert_allclose(plan["needed"], norm.ppf(0.95**0.1, means, spreads), rtol=0.01)
    assert_allclose(plan["overload_probability"], 1 - (1 - over) ** 10, atol=0.02)
    assert_allclose(plan["overload_periods"], 10 * over, atol=0.02)


@given(st.floats(1, 400))
def test_a_budget_is_shared_so_that_all_sites_overflow_equally_often(budget):
    shares = capacity_plan(MODEL, 24, budget=budget, n_paths=100)["share"]
    assert shares.sum() == pytest.approx(budget) and shares.min() >= 0
    if abs(score := (budget - MEANS.sum()) / SPREADS.sum()) < 2:
        assert_allclose((shares - MEANS) / SPREADS, score, atol=0.15)


def test_groups_may_be_given_by_site_and_have_a_capacity_of_their_own():
    by_site = pd.Series({"a": "x", "b": "x", "c": None})
    plan = capacity_plan(MODEL, 3, groups=by_site, capacity=dict.fromkeys("abc", 999) | {"x": 150})
    assert_allclose(plan["overload_probability"], [0, 0, 0, 0.875], atol=0.03)
    same = capacity_plan(MODEL, 3, groups={"x": ["b", "a", "a"]})
    assert_allclose(same, plan[list(same)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": {"a": 1, "b": 2}}, "no value for 'c'"),
        ({"capacity": {"a": 1, "b": 2, "c": 3, "d": 4}}, "names 'd'"),
        ({"capacity": [1, 2]}, "each of 3 sites"),
        ({"capacity": -1}, "negative"),
        ({"groups": {"x": ["a", "z"]}}, "names 'z'"),
        ({"groups": {"a": ["a", "b"]}}, "names of sites"),
        ({"budget": 0}, "budget"),
        ({"risk": 5}, "risk"),
        ({"risk": 0.001, "n_paths": 100}, "n_paths=5,000"),
        ({"n_paths": 10**9}, "n_paths"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        capacity_plan(MODEL, 5, **options)


def test_other_models_are_refused():
    for model in (make_pipeline(StandardScaler(), STARIMAForecaster()), WACDRegressor((0, 0))):
        with pytest.raises(TypeError, match=r"ForecastPipeline|durations"):
            capacity_plan(model.fit(abs(X[:200])), 5)


def test_the_recipe_for_means_plans_for_counts_that_are_mostly_zero():
    hours = pd.date_range("2024-01-01", periods=24 * 70, freq="h")
    rate = np.where((hours.hour >= 8) & (hours.hour < 19), 0.65, 0.05)
    counts = pd.DataFrame(np.random.default_rng(0).poisson(rate[:, None], (len(hours), 6)), hours)
    plan = capacity_plan(make_trend_forecaster(point="mean").fit(counts), 48, random_state=0)
    assert 0.9 < plan["total"].mean() / rate[:48].sum() < 1.3
    # The peak of these Poisson counts stays within 4 in 99 of 100 cases.
    assert 3 < plan["needed"].mean() < 10


@pytest.mark.parametrize("model", [NaiveForecaster(24), LiveForecaster(NaiveForecaster(24))])
def test_hours_that_a_site_never_had_are_no_load_until_it_has_them(model):
    full = load(24 * 30)
    past = full[:-24].copy()
    past.loc[(past.index.hour < 8) | (past.index.dayofweek == 6), "b"] = np.nan
    with pytest.warns(DataWarning, match="'b' never had a value"):
        plan = capacity_plan(model.fit(past), 24, capacity=0)
    assert plan["overload_periods"].round().tolist() == [24, 16, 24]
    assert_allclose(plan["total"]["b"], full["b"][-16:].sum(), rtol=0.06)
    plan = capacity_plan(model.update(full[-24:]), 24, capacity=0)
    assert plan["overload_periods"].round().tolist() == [24] * 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
@pytest.mark.parametrize("days", [4, 22])
def test_gaps_at_random_close_no_hour(share, days):
    past = load(24 * days, sites="abcdefgh")
    past = past.mask(np.random.default_rng(days).random(past.shape) < share)
    plan = capacity_plan(NaiveForecaster().fit(past), 168, capacity=0, n_paths=100)
    assert (plan["total"] > 0).all()
