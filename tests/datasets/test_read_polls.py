"""Polls at their own times, and cumulative counters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.datasets.files import read

POLLS = """time,site,value
2024-01-01 00:00:07,a,1
2024-01-01 00:00:21,b,10
2024-01-01 00:00:38,a,3
2024-01-01 00:00:52,b,20
2024-01-01 00:02:08,a,5
2024-01-01 00:02:23,b,30
2024-01-01 00:02:39,a,9
2024-01-01 00:02:50,b,50
"""


def counter_file(readings, seconds):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    return "time,in\n" + "".join(f"{t},{n}\n" for t, n in zip(times, readings, strict=True))


@pytest.mark.parametrize(("aggregate", "factor"), [("mean", 1), ("sum", 2)])
def test_a_step_gathers_polls_under_its_start(aggregate, factor):
    found = read(POLLS, step="1min", aggregate=aggregate)
    assert [str(time)[11:] for time in found.dropna().index] == ["00:00:00", "00:02:00"]
    np.testing.assert_array_equal(found.dropna(), factor * np.array([[2, 15], [7, 40]]))


@pytest.mark.parametrize(("name", "labels"), [("host", "ab"), ("ifIndex", "12")])
def test_devices_that_never_share_a_time_are_not_averaged(name, labels):
    text = POLLS.replace("site", name).replace(",a,", f",{labels[0]},")
    found = read(text.replace(",b,", f",{labels[1]},"), step="1min")
    assert found.iloc[0].to_dict() == {labels[0]: 2, labels[1]: 15}


def test_one_poll_of_zero_is_no_spike():
    readings = 10**9 + 6000 * np.arange(7) - (np.arange(7) == 3) * (10**9 + 18_000)
    found = read(counter_file(readings, 60 * np.arange(7)), counters=True, warns="2 rate")
    assert found["in"].dropna().tolist() == [100] * 4


def test_a_sum_that_lacks_a_poll_is_named():
    read(POLLS.replace("a,9", "a,"), step="1min", aggregate="sum", warns="1 sum.* too low")


def test_daily_steps_follow_the_local_clock():
    times = pd.date_range("2024-03-30", "2024-04-01 23:00", freq="h", tz="Europe/London")
    text = pd.Series(1, times.rename("time"), name="a").to_csv()
    found = read(text, step="1D", aggregate="sum", timezone="Europe/London", warns="")
    assert found["a"].tolist() == [24, 23, 24]


@pytest.mark.parametrize(
    ("text", "step", "message"),
    [
        (POLLS, "soon", "length of time"),
        (POLLS, 60, "length of time"),
        (POLLS, "1ns", "limit"),
        ("a,b\n1.5,2\n", "1min", "no dates"),
    ],
)
def test_steps_that_cannot_be(text, step, message):
    with pytest.raises(ValueError, match=message):
        read(text, step=step)


@given(st.sampled_from([32, 64]), st.integers(0, 10**6), st.booleans())
def test_rates_are_exact_across_wraps(bits, seed, is_late):
    rng = np.random.default_rng(seed)
    seconds = 300 * np.arange(60) + is_late * rng.integers(0, 20, 60) * (np.arange(60) % 5 == 4)
    rates = rng.integers(500_000, 2_000_000, 59)
    totals = [2**bits - 10**10, *(rates * np.diff(seconds)).tolist()]
    readings = np.cumsum(np.array(totals, dtype=object)) % 2**bits
    found = read(counter_file(readings, seconds), counters=True, warns="wrapped [1-9]")
    np.testing.assert_array_equal(found["in"], [np.nan, *rates])
    assert (found.index.to_series().diff()[1:] == pd.Timedelta("5min")).all()


@pytest.mark.parametrize("start", [10**6, 10**12])
def test_a_reset_is_a_gap_and_no_spike(start):
    readings = [start, start + 600, start + 1800, 30, 630, 2430]
    found = read(counter_file(readings, 60 * np.arange(6)), counters=True, warns="1 rate.* missing")
    np.testing.assert_array_equal(found["in"], [np.nan, 10, 20, np.nan, 10, 30])


def test_sums_of_a_counter_add_up_to_its_rise():
    readings = np.cumsum(np.random.default_rng(0).integers(1, 99, 41))
    text = counter_file(readings, 30 * np.arange(41) + 7)
    found = read(text, counters=True, step="5min", aggregate="sum", warns="")
    assert found["in"].sum() == readings[-1] - readings[0]


def test_running_totals_are_pointed_out_and_growing_load_is_not():
    rises = np.random.default_rng(0).gamma(2, 50, 200).round()
    read(counter_file(np.cumsum(rises), 60 * np.arange(200)), warns="counters=True")
    fast = np.cumsum(10**9 + 10**6 * rises) % 2**32
    read(counter_file(fast, 60 * np.arange(200)), warns="counters=True")
    read(counter_file(rises + 5 * np.arange(200), 60 * np.arange(200)))
