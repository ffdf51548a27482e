"""Each test by simulation: every site is one replication."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

from skspacetime import stats

REPLICATIONS = 4000
MOST_REJECTED = 0.065


def autoregression(x, strength, lag=1):
    return lfilter([1], [1, *[0] * (lag - 1), -strength], x, axis=0)


def walk(x):
    return np.nancumsum(x, axis=0) + 0 * x


def bursts(x):
    x = x.copy()
    for t in range(1, len(x)):
        x[t] *= np.sqrt(0.4 + 0.6 * x[t - 1] ** 2)
    return x


def folded(x):
    x = x.copy()
    for t in range(1, len(x)):
        x[t] += 0.8 * abs(x[t - 1])
    return x


def on_walks(test):
    return lambda x, y: test(walk(x), walk(y))


def of_first(test, **options):
    return lambda x, y: test(x, **options)


# Each test as a function of two white noises, and how to turn those into its alternative.
NONPARAMETRIC = {
    "sign": (stats.sign_test, lambda x, y: (x + 0.7, y)),
    "signed rank": (stats.signed_rank_test, lambda x, y: (x + 0.5, y)),
    "rank sum": (stats.rank_sum_test, lambda x, y: (x + 0.5, y)),
    "Siegel-Tukey": (stats.siegel_tukey_test, lambda x, y: (1.7 * x, y)),
    "Spearman": (stats.spearman_test, lambda x, y: (x, y + 0.4 * x)),
    "Spearman of changes": (
        on_walks(partial(stats.spearman_test, differences=True)),
        lambda x, y: (x, y + 0.4 * x),
    ),
    "direction": (on_walks(stats.direction_test), lambda x, y: (x, y + 0.6 * x)),
    "direction against the last value": (
        lambda x, y: stats.direction_test(walk(x), walk(x) - x + y, against="observed"),
        lambda x, y: (x, y + 0.6 * x),
    ),
    "direction's independence": (
        lambda x, y: stats.direction_test(walk(x), walk(y)).independence,
        lambda x, y: (autoregression(x, 0.85), autoregression(y, 0.85)),
    ),
    "Pesaran-Timmermann": (
        lambda x, y: stats.pesaran_timmermann_test(walk(x + 0.5), walk(y + 0.5)),
        lambda x, y: (x, y + 0.6 * x),
    ),
    "runs": (of_first(stats.runs_test), lambda x, y: (autoregression(x, 0.5), y)),
    "serial": (of_first(stats.serial_correlation_test), lambda x, y: (autoregression(x, 0.4), y)),
    "serial at lag 4": (
        of_first(stats.serial_correlation_test, lag=4),
        lambda x, y: (autoregression(x, 0.4, lag=4), y),
    ),
    "variance over time": (
        of_first(stats.constant_variance_test),
        lambda x, y: (x * np.linspace(1, 5, len(x))[:, None], y),
    ),
    "variance with the forecast": (
        lambda x, y: stats.constant_variance_test(y + x, y, against="forecast"),
        lambda x, y: (x * np.exp(y / 2), y),
    ),
    "Diebold-Mariano": (
        lambda x, y: stats.diebold_mariano_test(0 * x, x, y),
        lambda x, y: (1.5 * x, y),
    ),
}
DIAGNOSTICS = {
    "Ljung-Box": (of_first(stats.ljung_box_test), lambda x, y: (autoregression(x, 0.5), y)),
    "ARCH-LM": (of_first(stats.arch_lm_test), lambda x, y: (bursts(x), y)),
    "Tsay": (of_first(stats.tsay_test, lags=2), lambda x, y: (folded(x - 1), y)),
    "KPSS": (of_first(stats.kpss_test), lambda x, y: (walk(x), y)),
    "Anderson-Darling": (of_first(stats.anderson_darling_test), lambda x, y: (np.exp(x / 2), y)),
    "Anderson-Darling, known law": (
        lambda x, y: stats.anderson_darling_test((x**2 + y**2) / 2, "exponential"),
        lambda x, y: (1.25 * x, 1.25 * y),
    ),
    "probability plot": (
        of_first(stats.probability_plot_correlation, n_simulations=4999),
        lambda x, y: (np.exp(x / 2), y),
    ),
}
TESTS = NONPARAMETRIC | DIAGNOSTICS


def noise(n_rows, replications=REPLICATIONS):
    return np.random.default_rng(n_rows).normal(size=(2, n_rows, replications))


def rejected(result):
    return np.mean(result.pvalue <= 0.05)


@pytest.mark.parametrize("n_rows", [8, 24, 60])
@pytest.mark.parametrize("name", NONPARAMETRIC)
def test_level(name, n_rows):
    assert rejected(TESTS[name][0](*noise(n_rows))) <= MOST_REJECTED


@pytest.mark.parametrize("name", NONPARAMETRIC)
def test_level_with_ties_and_gaps(name):
    x, y = noise(80).round()
    x[np.random.default_rng(0).random(x.shape) < 0.1] = np.nan
    assert rejected(TESTS[name][0](x, y)) <= MOST_REJECTED


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("name", DIAGNOSTICS)
def test_level_of_diagnostics(name, gaps):
    x, y = noise(120)
    x[np.random.default_rng(0).random(x.shape) < gaps] = np.nan
    assert 0.025 <= rejected(TESTS[name][0](x, y)) <= MOST_REJECTED


@pytest.mark.parametrize("name", TESTS)
def test_power(name):
    test, alternative = TESTS[name]
    assert rejected(test(*alternative(*noise(240, 300)))) >= 0.8


OVERLAPPING = {
    "sign": lambda x, y, h: stats.sign_test(x, horizon=h),
    "signed rank": lambda x, y, h: stats.signed_rank_test(x, horizon=h),
    "runs": lambda x, y, h: stats.runs_test(x, horizon=h),
    "serial": lambda x, y, h: stats.serial_correlation_test(x, lag=6, horizon=h),
    "variance": lambda x, y, h: stats.constant_variance_test(x, horizon=h),
    "direction": lambda x, y, h: stats.direction_test(x, y, against="zero", horizon=h),
    "Pesaran-Timmermann": lambda x, y, h: stats.pesaran_timmermann_test(
        x, y, against="zero", horizon=h
    ),
    "Diebold-Mariano": lambda x, y, h: stats.diebold_mariano_test(0 * x, x, y, horizon=h),
}


@pytest.mark.parametrize("name", OVERLAPPING)
def test_horizon_restores_the_level_that_overlap_breaks(name):
    x, y = lfilter(np.ones(6), 1, noise(305, 3000), axis=1)[:, 5:]
    assert rejected(OVERLAPPING[name](x, y, 1)) > 0.12
    assert 0.025 <= rejected(OVERLAPPING[name](x, y, 6)) <= MOST_REJECTED


@pytest.mark.parametrize("name", ["sign", "signed rank", "Diebold-Mariano"])
def test_power_survives_the_overlap_correction(name):
    x, y = lfilter(np.ones(6), 1, noise(300, 200), axis=1)
    assert rejected(OVERLAPPING[name](x + 2.5, y, 6)) >= 0.8


@pytest.mark.parametrize("n_rows", [24, 200])
def test_level_on_the_changes_of_pure_noise(n_rows):
    x, y = noise(n_rows)
    assert rejected(stats.spearman_test(x, y, differences=True)) <= MOST_REJECTED
    assert rejected(stats.direction_test(x, y, horizon=2)) <= MOST_REJECTED
    assert rejected(stats.pesaran_timmermann_test(x, y)) <= MOST_REJECTED


def test_friedman_level_and_power():
    tables = noise(20, 5 * REPLICATIONS)[0].reshape(REPLICATIONS, 20, 5)
    assert np.mean([stats.friedman_test(table).pvalue <= 0.05 for table in tables]) <= MOST_REJECTED
    shifted = tables[:30] + np.arange(5) / 2
    assert np.mean([stats.friedman_test(table).pvalue <= 0.05 for table in shifted]) >= 0.8
