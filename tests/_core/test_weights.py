import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from skspacetime._core.weights import align_weights

W = np.array([[0, 2.0, 0], [0.5, 0, -3], [0, 0, 0]])
IDS = [30, 10, 20]
COLUMNS = pd.Index(["30", "10", "20"])


def dense(weights, labels=None):
    (matrix,) = align_weights(weights, labels, 3)
    assert isinstance(matrix, sparse.csr_array)
    assert matrix.dtype == np.float64
    assert matrix.has_canonical_format
    return matrix.toarray()


def frame(ids=IDS):
    return pd.DataFrame(W, index=ids, columns=ids)


def digraph(ids):
    graph = nx.DiGraph()
    graph.add_nodes_from(ids[::-1])
    graph.add_weighted_edges_from((ids[s], ids[t], W[t, s]) for t, s in np.argwhere(W))
    return graph


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        list,
        np.float32,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.lil_array,
        pd.DataFrame,
        lambda w: pd.DataFrame(w).astype("Float64"),
        lambda w: pd.DataFrame(w).astype(pd.SparseDtype(float, 0)),
    ],
)
def test_unlabelled_inputs_are_used_as_given(convert):
    assert_array_equal(dense(convert(W), COLUMNS), W)


@pytest.mark.parametrize(
    "stack",
    [[W, W.T], (sparse.csr_array(W), W.T), np.stack([W, W.T]), [W.tolist(), W.T.tolist()]],
)
def test_several_orders(stack):
    assert_array_equal([m.toarray() for m in align_weights(stack, None, 3)], [W, W.T])


def test_no_weights():
    assert align_weights(None, None, 3) == align_weights([], None, 3) == []


def test_the_callers_matrix_is_neither_changed_nor_shared():
    messy = sparse.csr_array(([1.0, 2.0, 0.0, 4.0], [2, 2, 0, 1], [0, 3, 4, 4]), shape=(3, 3))
    (matrix,) = align_weights(messy, None, 3)
    assert matrix.data.tolist() == [3, 4]
    assert messy.data.tolist() == [1, 2, 0, 4]
    assert not np.shares_memory(matrix.indptr, messy.indptr)


def test_labels_align_across_ints_and_strings():
    shuffled = frame().iloc[[1, 2, 0], [2, 1, 0]]
    assert_array_equal(dense(shuffled, COLUMNS), W)
    assert_array_equal(dense(shuffled.rename(columns=str), pd.Index(IDS)), W)
    assert_array_equal(dense(shuffled, pd.Index(["030", "010", "020"])), W)
    assert_array_equal(dense(frame().reset_index(drop=True), COLUMNS[::-1]), W[::-1, ::-1])
    assert_array_equal(dense([digraph(IDS)], COLUMNS), W)


def test_default_labels_mean_positions():
    assert_array_equal(dense(frame()), W)
    assert_array_equal(dense(frame(), pd.RangeIndex(3)), W)
    assert_array_equal(dense(digraph([0, 1, 2])), W)
    assert_array_equal(dense(digraph([0, 1, 2]), COLUMNS), W)
    assert_array_equal(dense(frame([0, 1, 2]), pd.Index([2, 1, 0])), W[::-1, ::-1])


def test_undirected_multigraph():
    graph = nx.MultiGraph([(0, 1), (0, 1), (2, 2)])
    assert_array_equal(dense(graph), nx.to_numpy_array(graph))


def test_libpysal():
    import libpysal

    neighbours = {10: [30, 20], 20: [10], 30: [10]}
    values = {10: [0.5, 3.0], 20: [1.0], 30: [2.0]}
    expected = [[0, 2, 0], [0.5, 0, 3], [0, 1, 0]]
    assert_array_equal(dense(libpysal.weights.W(neighbours, values), COLUMNS), expected)
    graph = libpysal.graph.Graph.from_dicts(neighbours, values)
    assert_array_equal(dense([graph], COLUMNS), expected)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.eye(4), r"shape \(4, 4\).*3 site"),
        (np.ones((3, 2)), "square"),
        ([1, 2, 3], "square"),
        ([[1, 2], [3]], "real numbers"),
        ("edges.csv", "this str is not"),
        (W * 1j, "real numbers"),
        ([W, np.where(W == 2, np.nan, W)], r"weights\[1\] contains NaN.*row 0, column 1"),
        (frame([30, 10, 99]), "missing from weights: '20'.*not sites: 99"),
        (frame([30, 10, "10"]), "Duplicate labels.*'10'"),
        (nx.path_graph([30, 10, 20, 40]), "not sites: 40"),
        (frame().set_axis(list("abc")), "same sites.*'a'"),
        (pd.DataFrame({"source": IDS, "target": IDS, "weight": 1}), "weights_from_edges"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        align_weights(weights, COLUMNS, 3)
