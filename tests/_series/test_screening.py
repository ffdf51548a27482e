"""What a running network does to the automatic forecasters."""

import copy
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skspacetime import (
    AutoForecaster,
    AutoSTARIMA,
    NaiveForecaster,
    SeasonalStandardizer,
    SSAForecaster,
    STARIMAForecaster,
)
from skspacetime._series.outages import find_outages
from skspacetime._series.rescaling import find_rescaling
from skspacetime.compose import make_trend_forecaster, to_sktime
from skspacetime.exceptions import DataWarning
from tests.feeds import load
from tests.real_data import read_table

MODELS = {
    "starima": AutoSTARIMA,
    "recipe": make_trend_forecaster,
    "blend": lambda: AutoForecaster(models=[NaiveForecaster(24), STARIMAForecaster(profile=24)]),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
each_way = pytest.mark.parametrize("n_fitted", [432, 624], ids=["update", "fit"])


def brought_up(make, data, n_fitted, warns):
    with pytest.warns(DataWarning, match=warns):
        model = make().fit(data[:n_fitted])
        return model.update(data[n_fitted:624]) if n_fitted < 624 else model


def errors(model, data):
    return abs(model.forecast(48) - data[624:]).mean()


@each_model
@each_way
@pytest.mark.parametrize(("code", "count"), [(2.0**32, 1), (-(2.0**31), 1), (65535.0, 9)])
def test_faults_in_the_last_rows_change_little(make, n_fitted, code, count):
    data = load(672)
    data.iloc[624 - count : 624, 0] = code
    assert errors(brought_up(make, data, n_fitted, "'a' for faults"), data).max() < 6


@each_model
@each_way
@pytest.mark.parametrize(("factor", "added"), [(1, 200), (1, -1000), (1, 5000), (100, 0)])
def test_a_new_level_is_followed_within_two_cycles(make, n_fitted, factor, added):
    data = load(672)
    data.iloc[576:, 0] = factor * data.iloc[576:, 0] + added
    model = brought_up(make, data, n_fitted, "new level")
    assert (errors(model, data) < [9 * factor, 6, 6]).all()
    lower, upper = model.forecast_interval(48)
    assert data["a"][624:].between(lower["a"], upper["a"]).mean() > 0.85


@each_model
@each_way
def test_an_idle_site_that_goes_live(make, n_fitted):
    data = load(672)
    data.iloc[:552, 0] = 0
    model = brought_up(make, data, n_fitted, "new level")
    lower, upper = model.forecast_interval(48)
    assert errors(model, data).max() < 6
    assert data["a"][624:].between(lower["a"], upper["a"]).mean() > 0.85


@each_model
def test_an_outage_is_forgotten(make):
    data = load(672)
    data.iloc[576:600, 0] = 0
    assert errors(brought_up(make, data, 432, "new level"), data).max() < 6


@each_model
@each_way
@pytest.mark.parametrize(
    ("first", "values"),
    [
        (450, np.full(70, 2.0**32)),
        (450, 5000 + 100 * np.arange(14)),
        (610, 2.0**32 + np.arange(13)),
    ],
    ids=["stuck", "burst", "raw counts"],
)
def test_a_long_run_of_faults_that_has_ended(make, n_fitted, first, values):
    data = load(672)
    data.iloc[first : first + len(values), 0] = values
    data.iloc[623, 0] -= 15
    assert errors(brought_up(make, data, n_fitted, "'a'"), data).max() < 7


@pytest.mark.parametrize("n_rows", [8, 17])
def test_a_short_history_is_guarded_too(n_rows):
    data = load(n_rows, "D", 7)
    data.iloc[-1, 0] = 2.0**32
    with pytest.warns(DataWarning, match="faults"):
        assert AutoForecaster().fit(data).forecast(7).max(axis=None) < 300


@pytest.mark.filterwarnings("ignore::skspacetime.exceptions.InstabilityWarning")
def test_a_member_that_explodes_gets_no_share():
    rise = np.r_[np.ones(40), 1.3 ** np.arange(14)] + np.random.default_rng(0).normal(0, 0.01, 54)
    members = {"last": NaiveForecaster(), "ar": STARIMAForecaster(order=(2, 0, 0))}
    assert list(AutoForecaster(models=members).fit(rise).shares_) == ["last"]


@pytest.mark.parametrize("first_night", [0, 10])
def test_a_nightly_peak_is_load(first_night):
    data = load(288 * 15, "5min", 288)
    peak = (data.index.hour == 2) & (data.index.minute < 10) & (data.index.day > first_night)
    data.loc[peak, "a"] += 1500
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if first_night else "error", DataWarning)
        model = AutoSTARIMA().fit(data[: 288 * 10]).update(data[288 * 10 : -288])
    assert_allclose(model.forecast(288)["a"][peak[-288:]], data["a"][peak][-2:], rtol=0.1)


@cache
def screened(horizon):
    return NaiveForecaster(24, horizon, screen_faults=True).fit(load(240))


