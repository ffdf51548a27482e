import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks.protocols import rolling_score, two_day_score
from skspacetime import NaiveForecaster, NLMSForecaster, SSATransformer
from skspacetime.compose import make_trend_forecaster
from skspacetime.datasets import make_access_point_load
from skspacetime.metrics import get_scorers
from tests.real_data import read_table


def test_a_grid_search_over_a_stock_pipeline_runs_on_real_cells():
    load = read_table("lte_cells/traffic.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        search = GridSearchCV(
            make_pipeline(SSATransformer(), NLMSForecaster()),
            {"ssatransformer__n_components": [3, 6], "nlmsforecaster__order": [12, 32]},
            cv=TimeSeriesSplit(5),
            scoring=get_scorers(["mae", "sign", "direction"]),
            refit="mae",
        ).fit(load, load)
    for name in ("mae", "sign", "direction"):
        assert np.isfinite(search.cv_results_[f"mean_test_{name}"]).all()
    predicted = search.predict(load)
    assert predicted.index.equals(load.index) and predicted.notna().all(axis=None)
    assert abs(predicted - load).mean().sum() < abs(load.diff()).mean().sum()


def test_last_weeks_value_scores_one_under_the_protocols():
    load = make_access_point_load(1000, random_state=0)
    load.iloc[[700, 900], 0] = np.nan
    assert two_day_score(NaiveForecaster(168), load) == pytest.approx(1)
    assert rolling_score(NaiveForecaster(168), load) == pytest.approx(1)


@pytest.mark.parametrize("name", ["lte_cells/traffic.csv", "isp_link/hourly.csv"])
def test_it_beats_last_week_on_real_load(name):
    load, model = read_table(name), make_trend_forecaster(period=24)
    assert two_day_score(model, load) <= 0.85
    assert rolling_score(model, load) <= 0.78


@pytest.mark.parametrize("step", [0.01, 0.5, 1.0, 1.9, 1.999])
def test_no_step_size_explodes_on_real_load(step):
    load = read_table("lte_cells/traffic.csv")[:2000]
    model = make_trend_forecaster().set_params(nlms__step_size=step).fit(load)
    assert np.isfinite([model.forecast(500), *model.forecast_interval(500)]).all()


def test_the_weekly_profile_and_the_residual_each_help():
    load = make_access_point_load(1512, 4, random_state=5)
    whole = make_trend_forecaster()
    assert two_day_score(whole, load) < two_day_score(make_trend_forecaster(weekly=False), load)
    assert rolling_score(whole, load) < rolling_score(make_trend_forecaster(residual=False), load)


def test_two_day_intervals_cover():
    load = make_access_point_load(3000, 8, random_state=6).to_numpy()
    model, inside = make_trend_forecaster().fit(load[:2040]), []
    for rows in load[2040:].reshape(-1, 48, 8):
        lower, upper = model.forecast_interval(48, 0.9)
        inside.append((lower < rows) & (rows < upper))
        model.update(rows)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.03)


def test_rolling_predictions_are_the_forecasts_from_each_origin():
    load = make_access_point_load(500, 2, random_state=0)
    load.iloc[[410, 411, 440], 0] = np.nan
    model = make_trend_forecaster(horizon=30).fit(load[:400])
    predicted, forecasts = model.predict(load[400:]), []
    for origin in range(400, 471):
        forecasts.append(model.forecast(30)[-1:])
        model.update(load[origin : origin + 1])
    assert_allclose(predicted[29:], pd.concat(forecasts), rtol=1e-9)


@given(n_rows=st.integers(19, 200), power=st.integers(-30, 30), missing=st.floats(0, 0.8))
def test_any_counts_give_sound_forecasts(n_rows, power, missing):
    rng = np.random.default_rng(n_rows)
    X = rng.poisson([0, 0.05, 1, 50], (n_rows, 4)) * 10.0**power
    X[1:][rng.random((n_rows - 1, 4)) < missing] = np.nan
    model = make_trend_forecaster(6).fit(X)
    assert np.isfinite(np.vstack([*model.forecast_interval(100), *model.predict_interval(X)])).all()
    forecast = model.forecast(100)
    assert (forecast >= 0).all() and (forecast <= 10 * np.nanmax(X)).all()
