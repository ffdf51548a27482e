import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skspacetime import SSAForecaster, SSATransformer
from tests.real_data import read_table, reference
from tests.ssa import naive

each_solver = pytest.mark.parametrize("solver", ["covariance", "lanczos"])


@each_solver
def test_matches_rssa(solver):
    load, expected = read_table("isp_link/hourly.csv")["isp"].to_numpy() / 1e9, reference("ssa")
    ssa = SSATransformer(168, 7, causal=False, solver=solver).fit(load)
    close = {"rtol": 0, "atol": 1e-6}
    assert_allclose(ssa.singular_values_[0, :10], expected["singular_values"], **close)
    assert_allclose(ssa.transform(load)[expected["rows"]], expected["reconstruction"], **close)
    assert_allclose(ssa.w_correlation(load, 4)[0], expected["w_correlation"], **close)
    for method in ("recurrent", "vector"):
        forecast = SSAForecaster(168, 7, method, solver=solver).fit(load).forecast(6)
        assert_allclose(forecast, expected[f"{method}_forecast"], **close)


@each_solver
@given(n_rows=st.integers(8, 300), share=st.floats(0.02, 0.98), seed=st.integers(0, 99))
def test_equals_the_textbook_at_any_window(solver, n_rows, share, seed):
    x = np.random.default_rng(seed).standard_normal(n_rows).cumsum()
    window = int(np.clip(share * n_rows, 3, n_rows - 2))
    left, values, right = naive.basis(x, window)
    ssa = SSATransformer(window, 2, causal=False, solver=solver).fit(x)
    assert_allclose(ssa.singular_values_[0, :3], values[:3], rtol=1e-7)
    assert_allclose(ssa.energy_shares_[0, :3], values[:3] ** 2 / (values**2).sum(), rtol=1e-7)
    assert_allclose(ssa.transform(x), naive.reconstruction(x, left[:, :2]), atol=1e-5)
    signs = np.sign(ssa.eigenvectors_[0, :2] @ left[:, :2]).diagonal()
    loads = ssa.eigenloads(x, 2)[:, 0]
    assert_allclose(loads[: right.shape[1]], right[:2].T * signs, atol=1e-5)
    assert np.isnan(loads[right.shape[1] :]).all()


def test_solvers_agree_in_sign_and_through_restarts():
    x = np.random.default_rng(0).standard_normal(3000)
    dense, lanczos = (SSATransformer(400, 6, solver=s).fit(x) for s in ("covariance", "lanczos"))
    assert_allclose(lanczos.singular_values_, dense.singular_values_[:, :10], rtol=1e-10)
    assert_allclose(lanczos.eigenvectors_, dense.eigenvectors_[:, :10], atol=1e-5)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5, 1e-2])
def test_lanczos_finds_both_of_two_equal_eigenvalues(noise):
    x, clean = naive.waves(24 * 80 - 1, noise=noise)
    ssa = SSATransformer(24 * 40, 3, causal=False).fit(x)
    assert ssa.solver_ == "lanczos"
    assert_allclose(ssa.singular_values_[0, :3], [4800, 480, 480], rtol=1e-3)
    assert_allclose(ssa.transform(x), clean, atol=noise + 1e-9)


@each_solver
def test_constant_and_zero_columns_pass_through(solver):
    X = np.tile([0.0, 7.3], (100, 1))
    assert_allclose(SSATransformer(20, 4, solver=solver).fit_transform(X), X, atol=1e-12)


def test_the_decomposition_sums_to_the_input():
    X = naive.waves(300, (12, 60))[0]
    ssa = SSATransformer().fit(X)
    assert ssa.window_[0] < ssa.window_[1] <= 32
    parts = ssa.decompose(X)
    assert_allclose(parts[..., :-1].sum(axis=2), X, rtol=1e-10)
    left = naive.basis(X[:, 0], ssa.window_[0])[0]
    assert_allclose(parts[:, 0, 1], naive.reconstruction(X[:, 0], left[:, 1:2]), atol=1e-9)
    X[40, 0] = np.nan
    assert_allclose(ssa.decompose(X, 2).sum(axis=2), X, rtol=1e-10)
    with pytest.raises(ValueError, match="max_components"):
        ssa.decompose(X, 99)
    with pytest.raises(ValueError, match="Too few rows"):
        ssa.decompose(X[:3])


@each_solver
def test_gaps_are_filled_from_the_components(solver):
    X, clean = naive.waves(600, (24, 16), noise=0.05)
    gaps = np.random.default_rng(1).random(X.shape) < 0.15
    gaps[200:230] = gaps[:5] = gaps[-4:] = True
    holed = np.where(gaps, np.nan, X)
    ssa = SSATransformer(72, 3, solver=solver).fit(holed)
    whole = SSATransformer(72, 3).fit(X)
    assert_allclose(ssa.singular_values_[:, :3], whole.singular_values_[:, :3], rtol=0.01)
    filled = ssa.impute(holed)
    assert_array_equal(filled[~gaps], X[~gaps])
    assert abs(filled - clean)[gaps].max() < 0.06


@pytest.mark.parametrize("window", [168, 20_000])
def test_the_trajectory_matrix_is_never_built(window):
    x = naive.waves(50_000, noise=0.01)[0]
    model = SSATransformer(window, 3, causal=False, max_components=3)
    model.fit_transform(x)  # so that compiling is not counted
    tracemalloc.start()
    model.fit_transform(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * x.nbytes
