import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances
from sklearn.neighbors import kneighbors_graph

from skspacetime.spatial import (
    hexagonal_weights,
    ring_weights,
    square_weights,
    weights_from_adjacency,
    weights_from_coordinates,
    weights_from_edges,
)
from tests.real_data import read_table


def assert_weights(actual, links):
    links = np.array(links, dtype=float)
    np.fill_diagonal(links, 0)
    totals = links.sum(axis=1, keepdims=True)
    assert isinstance(actual, sparse.csr_array)
    assert actual.has_canonical_format
    assert_allclose(actual.toarray(), links / np.where(totals > 0, totals, 1), atol=1e-9)


@given(
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=20),
    st.integers(1, 4),
    st.booleans(),
)
def test_orders_are_shortest_path_lengths(edges, order, directed):
    adjacency = np.zeros((8, 8))
    for source, target in edges:
        adjacency[target, source] = 1
    expected = shortest_path(adjacency, directed=directed) == order
    assert_weights(weights_from_edges(edges, range(8), directed=directed, order=order), expected)
    if directed:
        assert_weights(weights_from_adjacency(adjacency, order=order), expected)


def test_weighted_links():
    edges = [("a", "b", 1), ("a", "b", 1), ("b", "a", 5), ("c", "b", 6), ("c", "c", 9)]
    assert_weights(weights_from_edges(edges, list("abc")), [[0, 5, 0], [2, 0, 6], [0, 0, 0]])
    both_ways = weights_from_edges(edges, list("abc"), directed=False)
    assert_weights(both_ways, [[0, 5, 0], [2, 0, 6], [0, 6, 0]])


def test_columns_are_found_by_name():
    edges = pd.DataFrame({"road": ["A3"], "Target": [2], "Source": [1.0]})
    assert_weights(weights_from_edges(edges, ["2", "1"]), [[0, 1], [0, 0]])
    assert_weights(weights_from_edges([("1.0", "2.0")], ["2", "1"]), [[0, 1], [0, 0]])


def test_los_loop_edges():
    edges, sites = read_table("los_loop/edges.csv"), read_table("los_loop/speed.csv").columns
    ids = sites.astype(int)
    table = edges.pivot(index="target", columns="source", values="weight")
    weights = weights_from_edges(edges, sites)
    assert_weights(weights, table.reindex(index=ids, columns=ids).fillna(0))
    assert (weights.sum(axis=1) == 0).sum() == 1


@pytest.mark.parametrize("order", [1, 2, 3])
def test_layouts_follow_their_geometry(order):
    row, column = np.divmod(np.arange(30), 6)
    cells = np.column_stack([row, column])
    assert_weights(square_weights(5, 6, order=order), cdist(cells, cells, "cityblock") == order)
    queen = square_weights(5, 6, diagonal=True, order=order)
    assert_weights(queen, cdist(cells, cells, "chebyshev") == order)
    centres = np.column_stack([row * np.sqrt(0.75), column + row % 2 / 2])
    touching = np.isclose(cdist(centres, centres), 1)
    assert_weights(hexagonal_weights(5, 6, order=order), shortest_path(touching) == order)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("n_sites", [1, 2, 4, 7])
def test_ring(n_sites, directed):
    moves = shortest_path(np.roll(np.eye(n_sites), 1, axis=0), directed=directed)
    for order in range(1, 6):
        assert_weights(ring_weights(n_sites, directed=directed, order=order), moves == order)


def test_a_large_grid_stays_sparse():
    assert np.diff(hexagonal_weights(300, 300, order=2).indptr).max() == 12


POINTS = np.random.default_rng(0).random((40, 2))


@pytest.mark.parametrize(
    ("options", "kernel"),
    [
        ({}, np.ones_like),
        ({"decay": "inverse"}, lambda d: 1 / d),
        ({"decay": "inverse_square"}, lambda d: d**-2),
        ({"decay": "exponential", "bandwidth": 0.1}, lambda d: np.exp(-d / 0.1)),
        ({"decay": "gaussian", "bandwidth": 0.1}, lambda d: np.exp(-((d / 0.1) ** 2))),
    ],
)
def test_neighbours_and_decay(options, kernel):
    distances = cdist(POINTS, POINTS) + np.eye(40)
    nearest, close = kneighbors_graph(POINTS, 4).toarray(), distances <= 0.15
    for choice, links in [
        ({}, nearest),
        ({"radius": 0.15}, close),
        ({"radius": 0.15, "n_neighbors": 4}, close * nearest),
        ({"order": 2}, shortest_path(nearest) == 2),
    ]:
        weights = weights_from_coordinates(POINTS, **choice, **options)
        assert_weights(weights, links * kernel(distances))