@pytest.mark.filterwarnings("ignore::skspacetime.exceptions.DataWarning")
@settings(max_examples=25)
@given(
    st.sampled_from([1, 5, 30]),
    st.lists(st.tuples(st.integers(240, 399), st.integers(1, 90), st.sampled_from([0, 3, 1e6]))),
    st.integers(241, 360),
)
def test_screening_is_causal_however_the_rows_arrive(horizon, events, cut):
    data = load(400)
    for start, length, factor in events[:3]:
        data.iloc[start : start + length, 0] *= factor
    whole = screened(horizon).predict_interval(data[240:])[1]
    model = copy.deepcopy(screened(horizon)).update(data[240:cut])
    assert_allclose(model.predict_interval(data[cut:])[1], whole[cut - 240 :])
    assert_allclose(model.forecast_interval(horizon)[1][-1:], whole[cut - 241 + horizon :][:1])
    assert_allclose(
        whole[["b", "c"]], screened(horizon).predict_interval(load(400)[240:])[1].iloc[:, 1:]
    )


def test_a_trend_is_no_shift():
    line = np.arange(2000.0) + np.random.default_rng(0).normal(size=2000)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        model = NaiveForecaster(screen_faults=True).fit(line[:150]).update(line[150:])
    assert model.forecast(1) == line[-1]


@pytest.mark.parametrize("make", [*MODELS.values(), SSAForecaster])
def test_counts_get_no_negative_bound(make):
    rate = 30 * np.sin(2 * np.pi * np.arange(400) / 24).clip(0) + 0.05
    counts = load(400) * 0 + np.random.default_rng(0).poisson(rate[:, None], (400, 3))
    model = make().fit(counts)
    assert model.forecast_interval(48)[0].min(axis=None) == 0
    assert 0 <= model.predict_interval(counts)[0].min(axis=None) < 0.05  # the lowest rate


@pytest.mark.parametrize("seed", range(4))
def test_office_hours_and_gaps_do_not_explode(seed):
    office, gappy = load(128, "bh", 12, seed), load(150, seed=seed)
    gappy[np.random.default_rng(seed).random(gappy.shape) < 0.6] = np.nan
    for data in (office, gappy):
        forecast = AutoSTARIMA().fit(data).forecast(200)
        assert 0 < forecast.min(axis=None) <= forecast.max(axis=None) < 250


@pytest.mark.parametrize("length", [5, 8, 15])
@pytest.mark.parametrize("make", [AutoSTARIMA, SSAForecaster])
def test_a_short_line_goes_on(make, length):
    line = 2 * np.arange(length + 3.0)
    assert_allclose(make().fit(line[:length]).forecast(3), line[length:], atol=0.01)


def test_a_refused_update_of_a_panel_changes_nothing():
    pytest.importorskip("sktime")
    panel = pd.concat({"x": load(60), "y": 2 * load(60)}, names=["site", "time"])
    adapter = to_sktime(NaiveForecaster()).fit(panel.groupby("site").head(50))
    before, new = adapter.predict([1]), panel.groupby("site").tail(10).copy()
    new.iloc[-1, 0] = np.inf
    with pytest.raises(ValueError, match="inf"):
        adapter.update(new, update_params=False)
    pd.testing.assert_frame_equal(adapter.predict([1]), before)


def test_in_an_sktime_pipeline_a_lead_does_not_depend_on_the_others():
    theirs = pytest.importorskip("sktime.forecasting.naive").NaiveForecaster()
    model = (to_sktime(SeasonalStandardizer(24, halflife=2)) * theirs).fit(load(300)["a"])
    assert_allclose(model.predict([30]), model.predict(list(range(1, 31)))[-1:])


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_or_damaged_cache_costs_only_a_compile(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from skspacetime._core.jit import kernel\n@kernel()\ndef f(x):\n    return 2 * x\n"
    )

    def run(preamble=""):
        command = [sys.executable, "-B", "-c", preamble + "import twice; assert twice.f(2) == 4"]
        return subprocess.run(command, cwd=tmp_path).returncode

    assert run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096));") == 0
    assert not list(tmp_path.rglob("*.nbc"))
    next(tmp_path.rglob("*.nbi")).write_bytes(b"damaged")
    assert run() == 0


@pytest.mark.parametrize("factor", [100, 4, 0.01])
@pytest.mark.parametrize("row", [100, 407, 610])
def test_a_change_of_scale_within_training_harms_no_site(factor, row):
    clean, model = load(24 * 30), AutoSTARIMA(np.ones((3, 3)) - np.eye(3))
    expected = model.fit(clean).forecast(24) * [factor, 1, 1]
    scaled = clean.copy()
    scaled.iloc[row:, 0] *= factor
    with pytest.warns(DataWarning, match="'a' became several times"):
        assert_allclose(model.fit(scaled).forecast(24), expected, rtol=0.03)
    assert (abs(model.predict(scaled) / scaled - 1)[24:] < 0.35).all(axis=None)


