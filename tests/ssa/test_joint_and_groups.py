import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from skspacetime import SSAForecaster, SSATransformer
from skspacetime.datasets import make_access_point_load
from skspacetime.exceptions import DataWarning
from tests.dependent import noise
from tests.feeds import load
from tests.real_data import read_table

HOURS = np.arange(1680)[:, None]


def wave(period, phase=0.0, hours=HOURS):
    return np.sin(2 * np.pi * hours / period + phase)


@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from(["covariance", "lanczos"]))
def test_joint_ssa_equals_a_plain_svd(seed, n_sites, solver):
    X = 3 + noise(np.random.default_rng(seed), 90, n_sites) * np.arange(1, n_sites + 1)
    parts = [sliding_window_view(column, 20).T for column in X.T]
    left, values, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
    model = SSATransformer(20, 3, causal=False, joint=True, solver=solver).fit(X)
    assert_allclose(model.singular_values_[:, :3], [values[:3]] * n_sites, rtol=1e-8)
    projected = [left[:, :3] @ left[:, :3].T @ part for part in parts]
    means = [[part[::-1].diagonal(k).mean() for k in range(-19, 71)] for part in projected]
    assert_allclose(model.transform(X), np.transpose(means), atol=1e-4)
    causal = SSATransformer(20, 3, joint=True, solver=solver).fit_transform(X)
    assert_allclose(causal[19:].T, [part[-1] for part in projected], atol=1e-4)


def test_one_basis_helps_short_noisy_series_with_gaps():
    rng = np.random.default_rng(0)
    truth = (5 + wave(24, rng.uniform(0, 6, 40)))[:168]
    X = np.where(rng.random(truth.shape) < 0.05, np.nan, truth + rng.normal(0, 1.2, truth.shape))
    alone, joint = (
        abs(SSAForecaster(48, 3, joint=joint).fit(X[:144]).forecast(24) - truth[144:]).mean()
        for joint in (False, True)
    )
    assert joint < 0.75 * alone


@pytest.mark.parametrize(("n_rows", "window"), [(500, 40), (200, 12)])
@pytest.mark.parametrize("ar", [0.0, 0.7, 0.95])
def test_monte_carlo_seldom_finds_a_component_in_red_noise(ar, n_rows, window):
    X = noise(np.random.default_rng(1), n_rows, 300, shared=0, ar=ar)
    model = SSATransformer(window, "montecarlo").fit(X)
    assert np.mean(model.n_components_ > 0) <= 0.08
    assert not model.transform(X)[:, model.n_components_ == 0].any()


@pytest.mark.parametrize("days", [14, 40])
def test_a_strong_cycle_does_not_pass_for_persistence(days):
    traffic = make_access_point_load(24 * 42, random_state=0)[: 24 * days]
    groups = SSATransformer(n_components="montecarlo", output="groups").fit(traffic).groups_
    assert groups["trend"].any(axis=1).all() and groups["24"].any(axis=1).all()


def test_periods_and_groups_of_a_known_sum():
    parts = {"trend": 10 + HOURS / 500, "24": 2 * wave(24) + wave(12), "168": wave(168)}
    X = pd.DataFrame(
        {"x": (sum(parts.values()) + noise(np.random.default_rng(0), 1680, 1, ar=0.3) / 3)[:, 0]}
    )
    model = SSATransformer(336, 8, causal=False, output="groups", groups="auto").fit(X)
    assert_allclose(np.sort(model.periods_[0, :8])[:6], [12, 12, 24, 24, 168, 168], rtol=0.02)
    found = model.transform(X)
    assert list(found) == [f"x_{name}" for name in (*parts, "residual")]
    for name, part in parts.items():
        assert abs(found[f"x_{name}"] - part[:, 0]).mean() < 0.08


def test_monte_carlo_finds_the_day_and_the_week_in_lte_cells():
    traffic = read_table("lte_cells/traffic.csv")
    model = SSATransformer(n_components="montecarlo", output="groups").fit(traffic)
    assert list(model.groups_)[:3] == ["trend", "24", "168"]
    assert model.groups_["24"].any(axis=1).all()


@pytest.mark.parametrize("size", [0, 1e-7, 1e-6, 1e-5, 1e-4])
def test_monte_carlo_keeps_cycles_that_have_next_to_no_noise(size):
    x = 5 + wave(24) + wave(12) / 2 + size * np.random.default_rng(0).normal(size=HOURS.shape)
    assert SSATransformer(96, "montecarlo").fit(x).n_components_[0] == 5


def test_joint_monte_carlo_keeps_one_sites_cycle_and_seldom_finds_any_in_noise():
    rng, model = np.random.default_rng(0), SSATransformer(40, "montecarlo", joint=True)
    networks = [noise(rng, 500, 6, ar=0.7) for _ in range(50)]
    assert np.mean([model.fit(X).n_components_[0] > 0 for X in networks]) <= 0.08
    cycle = 5 * wave(20)[:500] * [1, 0, 0, 0, 0, 0]
    assert abs(model.fit_transform(networks[0] + cycle) - cycle)[40:, 0].mean() < 1


@pytest.mark.parametrize("days", [4, 6, 12])
def test_late_sites_do_about_as_well_as_on_their_own_rows(days):
    truth = 100 + 40 * wave(24) * np.ones(13)
    past = (truth + np.random.default_rng(0).normal(0, 5, truth.shape))[:-72]
    past[: -24 * days, 1:] = np.nan
    late, alone = (
        abs(SSAForecaster().fit(rows).forecast(72) - truth[-72:])[:, 1:].mean()
        for rows in (past, past[-24 * days :])
    )
    assert late < 1.5 * alone
    for model in (SSAForecaster(168), SSAForecaster(336, joint=True)):
        with pytest.warns(DataWarning, match="too late for the window"):
            model.fit(past)


@pytest.mark.parametrize("age", [18, 24, 30])
def test_a_site_with_about_one_cycle_is_not_run_away_with(age):
    past = load(1008)
    past.iloc[:-age, 0] = np.nan
    with pytest.warns(DataWarning, match="too late for the window"):
        assert 60 < SSAForecaster().fit(past).forecast(48)["a"].mean() < 140
