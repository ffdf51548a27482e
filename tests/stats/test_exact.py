"""Small-sample p-values against complete enumeration, with and without ties."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import stats as scipy_stats
from scipy.stats import rankdata

from skspacetime import stats


@pytest.fixture(params=[4, 9, 10**6], ids=["many ties", "some ties", "no ties"])
def draw(request):
    rng = np.random.default_rng(request.param)
    return lambda *shape: rng.integers(request.param, size=shape) - request.param // 2 * 1.0


def assert_tails(test, arrays, enumerate_null, **options):
    """``enumerate_null`` gives one site's statistic under every arrangement, the real one first."""
    found = {
        side: test(*arrays, alternative=side, **options).pvalue
        for side in ("less", "greater", "two-sided")
    }
    for site in range(arrays[0].shape[1]):
        null = np.array(enumerate_null(*(values[:, site] for values in arrays)))
        lower, upper = np.mean(null <= null[0] + 1e-9), np.mean(null >= null[0] - 1e-9)
        assert found["less"][site] == pytest.approx(lower)
        assert found["greater"][site] == pytest.approx(upper)
        assert found["two-sided"][site] == pytest.approx(min(1, 2 * lower, 2 * upper))


def sign_flips(values):
    return np.array(list(product([1, -1], repeat=len(values)))) @ values


def halves(scores):
    return scores[np.array(list(combinations(range(len(scores)), len(scores) // 2)))].sum(axis=1)


def orderings(values):
    return np.array(list(permutations(values)))


def test_sign(draw):
    assert_tails(stats.sign_test, [draw(9, 12)], lambda errors: sign_flips(np.sign(errors)))


def test_signed_rank(draw):
    def null(errors):
        errors = errors[errors != 0]
        return sign_flips(np.sign(errors) * rankdata(abs(errors)))

    assert_tails(stats.signed_rank_test, [draw(10, 12)], null)


def test_rank_sum(draw):
    arrays = draw(6, 12), draw(6, 12)
    assert_tails(stats.rank_sum_test, arrays, lambda x, y: halves(rankdata([*x, *y])))


def test_siegel_tukey(draw):
    dealt = np.array([1, 4, 5, 8, 9, 12, 13, 14, 11, 10, 7, 6, 3, 2])

    def null(x, y):
        pooled = np.array([*y, *x])
        return halves(np.array([dealt[np.sort(pooled) == value].mean() for value in pooled]))

    assert_tails(stats.siegel_tukey_test, [draw(7, 12), draw(7, 12)], null)


def test_spearman(draw):
    arrays = draw(6, 12), draw(6, 12)
    assert_tails(stats.spearman_test, arrays, lambda x, y: orderings(rankdata(x)) @ rankdata(y))


def test_runs(draw):
    def null(errors):
        return (np.diff(orderings(np.sign(errors[errors != 0]))) != 0).sum(axis=1)

    assert_tails(stats.runs_test, [draw(7, 12)], null)


def rank_products(errors, lag):
    present = ~np.isnan(errors)
    ranks = orderings(rankdata(errors[present]) - (present.sum() + 1) / 2)
    placed = np.zeros((len(ranks), len(errors)))
    placed[:, present] = ranks
    return (placed[:, lag:] * placed[:, :-lag]).sum(axis=1)


@pytest.mark.parametrize("lag", [1, 3])
def test_serial_correlation_with_a_gap(draw, lag):
    errors = draw(8, 6)
    errors[np.arange(6), np.arange(6)] = np.nan
    assert_tails(stats.serial_correlation_test, [errors], lambda e: rank_products(e, lag), lag=lag)
    null = rank_products(errors[:, 2], lag)
    statistic = stats.serial_correlation_test(errors[:, 2], lag=lag).statistic
    assert statistic == pytest.approx((null[0] - null.mean()) / null.std())


def test_pesaran_timmermann(draw):
    def null(x, y):
        moved = x * y != 0
        return orderings(np.sign(x[moved])) @ np.sign(y[moved])

    assert_tails(stats.pesaran_timmermann_test, [draw(7, 12), draw(7, 12)], null, against="zero")


def test_direction_independence_of_a_small_table():
    hits = np.array([1, 1, 1, 1, 1, -1, -1, -1, -1])
    null = abs((orderings(hits[1:]) - hits[1:].mean()) @ hits[:-1])
    check = stats.direction_test(np.ones(9), hits, against="zero").independence
    assert check.pvalue == pytest.approx(np.mean(null >= null[0] - 1e-9))


def test_friedman(draw):
    losses = draw(4, 3)
    tables = np.array(list(product(*(orderings(row) for row in rankdata(losses, axis=1)))))
    null = (tables.sum(axis=1) ** 2).sum(axis=1)
    assert stats.friedman_test(losses).pvalue == pytest.approx(np.mean(null >= null[0]))


def test_the_largest_exact_samples_agree_with_scipy():
    x, y = np.random.default_rng(0).normal([[0.5], [0]], size=(2, 49))
    expected = scipy_stats.mannwhitneyu(x, y, method="exact").pvalue
    assert stats.rank_sum_test(x, y).pvalue == pytest.approx(expected)
    expected = scipy_stats.wilcoxon(x, y, method="exact").pvalue
    assert stats.signed_rank_test(x, y).pvalue == pytest.approx(expected)
