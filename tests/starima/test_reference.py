"""Against R's starma, plain least squares and statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.arima.model import ARIMA

from skspacetime import STARIMAForecaster
from skspacetime.datasets import make_starima
from skspacetime.metrics import get_scorers
from skspacetime.spatial import weights_from_edges
from skspacetime.starima import stacf, stpacf
from tests.real_data import read_table, reference


@pytest.fixture(scope="module")
def los_loop():
    speed = read_table("los_loop/speed.csv")
    return speed, weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)


def test_correlograms(los_loop):
    assert_allclose(stacf(*los_loop, lags=10), reference("starima")["stacf"], atol=1e-6)
    assert_allclose(stpacf(*los_loop, lags=5), reference("starima")["stpacf"], atol=1e-6)


def test_coefficients(los_loop):
    (speed, W), expected = los_loop, reference("starima")
    assert_allclose(STARIMAForecaster(W, (2, 0, 0)).fit(speed).ar_, expected["star_2"], atol=1e-6)
    model = STARIMAForecaster(W, (1, 0, 1)).fit(speed)
    assert_allclose(model.ar_, expected["starma_1_1"]["ar"], atol=2e-3)
    assert_allclose(model.ma_, expected["starma_1_1"]["ma"], atol=2e-3)
    mean_square = (model.residuals(speed)[1:] ** 2).to_numpy().mean()
    assert mean_square <= 16.337
    assert model.sigma2_ == pytest.approx(mean_square, rel=1e-6)


def test_stock_grid_search_scores_in_mph(los_loop):
    speed, W = los_loop
    search = GridSearchCV(
        make_pipeline(StandardScaler(), STARIMAForecaster(weights=W)),
        {"starimaforecaster__order": [(1, 0, 0), (1, 0, 1)]},
        cv=TimeSeriesSplit(3),
        scoring=get_scorers(),
        refit="mae",
        n_jobs=2,
    ).fit(speed, speed)
    assert all(np.isfinite(search.cv_results_[f"mean_test_{name}"]).all() for name in get_scorers())
    assert 2 < -search.best_score_ < speed.diff().abs().mean().mean()


@pytest.mark.parametrize(
    ("truth", "order", "seasonal"),
    [
        ({"ar": [0.5, -0.3], "mean": 10}, (2, 0, 0), None),
        ({"ar": [0.6], "ma": [0.4], "mean": -3}, (1, 0, 1), None),
        ({"ar": [0.5], "ma": [0.3], "d": 1}, (1, 1, 1), None),
        ({"ar": [0.5], "seasonal_ar": [0.4], "period": 4}, (1, 0, 0), (1, 0, 0, 4)),
        (
            {"ma": [-0.4], "seasonal_ma": [-0.5], "seasonal_d": 1, "period": 4},
            (0, 0, 1),
            (0, 1, 1, 4),
        ),
    ],
)
def test_one_site_agrees_with_statsmodels(truth, order, seasonal):
    series = make_starima(None, 2000, random_state=1, **truth)[0].to_numpy()
    ours = STARIMAForecaster(order=order, seasonal_order=seasonal).fit(series)
    theirs = ARIMA(series, order=order, seasonal_order=seasonal or (0, 0, 0, 0)).fit()
    kept = [name not in ("const", "sigma2") for name in theirs.param_names]
    table = ours.summary().estimates
    assert_allclose(table["estimate"], theirs.params[kept], atol=0.01)
    assert_allclose(table["std_error"], theirs.bse[kept], rtol=0.1)
    assert ours.sigma2_ == pytest.approx(theirs.params[-1], rel=0.01)
    # Ours is conditional on the first rows, so it lacks their terms.
    assert ours.loglik_ == pytest.approx(theirs.llf, abs=12)
    assert ours.aic_ + 2 * ours.loglik_ == pytest.approx(theirs.aic + 2 * theirs.llf)
    expected = theirs.get_forecast(10)
    assert_allclose(ours.forecast(10), expected.predicted_mean, atol=0.03)
    assert_allclose(np.transpose(ours.forecast_interval(10)), expected.conf_int(), atol=0.06)


@pytest.mark.parametrize("d", [0, 1])
def test_covariates_and_drift_agree_with_statsmodels(d):
    covariate = np.random.default_rng(0).normal(5, 1, 1510)
    noise = make_starima(None, 1500, ar=[0.7], ma=[0.3], d=d, mean=0.5, random_state=2)[0]
    series = 2 * covariate[:1500] + noise.to_numpy()
    ours = STARIMAForecaster(order=(1, d, 1), exog=[1], drift=bool(d))
    ours.fit(np.column_stack([series, covariate[:1500]]))
    theirs = ARIMA(series, covariate[:1500], order=(1, d, 1), trend="t" if d else "c").fit()
    assert ours.exog_coef_[0, 0] == pytest.approx(theirs.params[1], abs=2e-3)
    assert ours.exog_se_[0, 0] == pytest.approx(theirs.bse[1], rel=0.1)
    expected = theirs.forecast(10, exog=covariate[1500:])
    assert_allclose(ours.forecast(10, covariate[1500:])[:, 0], expected, atol=0.06)
