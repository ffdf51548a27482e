"""``intervals="calibrated"``, on every forecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skspacetime as sk
from skspacetime.compose import SktimeForecaster, make_trend_forecaster
from tests.contract.estimators import FORECASTERS, name_of
from tests.dependent import noise
from tests.real_data import read_table

CALIBRATED = {"intervals": "calibrated"}
MODELS = [
    sk.NaiveForecaster(**CALIBRATED),
    sk.NaiveForecaster(24, 6, **CALIBRATED),
    sk.MovingAverageForecaster(**CALIBRATED),
    sk.LogDifferenceForecaster(**CALIBRATED),
    sk.LagRegressor(lags=24, **CALIBRATED),
    sk.NLMSForecaster(horizon=3, **CALIBRATED),
    sk.SSAForecaster(**CALIBRATED),
    sk.STARIMAForecaster(profile=24, **CALIBRATED),
    sk.WACDRegressor(**CALIBRATED),
    make_trend_forecaster(**CALIBRATED),
    make_trend_forecaster(residual=False).set_params(**CALIBRATED),
    sk.AutoForecaster(models=[sk.NaiveForecaster(), sk.NLMSForecaster()], **CALIBRATED),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=name_of)


def load(factor=1.0):
    """Persistent, heavy-tailed, shared noise, which grows by ``factor`` after 1,500 rows."""
    hours = np.arange(2500)[:, None]
    shocks = 3 * noise(np.random.default_rng(0), 2500, 6) * np.where(hours < 1500, 1, factor)
    values = 200 + 5 * np.sin(2 * np.pi * hours / 24) + shocks
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=2500, freq="h"))


def coverage(bounds, X):
    X, (lower, upper) = np.asarray(X), np.asarray(bounds)
    return np.mean(((lower <= X) & (upper >= X))[~np.isnan(X)])


def test_every_forecaster_offers_them():
    # The one always has them, and the other has those of the model that it wraps.
    lacking = {type(m).__name__ for m in FORECASTERS if "intervals" not in m.get_params()}
    assert lacking == {"AutoSTARIMA", "LiveForecaster"}


@every_model
@pytest.mark.parametrize("factor", [0.5, 2])
def test_they_recover_when_the_noise_changes(model, factor):
    X = load(factor)
    fitted = clone(model).fit(X[:1500]).update(X[1500:1700])
    assert 0.93 <= coverage(fitted.predict_interval(X[1700:]), X[1700:]) <= 0.97


def test_so_do_those_of_an_sktime_model():
    X = load(2).iloc[1200:1900, :1]
    fitted = SktimeForecaster(**CALIBRATED).fit(X[:300])
    assert 0.92 <= coverage(np.array(fitted.predict_interval(X[300:]))[:, 100:], X[400:]) <= 0.98


@pytest.mark.parametrize("model", MODELS[:7] + MODELS[9:11], ids=name_of)
def test_they_hold_on_real_load_up_to_a_day_ahead(model):
    X = read_table("lte_cells/traffic.csv")[-4000:]
    fitted = clone(model).fit(X[:2500])
    assert 0.93 <= coverage(fitted.predict_interval(X[2500:]), X[2500:]) <= 0.97
    shares = []
    for first in range(2500, 3950, 25):
        shares.append(coverage(fitted.forecast_interval(25), X[first : first + 25]))
        fitted.update(X[first : first + 25])
    assert 0.91 <= np.mean(shares) <= 0.98


@every_model
def test_chunks_and_skipped_rows_equal_one_update(model):
    X = load(2)[1200:1700]
    blanked = X.copy()
    blanked.iloc[380:400] = np.nan
    whole = clone(model).fit(X[:300]).update(blanked[300:])
    rest = blanked[380:] if isinstance(model, sk.WACDRegressor) else X[400:]
    pieces = clone(model).fit(X[:300]).update(X[300:301]).update(X[301:380]).update(rest)
    assert_allclose(pieces.forecast_interval(60), whole.forecast_interval(60))


def test_they_leave_the_forecasts_alone_and_pass_through_a_readout():
    X = load()[:600]
    plain, calibrated = sk.NLMSForecaster().fit(X), sk.NLMSForecaster(**CALIBRATED).fit(X)
    assert_allclose(calibrated.forecast(5), plain.forecast(5))
    in_bits = clone(calibrated).fit(X, 8 * X).forecast_interval(5)
    assert_allclose(in_bits, 8 * np.array(calibrated.forecast_interval(5)))


def test_a_late_site_gets_an_interval():
    X = load()[:900].copy()
    X.iloc[:520, 0] = np.nan
    bounds = np.array(sk.NaiveForecaster(**CALIBRATED).fit(X[:600]).predict_interval(X[600:]))
    assert coverage(bounds[..., 0], X[600:][0]) >= 0.9


def test_too_few_rows_or_another_name_are_refused():
    with pytest.raises(ValueError, match="intervals='calibrated' needs at least"):
        sk.NaiveForecaster(**CALIBRATED).fit(np.arange(10.0))
    with pytest.raises(ValueError, match="also fits the first 80 rows"):
        sk.NaiveForecaster(95, **CALIBRATED).fit(np.arange(101.0))
    with pytest.raises(ValueError, match="intervals must be one of"):
        sk.NaiveForecaster(intervals="conformal").fit(np.arange(99.0))


def test_a_site_that_was_down_in_the_held_out_rows_gets_an_interval():
    X = load()[:900].copy()
    X.iloc[450:600, 0] = np.nan
    bounds = np.array(sk.NaiveForecaster(**CALIBRATED).fit(X[:600]).predict_interval(X[600:]))
    assert 0.9 <= coverage(bounds[..., 0], X[600:][0]) <= 0.99
