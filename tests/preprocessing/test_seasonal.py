import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from skspacetime import SeasonalStandardizer
from skspacetime.datasets import make_access_point_load


def cycle(n_rows, period, noise=0.3, seed=0):
    wave = np.exp(np.sin(2 * np.pi * np.arange(n_rows) / period))
    return wave + noise * np.random.default_rng(seed).standard_normal(n_rows)


def test_equals_a_groupby_on_the_local_hour_across_a_clock_change():
    index = pd.date_range("2024-03-20 05:00", periods=600, freq="h", tz="Europe/Berlin")
    load = pd.Series(cycle(600, 24), index).drop(index[100:130])
    load.iloc[7] = np.nan
    by_hour = load.groupby(load.index.hour)
    expected = (load - by_hour.transform("mean")) / by_hour.transform("std", ddof=0)
    model = SeasonalStandardizer(24).fit(load)
    pd.testing.assert_series_equal(model.transform(load), expected)
    assert_allclose(model.mean_[:, 0], by_hour.mean())


def test_each_column_gets_its_own_period():
    rng = np.random.default_rng(0)
    columns = [cycle(3000, period) for period in (2.0001, 7, 22, 24, 288)]
    columns[0] += np.arange(3000) % 2 * 3
    columns[3] += np.arange(3000) / 100
    X = np.column_stack([*columns, rng.standard_normal(3000), np.arange(3000), np.ones(3000)])
    X[rng.random(X.shape) < 0.1] = np.nan
    model = SeasonalStandardizer().fit(X)
    assert model.period_.tolist() == [2, 7, 22, 24, 288, 1, 1, 1]
    assert_allclose(model.transform(X)[:, 2], SeasonalStandardizer(22).fit_transform(X[:, 2]))


def test_the_day_is_found_in_load_and_nothing_in_persistent_noise():
    load = make_access_point_load(1500, 30, random_state=0)
    assert (SeasonalStandardizer().fit(load).period_ == 24).all()
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(30, 1500))).T
    assert (SeasonalStandardizer().fit(noise).period_ == 1).mean() >= 0.9


def test_timestamps_help_to_find_a_faint_day_but_do_not_impose_one():
    rng = np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.95], rng.standard_normal((20, 2016))).T
    X = np.column_stack([noise + 3 * cycle(2016, 288, 0)[:, None], cycle(2016, 264)])
    dated = pd.DataFrame(X, pd.date_range("2024-01-01", periods=2016, freq="5min"))
    periods = SeasonalStandardizer().fit(dated).period_
    assert periods[-1] == pytest.approx(264, abs=1)
    assert (periods == 288).sum() >= 18 > (SeasonalStandardizer().fit(X).period_ == 288).sum()


def test_a_longer_cycle_counts_as_far_as_it_stands_out_from_the_noise():
    weekend = np.arange(168 * 5) % 168 >= 120
    X = np.column_stack([cycle(840, 24) - weekend, cycle(840, 24)])
    truth = np.column_stack([cycle(168, 24, 0) - weekend[:168], cycle(168, 24, 0)])
    both, weekly = (SeasonalStandardizer(period).fit(X) for period in ((24, 168), 168))
    errors, plain_errors = ((model.mean_ - truth).std(axis=0) for model in (both, weekly))
    assert (errors < [0.9, 0.6] * plain_errors).all()
    assert SeasonalStandardizer((24, 168)).fit(X[:300]).longer_periods_ == ()


def test_a_small_error_halves_in_a_halflife():
    model = SeasonalStandardizer(4, halflife=5).fit(cycle(400, 4))
    at_rest = model.inverse_transform(np.zeros(44))
    transformed = model.transform(at_rest + 0.1).reshape(11, 4)
    assert_allclose(transformed[[5, 10]], np.outer([0.5, 0.25], transformed[0]))


def test_robust_means_ignore_a_holiday():
    x = cycle(24 * 10, 24, noise=0.05)
    x[48:72] = 0
    plain, robust = (SeasonalStandardizer(24, robust=flag).fit(x) for flag in (False, True))
    errors = [abs(model.mean_[:, 0] - cycle(24, 24, 0)).mean() for model in (plain, robust)]
    assert errors[1] < 0.03 < 0.1 < errors[0]


@pytest.mark.parametrize("periods", [24, (24, 168)])
@pytest.mark.parametrize("day", [23.6, 24, 24.5])
def test_a_drifting_clock_is_followed(periods, day):
    x = cycle(1400, day, noise=0.05)
    model = SeasonalStandardizer(periods, tolerance=0.03, pooling=1).fit(x[:1000])
    assert model.stretch_ == (1 if day == 24 else pytest.approx(day / 24, abs=5e-4))
    forecast = model.inverse_transform(np.zeros(400))
    assert abs(forecast - x[1000:]).mean() < 0.1


def test_pooling_is_a_geometric_mean():
    x = cycle(240, 24) * (1 + np.arange(240) % 24)
    own, half, pooled = (SeasonalStandardizer(24, pooling=p).fit(x).scale_ for p in (0, 0.5, 1))
    assert_allclose(pooled, np.sqrt((own**2).mean()))
    assert_allclose(half, np.sqrt(own * pooled))


@given(
    n_rows=st.integers(6, 100),
    power=st.integers(-60, 60),
    missing=st.floats(0, 0.9),
    period=st.sampled_from(["auto", 1, 6, (3, 21)]),
    halflife=st.sampled_from([None, 1, 9]),
    robust=st.booleans(),
)
def test_any_series_comes_back(n_rows, power, missing, period, halflife, robust):
    rng = np.random.default_rng(n_rows)
    X = rng.poisson([0, 0.1, 5], (n_rows, 3)) * 10.0**power
    X[1:][rng.random((n_rows - 1, 3)) < missing] = np.nan
    model = SeasonalStandardizer(period, halflife=halflife, robust=robust, tolerance=0.05).fit(X)
    assert_allclose(model.inverse_transform(model.transform(X)), X, atol=10.0 ** (power - 9))


@pytest.mark.parametrize(
    "options",
    [{"period": 10**9}, {"period": 500}, {"period": []}, {"halflife": 0}, {"tolerance": 1}],
    ids=str,
)
def test_bad_parameters_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        SeasonalStandardizer(**options).fit(cycle(100, 24))
