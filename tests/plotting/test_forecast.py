import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skspacetime import NaiveForecaster
from skspacetime.plotting import plot_forecast
from tests.plotting.drawn import collection, legend, line, new_axes, rendered_text

TIMES = pd.date_range("2024-01-01", periods=100, freq="h")
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), TIMES, ["a", "b"])
PAST, FUTURE = DATA[:90], DATA[90:95]


def test_draws_the_chosen_site_of_every_table(ax):
    model = NaiveForecaster().fit(PAST)
    bounds = {level: model.forecast_interval(5, level) for level in (0.8, 0.95)}
    plot_forecast(PAST, model.forecast(5), bounds, observed=DATA[["b", "a"]], site="b", ax=ax)
    assert legend(ax) == ["History", "Observed", "Forecast", "95% interval", "80% interval"]
    assert ax.get_title() == "Forecast: b"
    assert_array_equal(line(ax, "History").get_ydata(), PAST["b"][-50:])
    assert_array_equal(line(ax, "Observed").get_ydata(), FUTURE["b"])
    assert_array_equal(line(ax, "Forecast").get_xdata(), FUTURE.index)
    assert_array_equal(line(ax, "Forecast").get_ydata(), [PAST["b"].iloc[-1]] * 5)
    outline = collection(ax, "80%").get_paths()[0].vertices[:, 1]
    assert set(outline) == {*bounds[0.8][0]["b"], *bounds[0.8][1]["b"]}


def test_absent_timestamps_break_the_line_and_a_lone_value_is_marked(ax):
    plot_forecast(PAST.drop(TIMES[[80, 81, 83]]), FUTURE, n_history=9, ax=ax)
    history = line(ax, "History")
    assert np.isnan(history.get_ydata()).sum() == 2
    assert history.get_marker() == "o"
    assert_array_equal(history.get_ydata()[history.get_markevery()], [DATA["a"].iloc[82]])


def test_one_step_shows_its_point_and_interval(ax):
    plot_forecast([1, 2, 3], [4], ([3.5], [5]), ax=ax)
    assert line(ax, "Forecast").get_marker() == "o"
    assert ax.collections[-1].get_segments()[0].tolist() == [[3, 3.5], [3, 5]]


@pytest.mark.parametrize(
    "index",
    [
        TIMES,
        TIMES.tz_localize("Asia/Tokyo"),
        pd.period_range("2000-01", periods=100, freq="M"),
        pd.date_range("2000-01-01", periods=100, freq="MS"),
        TIMES - TIMES[0],
        pd.RangeIndex(500, 700, 2),
    ],
)
def test_rows_without_an_index_adjoin_those_with_one(index):
    data = DATA.set_axis(index)
    past, future = data[:90], data[90:]
    expected = plot_forecast(past, future, observed=future, ax=new_axes())
    for history, forecast in ((past.to_numpy(), future), (past, future.to_numpy())):
        ax = plot_forecast(history, forecast, observed=future.to_numpy(), ax=new_axes())
        for name in ("History", "Forecast", "Observed"):
            assert_array_equal(line(ax, name).get_xydata(), line(expected, name).get_xydata())


def test_ticks_follow_the_local_clock(ax):
    local = DATA[8:15].tz_localize("Asia/Tokyo")
    plot_forecast(local[:5], local[5:], ax=ax)
    assert {"09:00", "14:00", "Time (Asia/Tokyo)"} <= set(rendered_text(ax))


def test_rolling_predictions_need_no_history(ax):
    plot_forecast(None, FUTURE.to_numpy() + 1, observed=FUTURE, site=1, ax=ax)
    assert legend(ax) == ["Observed", "Forecast"]
    assert_array_equal(line(ax, "Forecast").get_xdata(), FUTURE.index)
    assert_array_equal(line(ax, "Observed").get_ydata(), FUTURE["b"])


@given(st.lists(st.none() | st.floats(-1e12, 1e12, width=64), min_size=1, max_size=30))
def test_every_observed_value_is_joined_or_marked(values):
    history = line(plot_forecast(values, [0.0], ax=new_axes()), "History")
    assert_array_equal(history.get_ydata(), np.array(values, dtype=float))
    padded = [None, *values, None]
    for row, value in enumerate(values):
        joined = padded[row] is not None or padded[row + 2] is not None
        assert value is None or joined or history.get_markevery()[row]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site": "c"}, "no site 'c'.*'a', 'b'"),
        ({"interval": FUTURE}, r"\(lower, upper\)"),
        ({"interval": (PAST, PAST)}, "same 5 rows"),
        ({"interval": (DATA[:5], DATA[:5])}, "same 5 rows"),
        ({"interval": {95: (FUTURE, FUTURE)}}, "coverage"),
        ({"observed": PAST}, "no row in the forecast"),
        ({"observed": FUTURE[["b"]]}, "no column 'a'"),
        ({"observed": FUTURE.tz_localize("UTC")}, "Convert one"),
        ({"observed": np.ones((5, 3))}, "3 columns"),
        ({"n_history": 0}, "n_history"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        plot_forecast(PAST, FUTURE, **options)
