"""Labels that mean time are read as time, or refused, or named in a warning."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspacetime import NaiveForecaster
from skspacetime.exceptions import DataWarning

HOURS = pd.date_range("2024-01-01", periods=240, freq="h")
FULL = pd.DataFrame({"a": np.arange(240.0) % 24}, HOURS)
GAPPY = FULL.drop(HOURS[225:230])


def unix(frame):
    return frame.set_axis(frame.index.as_unit("s").astype("int64"))


@pytest.mark.parametrize(
    "frame",
    [
        GAPPY.set_axis(unix(GAPPY).index + 0.25),
        GAPPY.set_axis(GAPPY.index.strftime("%Y%m%dT%H%M%S")),
        unix(GAPPY).rename_axis("time").reset_index(),
    ],
)
def test_gaps_are_seen(frame):
    assert NaiveForecaster(24).fit(frame).forecast(2)["a"].tolist() == [0, 1]


def test_dates_as_numbers_and_quarters_as_text():
    days = pd.date_range("2024-01-01", "2024-04-03")
    numbered = pd.Series(days.day_of_week, days.strftime("%Y%m%d").astype(int))
    assert NaiveForecaster(7).fit(numbered).forecast(7).tolist() == [3, 4, 5, 6, 0, 1, 2]
    quarters = pd.Series([1, 2, 3, 4, 2], ["2018Q1", "2018Q2", "2018Q3", "2018Q4", "2019Q2"])
    assert NaiveForecaster(4).fit(quarters).forecast(1).tolist() == [3]


@pytest.mark.parametrize(
    "index",
    [
        GAPPY.index.strftime("%d %b %Y %H:%M"),
        pd.MultiIndex.from_arrays([GAPPY.index.date, GAPPY.index.hour]),
        pd.date_range("2001", periods=235, freq="MS").strftime("%Y%m").astype(int),
    ],
)
def test_what_is_not_read_as_time_is_named(index):
    with pytest.warns(DataWarning, match="gaps are not seen"):
        NaiveForecaster().fit(GAPPY.set_axis(index))


def test_unix_seconds_must_be_in_order():
    with pytest.raises(ValueError, match="not sorted"):
        NaiveForecaster().fit(unix(FULL)[::-1])
    with pytest.raises(ValueError, match="Duplicate"):
        NaiveForecaster().fit(unix(pd.concat([FULL[:230], FULL[229:]])))


def test_unix_seconds_have_opening_hours():
    model = NaiveForecaster(24).fit(unix(FULL.between_time("06:00", "21:00")))
    morning = int(pd.Timestamp("2024-01-11 06:00").timestamp())
    assert model.next_times(1).tolist() == [morning]
    assert model.forecast([morning])["a"].tolist() == [6]


def test_times_as_text_are_on_the_models_clock():
    model = NaiveForecaster(24).fit(FULL.tz_localize("Europe/Paris"))
    assert model.forecast("2024-01-11 05:00")["a"].tolist() == [5]


@pytest.mark.parametrize("convert", [lambda days: days.astype(str), lambda d: d.tz_convert("UTC")])
def test_local_days_without_their_zone(convert):
    days = pd.date_range("2024-01-01", periods=119, freq="D", tz="Europe/Paris")
    model = NaiveForecaster(7).fit(pd.Series(days.day_of_week, convert(days)))
    assert model.forecast(7).tolist() == list(range(7))


def test_a_scaled_column_of_times_is_refused():
    frame = pytest.importorskip("polars").DataFrame(
        {"time": HOURS.to_numpy(), "a": FULL["a"].to_numpy()}
    )
    with pytest.raises(ValueError, match="ForecastPipeline"):
        make_pipeline(StandardScaler(), NaiveForecaster()).fit(frame, frame)
