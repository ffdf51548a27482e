import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skspacetime import SSATransformer
from tests.contract.test_time import assert_no_look_ahead
from tests.ssa import naive


def test_a_causal_row_is_the_end_of_the_reconstruction_so_far():
    x = naive.waves(260)[0][:, 0]
    left = naive.basis(x[:200], 30)[0][:, :3]
    expected = [naive.reconstruction(x[:end], left)[-1] for end in range(201, 261)]
    assert_allclose(SSATransformer(30, 3).fit(x[:200]).transform(x[200:]), expected)


def test_a_long_window_filters_the_same_and_looks_no_further():
    x = naive.waves(21_000, (2400,))[0][:, 0]
    ssa = SSATransformer(4800, 3, max_components=3).fit(x[:12_000])
    vectors = ssa.eigenvectors_[0]
    expected = np.correlate(x, vectors[:, -1] @ vectors)[-9000:]
    assert_allclose(ssa.transform(x[12_000:]), expected, rtol=1e-11)
    assert_no_look_ahead(ssa, x[12_000:], cut=5000)


def test_the_two_sided_form_fails_the_look_ahead_test():
    X = naive.waves(300)[0]
    assert_no_look_ahead(SSATransformer(24, 3).fit(X[:200]), X[200:], cut=50)
    with pytest.raises(AssertionError, match="not equal"):
        assert_no_look_ahead(SSATransformer(24, 3, causal=False).fit(X[:200]), X[200:], cut=50)


@pytest.mark.parametrize("causal", [True, False])
def test_groups_are_named_and_sum_to_the_input(causal):
    X = pd.DataFrame(naive.waves(300, (24, 12))[0], columns=["a", "b"])
    groups = {"level": [0], "cycle": [1, 2]}
    ssa = SSATransformer(48, causal=causal, output="groups", groups=groups).fit(X)
    parts = ssa.transform(X)
    names = [f"{column}_{part}" for column in "ab" for part in ("level", "cycle", "residual")]
    assert list(parts) == list(ssa.get_feature_names_out()) == names
    pd.testing.assert_frame_equal(ssa.inverse_transform(parts), X)
    signal = SSATransformer(48, 3, causal).fit_transform(X)
    assert_allclose(parts["b_level"] + parts["b_cycle"], signal["b"])
    residual = SSATransformer(48, 3, causal, output="residual").fit_transform(X)
    assert_allclose(parts["b_residual"], residual["b"], atol=1e-10)


@pytest.mark.parametrize("causal", [True, False])
def test_gaps_stay_missing_or_are_filled(causal):
    X, clean = naive.waves(500, noise=0.05)
    X[420:440] = np.nan
    kept = SSATransformer(72, 3, causal).fit(X[:400]).transform(X[400:])
    assert_array_equal(np.isnan(kept), np.isnan(X[400:]))
    filled = SSATransformer(72, 3, causal, fill_gaps=True).fit(X[:400]).transform(X[400:])
    assert abs(filled - clean[400:]).max() < 0.08


def test_a_few_two_sided_rows_borrow_a_window():
    X = naive.waves(300)[0]
    ssa = SSATransformer(24, 3, causal=False).fit(X[:297])
    assert_allclose(ssa.transform(X[297:]), ssa.transform(X[-24:])[-3:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 10**9}, "window must"),
        ({"window": 100}, "Too few rows"),
        ({"window": 10, "n_components": 11}, "only 10 components"),
        ({"n_components": 10**9}, "n_components must"),
        ({"n_components": 1.5}, "share of the energy"),
        ({"n_components": "gaussian", "solver": "lanczos"}, "every component"),
        ({"groups": [[0]]}, "output='groups'"),
        ({"groups": [[0], [0, 1]], "output": "groups"}, "share a component"),
        ({"groups": "trend", "output": "groups"}, "must list groups"),
        ({"causal": "no"}, "causal must"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        SSATransformer(**options).fit(naive.waves(100)[0])


@given(
    n_rows=st.integers(4, 120),
    power=st.integers(-60, 60),
    missing=st.floats(0, 0.8),
    idle=st.floats(0, 1),
    rule=st.sampled_from(["auto", "gaussian", "periodogram", 0.8, 2]),
    causal=st.booleans(),
)
def test_any_series_gives_a_finite_answer(n_rows, power, missing, idle, rule, causal):
    rng = np.random.default_rng(n_rows)
    X = rng.lognormal(size=(n_rows, 3)) * (rng.random((n_rows, 3)) > idle) * 10.0**power
    X[1:][rng.random((n_rows - 1, 3)) < missing] = np.nan
    result = SSATransformer("auto", rule, causal, fill_gaps=True).fit_transform(X)
    assert (abs(result) <= 20 * np.nanmax(X)).all()
