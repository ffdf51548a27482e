"""What every test does with many sites, gaps, units, degenerate data and bad input."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from skspacetime import stats


def of_errors(test):
    return lambda observed, forecast: test(np.subtract(observed, forecast))


PAIRED = {
    name: getattr(stats, f"{name}_test")
    for name in [
        "sign",
        "signed_rank",
        "rank_sum",
        "siegel_tukey",
        "spearman",
        "direction",
        "pesaran_timmermann",
        "runs",
        "serial_correlation",
        "constant_variance",
    ]
}
TESTS = {
    **PAIRED,
    "spearman of changes": partial(stats.spearman_test, differences=True),
    "direction, far ahead": partial(stats.direction_test, against="observed", horizon=3),
    "signed rank, far ahead": partial(stats.signed_rank_test, horizon=3),
    "independence": lambda x, y: stats.direction_test(x, y).independence,
    "diebold_mariano": lambda x, y: stats.diebold_mariano_test(x, y, 0 * y),
    "ljung_box": of_errors(stats.ljung_box_test),
    "arch_lm": of_errors(stats.arch_lm_test),
    "tsay": of_errors(stats.tsay_test),
    "kpss": of_errors(partial(stats.kpss_test, lags=2)),
    "anderson_darling": of_errors(stats.anderson_darling_test),
    "probability_plot": of_errors(partial(stats.probability_plot_correlation, n_simulations=19)),
}
every_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


def figures(result):
    return np.array([result.statistic, result.pvalue, result.effect_size, result.n])


def counts(n_rows, n_sites):
    return np.random.default_rng(0).poisson(30, size=(2, n_rows, n_sites)).astype(float)


@every_test
def test_a_site_gives_the_same_alone_as_among_others(test):
    x, y = counts(70, 8)
    for site, length in enumerate([70, 55, 30, 18, 11, 6, 2]):
        x[length:, site] = np.nan
    y[[1, 9], 1::2] = np.nan
    x[:, 7] = np.nan
    kept = x.copy(), y.copy()
    together = figures(test(x, y))
    for site, length in enumerate([70, 55, 30, 18, 11, 6, 2, 70]):
        alone = test(x[:length, site], y[:length, site])
        assert (type(alone.pvalue), type(alone.n)) == (float, int)
        np.testing.assert_allclose(figures(alone), together[:, site], atol=1e-10)
    np.testing.assert_array_equal(together[:, 7], [np.nan, np.nan, np.nan, 0])
    np.testing.assert_array_equal((x, y), kept)


@pytest.mark.parametrize("shape", [(20, 10_000), (9000, 40)])
def test_results_keep_their_order_across_chunks(shape):
    x, y = counts(*shape)
    np.testing.assert_array_equal(stats.sign_test(x, y).statistic, (x > y).sum(axis=0))


@every_test
@pytest.mark.parametrize("scale", [1e-6, 0.1, 1e12])
def test_units_do_not_matter_even_to_ties(test, scale):
    x, y = counts(40, 4)
    np.testing.assert_allclose(figures(test(x * scale, y * scale)), figures(test(x, y)), atol=1e-8)


def test_rounding_in_a_scaler_does_not_give_an_exact_hit_a_sign():
    x = counts(200, 1)[0] - 30
    round_trip = (x - 0.37) / 7.3 * 7.3 + 0.37
    assert np.any(round_trip != x)
    assert stats.sign_test(x, round_trip).statistic == 0


def test_an_outlier_does_not_tie_the_rest():
    assert stats.sign_test([1e30, *range(2, 12)], np.ones(11)).statistic == 11


@every_test
@given(
    arrays(
        float,
        st.tuples(st.just(2), st.integers(1, 14), st.integers(1, 3)),
        elements=st.sampled_from([np.nan, -2, 0, 0.5, 1, 3, 1e9]),
    )
)
def test_any_small_table_gives_a_valid_result(test, data):
    result = test(*data)
    usable = result.n > 0
    assert np.all((result.pvalue[usable] >= 0) & (result.pvalue[usable] <= 1))
    assert np.all(np.isfinite(result.effect_size[usable]))
    assert not np.any(np.isnan(result.statistic[usable]))
    assert np.all(np.isnan(result.pvalue[~usable]))


@every_test
@pytest.mark.parametrize("n_rows", [8, 100])
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_constant_data_are_no_evidence(test, n_rows, value):
    result = test(np.full(n_rows, value), np.zeros(n_rows) + value)
    if test is TESTS["diebold_mariano"] and value:
        assert (result.pvalue, result.effect_size) == (0, -1)
    else:
        assert (result.pvalue, result.effect_size) == (1, 0)


def test_a_perfect_forecast():
    x = counts(60, 1)[0, :, 0]
    for name, test in PAIRED.items():
        result = test(x, x)
        if name in ("spearman", "direction", "pesaran_timmermann"):
            assert result.effect_size == pytest.approx(1) and result.pvalue < 1e-6
        else:
            assert (result.effect_size, result.pvalue) == (0, 1)


def test_changes_are_not_taken_across_a_gap():
    x = np.array([1, 2, np.nan, 0, 1, 2])
    assert stats.direction_test(x, x).n == 3
    assert stats.spearman_test(x, x, differences=True).n == 3
    assert stats.serial_correlation_test(x, lag=2).n == 2


def test_pandas_and_masked_inputs():
    x, y = counts(30, 3)
    x[4, 1] = np.nan
    expected = figures(stats.signed_rank_test(x, y))
    observed = pd.DataFrame(x, columns=list("abc")).astype("Int64")
    forecast = pd.DataFrame(y, columns=list("abc"))[list("cab")].astype("float32")
    np.testing.assert_array_equal(figures(stats.signed_rank_test(observed, forecast)), expected)
    masked = np.ma.masked_equal(np.nan_to_num(x, nan=-1), -1)
    np.testing.assert_array_equal(figures(stats.signed_rank_test(masked, y)), expected)
    with pytest.raises(ValueError, match="lacks the columns 'a'"):
        stats.sign_test(observed, forecast.rename(columns={"a": "z"}))


def test_results_pickle_under_their_public_path():
    result = stats.direction_test(*counts(30, 1)[..., 0])
    assert b"_result" not in pickle.dumps(result)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.sign_test([1, 2, 3], [1, 2]), "must match row by row"),
        (lambda: stats.sign_test([1, np.inf]), "infinite in row 1"),
        (lambda: stats.sign_test(["a", "b"]), "must hold real numbers"),
        (lambda: stats.sign_test(pd.Series(pd.date_range("2020", periods=3))), "found times"),
        (lambda: stats.sign_test([]), "non-empty"),
        (lambda: stats.sign_test(np.ones((2, 2, 2))), r"\(time, sites\)"),
        (lambda: stats.sign_test([1, 2], alternative="both"), "alternative must be one of"),
        (lambda: stats.sign_test([1, 2], horizon=10**9), "horizon must be"),
        (lambda: stats.ljung_box_test([1, 2], 10**9), "lags must be"),
        (lambda: stats.ljung_box_test([1, 2], 3, n_params=3), "n_params must be"),
        (lambda: stats.tsay_test([1, 2], 500), "lags must be"),
        (lambda: stats.serial_correlation_test([1, 2], horizon=3), "lag of at least 3"),
        (lambda: stats.constant_variance_test([1, 2], against="forecast"), "not errors"),
        (lambda: stats.anderson_darling_test([1, 2], "weibull"), "frozen SciPy"),
        (lambda: stats.holm_correction([0.1, 2]), "between 0 and 1"),
        (lambda: stats.friedman_test([[1], [2]]), "two or more models"),
        (lambda: stats.friedman_test([[1, np.nan]]), "no block"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
