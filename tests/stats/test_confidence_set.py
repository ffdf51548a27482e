import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skspacetime.stats import diebold_mariano_test, model_confidence_set
from tests.dependent import as_forecasts, noise


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_arch(seed):
    """With many blocks, where arch's neglect of the variance's own error does not matter."""
    rng = np.random.default_rng(seed)
    losses = pd.DataFrame(rng.normal(size=(2000, 5)), columns=list("abcde"))
    losses += np.array([0, 0.02, 0.05, 0.08, 0.3])
    theirs = MCS(losses, 0.05, reps=4000, block_size=2, method="R", seed=seed)
    theirs.compute()
    ours = model_confidence_set(losses, blocks=2)
    assert_allclose(ours.pvalues, theirs.pvalues["Pvalue"][ours.pvalues.index], atol=0.04)
    assert set(ours) == set(theirs.included) and "e" not in ours


@pytest.mark.parametrize("n_models", [2, 8])
def test_equal_models_all_stay_though_the_winner_is_picked_on_the_same_rows(n_models):
    rng = np.random.default_rng(0)
    sets = [model_confidence_set(abs(noise(rng, 500, n_models))) for _ in range(500)]
    assert 0.02 <= np.mean([bool(found.excluded) for found in sets]) <= 0.08


def test_intervals_cover_the_true_gap():
    rng, covered = np.random.default_rng(1), []
    for _ in range(400):
        losses = noise(rng, 500, 2) + np.array([0, 3])
        lower, upper = model_confidence_set(losses).differences.loc[1, ["lower", "upper"]]
        covered.append(lower <= 3 <= upper)
    assert 0.92 <= np.mean(covered) <= 0.97


@given(st.integers(0, 10**6), st.integers(4, 12))
def test_an_interval_is_where_diebold_mariano_accepts(seed, n_blocks):
    rng = np.random.default_rng(seed)
    gaps = rng.normal(0.5, 1, 3 * n_blocks - 1)
    gaps *= np.sign(gaps.sum())
    found = model_confidence_set({"best": 0 * gaps, "other": gaps}, blocks=3)
    _, lower, upper, pvalue = found.differences.loc["other"]

    def chance(gap):
        return diebold_mariano_test(*as_forecasts(gaps - gap), loss="absolute", blocks=3).pvalue

    assert pvalue == found.pvalues["other"] == pytest.approx(chance(0))
    if n_blocks < 6:
        assert (lower, upper) == (-np.inf, np.inf)
    else:
        assert max(chance(lower - 1e-6), chance(upper + 1e-6)) <= 0.05
        assert min(chance(lower + 1e-6), chance(upper - 1e-6)) > 0.05


@given(st.integers(0, 10**6), st.sampled_from([1e-90, 1, 1e90]))
def test_order_unit_and_gaps_do_not_matter(seed, unit):
    rng = np.random.default_rng(seed)
    losses = pd.DataFrame(abs(noise(rng, 200, 4)) + np.arange(4) / 4, columns=list("abcd"))
    other = (unit * losses[list("cadb")]).set_axis(range(0, 400, 2)).reindex(range(400))
    assert_allclose(model_confidence_set(other).pvalues, model_confidence_set(losses).pvalues)


def test_a_twin_that_differs_by_rounding_stays():
    losses = abs(noise(np.random.default_rng(2), 300, 1))
    found = model_confidence_set(np.hstack([losses, losses * (1 + 1e-14), losses + 1]))
    assert (found.included, found.excluded) == ([0, 1], [2])
    assert model_confidence_set(losses).included == [0]


@pytest.mark.parametrize(
    ("losses", "message"), [([1.0, 2.0], "a column for each"), ([[1, np.nan]] * 3, "no row")]
)
def test_bad_losses_are_named(losses, message):
    with pytest.raises(ValueError, match=message):
        model_confidence_set(losses)


def test_a_hopeless_model_does_not_loosen_the_test_between_close_ones():
    rng = np.random.default_rng(3)
    for _ in range(20):
        close, junk = 0.1 * noise(rng, 400, 2, ar=0.98), 9 + rng.normal(size=(400, 2))
        assert (
            model_confidence_set(np.c_[close, junk]).n_blocks
            <= model_confidence_set(close).n_blocks
        )


def test_a_strict_level_gets_the_blocks_that_it_needs():
    losses = noise(np.random.default_rng(4), 3000, 2, ar=0.9) + np.array([0, 1.3])
    assert model_confidence_set(losses, alpha=0.001).excluded == [1]
