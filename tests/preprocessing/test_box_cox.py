import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skspacetime import BoxCox


def samples():
    rng = np.random.default_rng(0)
    normal = rng.normal(10, 1.5, 1000)
    return np.column_stack(
        [np.exp(normal), normal, 1 / normal, normal**0.4, rng.gamma(0.5, 1, 1000)]
    )


def test_equals_scipy_column_by_column():
    X = samples()
    X[:100, 1] = np.nan
    model = BoxCox(rescale=False).fit(X)
    for position, column in enumerate(X.T):
        observed = ~np.isnan(column)
        expected, power = stats.boxcox(column[observed])
        assert model.lambdas_[position] == pytest.approx(power, abs=1e-5)
        assert_allclose(model.transform(X)[observed, position], expected, rtol=1e-4)


def test_bounds_hold_the_power():
    assert_allclose(BoxCox(bounds=(0.2, 0.6)).fit(samples()[:, :3]).lambdas_, [0.2, 0.6, 0.2])
    assert_allclose(BoxCox(bounds=(0.5, 0.5)).fit(samples()).lambdas_, 0.5)


@pytest.mark.parametrize("scale", [1e-6, 1e12])
def test_units_change_nothing(scale):
    X = samples()
    X[5, 0], X[:, 1] = 0, X[:, 1] - 10
    assert_allclose(BoxCox().fit_transform(X * scale), BoxCox().fit_transform(X), atol=1e-6)


def test_zeros_are_shifted_or_refused_by_name():
    X = pd.DataFrame({"busy": [1.0, 2, 6], "idle": [0.0, 1, 5]})
    assert_allclose(BoxCox().fit(X).shift_, [0, 0.02])
    assert_allclose(BoxCox(0, shift=1, rescale=False).fit_transform(X), np.log1p(X))
    with pytest.raises(ValueError, match="'idle' holds 0"):
        BoxCox(shift=0).fit(X)


@given(power=st.floats(-5, 5), size=st.integers(-30, 30), column=st.integers(0, 4))
def test_it_is_rising_and_finite_on_the_whole_line(power, size, column):
    x = samples()[:, column] * 10.0**size
    model = BoxCox(power).fit(x)
    new = np.r_[0, np.geomspace(x.min() / 1e3, x.max() * 1e3, 50)]
    transformed = model.transform(new)
    assert (np.diff(transformed) > 0).all()
    assert_allclose(model.inverse_transform(transformed), new, rtol=1e-4, atol=1e-6 * np.median(x))
    restored = model.inverse_transform([-1e90, -50, 0, 50, 1e90])
    assert np.isfinite(restored).all() and (np.diff(restored) >= 0).all() and restored[0] == 0


@given(n_rows=st.integers(2, 50), offset=st.sampled_from([-1e6, 0, 1e9]), rate=st.floats(0, 9))
def test_any_counts_come_back(n_rows, offset, rate):
    X = offset + np.random.default_rng(n_rows).poisson(rate, (n_rows, 3))
    model = BoxCox().fit(X)
    assert_allclose(model.inverse_transform(model.transform(X)), X, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("options", [{"lmbda": 1e9}, {"bounds": (1, 0)}, {"bounds": 1}], ids=str)
def test_bad_parameters_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        BoxCox(**options).fit(samples())
