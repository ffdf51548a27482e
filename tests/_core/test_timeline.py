"""Indexes, and where new rows are placed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspacetime import NaiveForecaster, STARIMAForecaster


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=40, freq="90s"),
        pd.date_range("2024-01-01 00:14", periods=40, freq="15min", unit="s"),
        pd.date_range("2024-03-01", periods=40, freq="D", tz="Europe/Berlin"),
        pd.date_range("2024-03-10", periods=40, freq="W", tz="America/New_York"),
        pd.date_range("2020-01-01", periods=40, freq="MS"),
        pd.date_range("2020-01-31", periods=40, freq="ME"),
        pd.date_range("2000-01-01", periods=40, freq="QS"),
        pd.period_range("2020-01", periods=40, freq="M"),
        pd.period_range("2020-01-01", periods=40, freq="2h"),
        pd.timedelta_range(0, periods=40, freq="30s"),
        pd.Index(range(1000, 1400, 10)),
    ],
    ids=lambda index: f"{type(index).__name__}-{getattr(index, 'freqstr', '')}",
)
def test_the_step_is_inferred_despite_gaps(index):
    series = pd.Series(np.arange(40.0) % 4, index)
    model = NaiveForecaster(season=4).fit(series[:28].drop(index[[1, 9, 10]]))
    forecast = model.forecast(12)
    assert forecast.index.equals(index[28:])
    assert_allclose(forecast, series.iloc[28:])
    assert_allclose(model.predict(series.iloc[33:]), series.iloc[33:])


def test_stray_and_distant_timestamps_are_named():
    index = pd.date_range("2024-01-01", periods=50, freq="5min")
    stray = index.delete(20).insert(20, pd.Timestamp("2024-01-01 01:41"))
    with pytest.raises(ValueError, match="01:41:00 is off the regular grid"):
        NaiveForecaster().fit(pd.Series(1.0, stray))
    model = NaiveForecaster().fit(pd.Series(1.0, index))
    with pytest.raises(ValueError, match="to 2042-01-01"):
        model.predict(pd.Series(1.0, index + pd.DateOffset(years=18)))
    with pytest.raises(ValueError, match="time zone"):
        model.predict(pd.Series(1.0, index.tz_localize("UTC")))
    with pytest.raises(ValueError, match="NaT"):
        model.fit(pd.Series(1.0, index.insert(3, pd.NaT)))


def test_another_unit_or_zone_is_the_same_instant():
    series = pd.Series(np.arange(30.0), pd.date_range("2024-01-01", periods=30, freq="h", tz="UTC"))
    model = NaiveForecaster(season=5).fit(series[:20])
    later = series[22:].tz_convert("Asia/Kolkata")
    later.index = later.index.as_unit("s")
    assert_allclose(model.predict(later), model.predict(series[22:]))


def test_a_restarted_counter_follows_on():
    model = NaiveForecaster().fit(pd.Series([1.0, 5, 2, 8]))
    assert model.predict(pd.Series([7.0, 3])).tolist() == [8, 7]
    assert model.predict(pd.Series([1.0, 5])).tolist() == [4, 1]


def test_a_slice_of_the_training_rows_starts_cold_until_the_counter_restarts():
    series, later = pd.Series([1.0, 5, 2, 8]), pd.Series([7.0, 3, 6, 9])
    model = NaiveForecaster().fit(series)
    assert model.predict(series[2:]).tolist() == [4, 2]
    assert model.update(later[:2]).predict(later[2:]).tolist() == [3, 6]


@pytest.mark.parametrize("opening", [[0.0] * 30, [0.0, 1, 0] * 10])
def test_new_rows_that_merely_open_like_the_training_data_follow_on(opening):
    training = np.r_[opening, 4, 2, opening, 3, 9]
    assert NaiveForecaster().fit(training).predict([*opening, 5])[0] == 9


def test_a_periodic_continuation_follows_on():
    cycle = np.tile([1.0, 5, 2], 200)
    assert_allclose(NaiveForecaster(3).fit(cycle[:570]).predict(cycle[570:]), cycle[570:])


def test_a_gap_between_folds_lengthens_the_lead():
    series = pd.Series(np.random.default_rng(0).normal(size=120).cumsum())
    model = STARIMAForecaster(order=(2, 0, 0)).fit(series[:100])
    assert model.predict(series[105:]).iloc[0] == pytest.approx(model.forecast(6).iloc[-1])
