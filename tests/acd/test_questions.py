"""Quantiles, hazards, time left, forecasts and simulation."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import clone

from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor
from skspacetime.acd._distributions import FAMILIES
from tests.acd.truth import censor, draw, error_law

REGIMES = (0.4, 0.3, 0.5, 0.8), (1.5, 0.05, 0.5, 2.0)


@pytest.mark.parametrize("distribution", FAMILIES)
def test_the_next_event_agrees_with_scipy(distribution):
    x = draw(900)
    model = ACDRegressor(distribution=distribution).fit(x[:800])
    law, psi, times = error_law(distribution, model.shape_), model.forecast(1)[0], np.r_[0.1, 2, 15]
    survival = law.sf(times / psi)
    assert_allclose(model.survival(times), survival)
    assert_allclose(model.hazard(times), law.pdf(times / psi) / psi / survival)
    left = [psi * integrate.quad(law.sf, time / psi, np.inf)[0] for time in times] / survival
    assert_allclose(model.expected_remaining(times), left, rtol=1e-6)
    assert_allclose(model.end_probability(times, 3), 1 - law.sf((times + 3) / psi) / survival)
    assert model.expected_remaining(0) == pytest.approx(psi) and model.survival(0) == 1
    assert_allclose(np.ravel(model.forecast_interval(1, 0.8)), psi * law.ppf([0.1, 0.9]))
    predicted = model.predict(x[800:])
    for level in (0.05, 0.5, 0.9):
        assert_allclose(model.predict_quantile(x[800:], level), predicted * law.ppf(level))
    assert_allclose(model.survival(x[800:], x[800:]), law.sf(x[800:] / predicted))
    assert_allclose(model.standardized_residuals(x[800:]), x[800:] / predicted)


@pytest.mark.parametrize("distribution", FAMILIES)
def test_the_far_tail_stays_finite(distribution):
    model = ACDRegressor(distribution=distribution).fit(draw(500))
    times = np.geomspace(1e-30, 1e90, 400)
    for values in (model.hazard(times), model.expected_remaining(times)):
        assert np.isfinite(values).all() and (values > 0).all()
    chance = model.end_probability(times, 1)
    assert ((chance > 0) & (chance <= 1)).all()
    if distribution == "exponential":
        assert_allclose(model.expected_remaining(times), model.forecast(1)[0], rtol=3e-3)
        assert_allclose(chance, chance[0], rtol=1e-6)


def test_answers_are_labelled_by_run_and_time():
    X = pd.DataFrame({"a": draw(300), "b": draw(300, seed=1)})
    model = WACDRegressor().fit(X)
    curves = model.expected_remaining([1, 5, 9])
    assert list(curves.index) == [1, 5, 9] and list(curves) == ["a", "b"]
    assert_allclose(model.expected_remaining(5), curves.loc[5])
    for elapsed in ({"b": 9, "a": 1}, pd.Series({"b": 9, "a": 1})):
        expected = {"a": curves["a"][1], "b": curves["b"][9]}
        assert model.expected_remaining(elapsed).to_dict() == pytest.approx(expected)
    assert model.hazard(2, X[:7]).shape == (7, 2) and model.hazard(0)["a"] == 0
    for time, message in [(-1, "zero or more"), ({"a": 1}, "runs 'b'"), (np.ones((2, 3)), "shape")]:
        with pytest.raises(ValueError, match=message):
            model.survival(time)


@pytest.mark.parametrize(
    "estimator",
    [WACDRegressor(), WACDRegressor(form="log"), ThresholdACD(thresholds=[2.5], delay=2)],
    ids=["linear", "log", "threshold"],
)
def test_forecasts_and_intervals_agree_with_simulation(estimator):
    x = np.append(draw(700, REGIMES, [2.5], delay=2), 9.0)
    model = estimator.fit(np.tile(x[:, None], 40))
    paths = np.hstack(model.simulate(6, 500, random_state=0))
    assert_allclose(model.forecast(6)[:, 0], paths.mean(axis=1), rtol=0.03)
    lower, upper = (bound[:, :1] for bound in model.forecast_interval(6, 0.9))
    assert_allclose([(paths < lower).mean(axis=1), (paths > upper).mean(axis=1)], 0.05, atol=0.007)


def test_linear_forecasts_are_exact():
    model = WACDRegressor().fit(draw(500))
    forecast, mean = model.forecast(300), model.omega_ / (1 - model.persistence_)
    assert_allclose(forecast, mean + (forecast[0] - mean) * model.persistence_ ** np.arange(300))


@pytest.mark.parametrize("estimator", [WACDRegressor(form="log"), ThresholdACD(thresholds=[2.5])])
def test_a_horizon_forecasts_from_that_many_events_before(estimator):
    x = draw(420, REGIMES, [2.5])
    ahead, rolling = clone(estimator).set_params(horizon=20).fit(x[:400]), estimator.fit(x[:400])
    predicted, bounds = ahead.predict(np.tile(x[400:], 2)), ahead.predict_interval(x[400:])
    assert_allclose(np.array(bounds)[:, 19], np.array(rolling.forecast_interval(20))[:, -1])
    assert predicted[24] == pytest.approx(rolling.update(x[400:405]).forecast(20)[-1])
    assert ahead.predict(x[:400])[0] == pytest.approx(x[:400].mean())


def test_simulation_is_seeded_and_follows_the_model():
    model = WACDRegressor(resolution=0.5).fit(np.ceil(2 * draw(2000)) / 2)
    drawn = model.simulate(20_000, random_state=1)
    assert_array_equal(drawn, model.simulate(20_000, random_state=1))
    assert (drawn % 0.5 == 0).all()
    table = clone(model).fit(drawn).estimates_
    assert (abs(table["estimate"] - model.estimates_["estimate"]) < 3.5 * table["std_error"]).all()


def test_residuals_are_exponential_despite_regimes_rounding_and_censoring():
    X = censor(draw(4000, REGIMES, [3]), 20).pipe(lambda X: X.assign(x=np.ceil(X["x"] * 4) / 4))
    model = ThresholdACD(thresholds=[3], resolution=0.25).fit(X)
    assert stats.kstest(model.standardized_residuals(X, "exponential")["x"], "expon").pvalue > 0.05
    assert model.standardized_residuals(X)["x"].mean() == pytest.approx(1, abs=0.04)


MODELS = st.sampled_from(
    [
        *(ACDRegressor(distribution=name) for name in FAMILIES),
        ACDRegressor((2, 1), "gamma", form="log", horizon=2),
        WACDRegressor(form="log", resolution=1),
        ThresholdACD(),
        ThresholdACD("auto", delay=2, resolution=1),
    ]
)
VALUES = st.one_of(st.floats(1e-9, 1e12), st.integers(0, 4), st.just(np.nan))
EVENTS = st.tuples(VALUES, st.sampled_from([0, 0, 0, 1]))


@given(MODELS, st.lists(EVENTS, min_size=14, max_size=50), st.lists(EVENTS, min_size=1))
def test_any_durations_give_positive_finite_answers_or_a_clear_error(estimator, old, new):
    old, new = (pd.DataFrame(rows, columns=["x", "censored"], dtype=float) for rows in (old, new))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            model = clone(estimator).fit(old)
        except ValueError as error:
            causes = "Too few rows", "no positive duration", "no observations"
            assert any(cause in str(error) for cause in causes)
            return
    for answer in (model.predict(new), model.forecast(3), *model.forecast_interval(3)):
        assert ((answer > 0) & (answer < np.inf)).all(axis=None)
    assert_array_equal(np.isfinite(model.score_samples(new)["x"]), new["x"].notna())
    assert np.isfinite(model.loglik_) and "log-likelihood" in str(model.summary())
