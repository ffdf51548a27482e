import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from skspacetime import AutoSTARIMA, LiveForecaster, NaiveForecaster, STARIMAForecaster
from skspacetime._core.estimator import forked
from skspacetime.plotting import plot_alarms
from skspacetime.spatial import square_weights
from tests.feeds import load
from tests.real_data import read_table

N_FITTED = 504
SITES = "abcd"


@pytest.fixture(scope="module")
def fitted():
    model = STARIMAForecaster(profile=24, intervals="calibrated")
    return LiveForecaster(model, false_alarms=0.02).fit(load(N_FITTED, sites=SITES))


def feed(n_days=10):
    return load(N_FITTED + 24 * n_days, sites=SITES)


def test_a_clean_feed_is_left_to_the_model():
    data = feed()
    live = LiveForecaster(false_alarms=0.02).fit(data[:N_FITTED]).update(data[N_FITTED:])
    alone = AutoSTARIMA().fit(data[:N_FITTED]).update(data[N_FITTED:])
    assert_frame_equal(live.forecast(30), alone.forecast(30))
    assert live.alarms_.empty and not live.refitted_at_


@pytest.mark.parametrize(
    ("kind", "length", "spoil", "size"),
    [
        ("fault", 1, lambda x: 2.0**32, 2.0**32),
        ("fault", 3, lambda x: -65535, -65535),
        ("fault", 70, lambda x: 2.0**32, 2.0**32),
        ("outage", 30, lambda x: 0, -140),
        ("outage", 100, lambda x: 0, -140),
        ("outage", 30, lambda x: x.iloc[0], None),
        ("surge", 5, lambda x: x + 80, 80),
        ("drop", 5, lambda x: x - 50, -50),
        ("shift", 1000, lambda x: x + 60, 60),
        ("shift", 1000, lambda x: x + 5000, 5000),
        ("shift", 1000, lambda x: x * 0.5, -50),
    ],
)
@pytest.mark.parametrize("sites", [["b"], list(SITES)], ids=["site", "network"])
def test_an_event_is_one_alarm(fitted, kind, length, spoil, size, sites):
    data, at = feed(), N_FITTED + 55
    for site in sites:
        data.loc[data.index[at : at + length], site] = spoil(data[site][at : at + length])
    live = forked(fitted).update(data[N_FITTED:-24])
    (alarm,) = live.alarms_.itertuples()
    assert (alarm.kind, alarm.site, alarm.n_sites) == (kind, None if sites[1:] else "b", len(sites))
    assert abs(alarm.start - data.index[at]) <= pd.Timedelta(hours=int(kind == "shift"))
    assert kind == "shift" or alarm.end == data.index[at + length - 1]
    assert size is None or alarm.size == pytest.approx(size * len(sites), rel=0.25)
    assert abs(live.forecast(24) - data[-24:]).mean().max() < 6


def test_a_change_of_pattern_at_the_same_level_is_found_by_entropy():
    cycle = 100 + 40 * np.sin(2 * np.pi * np.arange(N_FITTED + 120) / 24)
    series = cycle + np.random.default_rng(0).normal(0, 0.5, len(cycle))
    series[N_FITTED:] = np.random.default_rng(1).permutation(series[N_FITTED:])
    live = LiveForecaster(NaiveForecaster(24)).fit(series[:N_FITTED]).update(series[N_FITTED:])
    assert "shift" in set(live.alarms_["kind"]) and live.refitted_at_


def test_the_rate_of_false_alarms_holds_on_real_traffic():
    flow = read_table("madrid/flow.csv.gz").iloc[2400 : 2400 + 168 * 10, :10]
    rates = []
    for rate in (0.1, 1.0):
        live = LiveForecaster(STARIMAForecaster(profile=(24, 168)), false_alarms=rate)
        kinds = live.fit(flow[: 168 * 5]).update(flow[168 * 5 :]).site_alarms_["kind"]
        rates.append(kinds.isin(["surge", "drop"]).sum() / 50)
    assert rates[0] <= 0.1 and rates[0] < rates[1] <= 1


@pytest.mark.parametrize("weights", [None, square_weights(2, 2)])
def test_a_new_site_is_forecast_from_its_first_rows_and_an_absent_one_goes_on(weights):
    data = load(N_FITTED + 240, sites="abcde").mul([1, 1, 1, 1, 7])
    live = LiveForecaster(STARIMAForecaster(weights, profile=24)).fit(data.iloc[:N_FITTED, :4])
    start = N_FITTED
    for stop in (N_FITTED + 8, N_FITTED + 216):
        live.update(data[start:stop][["e", "c", "a", "b"]])
        truth, (lower, upper), start = data[stop : stop + 24], live.forecast_interval(24), stop
        assert (abs(live.forecast(24) - truth).mean() < 0.06 * truth.mean()).all()
        assert truth["e"].between(lower["e"], upper["e"]).mean() > 0.8
    assert live.refitted_at_


@pytest.mark.parametrize("stop", [30, 216])
def test_a_fault_among_a_new_sites_first_rows(fitted, stop):
    data = feed().assign(new=5 * load(N_FITTED + 240, seed=1)["a"])
    data.iloc[N_FITTED + 6, -1] = 2.0**32
    live = forked(fitted).update(data[N_FITTED:][:stop])
    assert live.alarms_[["site", "kind"]].to_numpy().tolist() == [["new", "fault"]]
    assert abs(live.forecast(24) - data[N_FITTED + stop :][:24])["new"].mean() < 30


