import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS

from skspacetime import STARIMAForecaster
from skspacetime.spatial import hexagonal_weights
from skspacetime.starima import portmanteau_test, stacf, stpacf
from tests.dependent import noise, shocks

W = hexagonal_weights(5, 5)
DENSE = np.asarray(W.todense())


def simulate(rng, shared, ma=0.0, n_rows=400):
    values = shocks(rng, n_rows + 30, 25, shared)
    values[1:] = values[1:] + ma * values[:-1]
    for row in range(1, len(values)):
        values[row] += 0.5 * values[row - 1] + 0.2 * DENSE @ values[row - 1]
    return values[30:]


@pytest.mark.parametrize("shared", [0, 0.8])
def test_coefficient_intervals_cover(shared):
    rng = np.random.default_rng(0)
    fits = [STARIMAForecaster(W).fit(simulate(rng, shared)) for _ in range(600)]
    covered = np.mean([abs(fit.ar_[0] - [0.5, 0.2]) < 1.96 * fit.ar_se_[0] for fit in fits], axis=0)
    assert ((covered >= 0.92) & (covered <= 0.97)).all()


def test_so_do_those_of_moving_averages_among_gaps():
    rng, covered = np.random.default_rng(1), []
    for _ in range(150):
        values = simulate(rng, 0.5, ma=0.3)
        values[rng.random(values.shape) < 0.005] = np.nan
        fit = STARIMAForecaster(W, (1, 0, 1)).fit(values)
        errors = np.r_[fit.ar_[0] - [0.5, 0.2], fit.ma_[0] - [0.3, 0]]
        covered.append(abs(errors) < 1.96 * np.r_[fit.ar_se_[0], fit.ma_se_[0]])
    assert 0.92 <= np.mean(covered) <= 0.97


def test_standard_errors_are_statsmodels_clustered_by_time():
    values = simulate(np.random.default_rng(2), 0.5)
    values[:, 7] = 0
    ours = STARIMAForecaster(W, fit_intercept=False).fit(values)
    own, spatial, target, time = (
        np.delete(part, 7, axis=1).ravel()
        for part in (values[:-1], values[:-1] @ DENSE.T, values[1:], np.indices((399, 25))[0])
    )
    theirs = OLS(target, np.c_[own, spatial]).fit(cov_type="cluster", cov_kwds={"groups": time})
    assert_allclose(ours.ar_se_[0], theirs.bse, rtol=3e-3)


@pytest.mark.parametrize(("side", "n_rows"), [(5, 300), (15, 100)])
@pytest.mark.parametrize("shared", [0, 0.3, 0.8])
def test_bands_and_the_portmanteau_test_hold_white_noise(shared, side, n_rows):
    rng, weights = np.random.default_rng(3), hexagonal_weights(side, side)
    tables = [shocks(rng, n_rows, side**2, shared) for _ in range(200)]
    for function in (stacf, stpacf):
        assert 0.03 <= np.mean([function(X, weights, 5).significant for X in tables]) <= 0.07
    assert np.mean([portmanteau_test(X, weights, 5).pvalue < 0.05 for X in tables]) <= 0.08


def test_a_weak_correlation_still_leaves_the_band():
    values = noise(np.random.default_rng(4), 1000, 25, shared=0.3, ar=0.15)
    assert stacf(values, W).significant[0, 0] and stpacf(values, W).significant[0, 0]
