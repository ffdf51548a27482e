"""sktime's forecasters under our contract, against statsmodels and plain arithmetic."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sktime
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sktime.forecasting.auto_reg import AutoREG
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.exp_smoothing import ExponentialSmoothing
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.var import VAR
from statsmodels.tsa.api import VAR as TheirVAR
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.sarimax import SARIMAX as TheirSARIMAX

from skspacetime import STARIMAForecaster
from skspacetime.compose._sktime.conversion import from_sktime, to_sktime
from skspacetime.spatial import ring_weights
from tests.contract.estimators import traffic, traffic_frame

Y = traffic()[:, 0]


def autoregression(constant, slope, rows, horizon):
    """Each row's forecast by an AR(1) that bridges gaps, given the first row."""
    filled = rows.copy()
    for row in np.flatnonzero(np.isnan(rows)):
        filled[row] = constant + slope * filled[row - 1]
    for _ in range(horizon):
        filled = np.r_[np.nan, constant + slope * filled[:-1]]
    return filled


@pytest.mark.parametrize("horizon", [1, 3])
def test_rolls_with_the_training_estimates_and_bridges_gaps(horizon):
    y = Y[:220].copy()
    y[[204, 209, 210, 211]] = np.nan
    model = from_sktime(AutoREG(lags=1), horizon).fit(y[:200])
    expected = autoregression(*AutoReg(y[:200], 1).fit().params, y, horizon)
    first = horizon - 1  # before it, the origins lie among the training rows
    assert_allclose(model.predict(y[200:])[first:], expected[200 + first :])
    assert_allclose(model.update(y[200:210]).predict(y[210:]), expected[210:])


def test_their_intervals_are_used():
    reference = TheirSARIMAX(Y[:200], order=(1, 0, 1), trend="c").fit(disp=False).append(Y[200:])
    model = from_sktime(SARIMAX(order=(1, 0, 1))).fit(Y[:200])
    rolling = reference.get_prediction(200)
    assert_allclose(model.predict(Y[200:]), rolling.predicted_mean)
    assert_allclose(model.predict_interval(Y[200:], 0.8), rolling.conf_int(alpha=0.2).T)
    ahead = reference.get_forecast(5).conf_int(alpha=0.2).T
    assert_allclose(model.update(Y[200:]).forecast_interval(5, 0.8), ahead)


def test_intervals_from_past_errors_cover_and_widen_as_the_truth_does():
    noise = np.random.default_rng(0).normal(size=3000)
    for y, growth in ((noise, 1), (noise.cumsum(), 4)):
        model = from_sktime(AutoREG(lags=1)).fit(y[:2000])
        lower, upper = model.predict_interval(y[2000:], 0.9)
        assert np.mean((lower < y[2000:]) & (y[2000:] < upper)) == pytest.approx(0.9, abs=0.04)
        width = np.diff(model.forecast_interval(16), axis=0)[0]
        assert width[-1] / width[0] == pytest.approx(growth, rel=0.4)


@pytest.mark.parametrize("horizon", [1, 2])
@pytest.mark.parametrize(
    "forecaster",
    [
        NaiveForecaster(),
        make_reduction(LinearRegression(), window_length=2, strategy="direct"),
    ],
    ids=["naive", "direct"],
)
def test_nothing_looks_ahead_or_changes_the_model(forecaster, horizon):
    y = Y[:34]
    model = from_sktime(forecaster, horizon).fit(y[:24])
    model.forecast_interval(5)
    stored = pickle.dumps(model)
    for rows, cut in ((y[24:], 4), (y[:26], 21)):
        changed = np.r_[rows[:cut], 2 * rows[cut:]]
        before, after = (np.array([model.predict(part)]) for part in (rows, changed))
        if cut == 4:
            before = np.vstack([before, model.predict_interval(rows)])
            after = np.vstack([after, model.predict_interval(changed)])
        assert_array_equal(before[:, : cut + horizon], after[:, : cut + horizon])
        assert (before[:, cut + horizon] != after[:, cut + horizon]).all()
    assert pickle.dumps(model) == stored


def test_training_rows_are_forecast_by_fits_to_earlier_rows():
    predicted = from_sktime(AutoREG(lags=1)).fit(Y[:200]).predict(Y)
    assert_array_equal(predicted[1:20], Y[:19])
    for first, stop in [(20, 40), (40, 80), (80, 160), (160, 200), (200, 240)]:
        expected = autoregression(*AutoReg(Y[:first], 1).fit().params, Y, 1)
        assert_allclose(predicted[first:stop], expected[first:stop])


@settings(max_examples=8)
@given(st.sets(st.integers(30, 39), max_size=6), st.sets(st.integers(31, 39), max_size=3))
def test_chunks_do_not_matter_wherever_the_gaps_fall(gaps, cuts):
    y = Y[:40].copy()
    y[list(gaps)] = np.nan
    # Fed its own forecasts, a moving average moves; so a gap must be bridged from its start.
    whole = from_sktime(NaiveForecaster("mean", window_length=3)).fit(y[:30])
    chunked = pickle.loads(pickle.dumps(whole))
    for chunk in np.split(y, [30, *sorted(cuts)])[1:]:
        chunked.update(chunk)
    assert_allclose(chunked.forecast(2), whole.update(y[30:]).forecast(2))


