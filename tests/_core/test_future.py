"""Which rows come next: calendars, integer stamps, opening hours and covariates."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skspacetime as sk
from skspacetime.compose import to_sktime
from tests.contract.estimators import FORECASTERS_ON_A_GRID, fitted, name_of, traffic_frame
from tests.real_data import read_table

OFFSETS = "B bh W-WED 2W SMS SME MS ME BMS BME CBMS QS BQE YS BYS WOM-2TUE LWOM-FRI"
UNNAMED = {"LWOM-FRI": pd.offsets.LastWeekOfMonth(weekday=4)}  # in pandas 2.2


@pytest.mark.parametrize(
    ("offset", "has_gap"),
    # A gap takes away the index's freq, without which the last three cannot be told.
    [*product(OFFSETS.split(), [False, True]), *product(["3B", "2bh", "RE-N-DEC-FRI"], [False])],
)
def test_every_offset_goes_on_as_pandas_does(offset, has_gap):
    kept = np.r_[:20, 22:38] if has_gap else slice(None)
    times = pd.date_range("2001-01-01", periods=44, freq=UNNAMED.get(offset, offset))
    X = pd.Series(np.arange(38.0), times[:38]).iloc[kept]
    model = sk.NaiveForecaster().fit(X).update(pd.Series([38.0, 39], times[38:40]))
    if offset[-2:] != "bh":  # five days do not show the weekend
        assert list(model.next_times(4)) == list(times[40:])
    assert model.forecast(times[40:]).to_dict() == dict.fromkeys(times[40:], 39)
    assert model.predict(X).iloc[-1] == 36


@pytest.mark.parametrize("zone", ["Africa/Cairo", "America/Havana", "America/Santiago"])
@pytest.mark.parametrize("n_rows", [50, 200, 340])
def test_daily_rows_cross_a_clock_change_at_midnight(zone, n_rows):
    hours = pd.date_range("2024-01-01", periods=24 * 360, freq="h", tz="UTC").tz_convert(zone)
    days = pd.DatetimeIndex(hours.to_series().groupby(hours.date).first()[1:])
    X = pd.Series(days.day_of_week.to_numpy(float), days)
    ahead = sk.NaiveForecaster(7).fit(X[:n_rows]).update(X[n_rows:350]).forecast(5)
    assert ahead.to_dict() == X[350:355].to_dict()


@pytest.mark.parametrize("late", [[200], [0], slice(None)])
def test_late_polls_in_unix_seconds_keep_their_step(late):
    X, seconds = traffic_frame(), 1_700_000_000 + 60 * np.arange(240)
    polled = seconds.copy()
    polled[late] += np.random.default_rng(0).integers(1, 6, 240)[late]
    model, kept = sk.NaiveForecaster(12), np.r_[:100, 105:240]
    ahead = (
        fitted(model, X.set_axis(polled).iloc[kept[:220]])
        .update(X.set_axis(polled).iloc[kept[220:]])
        .forecast(3)
    )
    assert_allclose(ahead, fitted(model, X).forecast(3))
    assert abs(ahead.index - (seconds[-1] + [60, 120, 180])).max() <= 5


def test_an_integer_stamp_far_off_the_grid_is_named():
    with pytest.raises(ValueError, match="2005 is off that grid"):
        sk.NaiveForecaster().fit(pd.Series(1.0, np.sort(np.r_[0:4000:10, 2005])))


@pytest.mark.parametrize("rows", [slice(190, 210), slice(0, 210)])
def test_an_update_may_not_repeat_numbered_rows(rows):
    X = traffic_frame().reset_index(drop=True)
    with pytest.raises(ValueError, match="has seen 199"):
        sk.NaiveForecaster().fit(X[:200]).update(X[rows])


@pytest.mark.parametrize("estimator", FORECASTERS_ON_A_GRID, ids=name_of)
def test_times_pick_the_rows_of_a_count(estimator):
    model = fitted(estimator, traffic_frame(120, tz="Europe/Paris"))
    counted, upper = model.forecast(20), model.forecast_interval(20)[1]
    times = counted.index[[19, 2, 7, 7]]
    pd.testing.assert_frame_equal(model.forecast(times), counted.loc[times])
    pd.testing.assert_frame_equal(model.forecast_interval(times)[1], upper.loc[times])
    assert list(model.next_times(20)) == list(counted.index)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-01-02"], "not after the last row"),
        (["2024-02-01 00:30"], "off the regular grid"),
        (["2124-02-01"], "too far"),
        ([], "must be a count"),
    ],
)
def test_times_that_cannot_be_forecast_are_named(times, message):
    with pytest.raises(ValueError, match=message):
        sk.NaiveForecaster().fit(traffic_frame()).forecast(pd.DatetimeIndex(times))


@pytest.mark.parametrize(
    ("name", "n_rows"),
    [("hangzhou_metro/inflow.csv.gz", 108 * 20 - 3), ("pems_i405/flow.csv", 132 * 15 - 3)],
)
def test_nights_and_weekends_are_crossed_step_by_step(name, n_rows):
    X = read_table(name).iloc[:, :10]
    model, errors = sk.AutoSTARIMA().fit(X[:n_rows]), []
    assert list(model.next_times(300)) == list(X.index[n_rows : n_rows + 300])
    for row in range(n_rows, n_rows + 30):
        errors.append(abs(model.forecast(model.next_times(1)) - X[row : row + 1]).to_numpy())
        model.update(X[row : row + 1])
    assert np.mean(errors) < X.diff()[n_rows : n_rows + 30].abs().mean(axis=None)


def test_an_outage_is_no_closing_time():
    X = traffic_frame(24)
    assert sk.NaiveForecaster().fit(X.drop(X.index[3:6])).next_times(12).freq == "2h"


def test_the_sktime_adapter_knows_the_opening_hours():
    X = traffic_frame().between_time("08:00", "18:00")
    adapter = to_sktime(sk.NaiveForecaster(12)).fit(X[:-12])
    assert_allclose(adapter.predict(adapter.next_times(6)), X[-18:-12])


@pytest.mark.parametrize("dated", [True, False])
def test_future_covariates_are_matched_by_time(dated):
    X = traffic_frame() if dated else traffic_frame().reset_index(drop=True)
    model = sk.STARIMAForecaster(exog=["c"]).fit(X[:200])
    expected, skipping = model.forecast(4, X[["c"]][200:204].to_numpy()), X.iloc[[200, 202, 203]]
    assert_allclose(model.forecast(4, X[190:]), expected)
    assert_allclose(model.forecast(skipping.index, skipping), expected.loc[skipping.index])
    with pytest.raises(ValueError, match=f"no row for {X.index[201]}"):
        model.forecast(3, skipping)


@pytest.mark.parametrize("exog", [[("weather", "temp")], ("weather", "temp")])
def test_a_tuple_names_a_covariate(exog):
    X = traffic_frame()
    nested = X.set_axis(
        pd.MultiIndex.from_tuples([("r", "in"), ("r", "out"), ("weather", "temp")]), axis=1
    )
    ours = sk.STARIMAForecaster(exog=exog).fit(nested[:-2]).forecast(2, nested[-2:])
    assert_allclose(ours, sk.STARIMAForecaster(exog=["c"]).fit(X[:-2]).forecast(2, X[-2:]))