def test_great_circle_across_the_date_line():
    degrees = np.column_stack([60 + 25 * POINTS[:, 0], (340 + 40 * POINTS[:, 1]) % 360 - 180])
    km = haversine_distances(np.radians(degrees)) * 6371.0088 + np.eye(40)
    table = pd.DataFrame({"Lon": degrees[:, 1], "site": range(100, 140), "Lat": degrees[:, 0]})
    sites = [str(site) for site in range(100, 130)]
    weights = weights_from_coordinates(table[::-1], sites, radius=500, decay="inverse")
    assert_weights(weights, ((km <= 500) / km)[:30, :30])


@pytest.mark.parametrize("decay", [None, "inverse", "gaussian"])
def test_sites_at_one_spot_and_far_away(decay):
    weights = weights_from_coordinates([0.0] * 6 + [1, 2, 1e9], n_neighbors=2, decay=decay)
    assert_allclose(weights.sum(axis=1), 1)
    assert not weights.diagonal().any()
    assert weights_from_coordinates([[1.0, 2.0]], decay=decay).nnz == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weights_from_edges([(1, 9), (8, 2)], [1, 2]), "not among the sites: 8, 9"),
        (lambda: weights_from_edges([("07", "7")], ["7"]), "not among the sites: '07'"),
        (lambda: weights_from_edges([(1, 2, -1)], [1, 2]), "from 1 to 2 has -1"),
        (lambda: weights_from_edges([(1, None)], [1, 2]), "no source or no target"),
        (lambda: weights_from_edges([(1, 2)], [1, 2, "2"]), "Duplicate labels in sites"),
        (lambda: weights_from_edges([(1, 2)], {1, 2}), "order of the data's columns"),
        (lambda: weights_from_edges("edges.csv", [1, 2]), "read_edges"),
        (lambda: weights_from_edges({"a": [1], "b": [2], "km": [3]}, [1, 2]), "'km'"),
        (lambda: weights_from_adjacency([[0, -1], [1, 0]]), "negative"),
        (lambda: weights_from_coordinates([[0, np.nan], [1, 1]], ["a", "b"]), "'a' are missing"),
        (lambda: weights_from_coordinates(pd.Series({"a": 1.0}), ["a", "b"]), "coordinates: 'b'"),
        (lambda: weights_from_coordinates([[-118, 34]], metric="great_circle"), "swapped"),
        (lambda: weights_from_coordinates(np.arange(2e4), radius=1e9), "lower the radius"),
        (lambda: weights_from_coordinates(POINTS, bandwidth=1), "only with decay"),
        (lambda: square_weights(10**5, 10**5), "n_rows . n_columns"),
        (lambda: ring_weights(10**9), "n_sites"),
        (lambda: hexagonal_weights(3, 3, order=10**9), "order"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_libpysal_edge_table_keeps_its_direction():
    from libpysal.graph import Graph

    graph, sites = Graph.from_dicts({"a": ["b"], "b": ["c"], "c": ["a", "b"]}), list("abc")
    wanted = weights_from_adjacency(graph, sites).toarray()
    for table in (graph.adjacency, graph.adjacency.reset_index()):
        assert_allclose(weights_from_edges(table, sites).toarray(), wanted)


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_networkx_edges_give_the_weights_of_their_graph(kind):
    import networkx as nx

    graph = getattr(nx, kind)([("a", "b"), ("c", "b", {"weight": 3}), ("a", "b")])
    wanted = weights_from_adjacency(graph, list("abc")).toarray()
    for edges in (graph.edges, graph.edges(data=True)):
        assert_allclose(weights_from_edges(edges, list("abc")).toarray(), wanted)
