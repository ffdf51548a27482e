"""The textbook data, against R's ACDm and an independent optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox

from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor
from tests.real_data import read_table, reference

MODELS = {
    **{name: ACDRegressor(distribution=name) for name in ("exponential", "gengamma", "burr")},
    "weibull": WACDRegressor(),
    "log_weibull": WACDRegressor(form="log"),
}


@pytest.fixture(scope="module")
def trades():
    return read_table("ibm_trades/durations.csv")["duration"].to_numpy()


@pytest.mark.parametrize("name", MODELS)
def test_matches_acdm(trades, name):
    expected, model = reference("acd")[name], MODELS[name].fit(trades)
    assert model.loglik_ == pytest.approx(expected["loglik"], abs=1e-3)
    values = [expected[key] for key in ("omega", "alpha", "beta")]
    shapes = list(expected["distribution"].values())
    assert_allclose([model.omega_, *model.alpha_, *model.beta_], values, atol=1e-4)
    assert_allclose(model.shape_, shapes or 1, atol=1e-3)
    assert_allclose(model.estimates_["std_error"], expected["standard_errors"], rtol=0.01)
    assert model.aic_ == pytest.approx(2 * (3 + len(shapes)) - 2 * expected["loglik"])
    assert model.bic_ == pytest.approx(np.log(3534) * (3 + len(shapes)) - 2 * expected["loglik"])


@pytest.mark.parametrize("scale", [1e-6, 1e-4, 1e4, 1e9])
@pytest.mark.parametrize("name", MODELS)
def test_the_unit_of_time_does_not_matter(trades, name, scale):
    model = MODELS[name].fit(trades)
    table, loglik, predicted = model.estimates_, model.loglik_, model.predict(trades)
    model.fit(trades * scale)
    assert_allclose(model.estimates_[1:], table[1:], rtol=1e-6)
    assert_allclose(model.predict(trades * scale), predicted * scale, rtol=1e-7)
    assert model.loglik_ == pytest.approx(loglik - len(trades) * np.log(scale), abs=1e-5)


def test_a_given_threshold_beats_the_published_estimates(trades):
    expected, model = reference("threshold_acd"), ThresholdACD(thresholds=[3.79]).fit(trades)
    assert model.loglik_ >= -7610.11 > expected["published"]["loglik"]
    assert model.loglik_ == pytest.approx(expected["free"]["loglik"], abs=1e-3)
    fitted = np.column_stack([model.omega_, model.alpha_, model.beta_, model.shape_])
    assert_allclose(fitted, expected["free"]["params"], atol=1e-4)
    assert model.persistence_[0] > 1 and model.omega_[0] < 0


def test_searching_does_no_worse_in_any_unit(trades):
    model = ThresholdACD().fit(trades)
    assert model.loglik_ >= reference("threshold_acd")["free"]["loglik"]
    for scale in (1e-6, 1e9):
        scaled = ThresholdACD().fit(trades * scale)
        assert_allclose(scaled.thresholds_, model.thresholds_ * scale)
        assert_allclose(scaled.predict(trades * scale), model.predict(trades) * scale, rtol=1e-6)


def test_the_summary_tests_the_standardised_residuals(trades):
    model = WACDRegressor().fit(trades)
    expected = acorr_ljungbox(trades / model.predict(trades), [10, 20])["lb_stat"]
    for summary in (model.summary(), model.summary(trades)):
        assert_allclose(summary.tests["statistic"][:2], expected, rtol=1e-5)
        assert len(summary.tests) == 6
    static = WACDRegressor((0, 0)).fit(trades).summary().tests["pvalue"]
    assert static["Ljung-Box Q(10)"] < 0.001 < 0.1 < summary.tests["pvalue"]["Ljung-Box Q(10)"]
