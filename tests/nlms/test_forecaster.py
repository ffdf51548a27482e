import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from padasip.filters import FilterNLMS
from scipy import signal
from statsmodels.regression.linear_model import burg

from skspacetime import NLMSForecaster
from skspacetime.datasets import make_access_point_load
from skspacetime.nlms import _forecaster, _recursions


def autoregression(coefficients, n_rows, n_series=1, seed=0):
    noise = np.random.default_rng(seed).standard_normal((n_rows, n_series))
    return signal.lfilter([1], [1, *-np.array(coefficients)], noise, axis=0)


def windows_of(x, order):
    """Newest first, for the rows from ``order`` on."""
    return np.lib.stride_tricks.sliding_window_view(x, order)[:-1, ::-1]


@pytest.mark.parametrize(("order", "step"), [(1, 0.1), (32, 0.5), (13, 1.7)])
def test_equals_padasip(order, step):
    x = make_access_point_load(5000, 1, random_state=0).to_numpy()[:, 0]
    model = NLMSForecaster(order, step, init="zeros", center=False).fit(x)
    peer = FilterNLMS(order, mu=step, eps=model.floor_[0], w="zeros")
    expected = peer.run(x[order:], windows_of(x, order))[0]
    assert_allclose(model.predict(x)[order:], expected, rtol=1e-8, atol=1e-9)
    assert_allclose(model.coef_[0], peer.w, atol=1e-10)


def test_leakage_and_periodic_adaptation_follow_their_definitions():
    x = autoregression([0.8], 300)[:, 0]
    model = NLMSForecaster(4, 0.5, adapt_every=48, leakage=0.1, init="zeros", center=False).fit(x)
    learning, in_use, expected = np.zeros(4), np.zeros(4), []
    for row, window in enumerate(windows_of(x, 4), 4):
        in_use = learning if row % 48 == 0 else in_use
        expected.append(in_use @ window)
        error = x[row] - learning @ window
        learning = 0.95 * learning + 0.5 * error * window / (model.floor_ + window @ window)
    assert_allclose(model.predict(x)[4:], expected, atol=1e-12)
    assert_allclose(model.coef_[0], in_use)


def test_the_first_weights_are_burgs_on_the_initial_span():
    x = 40 + autoregression([0.5, -0.3, 0.2], 900)[:, 0]
    model = NLMSForecaster(5, 0, initial_span=500).fit(x)
    assert_allclose(model.coef_[0], burg(x[:500], 5)[0], atol=1e-10)


@pytest.mark.parametrize("missing", [0, 0.02])
def test_aic_finds_the_order(missing):
    X = autoregression([0.5, 0, 0, 0, 0, 0.3], 4000, n_series=20)
    X[np.random.default_rng(1).random(X.shape) < missing] = np.nan
    model = NLMSForecaster().fit(X)
    assert model.order_.min() == np.median(model.order_) == 6
    assert_array_equal(model.aic_.argmin(axis=1) + 1, model.order_)
    assert_allclose(model.coef_[:, :6].mean(axis=0), [0.5, 0, 0, 0, 0, 0.3], atol=0.025)


def test_the_step_size_is_small_unless_the_dynamics_change():
    steady = autoregression([0.9], 3000)
    switching = np.concatenate([autoregression([sign * 0.95], 500) for sign in (1, -1) * 3])
    steps = NLMSForecaster(2).fit(np.hstack([steady, switching])).step_size_
    assert steps[0] <= 0.003 and steps[1] >= 0.03


def test_a_stable_filter_is_iterated_as_it_is():
    x = 10 + autoregression([1.2, -0.5], 500)[:, 0]
    model = NLMSForecaster(2, 0.01).fit(x)
    path = list(x[-2:] - model.mean_)
    for _ in range(30):
        path.append(model.coef_[0] @ path[:-3:-1])
    assert_allclose(model.forecast(30), path[2:] + model.mean_)


@given(order=st.integers(1, 30), size=st.floats(0.01, 50))
def test_stabilised_weights_have_their_roots_inside_the_unit_circle(order, size):
    weights = size * np.random.default_rng(order).standard_normal(order)
    stable = np.empty(order)
    _recursions._stabilise(weights, order, stable, np.empty(order))
    before, after = (abs(np.roots([1, *-w[::-1]])).max() for w in (weights, stable))
    assert after < 1
    assert np.array_equal(stable, weights) == (before < 1)


@given(step=st.floats(1e-6, 2, exclude_max=True), order=st.integers(1, 60), center=st.booleans())
def test_no_step_size_makes_forecasts_explode(step, order, center):
    load = make_access_point_load(600, 2, random_state=order).to_numpy()
    model = NLMSForecaster(order, step, horizon=48, center=center).fit(load)
    assert np.isfinite([*model.forecast_interval(2000)]).all()
    for answer in (model.forecast(2000)[1:], model.predict(load)):
        assert (abs(answer) <= 2 * load.max(axis=0)).all()


def test_a_gap_is_bridged_by_the_forecast_and_teaches_nothing():
    x = autoregression([0.9], 300)[:, 0]
    model = NLMSForecaster(6, 1.2).fit(x)
    forecast, weights = model.forecast(12), model.coef_
    assert_allclose(model.update(np.full(5, np.nan)).forecast(7), forecast[5:])
    assert_array_equal(model.coef_, weights)


def test_intervals_have_the_width_of_the_errors_at_each_lead():
    model = NLMSForecaster().fit(autoregression([0.9], 4000, n_series=30))
    lower, upper = model.forecast_interval(200, 0.9)
    expected = 2 * 1.645 * np.sqrt(np.cumsum(0.81 ** np.arange(200)))
    assert_allclose((upper - lower).mean(axis=1), expected, rtol=0.07)


def test_the_intervals_of_a_random_walk_keep_growing():
    model = NLMSForecaster(1).fit(autoregression([1], 4000, n_series=30))
    lower, upper = model.forecast_interval(400)
    assert 1.6 < np.median((upper - lower)[399] / (upper - lower)[99]) <= 2.01


def test_the_kernel_equals_its_python_twin(monkeypatch):
    X = autoregression([0.7], 120, n_series=2)
    X[[30, 31, 80], 0] = np.nan
    model = NLMSForecaster(5, 0.9, horizon=3, adapt_every=4).fit(X)
    compiled = model.predict(X)
    monkeypatch.setattr(_forecaster, "run_filters", _recursions.run_filters.python)
    assert_allclose(model.predict(X), compiled, atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"order": 10**9},
        {"order": "bic"},
        {"order": 100},
        {"step_size": 2},
        {"step_size": -0.1},
        {"horizon": 10**9},
        {"leakage": 2},
        {"adapt_every": 0},
        {"epsilon": 0},
        {"init": "random"},
    ],
    ids=str,
)
def test_bad_parameters_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        NLMSForecaster(**options).fit(autoregression([0.5], 100))


@given(n_rows=st.integers(4, 150), power=st.integers(-60, 60), missing=st.floats(0, 0.9))
def test_any_series_gives_a_finite_answer(n_rows, power, missing):
    rng = np.random.default_rng(n_rows)
    X = rng.poisson([0.1, 5], (n_rows, 2)) * 10.0**power
    X[1:][rng.random((n_rows - 1, 2)) < missing] = np.nan
    model = NLMSForecaster(horizon=1 + n_rows % 3).fit(X)
    assert np.isfinite([*model.predict_interval(X)]).all()
    assert np.isfinite([*model.forecast_interval(300)]).all()
