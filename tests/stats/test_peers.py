"""Large-sample results against SciPy, statsmodels and the published formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats as scipy_stats
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch, normal_ad
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import acovf, kpss

from skspacetime import stats

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def counts():
    return np.random.default_rng(1).poisson(6, size=(2, 150)).astype(float)


@pytest.fixture
def series():
    shocks = np.random.default_rng(2).standard_t(8, size=301)
    return shocks[1:] + 0.15 * shocks[:-1] + 0.1


def assert_matches(result, statistic, pvalue):
    assert (result.statistic, result.pvalue) == pytest.approx((statistic, pvalue), rel=1e-7)


def test_rank_tests_with_ties(counts):
    x, y = counts
    assert_matches(stats.rank_sum_test(x, y), *scipy_stats.mannwhitneyu(x, y))
    assert_matches(stats.spearman_test(x, y), *scipy_stats.spearmanr(x, y))
    expected = scipy_stats.wilcoxon(x, y, correction=True, alternative="greater", method="approx")
    assert_matches(stats.signed_rank_test(x, y, alternative="greater"), *expected)


def test_runs(series):
    assert_matches(stats.runs_test(series), *runstest_1samp(series, cutoff=0, correction=False))


def test_direction_against_the_last_observation(counts):
    x, y = counts
    hits = np.sign(x[1:] - x[:-1]) * np.sign(y[1:] - x[:-1])
    expected = scipy_stats.binomtest(sum(hits > 0), sum(hits != 0), alternative="greater")
    result = stats.direction_test(x, y, against="observed")
    assert_matches(result, expected.k, expected.pvalue)
    table = pd.crosstab(hits[1:], hits[:-1]).loc[[-1, 1], [-1, 1]]
    check = scipy_stats.chi2_contingency(table, correction=False)
    assert result.independence.statistic == pytest.approx(check.statistic)


def test_direction_independence_of_a_large_table(series):
    table = pd.crosstab(series[1:] > 0, series[:-1] > 0)
    check = stats.direction_test(series, np.ones(300), against="zero").independence
    assert_matches(check, *scipy_stats.chi2_contingency(table, correction=False)[:2])


def test_pesaran_timmermann_formula(series):
    x, y, n = series[1:], series[:-1], 299
    px, py, hit = np.mean(x > 0), np.mean(y > 0), np.mean(x * y > 0)
    luck = px * py + (1 - px) * (1 - py)
    vx, vy = px * (1 - px) / n, py * (1 - py) / n
    luck_variance = (2 * py - 1) ** 2 * vx + (2 * px - 1) ** 2 * vy + 4 * vx * vy
    z = (hit - luck) / np.sqrt(luck * (1 - luck) / n - luck_variance)
    assert_matches(stats.pesaran_timmermann_test(x, y, against="zero"), z, scipy_stats.norm.sf(z))


def test_constant_variance(series):
    spread = abs(series[1:] - np.median(series[1:]))
    expected = scipy_stats.spearmanr(spread, np.arange(299))
    assert_matches(stats.constant_variance_test(series[1:]), *expected)


def test_diebold_mariano_several_steps_ahead(series):
    errors = np.convolve(series, np.ones(3), "same")
    gap, n = abs(errors) - 1.5, 300
    variance = acovf(gap, nlag=2) @ [1, 2, 2] / n
    t = gap.mean() / np.sqrt(variance) * np.sqrt((n + 1 - 6 + 6 / n) / n)
    result = stats.diebold_mariano_test(
        np.zeros(n), errors, np.full(n, 1.5), loss="absolute", horizon=3
    )
    assert_matches(result, t, 2 * scipy_stats.t.sf(abs(t), n - 1))


def test_pooled_diebold_mariano_is_a_t_test_of_row_means():
    observed, forecast, rival = np.random.default_rng(3).normal(size=(3, 80, 5))
    observed[3], observed[7, 2] = np.nan, np.nan
    gap = pd.DataFrame((observed - forecast) ** 2 - (observed - rival) ** 2).mean(axis=1).dropna()
    result = stats.diebold_mariano_test(observed, forecast, rival, pooled=True)
    assert_matches(result, *scipy_stats.ttest_1samp(gap, 0))


def test_ljung_box(series):
    expected = acorr_ljungbox(series, [12], model_df=2).iloc[0]
    assert_matches(stats.ljung_box_test(series, 12, n_params=2), *expected)


def test_arch_lm(series):
    assert_matches(stats.arch_lm_test(series), *tuple(het_arch(series, nlags=4))[:2])
    expected = tuple(het_arch(series - series.mean(), nlags=2))[:2]
    assert_matches(stats.arch_lm_test(series, 2, center=True), *expected)


def test_tsay_is_a_nested_f_test_on_complete_rows(series):
    series[[40, 41, 200]] = np.nan
    lagged = pd.concat([pd.Series(series).shift(lag) for lag in range(3)], axis=1).dropna()
    now, a, b = lagged.to_numpy().T
    linear = sm.OLS(now, np.column_stack([a**0, a, b])).fit()
    full = sm.OLS(now, np.column_stack([a**0, a, b, a * a, a * b, b * b])).fit()
    assert_matches(stats.tsay_test(series, 2), *full.compare_f_test(linear)[:2])


@pytest.mark.filterwarnings("ignore:The test statistic is outside")
@pytest.mark.parametrize("lags", [None, 0, 7])
def test_kpss(series, lags):
    table = np.column_stack([series, series.cumsum(), np.convolve(series, np.ones(3), "same")])
    expected = [kpss(x, nlags="auto" if lags is None else lags)[0] for x in table.T]
    np.testing.assert_allclose(stats.kpss_test(table, lags).statistic, expected)


def test_kpss_pvalues_meet_the_published_critical_values():
    result = stats.kpss_test(np.random.default_rng(4).normal(size=(60, 4000)).cumsum(axis=0), 3)
    order = np.argsort(result.statistic)
    found = np.interp([0.347, 0.461, 0.743], result.statistic[order], result.pvalue[order])
    np.testing.assert_allclose(found, [0.1, 0.05, 0.01], rtol=0.01)


def test_anderson_darling(series):
    assert_matches(stats.anderson_darling_test(series), *normal_ad(series))


def test_anderson_darling_meets_the_published_critical_values():
    result = stats.anderson_darling_test(
        np.random.default_rng(5).random((30, 4000)) ** 1.3, "uniform"
    )
    order = np.argsort(result.statistic)
    found = np.interp([1.933, 2.492, 3.878], result.statistic[order], result.pvalue[order])
    np.testing.assert_allclose(found, [0.1, 0.05, 0.01], rtol=0.01)
    assert np.all(np.diff(result.pvalue[order]) < 1e-5)


def test_probability_plot_correlation(series):
    law = scipy_stats.weibull_min(1.3)
    expected = scipy_stats.probplot(abs(series), dist=law)[1][2]
    assert stats.probability_plot_correlation(abs(series), law).statistic == pytest.approx(expected)


def test_holm_keeps_labels_and_gaps():
    raw = pd.Series([0.01, np.nan, 0.04, 0.03, 0.03, 0.9], index=list("abcdef"))
    adjusted = stats.holm_correction(raw)
    assert np.isnan(adjusted["b"])
    np.testing.assert_allclose(adjusted.drop("b"), multipletests(raw.dropna(), method="holm")[1])


def test_friedman_and_nemenyi(counts):
    losses = pd.DataFrame(counts.reshape(60, 5), columns=list("abcde"))
    result = stats.friedman_test(losses)
    assert_matches(result, *scipy_stats.friedmanchisquare(*losses.T.to_numpy()))
    pd.testing.assert_series_equal(result.mean_ranks, losses.rank(axis=1).mean())
    # 2.728 is the tabulated Nemenyi value for five models at 5%.
    assert result.critical_difference == pytest.approx(2.728 * np.sqrt(5 / 60), rel=1e-3)
