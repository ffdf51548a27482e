import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from statsmodels.tsa.stattools import acf

from skspacetime import SSATransformer
from skspacetime.ssa._marginals import best_fits, chi_square
from skspacetime.stats import fit_distributions
from tests.ssa import naive


def persistent(n_rows, seed, coefficient=0.9):
    noise = np.random.default_rng(seed).standard_normal(n_rows)
    return signal.lfilter([1], [1, -coefficient], noise)


def test_the_window_is_the_first_lag_in_the_white_noise_band():
    X = np.column_stack([persistent(1500, 0), persistent(1500, 1, 0.5), np.arange(1500.0)])
    ssa = SSATransformer().fit(X)
    expected = [np.argmax(acf(x, nlags=200) <= 1.96 / np.sqrt(1500)) for x in X.T[:2]]
    assert ssa.window_.tolist() == [*expected, 256]
    assert ssa.window_rule_.tolist() == ["acf", "acf", "limit"]
    assert SSATransformer(n_components=12).fit(X).window_[1] == 13


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(50, 3),
        stats.lognorm(0.8),
        stats.expon(),
        stats.gamma(4),
        stats.rayleigh(),
        stats.weibull_min(3.5),
        stats.gennorm(1.2, loc=-1),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_batch_of_fits_agrees_with_fit_distributions(law):
    samples = 1e6 * law.rvs((3, 2000), random_state=np.random.default_rng(0))
    samples[1, :300] = np.nan
    names, n_params, edges = best_fits(samples, 20)
    for position, sample in enumerate(samples):
        best = fit_distributions(sample)[0]
        assert (names[position], n_params[position]) == (best.name, best.n_params)
        assert_allclose(best.distribution.cdf(edges[position]), np.arange(1, 20) / 20, atol=0.004)


def test_chi_square_equals_scipys():
    samples = np.random.default_rng(0).random((2, 101))
    samples[1, :7] = np.nan
    expected = [stats.chisquare(np.histogram(x, 5, (0, 1))[0]).statistic for x in samples]
    assert_allclose(chi_square(samples, np.arange(1, 5) / 5), expected)


def test_the_chi2_rule_takes_the_first_count_that_passes():
    x = persistent(1200, 2, 0.6)
    ssa = SSATransformer(16).fit(x)
    best, left = fit_distributions(x)[0], naive.basis(x, 16)[0]
    sums = np.column_stack([naive.reconstruction(x, left[:, :count]) for count in range(1, 17)])
    expected = best.chi_square_test(sums)
    assert (ssa.rule_[0], ssa.distribution_[0]) == ("chi2", best.name)
    # The two fits differ in their last digits, which moves the odd value across a bin's edge.
    assert_allclose(ssa.chi2_[0], expected.statistic, atol=2)
    assert 1 < ssa.n_components_[0] == 1 + np.argmax(expected.pvalue >= 0.1) < 16


def test_energy_decides_where_chi2_accepts_none_or_all():
    bimodal = naive.waves(1500, noise=0.1)[0][:, 0]
    ssa = SSATransformer(24, causal=False).fit(bimodal)
    assert (ssa.chi2_pvalues_ < 0.1).all()
    assert (ssa.rule_[0], ssa.n_components_[0]) == ("energy", 3)
    ssa = SSATransformer(3, alpha=1e-12).fit(persistent(300, 0, 0.95))
    assert (ssa.chi2_pvalues_ > 1e-12).all() and ssa.rule_[0] == "energy"


def test_the_gaussian_rule_stops_before_the_first_rejection():
    x = naive.waves(1500, noise=0.1)[0][:, 0]
    ssa = SSATransformer(24, "gaussian", causal=False, output="residual", alpha=0.001).fit(x)
    assert (ssa.rule_[0], ssa.n_components_[0]) == ("gaussian", 3)
    residual = naive.reconstruction(x, naive.basis(x, 24)[0][:, 3:])
    assert_allclose(ssa.transform(x), residual, atol=1e-9)
    normal = next(fit for fit in fit_distributions(residual) if fit.name == "normal")
    assert ssa.chi2_pvalues_[0, 20] == pytest.approx(normal.chi_square_test(residual).pvalue)


@pytest.mark.parametrize("share", [0.5, 0.9, 0.999])
def test_an_energy_share_takes_the_fewest_components_that_reach_it(share):
    x = persistent(800, 0)
    energies = naive.basis(x, 60)[1] ** 2
    expected = 1 + np.argmax(energies.cumsum() >= share * energies.sum())
    assert SSATransformer(60, share).fit(x).n_components_[0] == expected


def test_a_share_beyond_the_components_computed_is_recorded():
    ssa = SSATransformer(60, 0.999, solver="lanczos", max_components=4).fit(persistent(800, 0))
    assert (ssa.rule_[0], ssa.n_components_[0]) == ("limit", 4)


def test_the_periodogram_keeps_slow_components_wherever_they_rank():
    slow = naive.waves(959, (48,))[1][:, 0]
    x = slow + 3 * np.sin(2 * np.pi * np.arange(959) / 4)
    ssa = SSATransformer(96, "periodogram", causal=False).fit(x)
    assert_array_equal(np.flatnonzero(ssa.deterministic_), [0, 3, 4])
    assert_array_equal(ssa.selected_, ssa.deterministic_)
    assert_allclose(ssa.transform(x), slow, atol=1e-8)
    power = abs(np.fft.rfft(ssa.eigenvectors_[0, :5], 100_000)) ** 2
    shares = power[:, :10_000].sum(axis=1) / power.sum(axis=1)
    assert_allclose(ssa.low_frequency_shares_[0, :5], shares, atol=1e-3)


@pytest.mark.parametrize("rule", ["auto", "gaussian", "periodogram", 0.97, 2])
@pytest.mark.parametrize("causal", [True, False])
def test_a_column_gets_the_same_answer_alone_as_among_others(rule, causal):
    X = np.column_stack([persistent(500, seed, 0.5 + seed / 9) for seed in range(5)])
    X[[30, 31, 450], 1] = np.nan
    together = SSATransformer("auto", rule, causal).fit_transform(X)
    for position, column in enumerate(X.T):
        alone = SSATransformer("auto", rule, causal).fit_transform(column)
        assert_allclose(together[:, position], alone, atol=1e-7)
