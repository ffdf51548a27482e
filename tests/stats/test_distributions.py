import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats as scipy_stats

from skspacetime.stats import apd_curves, fit_distributions
from tests.real_data import read_table

LAWS = {
    "normal": scipy_stats.norm(-3, 2),
    "lognormal": scipy_stats.lognorm(0.7, 0, 5),
    "exponential": scipy_stats.expon(0, 4),
    "gamma": scipy_stats.gamma(3, 0, 2),
    "rayleigh": scipy_stats.rayleigh(0, 3),
    "weibull": scipy_stats.weibull_min(0.6, 0, 2),
    "generalized_gaussian": scipy_stats.gennorm(1.2, 4, 2),
}


def by_name(x):
    return {fit.name: fit for fit in fit_distributions(x)}


@pytest.mark.parametrize("name", LAWS)
def test_the_true_family_is_recovered(name):
    x = LAWS[name].rvs(5000, random_state=1)
    fits = by_name(x)
    assert set(fits) == set(LAWS)
    # A family that contains the true one may edge ahead of it by chance.
    assert fits[name].aic < fit_distributions(x)[0].aic + 2
    np.testing.assert_allclose(fits[name].params, LAWS[name].args, rtol=0.08)


@pytest.mark.parametrize("name", LAWS)
def test_likelihood_reaches_scipys(name):
    x = LAWS["gamma"].rvs(400, random_state=2)
    family = LAWS[name].dist
    fixed = {} if name in ("normal", "generalized_gaussian") else {"floc": 0}
    fit = by_name(x)[name]
    assert fit.loglik == pytest.approx(fit.distribution.logpdf(x).sum())
    assert fit.loglik >= family.logpdf(x, *family.fit(x, **fixed)).sum() - 1e-3


@pytest.mark.parametrize("scale", [1e-6, 1e12])
@pytest.mark.parametrize("offset", [0, -5])
def test_units_zeros_negatives_and_gaps(scale, offset):
    x = np.append(LAWS["gamma"].rvs(500, random_state=3), [0, 0, 0, np.nan]) + offset
    for plain, scaled in zip(fit_distributions(x), fit_distributions(x * scale), strict=True):
        assert plain.name == scaled.name and np.isfinite(plain.loglik)
        assert scaled.distribution.median() == pytest.approx(plain.distribution.median() * scale)


@given(st.lists(st.sampled_from([-7, 0, 1e-9, 1, 2, 1e9, 1e9 + 1]), min_size=2, max_size=30))
def test_any_varying_sample_is_fitted(x):
    assume(len(set(x)) > 1)
    fits = fit_distributions(x)
    assert np.isfinite(fits[0].aic) and np.isfinite(fits[0].chi_square_test(x).pvalue)
    assert all(np.all(np.isfinite(fit.params)) and not np.isnan(fit.aic) for fit in fits)


def test_real_cell_load_is_skewed():
    load = read_table("lte_cells/traffic.csv").iloc[:, 0]
    fits = by_name(load)
    assert min(fits["gamma"].aic, fits["weibull"].aic) < fits["normal"].aic


def test_chi_square_matches_scipy_for_each_column():
    x = LAWS["gamma"].rvs(600, random_state=4)
    fit = by_name(x)["gamma"]
    result = fit.chi_square_test(np.column_stack([x, x - 2]), bins=12)
    counts = np.histogram(fit.distribution.cdf(x), 12, (0, 1))[0]
    expected = scipy_stats.chisquare(counts, ddof=2)
    assert (result.statistic[0], result.pvalue[0]) == pytest.approx(tuple(expected))
    assert result.pvalue[1] < 1e-6


def test_apd_curves_follow_the_true_law():
    law = LAWS["normal"]
    curves = apd_curves(law.rvs(20_000, random_state=5), n_points=50)
    truth = law.sf(curves.index) + law.cdf(-curves.index)
    assert curves.shape == (50, 8) and curves["empirical"].min() > 0
    np.testing.assert_allclose(curves[["empirical", "normal"]].T, [truth, truth], atol=0.01)


@pytest.mark.parametrize(
    ("x", "message"),
    [([2, 2, np.nan], "constant"), ([np.nan], "no observed"), (np.eye(3), "one series")],
)
def test_unfittable_input_is_named(x, message):
    with pytest.raises(ValueError, match=message):
        fit_distributions(x)