def test_an_outage_that_lasts_becomes_the_forecast(fitted):
    live = forked(fitted).update(feed(2)[N_FITTED:].assign(a=0.0))
    assert (live.forecast(24)["a"] == 0).all() and len(live.alarms_) == 1


@settings(max_examples=15)
@given(st.lists(st.integers(1, 40), min_size=2, max_size=5), st.integers(1, 24), st.booleans())
def test_late_and_corrected_rows_give_what_timely_ones_would(fitted, lengths, back, is_wrong):
    stops = N_FITTED + 24 + np.cumsum(lengths)
    data = feed()[: stops[-1]]
    spoilt, live = data.copy(), forked(fitted)
    spoilt.iloc[-back, 0] = 2.0**32 if is_wrong else np.nan
    for start, stop in zip([N_FITTED, *stops], stops, strict=False):
        live.update(spoilt[start:stop])
    live.update(data.iloc[[-back], :1])
    timely = forked(fitted).update(data[N_FITTED:])
    assert_frame_equal(live.forecast_interval(5)[1], timely.forecast_interval(5)[1])
    assert_frame_equal(live.alarms_, timely.alarms_)


def test_a_training_row_may_be_corrected():
    data = load(100)
    live = LiveForecaster(NaiveForecaster()).fit(data).update(data[-1:] + 3)
    assert live.forecast(1).to_numpy() == pytest.approx(data[-1:].to_numpy() + 3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [(feed()[N_FITTED - 25 :], "raise lateness"), (feed()[N_FITTED:].assign(new=np.inf), "infin")],
)
def test_a_refused_update_changes_nothing(fitted, rows, message):
    live = forked(fitted)
    with pytest.raises(ValueError, match=message):
        live.update(rows.assign(other=1.0))
    assert pickle.dumps(live) == pickle.dumps(fitted)


def test_memory_does_not_grow():
    data, sizes = load(24 * 70), []
    live = LiveForecaster(NaiveForecaster(24), window=24 * 14).fit(data[: 24 * 14])
    for start in range(24 * 14, len(data), 8):
        sizes.append(len(pickle.dumps(live.update(data[start : start + 8]))))
    assert max(sizes[-42:]) < 1.05 * max(sizes[42:84])


def test_the_figure_marks_each_kind_and_keeps_faults_off_the_scale(fitted):
    data = feed(3)
    data.iloc[-50, 0], data.iloc[-30:-10, 0] = 2.0**32, 0
    ax = plot_alarms(forked(fitted).update(data[N_FITTED:]), data[N_FITTED:], "a")
    marks = {line.get_label(): list(line.get_xdata()) for line in ax.lines}
    assert marks["fault"] == [data.index[-50]] and marks["outage"] == [data.index[-30]]
    assert ax.get_ylim()[1] < 200


@pytest.mark.parametrize("exog", [["rain"], [0]])
def test_what_covariates_explain_raises_no_alarm(exog):
    data = feed(12)
    rain = np.random.default_rng(1).exponential(size=len(data)) ** 2
    data = data.add(20 * rain, axis=0).assign(rain=rain)[["rain", *SITES]]
    data.iloc[N_FITTED + 30 :, 1] += 300
    model = STARIMAForecaster(profile=24, exog=exog)
    live = LiveForecaster(model, false_alarms=0.02).fit(data[:N_FITTED].drop(columns="d"))
    whole = forked(live).update(data[N_FITTED:-24])
    for first in range(N_FITTED, len(data) - 24, 11):
        rows = data[first : first + 11]
        live.update(rows.assign(rain=0.0)).update(rows)  # the covariate comes late
    founders = live.alarms_[live.alarms_["site"] != "d"]
    assert founders[["site", "kind"]].to_numpy().tolist() == [["a", "shift"]]
    ahead = live.forecast(24, data[["rain"]])
    assert_frame_equal(ahead, whole.forecast(24, data[["rain"]]))
    # The rain's deviation is 90. The newcomer's slope rests partly on a borrowed past.
    for errors in (ahead - data[-24:][[*SITES]], live.residuals(data[-24:])):
        assert (abs(errors).mean() < [8, 8, 8, 25]).all()
    with pytest.raises(ValueError, match="lacks the covariates"):
        live.update(data[-24:][[*SITES]])


@pytest.mark.parametrize(("first", "second"), [(3, 0.6), (0.4, 1.6), (1.5, 1.5)])
def test_a_shift_after_another_has_its_own_start_and_size(fitted, first, second):
    data, starts = feed(22), N_FITTED + np.array([30, 270])
    data.iloc[starts[0] :, 0] *= first
    data.iloc[starts[1] :, 0] *= second
    shifts = forked(fitted).update(data[N_FITTED:]).alarms_.query("kind == 'shift'")
    assert list(shifts["site"]) == ["a", "a"]
    assert abs(data.index.get_indexer(shifts["start"]) - starts).max() <= 3
    sizes = [100 * (first - 1), 100 * first * (second - 1)]
    assert list(shifts["size"]) == pytest.approx(sizes, rel=0.15)
