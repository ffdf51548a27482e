import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.datasets.files import read

TIMES = pd.date_range("2024-03-12 11:30", periods=6, freq="750min")
AUTUMN = pd.date_range("2023-10-28 23:00", periods=10, freq="30min", tz="Europe/London")


def table(stamps, header="time"):
    return f"{header};a\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


def assert_times(found, expected):
    assert found.index.tolist() == list(expected)
    assert_array_equal(found.iloc[:, 0], range(len(expected)))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%f"),
        ("when", "%Y/%m/%d %H:%M"),
        ("when", "%d/%m/%Y %H:%M:%S"),
        ("when", "%m/%d/%y %I:%M %p"),
        ("when", "%d.%m.%Y, %H:%M"),
        ("when", "%d.%m.%Y %H.%M"),
        ("when", "%d-%b-%y %H:%M"),
        ("when", "%a, %d %b %Y %H:%M:%S"),
        ("when", "%B %d, %Y at %I:%M%p"),
        ("when", "%Y%m%dT%H%M%S"),
        ("when", "%Y年%m月%d日 %H:%M"),
        ("Timestamp", "%Y%m%d%H%M"),
        ("Tag;Beginn", "%d.%m.%Y;%H:%M"),
        ("Time;Date", "%I:%M %p;%d/%m/%Y"),
        ("Date;Time", "%Y-%m-%d 00:00:00;%H:%M:%S"),
        ("Date;Slot", "%Y-%m-%d;%H:%M-23:59"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Hour;Minute", "%Y-%m-%d;%H;%M"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
    ],
)
def test_forms_of_dates(header, form):
    assert_times(read(table([stamp.strftime(form) for stamp in TIMES], header)), TIMES)


def test_numbers_as_dates():
    seconds = (TIMES - pd.Timestamp(0)).total_seconds().astype(int)
    assert_times(read(table(seconds), warns="time_format='unix'"), TIMES.tz_localize("UTC"))
    assert_times(read(table(seconds * 1000), time_format="unix_ms"), TIMES.tz_localize("UTC"))
    serials = np.round((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), 6)
    assert_times(read(table(serials), warns="time_format='excel'"), TIMES)


def test_midnight_as_24_or_left_out():
    expected = pd.date_range("2024-01-31 23:00", periods=3, freq="h")
    for midnight in ("2024-01-31 24:00", "2024-02-01"):
        assert_times(read(table(["2024-01-31 23:00", midnight, "2024-02-01 1:00"])), expected)


def test_day_or_month_first():
    text = table(["01/02/2024", "01/03/2024"])
    with pytest.raises(ValueError, match=r"Line 2.*'01/02/2024'.*day_first=True or"):
        read(text)
    assert_times(read(text, day_first=True), pd.to_datetime(["2024-02-01", "2024-03-01"]))
    assert_times(read(text, day_first=False), pd.to_datetime(["2024-01-02", "2024-01-03"]))


def test_a_short_year_may_come_first():
    days = pd.date_range("2018-01-01", periods=20)
    text = table(days.strftime("%y-%m-%d"))
    with pytest.raises(ValueError, match=r"may begin with the year.*time_format="):
        read(text)
    assert_times(read(text, time_format="%y-%m-%d"), days)


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (["2024-02-30", "2024-03-01"], {}, "Line 2.*not a valid date"),
        (["2024-03-01", "soon", "2024-03-03"], {}, "Line 3.*'soon' is not a date"),
        (["2024-03-01 00:00", "2024-03-01 25:00"], {}, "Line 3"),
        (["13/01/2024", "01/14/2024"], {}, "different orders"),
        (["13/01/2024"], {"day_first": False}, "does not fit day_first=False"),
        (["2024-03-01 00:00Z", "2024-03-01 01:00"], {}, "Line 3.*no offset"),
        (["2024-03-31 01:30"], {"timezone": "Europe/London"}, "did not occur"),
        (["2024-03-01"], {"timezone": "Mars"}, "timezone='Mars'"),
        (["2024-03-01"], {"time_format": "%d.%m.%Y"}, "does not fit time_format="),
        ([3.2, 1.7, 2.9], {}, "list it in columns="),
        ([1, 2, 3, 4, 10**7], {}, "jumps far ahead on line 6"),
    ],
)
def test_bad_times(stamps, options, message):
    with pytest.raises(ValueError, match=message):
        read(table(stamps), **options)


def test_offsets_from_utc():
    assert_times(read(table(AUTUMN)), AUTUMN)
    assert_times(read(table(AUTUMN.strftime("%d %b %Y %H:%M %Z"))), AUTUMN)
    assert str(read(table(AUTUMN), timezone="Europe/London").index.tz) == "Europe/London"
    assert read(table(["2024-01-01T08:00-05:30"])).index[0].hour == 8


@pytest.mark.parametrize("arrangement", ["forwards", "backwards", "sorted by the clock", "long"])
def test_the_repeated_hour(arrangement):
    rows = pd.DataFrame({"time": AUTUMN.tz_localize(None), "a": range(10)})
    text = {
        "forwards": rows,
        "backwards": rows[::-1],
        "sorted by the clock": rows.sort_values("time", kind="stable"),
        "long": rows.assign(b=-rows["a"]).melt("time", var_name="site"),
    }[arrangement].to_csv(index=False)
    with pytest.raises(ValueError, match=r"2023-10-29 01:.*clock was set back.*timezone="):
        read(text)
    assert_times(read(text, timezone="Europe/London"), AUTUMN)


def test_the_repeated_hour_with_a_row_absent():
    kept = AUTUMN.delete(5)
    assert_times(read(table(kept.tz_localize(None)), timezone="Europe/London"), kept)
    once = AUTUMN.delete([6, 7])
    found = read(table(once.tz_localize(None)), timezone="Europe/London", warns="set back")
    assert_times(found, once)


def test_near_misses_move_onto_the_grid():
    grid = pd.date_range("2024-01-01 00:14", periods=20, freq="15min")
    late = grid - pd.to_timedelta(np.isin(range(20), [3, 11]) * 60, unit="s")
    assert_times(read(table(late), warns="lines 5, 13 by up to 60 s.*snap=False"), grid)
    assert_times(read(table(late), snap=False), late)

    grid = pd.date_range("2024-01-01", periods=50, freq="5min")
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-9, 9, 50), unit="s")
    assert_times(read(table(grid + jitter), warns="grid of 300 s"), grid)


def test_stray_times_and_irregular_events_stay():
    grid = pd.date_range("2024-01-01", periods=20, freq="15min")
    stray = grid.insert(3, grid[2] + pd.Timedelta(minutes=7))
    assert_times(read(table(stray), warns="line 5 is off the grid"), stray)
    waits = np.random.default_rng(0).exponential(300, 200).astype(int) + 1
    events = grid[0] + pd.to_timedelta(waits.cumsum(), unit="s")
    assert_times(read(table(events)), events)


@pytest.mark.parametrize("step", ["7min", "45s", "250ms", "8h", "1D", "MS"])
def test_any_regular_step_is_left_alone(step):
    grid = pd.date_range("2024-01-01", periods=40, freq=step).delete([5, 20, 21])
    assert_times(read(table(grid)), grid)
