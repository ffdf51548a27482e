import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skspacetime.datasets import (
    make_access_point_load,
    make_convergent_network,
    make_detector_data,
    make_nine_cell_network,
    make_ring_network,
    make_starima,
)
from skspacetime.datasets._calls import average_calls, count_requests, follow_calls, new_calls
from skspacetime.spatial import ring_weights, square_weights

SIMULATORS = [
    make_access_point_load,
    make_convergent_network,
    make_detector_data,
    make_nine_cell_network,
    make_ring_network,
    make_starima,
]


def first_frame(simulator, **options):
    result = simulator(**options)
    return result[0] if isinstance(result, tuple) else result


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_seeds_and_sizes(simulator):
    data = first_frame(simulator, n_steps=50, random_state=1)
    assert data.equals(first_frame(simulator, n_steps=50, random_state=1))
    assert not data.equals(first_frame(simulator, n_steps=50, random_state=2))
    assert len(data) == 50
    assert (data.dtypes == np.float64).all()
    assert np.isfinite(data).all(axis=None)
    assert len(first_frame(simulator, n_steps=1, random_state=0)) == 1
    with pytest.raises(ValueError, match="n_steps"):
        simulator(n_steps=10**9)


def test_arrivals_follow_the_recursion_and_are_floored():
    rng = np.random.default_rng(0)
    changes = np.diff(new_calls(500, 50, 1e4, rng), axis=0)
    slope = (changes[1:] * changes[:-1]).sum() / (changes[:-1] ** 2).sum()
    # Rounding to whole calls adds variance 1/6 and covariance -1/12 to the differences.
    assert slope == pytest.approx((0.8 / 0.36 - 1 / 12) / (1 / 0.36 + 1 / 6), abs=0.015)
    assert new_calls(500, 50, 2.0, rng).min() == 0


def test_calls_obey_littles_law():
    def load(exits, measure=average_calls):
        arrivals = np.full((400, len(exits)), 200)
        visits = follow_calls(arrivals, exits, 0.5, 10 / 3, 3.0, np.random.default_rng(0))
        return measure(visits, *arrivals.shape)[100:].mean(axis=0)

    assert_allclose(load([[1], [0]]), 200 * 10 / 3, rtol=0.01)
    # Every call outlasts its route: half a crossing where it starts, and a whole one in cell 3.
    assert_allclose(load([[2], [2], []]), [50, 50, 50 + 200], rtol=0.03)
    assert_allclose(load([[2], [2], []], count_requests), [200, 200, 600], rtol=0.01)


def test_averages_weigh_a_call_by_its_time_in_the_interval():
    visit = [(np.array([0]), np.array([0.75]), np.array([2.5]))]
    assert average_calls(visit, 4, 1).ravel().tolist() == [0.25, 1, 0.5, 0]
    assert count_requests(visit, 4, 1).ravel().tolist() == [1, 0, 0, 0]


def test_nine_cell_weights_are_a_rhombus_of_hexagons():
    row, column = np.divmod(np.arange(9), 3)
    centres = column + row * np.exp(1j * np.pi / 3)
    touching = np.isclose(np.abs(centres[:, None] - centres), 1)
    weights = make_nine_cell_network(1)[1].toarray()
    assert_allclose(weights, touching / touching.sum(axis=1, keepdims=True))
    assert_allclose(weights[1], [1 / 4, 0, 1 / 4, 1 / 4, 1 / 4, 0, 0, 0, 0])


@pytest.mark.parametrize(
    "network", [make_convergent_network, make_nine_cell_network, make_ring_network]
)
@pytest.mark.parametrize("seed", range(3))
def test_neighbours_help_to_predict_differences(network, seed):
    data, weights = network(500, random_state=seed)
    own = np.diff(data.to_numpy(), axis=0)
    near = own @ weights.T
    # Equation 11 of the paper: one lag of the cell itself and three of its neighbours.
    design = np.column_stack([x.ravel() for x in (own[2:-1], near[2:-1], near[1:-2], near[:-3])])
    assert sm.OLS(own[3:].ravel(), design).fit().f_test(np.eye(4)[1:]).pvalue < 0.001
    assert data.min(axis=None) >= 0
    assert ((data == 0).mean() < 0.5).all()


def test_ring_moves_one_way_at_the_given_rate():
    counts = make_ring_network(20_000, random_state=0)[0].to_numpy()
    assert (counts.sum(axis=1) == 100).all()
    transition = np.linalg.lstsq(counts[:-1], counts[1:], rcond=None)[0]
    assert_allclose(transition[0], np.exp(-0.2) * np.array([1, 0.2, 0.02, 0.001]), atol=0.015)


