"""From detector data to episodes, and from episodes to a model's input."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from skspacetime import WACDRegressor
from skspacetime.acd import episode_durations, find_episodes, spillover_occupancy
from skspacetime.datasets import make_detector_data
from skspacetime.exceptions import DataWarning
from skspacetime.metrics import get_scorer
from tests.real_data import read_table


def from_text(text):
    """# is congested, a dot is free and ? is missing."""
    return np.array([{"#": 1, ".": 0, "?": np.nan}[sign] for sign in text])


def test_the_spillover_line_has_explicit_units():
    assert spillover_occupancy(30, 90) == pytest.approx(0.588, abs=5e-4)
    assert spillover_occupancy(300, 300, lanes=3) == pytest.approx(spillover_occupancy(30, 90))
    assert spillover_occupancy(10, 60, vehicle_length_m=5, free_flow_kmh=36, red_s=0) == 5 / 60
    volume = pd.DataFrame({1: [30, None], 2: [60, 60]})
    line = spillover_occupancy(volume, 90, lanes={"2": 2, "1": 1})
    assert_allclose(line, [[0.588, 0.588], [np.nan, 0.588]], atol=5e-4)
    for volume, settings in [(-1, {}), (1, {"lanes": 0}), (1, {"red_s": 91})]:
        with pytest.raises(ValueError, match=r"negative|lanes|red_s"):
            spillover_occupancy(volume, 90, **settings)


def test_the_simulated_model_is_recovered_from_detector_data():
    volume, occupancy, speed = make_detector_data(20_000, 4, shape=1.3, random_state=0)
    episodes = find_episodes(occupancy, above=spillover_occupancy(volume, 90).iloc[:, ::-1])
    pd.testing.assert_frame_equal(episodes, find_episodes(speed, below=18))
    assert (episodes["end"] - episodes["start"] == episodes["duration"] * pd.Timedelta("90s")).all()
    table = WACDRegressor(resolution=1).fit(episode_durations(episodes)).estimates_
    assert (abs(table["estimate"] - [0.867, 0.185, 0.542, 1.3]) < 3.5 * table["std_error"]).all()


@given(st.lists(st.text("#.?", min_size=12, max_size=12), min_size=1, max_size=3))
def test_episodes_equal_a_plain_scan(texts):
    expected = []
    for site, text in enumerate(texts):
        start, edged = 0, f"?{text}?"
        for sign, group in groupby(text):
            end = start + len(list(group))
            if sign == "#":
                censored = "?" in (edged[start], edged[end + 1])
                expected.append([site, start, end, end - start, censored])
            start = end
    episodes = find_episodes(np.column_stack([from_text(text) for text in texts]))
    assert episodes.iloc[:, :5].to_numpy().tolist() == expected


def test_merging_comes_before_the_minimum_and_never_crosses_missing_data():
    values = from_text("..#.#...#...##?##...##.")
    episodes = find_episodes(values, min_duration=2, max_gap=1)
    assert episodes[["start", "duration", "censored", "gap"]].to_numpy().tolist() == [
        [2, 3, False, 7],
        [12, 2, True, 0],
        [15, 2, True, 3],
        [20, 2, True, 0],
    ]


def test_absent_hours_censor_and_a_clock_change_does_not():
    index = pd.date_range("2024-03-31", periods=9, freq="h", tz="Europe/Berlin")
    speed = pd.Series([60, 9, 9, 60, 9, 9, 9, 9, 60], index, name="a").drop(index[6])
    episodes = find_episodes(speed, below=35)
    assert list(episodes["duration"]) == [2, 2, 1] and list(episodes["end"]) == list(
        index[[3, 6, 8]]
    )
    assert list(episodes["censored"]) == [False, True, True] and set(episodes["site"]) == {"a"}


@pytest.mark.parametrize(
    ("kind", "durations", "censored"),
    [
        ("length", [1, 2, 1, 3, 1], [1, 0, 0, 1, 1]),
        ("onset", [3, 5, 3, 3, 2], [1, 0, 1, 1, 1]),
        ("gap", [2, 3, 2, 1], [0, 0, 1, 1]),
    ],
)
def test_the_three_kinds_of_duration(kind, durations, censored):
    X = episode_durations(find_episodes(from_text("#..##...#..?.###?#.")), kind)
    assert X.to_dict("list") == {0: durations, "0_censored": censored}


