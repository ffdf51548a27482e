import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import KDTree

from skspacetime.plotting import plot_network
from skspacetime.spatial import hexagonal_weights, ring_weights, weights_from_edges
from tests.plotting.drawn import collection, legend, new_axes
from tests.real_data import read_table


def positions(weights):
    """Rising values are drawn in the order of the sites."""
    ax = plot_network(np.arange(weights.shape[0]), weights, n_labels=0, ax=new_axes())
    return np.asarray(ax.collections[1].get_offsets())


def test_values_links_and_coordinates_are_matched_by_label(ax):
    coordinates = pd.DataFrame({"x": [5, 0, 1], "y": [6, 0, 2]}, index=["c", "a", "b"])
    weights = pd.DataFrame([[0, 1, 0], [0, 0, 0], [0, 0, 1]], list("bca"), list("bca"))
    plot_network({"a": 2.0, "b": 1.0, "c": np.nan}, weights, coordinates=coordinates, ax=ax)
    links, dots, _ = ax.collections
    assert [segment.tolist() for segment in links.get_segments()] == [[[1, 2], [5, 6]]]
    assert_array_equal(dots.get_offsets(), [[1, 2], [0, 0]])
    assert_array_equal(dots.get_array(), [1, 2])
    assert_array_equal(collection(ax, "No value").get_offsets(), [[5, 6]])
    assert {text.get_text(): text.xy for text in ax.texts} == {
        "a": (0, 0),
        "b": (1, 2),
        "c": (5, 6),
    }


def test_los_angeles_is_a_map_with_the_worst_site_named(ax):
    speed, sites = read_table("los_loop/speed.csv"), read_table("los_loop/sites.csv")
    weights = weights_from_edges(read_table("los_loop/edges.csv"), speed.columns)
    errors = speed.diff().abs().mean()
    plot_network(errors, weights, coordinates=sites, ax=ax)
    worst = sites.set_index("site").loc[int(errors.idxmax())]
    assert ax.texts[0].get_text() == errors.idxmax() and len(ax.texts) <= 5
    assert ax.texts[0].xy == (worst["longitude"], worst["latitude"])
    assert ax.get_aspect() == pytest.approx(1.208, abs=0.002)


def test_mileposts_give_a_profile(ax):
    plot_network([1, 2, 4], coordinates=[8.0, 9.5, 9.0], label="MAE", ax=ax)
    assert_array_equal(ax.collections[1].get_offsets(), [[8, 1], [9.5, 2], [9, 4]])
    assert ax.get_ylabel() == "MAE"


def test_a_map_is_not_torn_at_the_date_line(ax):
    plot_network([1, 2], coordinates=pd.DataFrame({"lat": [-17, -17], "lon": [179, -179]}), ax=ax)
    assert_array_equal(ax.collections[1].get_offsets()[:, 0], [179, 181])


def test_a_ring_is_laid_out_as_a_circle():
    points = positions(ring_weights(12))
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert_allclose(radii, radii.mean(), rtol=0.02)


def test_in_a_city_the_nearest_site_is_a_neighbour():
    weights = hexagonal_weights(100, 100)
    points = positions(weights)
    nearest = KDTree(points).query(points, k=2)[1][:, 1]
    assert (weights[np.arange(10_000), nearest] > 0).mean() > 0.99


def test_the_leaves_of_a_large_star_do_not_coincide():
    leaves = np.arange(1, 1000)
    points = positions(sparse.csr_array((leaves * 1.0, (leaves, leaves * 0)), shape=(1000, 1000)))
    assert len(np.unique(points.round(3), axis=0)) == 1000


@given(st.integers(1, 40), st.floats(0, 1), st.integers(0, 100))
def test_any_graph_gets_distinct_finite_positions(n_sites, density, seed):
    points = positions(np.random.default_rng(seed).random((n_sites, n_sites)) < density**3)
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(3), axis=0)) == n_sites


def test_an_outlier_does_not_wash_out_the_colours(ax):
    dots = plot_network([*np.linspace(1, 2, 50), 1e6], ax=ax).collections[1]
    assert dots.norm.vmax < 5 and dots.colorbar.extend == "max"


@pytest.mark.parametrize(
    ("values", "limits"), [([-1, 3], (-3, 3)), ([2], (0, 2)), ([0, 0], (0, 1)), ([-2], (-2, 0))]
)
def test_colour_limits(values, limits, ax):
    assert plot_network(values, ax=ax).collections[1].get_clim() == limits


def test_no_value_at_all(ax):
    assert legend(plot_network([np.nan, np.nan], ax=ax)) == ["No value"]


@pytest.mark.parametrize(
    ("errors", "options", "message"),
    [
        (np.ones((3, 2)), {}, "one value per site"),
        ([1, 2], {"weights": ring_weights(3)}, "2 site"),
        ([1, 2], {"coordinates": np.ones((3, 2))}, "3 rows"),
        ({"a": 1}, {"coordinates": pd.DataFrame({"x": [1], "y": [1]}, ["b"])}, "no coordinates"),
        ([1], {"coordinates": pd.DataFrame({"lat": [-118], "lon": [34]})}, "swapped"),
    ],
)
def test_bad_input(errors, options, message):
    with pytest.raises(ValueError, match=message):
        plot_network(errors, **options)
