import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn import metrics as peer

from skspacetime.metrics import e1, e2, mae, mape, rmse

PEERS = {
    mae: peer.mean_absolute_error,
    rmse: peer.root_mean_squared_error,
    mape: peer.mean_absolute_percentage_error,
    e1: lambda seen, said: np.median(abs(1 - said / seen)),
    e2: lambda seen, said: np.median(abs(1 - said / seen)),
}


@pytest.mark.parametrize("measure", PEERS)
def test_pooled_and_per_site_over_the_values_present(measure):
    seen, said = np.random.default_rng(0).normal(20, 5, size=(2, 50, 3))
    seen[:7, 0], said[3:10, 1], seen[:, 2] = np.nan, np.nan, np.nan
    kept = ~np.isnan(seen + said)
    assert measure(seen, said) == pytest.approx(PEERS[measure](seen[kept], said[kept]))
    by_site = measure(pd.DataFrame(seen, columns=list("abc")), said, per_site=True)
    assert by_site["b"] == pytest.approx(PEERS[measure](seen[kept[:, 1], 1], said[kept[:, 1], 1]))
    assert np.isnan(by_site["c"])


def test_percentages_skip_a_zero_denominator():
    assert mape([0, 10, 10], [5, 8, 0]) == pytest.approx(0.6)
    assert mape([0, 10, 10], [5, 8, 0], denominator="forecast") == pytest.approx(0.625)
    assert np.isnan(mape([0, 0], [1, 2])) and np.isnan(e2([0, 0], [1, 2]))


def test_an_explosive_forecast_has_a_finite_rmse():
    assert rmse([0, 0], [1e300, -1e300]) == pytest.approx(1e300)


@given(arrays(int, (2, 9, 2), elements=st.integers(1, 99)), st.sampled_from([1e-6, 1e12]))
def test_errors_follow_the_unit(data, scale):
    assert rmse(*data) >= mae(*data) * (1 - 1e-12)
    assert rmse(*data * scale) / scale == pytest.approx(rmse(*data))
    assert mape(*data * scale) == pytest.approx(mape(*data))
