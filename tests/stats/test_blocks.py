from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats as scipy_stats

from skspacetime import stats
from tests.dependent import as_forecasts, noise, resampled
from tests.real_data import read_table


def diebold_mariano(observed, forecast, **options):
    return stats.diebold_mariano_test(0 * observed, observed, forecast, loss="absolute", **options)


TESTS = {
    "diebold_mariano": diebold_mariano,
    "sign": stats.sign_test,
    "signed_rank": stats.signed_rank_test,
    "rank_sum": stats.rank_sum_test,
    "siegel_tukey": stats.siegel_tukey_test,
    "centred": partial(stats.siegel_tukey_test, center=True),
    "spearman": stats.spearman_test,
    "spearman_diff": partial(stats.spearman_test, differences=True),
    "direction": stats.direction_test,
    "pesaran_timmermann": stats.pesaran_timmermann_test,
}
every_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


@every_test
def test_the_level_holds_on_persistent_heavy_tailed_series(test):
    rng = np.random.default_rng(0)
    first, second = (noise(rng, 600, 1500, shared=0) for _ in range(2))
    assert 0.025 <= np.mean(test(first, second, blocks="auto").pvalue <= 0.05) <= 0.075


@every_test
def test_the_pooled_level_holds_when_sites_share_shocks(test):
    rng = np.random.default_rng(1)
    runs = (
        test(noise(rng, 400, 5), noise(rng, 400, 5), pooled=True, blocks="auto") for _ in range(300)
    )
    assert np.mean([run.pvalue <= 0.05 for run in runs]) <= 0.085


@every_test
@pytest.mark.parametrize("pooled", [False, True])
def test_a_real_departure_is_found(test, pooled):
    rng = np.random.default_rng(2)
    observed = noise(rng, 800, 4)
    forecast = 0.4 * observed + 0.1 * noise(rng, 800, 4)
    spread_only = test in (stats.siegel_tukey_test, diebold_mariano)
    result = test(observed, forecast - 2 * (not spread_only), blocks="auto", pooled=pooled)
    assert np.shape(result.pvalue) == (() if pooled else (4,))
    assert np.max(result.pvalue) < 0.05 and np.min(result.effect_size) > 0


@every_test
def test_blocks_change_only_the_pvalue_and_each_site_stands_alone(test):
    rng = np.random.default_rng(3)
    observed, forecast = noise(rng, 300, 4), noise(rng, 300, 4)
    observed[:200, 1] = observed[:, 3] = np.nan
    plain, blocked = test(observed, forecast), test(observed, forecast, blocks="auto")
    for field in ("statistic", "effect_size", "n"):
        assert_allclose(getattr(blocked, field), getattr(plain, field))
    assert plain.n_blocks is None and np.isnan(blocked.pvalue[3]) and blocked.n_blocks[1] >= 6
    alone = test(observed[200:, 1], forecast[200:, 1], blocks="auto")
    assert alone.pvalue == pytest.approx(blocked.pvalue[1])


@given(
    st.lists(st.integers(-4, 4), min_size=2, max_size=22),
    st.sampled_from(["two-sided", "greater", "less"]),
)
def test_few_blocks_give_the_share_of_all_sign_flips(gaps, alternative):
    sums = np.add.reduceat(gaps, np.arange(0, len(gaps), 2))
    totals = np.array(list(product([1, -1], repeat=len(sums)))) @ sums
    expected = {
        "two-sided": abs(totals) >= abs(sums.sum()),
        "greater": totals >= sums.sum(),
        "less": totals <= sums.sum(),
    }[alternative].mean()
    options = {"loss": "absolute", "blocks": 2, "alternative": alternative}
    found = stats.diebold_mariano_test(*as_forecasts(np.array(gaps)), **options)
    assert found.pvalue == pytest.approx(expected) and found.n_blocks == len(sums)


def test_rank_sum_swaps_whole_blocks():
    observed, forecast = np.random.default_rng(4).poisson([[5], [4]], (2, 28))

    def distance(swapped):
        swapped = np.repeat(swapped, 4)
        pair = np.where(swapped, forecast, observed), np.where(swapped, observed, forecast)
        return abs(scipy_stats.mannwhitneyu(*pair).statistic - 28**2 / 2)

    distances = np.array([distance(swapped) for swapped in product([False, True], repeat=7)])
    found = stats.rank_sum_test(observed, forecast, blocks=4).pvalue
    assert found == pytest.approx(np.mean(distances >= distances[0]))


def test_many_blocks_give_the_t_test_on_their_means():
    gaps = np.random.default_rng(5).normal(0.1, 1, 400)
    found = stats.diebold_mariano_test(*as_forecasts(gaps), loss="absolute", blocks=10)
    expected = scipy_stats.ttest_1samp(gaps.reshape(40, 10).mean(axis=1), 0)
    assert found.pvalue == pytest.approx(expected.pvalue)


def test_auto_takes_whole_days_so_that_a_daily_cycle_hides_nothing():
    index = pd.date_range("2024-03-25", periods=24 * 8, freq="h", tz="Europe/Paris")
    index = index[index.hour >= 6]
    errors = pd.Series(0.2 + np.cos(2 * np.pi * (index.hour - 6) / 18), index)
    by_day = stats.signed_rank_test(errors, blocks=index.date)
    assert stats.signed_rank_test(errors, blocks="auto").pvalue == by_day.pvalue < 0.01


def test_auto_takes_fewer_blocks_the_longer_the_memory_or_the_horizon():
    rng = np.random.default_rng(6)

    def n_blocks(ar, n_rows=1000, **options):
        errors = noise(rng, n_rows, 50, shared=0, ar=ar)
        return np.median(stats.sign_test(errors, blocks="auto", **options).n_blocks)

    assert n_blocks(0) > n_blocks(0.9) == 8 > n_blocks(0, horizon=100) == 5
    assert n_blocks(0, n_rows=30) == 5


@pytest.mark.parametrize(
    ("name", "half_day"),
    [("los_loop/speed.csv", 144), ("pems_i405/flow.csv", 66), ("webtris_a3/flow.csv", 48)],
)
def test_the_level_holds_on_real_loss_differences(name, half_day):
    X, rng = read_table(name), np.random.default_rng(7)
    losses = [(X - X.rolling(window).mean().shift()).abs().mean(axis=1) for window in (1, 2, 4)]
    rates = []
    for first, second in ((0, 1), (0, 2), (1, 2)):
        gaps = resampled((losses[first] - losses[second]).dropna(), half_day, 500, rng)
        result = stats.diebold_mariano_test(*as_forecasts(gaps), loss="absolute", blocks="auto")
        rates.append(np.mean(result.pvalue <= 0.05))
    assert np.median(rates) <= 0.08


@pytest.mark.parametrize("blocks", ["daily", 1, 2.5, [0, 1], True])
def test_bad_blocks_are_named(blocks):
    with pytest.raises(ValueError, match="blocks must be"):
        stats.sign_test(np.arange(9.0), blocks=blocks)


@pytest.mark.parametrize("test", [stats.sign_test, stats.direction_test, diebold_mariano])
def test_narrow_numpy_integers_count_as_integers(test):
    observed, forecast = noise(np.random.default_rng(8), 600, 2).T
    for options in ({"horizon": 130}, {"horizon": 3, "blocks": 50}):
        narrow = {key: np.uint8(value) for key, value in options.items()}
        assert test(observed, forecast, **narrow) == test(observed, forecast, **options)
