"""The same data in any container and under any kind of time give the same answers, in kind."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

import skspacetime as sk
from skspacetime.compose import make_trend_forecaster
from skspacetime.datasets import to_wide
from skspacetime.exceptions import DataWarning
from skspacetime.metrics import get_scorer, mae
from skspacetime.spatial import ring_weights
from tests.contract.estimators import FORGETFUL, fitted, name_of, traffic_frame


def long(X):
    return X.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")


CONTAINERS = {
    "text": lambda X: X.set_axis(X.index.astype(str)),
    "objects": lambda X: X.set_axis(X.index.astype(object)),
    "arrow index": lambda X: X.set_axis(pd.Index(pd.arrays.ArrowExtensionArray(pa.array(X.index)))),
    "time column": lambda X: X.reset_index(),
    "text column": lambda X: X.reset_index().astype({"time": str}),
    "polars": lambda X: pl.from_pandas(X.reset_index()),
    "arrow": lambda X: pa.table(X.reset_index()),
    "long": long,
    "long by time": lambda X: long(X).sort_values("ds", kind="stable"),
    "long by other names": lambda X: long(X).set_axis(["when", "where", "flow"], axis=1),
    "long polars": lambda X: pl.from_pandas(long(X)),
    "site and time": lambda X: long(X).set_index(["unique_id", "ds"]),
    "time and site": lambda X: X.stack(future_stack=True),
}
MODELS = [
    sk.NaiveForecaster(12, 2),
    sk.STARIMAForecaster(
        pd.DataFrame(ring_weights(3, directed=True).toarray(), list("cab"), list("cab")), profile=12
    ),
    make_trend_forecaster(12, weekly=False),
    sk.AutoForecaster(models=[sk.NaiveForecaster(), sk.NaiveForecaster(12)], cv=2),
]


def assert_same(answer, expected):
    wide = to_wide(answer)
    assert list(wide.columns) == list(expected.columns) and (wide.index == expected.index).all()
    assert_allclose(wide, expected)


@pytest.mark.parametrize("kind", CONTAINERS)
@settings(max_examples=6)
@given(st.sampled_from(MODELS), st.integers(0, 999), st.sampled_from([None, "Asia/Kolkata"]))
def test_every_container_gives_the_same_answers_in_kind(kind, model, seed, zone):
    rng, dress = np.random.default_rng(seed), CONTAINERS[kind]
    X = traffic_frame(150, seed, tz=zone).mask(rng.random((150, 3)) < 0.02)
    X = X.drop(X.index[rng.integers(5, 140) + np.arange(5)])
    past, recent = X[:120], X[120:]
    plain, other = fitted(model, past), fitted(model, dress(past))
    predicted = other.predict(dress(recent))
    assert type(predicted) is type(dress(recent)) and predicted.shape == dress(recent).shape
    assert_same(predicted, plain.predict(recent))
    assert other.score(dress(recent)) == pytest.approx(plain.score(recent))
    assert get_scorer("mae")(other, dress(recent)) == pytest.approx(-mae(dress(recent), predicted))
    ahead = other.update(dress(recent)).forecast_interval(5)[1]
    assert type(ahead) is type(predicted)
    assert_same(ahead, plain.update(recent).forecast_interval(5)[1])


@pytest.mark.parametrize("kind", ["polars", "long", "site and time"])
def test_transformers_and_compare_take_them_too(kind):
    X, dress = traffic_frame(), CONTAINERS[kind]
    step = sk.SeasonalStandardizer(12).fit(dress(X))
    assert_same(step.transform(dress(X)), sk.SeasonalStandardizer(12).fit_transform(X))
    assert_same(step.inverse_transform(step.transform(dress(X))), X)
    ours, plain = (sk.compare(table, MODELS[:2], horizon=2) for table in (dress(X), X))
    assert_allclose(ours.leaderboard["mae"], plain.leaderboard["mae"])
    assert_same(ours.best_estimator_.forecast(2), plain.best_estimator_.forecast(2))


@pytest.mark.parametrize("library", [pl.from_pandas, pa.Table.from_pandas])
def test_a_frame_without_time_has_its_names_checked_and_gets_arrays(library):
    X = traffic_frame().reset_index(drop=True)
    model = fitted(MODELS[1], library(X))
    assert type(model.forecast(2)) is type(model.predict(library(X))) is np.ndarray
    assert_allclose(model.forecast(2), fitted(MODELS[1], X).forecast(2))
    with pytest.raises(ValueError, match="same order"):
        model.update(library(X[list("cba")]))
    with pytest.raises(ValueError, match="Unseen in fit: 'cell_77'"):
        model.update(library(X.assign(cell_77=1.0)))


def test_dates_are_days_and_come_back_as_dates():
    days = pd.date_range("2024-01-01", periods=30).delete([20, 21])
    values = days.day_of_week.to_numpy(float)
    by_index = sk.NaiveForecaster(7).fit(pd.Series(values, days.date)).forecast(2)
    assert by_index.to_dict() == {pd.Timestamp("2024-01-31"): 2, pd.Timestamp("2024-02-01"): 3}
    frame = pl.DataFrame({"day": list(days.date), "x": values})
    assert sk.NaiveForecaster(7).fit(frame).forecast(2).schema == frame.schema


def test_a_long_update_may_reorder_or_omit_sites():
    X = traffic_frame(100)
    model = sk.NaiveForecaster().fit(long(X[:99])).update(long(X[99:][["c", "a"]]))
    assert_allclose(model.forecast(1)["y"], [X["a"].iloc[99], X["b"].iloc[98], X["c"].iloc[99]])


@pytest.mark.parametrize("scoring", [None, get_scorer("mae")])
@pytest.mark.parametrize("kind", ["long", "site and time"])
def test_a_split_by_row_is_told_to_pivot(kind, scoring):
    rows = CONTAINERS[kind](traffic_frame())
    options = {"cv": TimeSeriesSplit(4), "scoring": scoring, "error_score": "raise"}
    with pytest.raises(ValueError, match="to_wide"):
        cross_val_score(sk.NaiveForecaster(), rows, **options)
    assert np.isfinite(cross_val_score(sk.NaiveForecaster(), to_wide(rows), **options)).all()


def test_a_long_frame_that_is_not_plain_says_why():
    rows = long(traffic_frame(20))
    with pytest.raises(ValueError, match=r"'y', 'rain'.*to_wide"):
        sk.NaiveForecaster().fit(rows.assign(rain=0.0))
    assert to_wide(rows.assign(rain=0.0), value="y").shape == (20, 3)
    with pytest.raises(ValueError, match="Site 'a' has two rows for 2024-01-01"):
        sk.NaiveForecaster().fit(pd.concat([rows, rows[:1]]))


def test_an_index_in_parts_is_still_one_series():
    index = pd.MultiIndex.from_product([pd.date_range("2024-01-01", periods=3), range(24)])
    assert sk.NaiveForecaster().fit(pd.Series(np.arange(72.0), index)).forecast(1).item() == 71


def test_text_that_may_be_dates_either_way_round_is_flagged():
    X = traffic_frame(20)
    with pytest.warns(DataWarning, match="to_datetime"):
        sk.NaiveForecaster().fit(X.set_axis(X.index.strftime("%d/%m/%Y %H:%M")))
    with pytest.raises(ValueError, match="'Total'"):
        sk.NaiveForecaster().fit(X.set_axis([*X.index.astype(str)[:-1], "Total"]))


def test_timedelta_durations_are_answered_as_timedeltas():
    seconds = pd.Series(60 * np.ceil(10 * np.random.default_rng(0).weibull(1.3, 300)), name="jam")
    lengths, second = pd.to_timedelta(seconds, unit="s"), pd.Timedelta(seconds=1)
    plain = sk.WACDRegressor(resolution=60).fit(seconds)
    timed = sk.WACDRegressor(resolution=60 * second).fit(lengths)
    assert_allclose(timed.forecast(2) / second, plain.forecast(2))
    assert_allclose(timed.predict_interval(lengths)[1] / second, plain.predict_interval(seconds)[1])
    assert timed.expected_remaining(300 * second) / second == pytest.approx(
        plain.expected_remaining(300)
    )
    assert timed.end_probability(300 * second, 60 * second) == plain.end_probability(300, 60)
    assert_allclose(timed.score_samples(lengths), plain.score_samples(seconds))
    assert timed.simulate(3, random_state=0).dtype.kind == "m"


def test_events_of_several_sites_are_runs_of_their_own():
    rng = np.random.default_rng(1)
    runs = pd.DataFrame(rng.exponential(size=(80, 2)), columns=["north", "south"])
    events = runs.melt(var_name="unique_id", value_name="y")
    events["ds"] = pd.to_datetime(np.r_[0:160:2, 1:160:2], unit="h")
    assert_allclose(
        sk.WACDRegressor().fit(events).forecast(1), sk.WACDRegressor().fit(runs).forecast(1)
    )


@pytest.mark.parametrize("estimator", FORGETFUL, ids=name_of)
def test_no_stored_model_names_pyarrow(estimator):
    X = traffic_frame(120)
    X.columns = X.columns.astype("string[pyarrow]")
    assert b"pyarrow" not in pickle.dumps(fitted(estimator, CONTAINERS["arrow index"](X), X))


def test_a_stored_model_loads_where_pyarrow_cannot_be_imported():
    model = fitted(MODELS[1], traffic_frame())
    code = (
        "import sys, pickle; sys.modules['pyarrow'] = None;"
        "print(*pickle.load(sys.stdin.buffer).forecast(1).columns)"
    )
    said = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(model))
    assert said.split() == [b"a", b"b", b"c"]