def test_one_site_is_scipys_linear_filter():
    options = {"n_steps": 60, "burn_in": 0, "random_state": 0}
    errors = make_starima(**options)[0]
    data = make_starima(
        ar=[0.5, -0.2], ma=[0.4], seasonal_ar=[0.3, 0.1], seasonal_ma=[-0.6], period=3, d=1,
        seasonal_d=1, mean=0.1, sigma=2, **options,
    )  # fmt: skip
    top = np.convolve([1, 0.4], [1, 0, 0, -0.6])
    bottom = np.convolve([1, -0.5, 0.2], [1, 0, 0, -0.3, 0, 0, -0.1])
    differenced = lfilter(top, bottom, 2 * errors) + 0.1
    assert_allclose(data[0], lfilter([1], np.convolve([1, -1], [1, 0, 0, -1]), differenced))


def test_spatial_process_satisfies_its_equation():
    W1, W2 = ring_weights(6, directed=True).toarray(), square_weights(2, 3).toarray()
    options = {"weights": [W1, W2], "n_steps": 40, "burn_in": 0, "random_state": 0}
    errors = make_starima(**options).to_numpy()
    data = make_starima(
        ar=[[0.3, 0.2, 0]], ma=[[0, 0, 0.4]], seasonal_ar=[[0, 0, 0.5]], seasonal_ma=[[0, 0.3]],
        period=4, **options,
    ).to_numpy()  # fmt: skip

    def plus_lagged(values, matrix, lag):
        return values + np.vstack([np.zeros((lag, 6)), values[:-lag] @ matrix.T])

    left = plus_lagged(plus_lagged(data, -0.3 * np.eye(6) - 0.2 * W1, 1), -0.5 * W2, 4)
    assert_allclose(left, plus_lagged(plus_lagged(errors, 0.4 * W2, 1), 0.3 * W1, 4))


def test_burn_in_reaches_the_stationary_variance():
    first_row = make_starima(n_steps=1, ar=[0.9], n_sites=5000, random_state=0).iloc[0]
    assert first_row.var() == pytest.approx(1 / 0.19, rel=0.06)


def test_labelled_weights_name_the_columns():
    weights = pd.DataFrame([[0, 1], [1, 0]], index=["b", "a"], columns=["b", "a"])
    assert make_starima(weights, 5).columns.tolist() == ["b", "a"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ar": [[0.5, 0.2]]}, "spatial lag 1, but weights has 0"),
        ({"ar": [[0.5, 0.2], [0.1]]}, "Pad short rows"),
        ({"ar": [5.0]}, "explosive"),
        ({"seasonal_ar": [0.5]}, "period"),
        ({"sigma": [1, 2]}, "sigma"),
        ({"weights": [np.eye(2), np.eye(3)]}, "differ in size"),
        ({"n_sites": 10**6, "n_steps": 10**6}, "limit"),
    ],
)
def test_bad_process(options, message):
    with pytest.raises(ValueError, match=message):
        make_starima(**options)


def test_detector_episodes_are_acd_runs_above_the_spillover_line():
    volume, occupancy, speed = make_detector_data(
        30_000, 20, omega=0.8, alpha=0.15, beta=0.65, shape=2, random_state=0
    )
    flow = volume / 90
    congested = occupancy > 6 * flow / (50 / 3.6) + 40 / 90
    assert congested.equals(speed < 18)
    assert_allclose(occupancy * speed / 3.6, 6 * flow)
    assert 0 <= occupancy.min(axis=None) < occupancy.max(axis=None) < 1
    assert congested.between_time("8:00", "9:00").mean(axis=None) > 0.2
    assert congested.between_time("2:00", "4:00").mean(axis=None) < 0.01

    edges = np.diff(np.pad(congested.to_numpy(dtype=int).T, ((0, 0), (1, 1))).ravel())
    lengths = np.flatnonzero(edges == -1) - np.flatnonzero(edges == 1)
    assert lengths.mean() == pytest.approx(0.8 / 0.2 + 0.5, rel=0.03)
    first_correlation = 0.15 * (1 - 0.65**2 - 0.15 * 0.65) / (1 - 0.65**2 - 2 * 0.15 * 0.65)
    assert sm.tsa.acf(lengths, nlags=1)[1] == pytest.approx(first_correlation, abs=0.025)


def test_access_points_have_two_cycles_and_bursts():
    load = make_access_point_load(168 * 30, random_state=0)
    assert (load > 0).all(axis=None)
    by_hour = load.groupby(load.index.hour).median()
    assert (by_hour.max() > 4 * by_hour.min()).all()
    weekend = load.index.day_of_week >= 5
    assert (load[weekend].mean() < 0.8 * load[~weekend].mean()).all()
    calm = make_access_point_load(168 * 30, burst_rate=0, random_state=0)
    assert (load >= 2 * calm).mean(axis=None) == pytest.approx(0.02, abs=0.004)