def test_a_forecaster_that_ignores_updates_is_named_and_can_be_refitted():
    model = from_sktime(ExponentialSmoothing(trend="add")).fit(Y[:200])
    assert not model.follows_updates_
    with pytest.warns(UserWarning, match="ExponentialSmoothing does not follow.*refit_every"):
        assert_allclose(model.predict(Y[200:206]), model.forecast(6))
    model.set_params(refit_every=3).fit(Y[:200])
    fits = [model.forecaster.clone().fit(pd.Series(Y[:stop])) for stop in (200, 203)]
    expected = np.concatenate([fit.predict([1, 2, 3]) for fit in fits])
    assert_allclose(model.predict(Y[200:206]), expected)
    assert_allclose(model.update(Y[200:204]).forecast(2), expected[4:])


def test_a_forecaster_that_updates_derail_is_not_updated():
    class Forgetful(NaiveForecaster):
        def update(self, y, X=None, update_params=True):
            return super().update(y - 1000, X, update_params)

    model = from_sktime(Forgetful()).fit(Y[:50])
    with pytest.warns(UserWarning, match="does not follow"):
        assert_allclose(model.predict(Y[50:55]), Y[49])


def test_a_multivariate_forecaster_gets_all_series_that_vary():
    X = traffic_frame().assign(idle=3.0)[["a", "idle", "b", "c"]]
    model = from_sktime(VAR(maxlags=2)).fit(X)
    reference = TheirVAR(traffic()).fit(2)
    expected = reference.forecast_interval(traffic()[-2:], 4, alpha=0.1)
    answers = model.forecast(4), *model.forecast_interval(4, 0.9)
    for answer, truth in zip(answers, expected, strict=True):
        assert_allclose(answer[["a", "b", "c"]], truth)
        assert_allclose(answer["idle"], 3)


def test_there_and_back_again():
    X, own = traffic_frame(), STARIMAForecaster(ring_weights(3), order=(1, 0, 1))
    model = from_sktime(to_sktime(own)).fit(X[:200])
    own.fit(X[:200])
    assert_allclose(model.predict(X[200:]), own.predict(X[200:]))
    assert_allclose(model.predict_interval(X[200:]), own.predict_interval(X[200:]))


def test_covariates_go_to_their_X():
    rain = np.random.default_rng(0).normal(size=240)
    X = pd.DataFrame({"rain": rain, "flow": Y + 20 * rain})
    model = from_sktime(SARIMAX(order=(1, 0, 0)), exog=["rain"]).fit(X[:200])
    flow = X["flow"].to_numpy()
    reference = TheirSARIMAX(flow[:200], rain[:200], order=(1, 0, 0), trend="c").fit(disp=False)
    assert_allclose(
        model.forecast(3, exog=X[200:203])["flow"], reference.forecast(3, exog=rain[200:203])
    )
    if sktime.__version__.startswith("0."):
        pytest.skip("sktime 0.37 leaves out the covariates when it updates a statsmodels fit")
    expected = reference.append(flow[200:], exog=rain[200:]).fittedvalues[200:]
    assert_allclose(model.predict(X[200:])["flow"], expected)


def test_a_forecaster_of_fixed_leads_reaches_any_step():
    direct = make_reduction(LinearRegression(), window_length=2, strategy="direct")
    wave = 5 + np.sin(np.arange(47))
    assert_allclose(from_sktime(direct, horizon=2).fit(wave[:40]).forecast(7), wave[40:])


def test_gaps_in_training_follow_the_daily_cycle():
    X = pd.Series(np.arange(120.0) % 12, traffic_frame(120).index)
    model = from_sktime(NaiveForecaster(sp=12)).fit(X.drop(X.index[109:118]))
    assert_allclose(model.forecast(12), np.arange(12), atol=1e-9)


class HourOfDay(BaseForecaster):
    _tags = {"requires-fh-in-fit": False}  # noqa: RUF012

    def _fit(self, y, X, fh):
        self.means_ = y.groupby(y.index.hour).mean()

    def _predict(self, fh, X):
        index = fh.to_absolute_index(self.cutoff)
        return self.means_[index.hour].set_axis(index)


@pytest.mark.parametrize("use_dates", [False, True])
def test_a_forecaster_that_needs_timestamps_gets_them(use_dates):
    series = traffic_frame()["a"]
    forecast = from_sktime(HourOfDay(), use_dates=use_dates).fit(series).forecast(12)
    assert_allclose(forecast, series.to_numpy().reshape(-1, 12).mean(axis=0))


def test_nested_parameters_are_searched():
    y = np.tile([1.0, 5, 2, 7], 10)
    search = GridSearchCV(
        from_sktime(NaiveForecaster()), {"forecaster__sp": [1, 4]}, cv=TimeSeriesSplit(2)
    ).fit(y)
    assert search.best_params_ == {"forecaster__sp": 4} and search.best_score_ == 1


def test_bad_settings_are_named():
    for stranger in (LinearRegression(), NaiveForecaster, STARIMAForecaster()):
        with pytest.raises(TypeError, match="instance of an sktime forecaster"):
            from_sktime(stranger)
    settings = {"horizon": 10**9, "refit_every": 0, "intervals": "wide", "use_dates": True}
    for name, value in settings.items():
        with pytest.raises(ValueError, match=name):
            from_sktime(NaiveForecaster(), **{name: value}).fit(Y)
