import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skspacetime import SSAForecaster
from skspacetime.exceptions import InstabilityWarning
from tests.ssa import naive

each_method = pytest.mark.parametrize("method", ["recurrent", "vector"])


@each_method
def test_forecasts_and_rolling_predictions_equal_the_textbook(method):
    X = naive.waves(330, (24, 60), noise=0.05)[0]
    model = SSAForecaster("acf", 3, method, horizon=4).fit(X[:300])
    assert model.window_[0] != model.window_[1]
    textbook = getattr(naive, f"{method}_forecast")
    for position, x in enumerate(X.T):
        left = naive.basis(x[:300], model.window_[position])[0][:, :3]
        assert_allclose(model.forecast(20)[:, position], textbook(x[:300], left, 20), rtol=1e-7)
        rolling = [textbook(x[: row - 3], left, 4)[-1] for row in range(300, 330)]
        assert_allclose(model.predict(X[300:])[:, position], rolling, rtol=1e-7)


@each_method
def test_the_defaults_find_and_continue_a_cycle(method):
    X, clean = naive.waves(1100, (24, 50))
    model = SSAForecaster(method=method).fit(X[:1000])
    assert model.n_components_.tolist() == [3, 3] and model.rule_[0] == "error"
    assert abs(model.forecast(100) - clean[1000:]).mean() < 0.06
    assert_allclose(abs(np.angle(model.roots_)).max(axis=1), 2 * np.pi / np.array([24, 50]), 0.01)
    lower, upper = model.forecast_interval(100, 0.8)
    assert 0.72 < ((lower < X[1000:]) & (X[1000:] < upper)).mean() < 0.88


@each_method
def test_explosive_components_are_reported_and_never_overflow(method):
    with pytest.warns(InstabilityWarning, match="10.0% a row"):
        model = SSAForecaster(10, 1, method).fit(1.1 ** np.arange(60))
    assert_allclose(model.forecast(2), 1.1 ** np.arange(60, 62))
    with pytest.warns(InstabilityWarning, match="overflowed"):
        assert np.isfinite(model.forecast(10_000)).all()


@pytest.mark.filterwarnings("ignore::skspacetime.exceptions.InstabilityWarning")
def test_components_without_a_recurrence_are_dropped():
    assert SSAForecaster(5, 5).fit(naive.waves(100)[0]).n_components_[0] == 4


@pytest.mark.filterwarnings("ignore::skspacetime.exceptions.InstabilityWarning")
@each_method
@given(n_rows=st.integers(4, 150), power=st.integers(-60, 60), missing=st.floats(0, 0.8))
def test_any_series_gives_a_finite_answer(method, n_rows, power, missing):
    rng = np.random.default_rng(n_rows)
    X = rng.poisson([0.1, 5], (n_rows, 2)) * 10.0**power
    X[1:][rng.random((n_rows - 1, 2)) < missing] = np.nan
    model = SSAForecaster(method=method, horizon=1 + n_rows % 3).fit(X)
    assert np.isfinite([*model.predict_interval(X)]).all()
    assert np.isfinite([*model.forecast_interval(300)]).all()
