"""Every forecaster's quantiles and paths agree with its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.contract.estimators import FORECASTERS, fitted, name_of, traffic_frame

LEVELS = 0.01, 0.1, 0.45, 0.5, 0.55, 0.9, 0.99


@pytest.mark.parametrize("estimator", FORECASTERS, ids=name_of)
def test_quantiles_and_paths(estimator):
    X = traffic_frame()
    model = fitted(estimator, X[:200]).update(X[200:230])
    rolling = [model.predict_quantile(X[230:], level) for level in LEVELS]
    ahead = [model.forecast_quantile(5, level) for level in LEVELS]
    assert rolling[3].index.equals(X.index[230:]) and ahead[3].index.equals(model.forecast(5).index)
    assert np.diff(rolling, axis=0).min() >= 0 and np.diff(ahead, axis=0).min() >= 0
    assert_allclose(rolling[1::4], model.predict_interval(X[230:], 0.8), rtol=1e-9)
    assert_allclose(ahead[1::4], model.forecast_interval(5, 0.8), rtol=1e-9)

    paths = model.simulate(5, 600, random_state=0)
    assert paths.shape == (600, 5, 3) and list(model.simulate(5)) == list(X)
    assert_array_equal(model.simulate(5, 600, random_state=0), paths)
    for level, quantile in zip(LEVELS[1::2], ahead[1::2], strict=True):
        assert np.mean(paths <= quantile.to_numpy()) == pytest.approx(level, abs=0.04)
    with pytest.raises(ValueError, match="quantile"):
        model.forecast_quantile(5, 90)
