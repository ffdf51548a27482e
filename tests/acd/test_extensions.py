"""Other laws in regimes, the time of day, the LM test, and shapes on a bound."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor
from skspacetime.acd import episode_durations, find_episodes
from skspacetime.datasets import make_detector_data

LAWS = {
    "exponential": (lambda _: stats.expon(), [1, 1]),
    "gamma": (stats.gamma, [0.8, 4]),
    "loglogistic": (stats.fisk, [3, 6]),
    "gengamma": (lambda shapes: stats.gengamma(*shapes), [(0.5, 2), (3, 1)]),
    "burr": (lambda shapes: stats.burr12(shapes[0], 1 / shapes[1]), [(2, 0.2), (4, 0.9)]),
}


def acd(errors, alpha=0.15, beta=0.75, second=0.0):
    x, expected = [1.0, 1.0], 1.0
    for error in errors:
        expected = 1 - alpha - beta - second + alpha * x[-1] + second * x[-2] + beta * expected
        x.append(expected * error)
    return np.array(x[2:])


@pytest.mark.parametrize("distribution", LAWS)
def test_each_regime_has_its_own_shapes_and_scipys_likelihood(distribution):
    make, shapes = LAWS[distribution]
    draws = [law.rvs(6000, random_state=k) / law.mean() for k, law in enumerate(map(make, shapes))]
    x = [1.0]
    for short, long in zip(*draws, strict=True):
        x.append(2 * short if x[-1] <= 2.5 else 4 * long)
    x = np.array(x)
    model = ThresholdACD(thresholds=[2.5], order=(0, 0), distribution=distribution).fit(x)
    assert_allclose(model.shape_, shapes, rtol=0.3)
    assert_allclose(model.omega_, [2, 4], rtol=0.06)
    for regime, law in enumerate(map(make, model.shape_)):
        inside, unit = (x[:-1] > 2.5) == regime, model.omega_[regime] / law.mean()
        expected = law.logpdf(x[1:][inside] / unit) - np.log(unit)
        assert_allclose(model.score_samples(x)[1:][inside], expected, rtol=1e-7, atol=1e-9)
    rounded = model.set_params(resolution=0.5).fit(np.ceil(2 * x[:3000]) / 2)
    assert_allclose(rounded.omega_, [2, 4], rtol=0.08)
    assert np.isfinite(rounded.forecast_interval(3)).all()


def test_the_time_of_day_is_kept_out_of_the_dynamics():
    rng = np.random.default_rng(0)
    starts = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(rng.random(4000)), "h")
    factor = np.exp(0.8 * np.cos(np.pi * (starts.hour + starts.minute / 60 - 17) / 12))
    episodes = pd.DataFrame(
        {"site": "a", "start": starts, "duration": acd(rng.exponential(size=4000))}
    )
    episodes["duration"] *= factor
    X = episode_durations(episodes, exog=["hour"])
    model = WACDRegressor(diurnal=2).fit(X)
    assert_allclose(model.diurnal_factor([17, 5]), np.exp([0.8, -0.8]), rtol=0.1)
    assert_allclose([model.alpha_[0], model.beta_[0]], [0.15, 0.75], atol=0.05)
    evening, night = (model.forecast(1, exog=[[hour]]).iloc[0, 0] for hour in (17, 5))
    assert evening / night == pytest.approx(np.exp(1.6), rel=0.15)
    assert "diurnal[sin 2]" in model.summary().estimates.index and not model.exog_coef_.size
    with pytest.raises(ValueError, match="time of day"):
        WACDRegressor(diurnal=1).fit(episode_durations(episodes))


@pytest.mark.parametrize("resolution", [None, 0.25])
def test_the_lm_test_holds_its_level_for_the_wrong_law_and_finds_a_missing_lag(resolution):
    def pvalue(x, order=(1, 1)):
        x = x if resolution is None else np.ceil(x / resolution) * resolution
        return WACDRegressor(order, resolution=resolution).fit(x).lm_test(x).pvalue

    errors = np.random.default_rng(0).lognormal(-0.32, 0.8, (150, 1500))
    assert 0.01 <= np.mean([pvalue(acd(row)) <= 0.05 for row in errors]) <= 0.1
    missed = [pvalue(acd(row, 0.1, 0, 0.3), (1, 0)) for row in errors[:10]]
    assert np.median(missed) < 0.001


def test_a_shape_on_its_bound_is_explained():
    x = np.exp(np.random.default_rng(0).gamma(30, 0.1, 3000))  # more skewed than a log-normal
    assert "about log-normal" in " ".join(ACDRegressor((0, 0), "gengamma").fit(x).summary().notes)
    assert "its bound" not in " ".join(WACDRegressor((0, 0)).fit(x).summary().notes)


def test_hours_that_training_never_had_count_as_the_nearest():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"duration": rng.exponential(1, 400), "hour": rng.uniform(15, 19, 400)})
    model = WACDRegressor(diurnal=2, exog=["hour"]).fit(X)
    assert abs(np.log(model.diurnal_factor(np.arange(25)))).max() < np.log(2)
    assert 0.5 < model.forecast(1, exog=[[8.0]]).iloc[0, 0] < 2


def test_without_diurnal_the_hours_are_idle():
    episodes = find_episodes(make_detector_data(1500, random_state=0)[2], below=18)
    timed, plain = (
        WACDRegressor().fit(episode_durations(episodes, exog=e)) for e in (["hour"], None)
    )
    assert timed.loglik_ == plain.loglik_ and timed.forecast(2).equals(plain.forecast(2))