def test_every_split_takes_the_same_share_of_each_run():
    speed = make_detector_data(4000, 3, random_state=0)[2]
    speed.iloc[700:, 1] = np.nan
    episodes = find_episodes(speed, below=18).assign(hour=lambda table: table["start"].dt.hour)
    X = episode_durations(episodes.sample(frac=1, random_state=0), exog=["hour"])
    for site, own in episodes.groupby("site"):
        columns = X[[site, f"{site}_censored", f"{site}_hour"]].dropna()
        assert_array_equal(columns, own[["duration", "censored", "hour"]].astype(float))
        assert abs(X[site][: len(X) // 2].count() - len(own) / 2) <= 1
    model, scorer = WACDRegressor(resolution=1, exog=["hour"]), get_scorer("log_likelihood")
    assert np.isfinite(cross_val_score(model, X, cv=TimeSeriesSplit(3), scoring=scorer)).all()
    packed = X.apply(lambda column: column.dropna().reset_index(drop=True))
    assert model.fit(X).loglik_ == pytest.approx(model.fit(packed).loglik_)


def test_one_site_can_be_updated_alone_and_days_can_be_runs():
    speed = make_detector_data(2880, 3, random_state=0)[2]
    episodes = find_episodes(speed, below=18)
    model = WACDRegressor(resolution=1).fit(episode_durations(episodes[:-1]))
    before = model.forecast(1).to_numpy()
    model.update(episode_durations(episodes[-1:], sites=speed.columns))
    assert_array_equal(model.forecast(1) == before, [[True, True, False]])
    by_day = episode_durations(episodes.assign(day=episodes["start"].dt.day), by=["site", "day"])
    assert WACDRegressor(resolution=1).fit(by_day).forecast(1).shape == (1, 9)


def test_real_episodes_are_short_and_end_with_the_day():
    episodes = find_episodes(read_table("los_loop/speed.csv"), below=35)
    assert (episodes["duration"] == 1).mean() == pytest.approx(0.37, abs=0.01)
    observed = read_table("pems_i405/pct_observed.csv") > 0
    occupancy = read_table("pems_i405/occupancy.csv").where(observed)
    episodes = find_episodes(occupancy, above=0.12)
    assert episodes["duration"].sum() == (occupancy > 0.12).sum().sum()
    assert (episodes["start"].dt.date == episodes["end"].dt.date).all()
    opening = episodes["start"].dt.strftime("%H:%M") == "10:00"
    assert opening.any() and episodes["censored"][opening].all()


def test_bad_input_is_named():
    speed = pd.DataFrame({"a": [60.0] * 60, "b": 50})
    for settings, message in [
        ({}, "Give a limit"),
        ({"above": 1, "below": 2}, "not both"),
        ({"below": np.nan}, "NaN"),
        ({"below": {"a": 35}}, "lacks the sites 'b'"),
        ({"below": [1, 2, 3]}, "one per site"),
        ({"below": speed.set_index(speed.index + 1)}, "other timestamps"),
        ({"below": 35, "max_gap": -1}, "max_gap"),
    ]:
        with pytest.raises(ValueError, match=message):
            find_episodes(speed, **settings)
    with pytest.warns(DataWarning, match="percentage"):
        find_episodes(speed, above=0.5)
    none = find_episodes(speed, below=35)
    with pytest.raises(ValueError, match="no episodes"):
        episode_durations(none)
    with pytest.raises(ValueError, match="lacks the columns 'hour'"):
        episode_durations(none, exog=["hour"])


def test_occupancy_in_per_cent_is_converted_against_the_line_and_doubted_against_a_number():
    volume, occupancy, _ = make_detector_data(random_state=0)
    line = spillover_occupancy(volume, 90)
    with pytest.warns(DataWarning, match="per cent"):
        found = find_episodes(100 * occupancy, above=line)
    pd.testing.assert_frame_equal(found, find_episodes(occupancy, above=line))
    with pytest.warns(DataWarning, match="not a percentage"):
        find_episodes(np.tile([0, 0, 12, 70], 20), above=0.6)