def test_a_vacation_or_a_trend_is_no_change_of_scale():
    values = load(24 * 40).to_numpy()
    vacation = np.where(np.arange(len(values)) < 24 * 30, 1, 0.1)[:, None]
    growth = np.geomspace([1, 1, 1], [100, 1, 1], len(values))
    weekends = np.where(np.arange(len(values))[:, None] // 24 % 7 < 2, 1, [0.1, 1, 1])
    assert all(find_rescaling(values * each, 24) is None for each in (vacation, growth, weekends))
    assert find_rescaling(values * vacation**3, 24)["until"].tolist() == [24 * 30] * 3


@pytest.mark.parametrize("fault", [0, 2.0**62])
@pytest.mark.parametrize(
    "rows", [[100, 101, 333, 610, 611], slice(600, None)], ids=["rare", "late"]
)
def test_what_a_covariate_explains_is_not_screened(rows, fault):
    clean, event = load(696), np.zeros(696)
    event[rows] = 1
    X = clean.add(1000 * event, axis=0).assign(event=event)
    X.iloc[[500, 610], 0] += fault
    model, due = AutoSTARIMA(exog=["event"]).fit(X[:672]), np.arange(24)[:, None] % 2
    assert_allclose(model.forecast(24, due), clean[672:] + 1000 * due, atol=20)


@pytest.mark.filterwarnings("ignore::skspacetime.exceptions.DataWarning")
@pytest.mark.parametrize(("first", "stop"), [(45, 63), (42, 46)])
def test_a_quiet_weekend_neither_ends_a_new_level_nor_hides_its_end(first, stop):
    hours = pd.date_range("2024-01-08", periods=24 * 63, freq="h")
    hour, day = hours.hour.to_numpy(), np.arange(len(hours)) // 24
    rate = (
        (hour >= 8) * (hour < 21) * np.exp(-(((hour - 13) / 5) ** 2)) * (1 - 0.75 * (day % 7 > 4))
    )
    rate = np.c_[20 * rate, 60 * rate * (1 + 2 * ((first <= day) & (day < stop)))]
    counts = pd.DataFrame(np.random.default_rng(0).poisson(rate), hours)
    model = AutoSTARIMA(horizon=24).fit(counts[day < 42])
    totals = np.asarray(model.predict(counts[day >= 42]))[:, 1].reshape(-1, 24).sum(axis=1)
    assert_allclose(totals[7:], rate[day >= 49, 1].reshape(-1, 24).sum(axis=1), rtol=0.25)


def test_only_rare_runs_of_zeros_that_ended_are_outages():
    values = load(24 * 20, sites="abcde").to_numpy().copy()
    values[100:130, 0] = 0
    values[-30:, 1] = 0  # still down
    values[np.r_[20:26, 188:194], 2] = 0  # every week
    values[np.r_[20:26, 100:106, 300:306], 3] = 0  # often
    values[np.r_[20:26, 100], 4] = 0  # a count that can be zero
    assert find_outages(values, (24, 168), 4).tolist() == [[0, 100, 130]]


@pytest.mark.parametrize("seed", range(3))
def test_a_standby_link_that_takes_over_is_forecast_about_its_new_mean(seed):
    rng, rows = np.random.default_rng(seed), np.arange(24 * 90)
    wander = np.exp(lfilter([0.1], [1, -0.98], rng.normal(size=len(rows))))
    link = np.where(rows < 24 * 30, rng.lognormal(0, 0.5, len(rows)), 1000 * wander)
    model = STARIMAForecaster(order=(2, 0, 0), screen_faults=True).fit(link[: 24 * 28])
    errors = model.residuals(link[24 * 28 :])[-24 * 40 :]
    # The model has seen white noise alone, so a mean is all that it can forecast.
    assert abs(errors).mean() < 1.3 * abs(link - link[24 * 30 :].mean())[-24 * 40 :].mean()


@pytest.mark.parametrize(("link", "stop"), [(7, 3300), (28, 2900), (17, 3700), (17, 4500)])
def test_real_links_that_grew_a_thousandfold_are_not_overshot(link, stop):
    rates = read_table("esnet/rates.csv.gz").iloc[: stop + 1000, link]
    model = STARIMAForecaster(order=(2, 0, 0), profile=24, screen_faults=True).fit(rates[:stop])
    assert abs(model.residuals(rates[stop:])).mean() < 3 * abs(rates.diff()[stop:]).mean()


def test_a_rise_from_a_lull_is_no_factor_for_the_quiet_days():
    rates = read_table("esnet/rates.csv.gz").iloc[2850:4180, 39]
    model = STARIMAForecaster(order=(2, 0, 0), screen_faults=True).fit(rates[:850])
    for first in range(850, len(rates), 48):
        assert model.forecast(48).max() < 2 * rates.max()
        model.update(rates[first : first + 48])
