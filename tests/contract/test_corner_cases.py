"""Small cases that random tables have shown to be traps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

from skspacetime import (
    AutoForecaster,
    AutoSTARIMA,
    BoxCox,
    LagRegressor,
    LogDifferenceForecaster,
    MovingAverageForecaster,
    NaiveForecaster,
    NLMSForecaster,
    STARIMAForecaster,
    compare,
)
from skspacetime._series.profiles import _blur
from skspacetime.exceptions import InstabilityWarning
from tests.contract.estimators import FORGETFUL, fitted, name_of, output, traffic, traffic_frame


def test_an_explosive_model_has_a_finite_score():
    with pytest.warns(InstabilityWarning):
        model = STARIMAForecaster(fit_intercept=False).fit(3.0 ** np.arange(20))
    assert -np.inf < model.score(np.r_[1.5, np.full(400, np.nan), 1, 2]) < -1e100


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (LogDifferenceForecaster(), [1, 1, 1.01, 1e9]),
        (LagRegressor(LinearRegression(), 1, calibration=0), [1, 2, 4, 8]),
    ],
)
def test_forecasts_that_explode_when_fed_back_warn_and_stay_finite(model, values):
    model.fit(values)
    with pytest.warns(InstabilityWarning, match="explode"):
        assert np.isfinite(model.forecast(2000)).all()
    with pytest.warns(InstabilityWarning, match="explode"):
        assert np.isfinite(model.predict(np.full(2000, np.nan))).all()


def test_automatic_bounds_keep_a_negative_series_negative_from_its_first_row():
    X = np.c_[np.full(60, -3.0), traffic(60)[:, 0] - 200]
    predicted = AutoSTARIMA(horizon=2).fit(X).predict(X)
    assert_allclose(predicted[:, 0], -3)
    assert (predicted[:, 1] < -100).all()


def test_weights_are_learned_from_a_single_difference():
    model = STARIMAForecaster(order=(0, 1, 0), learn_weights=True).fit(traffic(2))
    assert_allclose(model.forecast(1), traffic(2)[1:])


@pytest.mark.parametrize("noise", [0, 0.001])
@pytest.mark.parametrize("night", [2, 8])
def test_nlms_does_not_learn_the_filling_of_missing_nights(noise, night):
    t = np.arange(1000)
    x = 2 + np.sin(t * np.pi / 12) + noise * np.random.default_rng(0).normal(size=1000)
    x[t % 24 >= 24 - night] = np.nan
    ours, naive = (m.fit(x[:800]).residuals(x[800:]) for m in (NLMSForecaster(), NaiveForecaster()))
    assert np.nanmean(abs(ours)) < np.nanmean(abs(naive))


def test_a_spike_does_not_throw_nlms_far_beyond_it():
    x = np.r_[traffic(20)[:, 0], 1e6, 50, 50]
    assert abs(NLMSForecaster(3, 0.5).fit(x[:20]).predict(x)).max() < 12e6


def test_box_cox_maps_constants_to_exactly_zero():
    constants = np.tile(np.geomspace(1e-6, 1e12, 50), (5, 1))
    assert not BoxCox().fit_transform(constants).any()


def test_gaps_are_not_mistaken_for_a_look_ahead():
    X = traffic(100)
    X[1::2] = np.nan
    assert not compare(X, [NaiveForecaster()], horizon=3).failures


def test_a_blend_takes_folds_that_test_earlier_rows():
    model = AutoForecaster(models=[NaiveForecaster(), MovingAverageForecaster()], cv=KFold(3))
    assert not model.fit(traffic_frame()).failures_
    assert_allclose(model.shares_.sum(axis=1), 1)


def test_a_long_profile_is_smoothed_like_a_short_one():
    values = traffic(700)
    assert_allclose(_blur(values, 200.5), gaussian_filter1d(values, 200.5, axis=0, mode="constant"))


@pytest.mark.parametrize("weight", [2.0, np.ones(3), np.ones((20, 3)), -np.ones(20), np.zeros(20)])
def test_unusable_sample_weights_are_named(weight):
    with pytest.raises(ValueError, match="sample_weight"):
        NaiveForecaster().fit(traffic(20)).score(traffic(20), sample_weight=weight)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (LagRegressor(12), "lags="),
        (STARIMAForecaster(order=(2, 0, 0), ar_mask=[[1], [1, 0]]), "ar_mask"),
        (STARIMAForecaster(profile=[2, [4, 8]]), "profile"),
        (AutoSTARIMA(n_jobs=0), "n_jobs"),
        (AutoForecaster(cv=[3]), "cv"),
    ],
)
def test_misshapen_parameters_are_named(model, name):
    with pytest.raises((TypeError, ValueError), match=name):
        model.fit(traffic(40))


def _narrowed(value):
    if isinstance(value, tuple):
        return tuple(map(_narrowed, value))
    return np.uint8(value) if type(value) is int and 0 <= value < 256 else value


@pytest.mark.parametrize("estimator", FORGETFUL, ids=name_of)
def test_numpy_integers_count_as_integers(estimator):
    X = traffic(300)
    narrow = {name: _narrowed(value) for name, value in estimator.get_params().items()}
    changed = {k: v for k, v in narrow.items() if "uint8" in repr(type(v)) or isinstance(v, tuple)}
    plain, other = fitted(estimator, X), fitted(clone(estimator).set_params(**changed), X)
    assert_allclose(output(other, X), output(plain, X))
    if hasattr(plain, "forecast"):
        assert_allclose(other.forecast_interval(np.uint8(250)), plain.forecast_interval(250))
