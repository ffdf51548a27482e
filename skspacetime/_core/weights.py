"""Whatever users pass as ``weights``, as sparse matrices in the order of the data's columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.labels import (
    as_list,
    as_positions,
    check_unique,
    find_column,
    is_default,
    locate,
)
from skspacetime._core.params import list_some
from skspacetime._core.typing import Array

Weights = Sequence[sparse.csr_array]
Labelled = tuple[sparse.csr_array, list[Any] | None]


def align_weights(
    weights: Any, labels: pd.Index | None, n_sites: int | None
) -> list[sparse.csr_array]:
    """``[W1, W2, ...]`` with the values as given: float64, canonical and sharing no memory."""
    if weights is None:
        return []
    if not _is_stack(weights):
        return [align_matrix(weights, labels, n_sites, "weights")]
    return [
        align_matrix(matrix, labels, n_sites, f"weights[{position}]")
        for position, matrix in enumerate(weights)
    ]


def own_labels(weights: Any) -> pd.Index | None:
    """The labels that the first matrix carries, unless they are mere positions."""
    matrices = [] if weights is None else weights if _is_stack(weights) else [weights]
    own = _convert(matrices[0], "weights")[1] if len(matrices) else None
    if own is None or as_positions(own) is not None:
        return None
    return pd.Index(own, tupleize_cols=False)


def align_matrix(weights: Any, labels: Any, n_sites: int | None, name: str) -> sparse.csr_array:
    """One matrix in the order of ``labels``; any size will do if ``n_sites`` is None."""
    matrix, own = _convert(weights, name)
    size = matrix.shape[0]
    order = None if own is None else _order(own, labels, name)
    if n_sites is not None and size != n_sites:
        raise ValueError(
            f"{name} has shape {matrix.shape}, but the data has {n_sites} site(s); it needs "
            "one row and one column per site."
        )
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.flatnonzero(~np.isfinite(entries.data))[0]
        names = own or range(size)
        raise ValueError(
            f"{name} contains NaN or infinity, first in row {names[entries.row[first]]!r}, "
            f"column {names[entries.col[first]]!r}. Use 0 where sites are not neighbours."
        )
    if order is not None and (order != np.arange(size)).any():
        matrix = matrix[order][:, order]
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix


def _is_stack(weights: Any) -> bool:
    if isinstance(weights, np.ndarray):
        return weights.ndim == 3
    if not isinstance(weights, list | tuple):
        return False
    if not weights:
        return True
    first = weights[0]
    if isinstance(first, list | tuple):
        return bool(first) and np.ndim(first[0]) > 0
    if hasattr(first, "ndim"):
        return bool(first.ndim >= 2)
    return not np.isscalar(first)


def _convert(weights: Any, name: str) -> Labelled:
    if sparse.issparse(weights):
        return _from_sparse(weights, name), None
    if isinstance(weights, pd.DataFrame):
        return _from_frame(weights, name)
    if hasattr(weights, "is_directed") and hasattr(weights, "edges"):
        return _from_networkx(weights, name)
    for attribute in ("id_order", "unique_ids"):  # libpysal's W, and its Graph
        if hasattr(weights, attribute) and hasattr(weights, "sparse"):
            ids = getattr(weights, attribute)
            return _from_sparse(weights.sparse, name), None if ids is None else as_list(ids)
    return _from_dense(weights, name), None


def _check_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"{name} must be a square matrix, sites x sites; got shape {shape}. For a list of "
            "links use skspacetime.spatial.weights_from_edges."
        )


def _from_sparse(weights: Any, name: str) -> sparse.csr_array:
    _check_square(weights.shape, name)
    if weights.dtype.kind == "c":
        raise ValueError(f"{name} must hold real numbers, not complex ones.")
    rows = weights.tocsr()
    parts = rows.data.astype(np.float64), rows.indices.copy(), rows.indptr.copy()
    return sparse.csr_array(parts, shape=rows.shape)


def _from_dense(weights: Any, name: str) -> sparse.csr_array:
    try:
        values = np.asarray(weights)
        if values.dtype.kind not in "biufO" or values.ndim == 0:
            raise TypeError
        values = values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a square matrix of real numbers (dense, sparse or a DataFrame), or "
            f"a libpysal or networkx graph; this {type(weights).__name__} is not."
        ) from None
    _check_square(values.shape, name)
    # Several times quicker than SciPy's route through COO.
    size = len(values)
    flat = np.flatnonzero(values != 0)
    starts = np.searchsorted(flat, np.arange(size + 1) * size)
    index = np.int32 if flat.size < 2**31 else np.int64
    parts = values.ravel()[flat], (flat % max(size, 1)).astype(index), starts.astype(index)
    return sparse.csr_array(parts, shape=values.shape)


def _from_frame(frame: pd.DataFrame, name: str) -> Labelled:
    rows, columns = as_list(frame.index), as_list(frame.columns)
    is_edge_list = all(find_column(frame, [end]) is not None for end in ("source", "target"))
    if is_edge_list and "source" not in rows:
        raise ValueError(
            f"{name} is a list of links; turn it into a matrix with "
            "skspacetime.spatial.weights_from_edges(edges, sites)."
        )
    _check_square(frame.shape, name)
    check_unique(rows, f"the rows of {name}")
    check_unique(columns, f"the columns of {name}")
    if rows and all(isinstance(t, pd.SparseDtype) and t.fill_value == 0 for t in frame.dtypes):
        # Not frame.sparse.to_coo(): pandas asks for a newer SciPy than we do.
        arrays: list[Any] = [column.array for _, column in frame.items()]
        parts = (
            np.concatenate([array.sp_values for array in arrays]),
            np.concatenate([array.sp_index.indices for array in arrays]),
            np.cumsum([0, *(array.npoints for array in arrays)]),
        )
        matrix = _from_sparse(sparse.csc_array(parts, shape=frame.shape), name)
    else:
        values = frame.to_numpy()
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        matrix = _from_dense(values, name)

    order = locate(rows, columns)
    if (order >= 0).all():
        return matrix[:, order], rows
    if is_default(rows) or is_default(columns):
        return matrix, columns if is_default(rows) else rows
    raise ValueError(
        f"The rows and columns of {name} must name the same sites; these rows have no column: "
        f"{list_some(_unmatched(rows, order))}."
    )


def _from_networkx(graph: Any, name: str) -> Labelled:
    nodes = list(graph.nodes)
    place = {node: position for position, node in enumerate(nodes)}
    links = [(place[u], place[v], w) for u, v, w in graph.edges(data="weight", default=1.0)]
    if not graph.is_directed():
        links += [(v, u, w) for u, v, w in links if u != v]
    try:
        sources, targets, values = np.array(links, dtype=np.float64).reshape(-1, 3).T
    except (TypeError, ValueError):
        raise ValueError(f"The 'weight' of each edge of {name} must be a number.") from None
    ends = targets.astype(np.intp), sources.astype(np.intp)
    return sparse.csr_array((values, ends), shape=(len(nodes), len(nodes))), nodes


def _order(own: list[Any], labels: Any, name: str) -> Array | None:
    """Which of the matrix's rows goes with each column of the data; None to keep its order."""
    check_unique(own, name)
    if labels is not None:
        labels = as_list(labels)
        check_unique(labels, "the data's columns")
        order = locate(labels, own)
        same_size = len(labels) == len(own)
        if same_size and (order >= 0).all():
            return order
    positions = as_positions(own)
    if labels is None or (same_size and (positions is not None or is_default(labels))):
        return None if positions is None else np.argsort(positions)
    problems = [
        f"{where}: {list_some(unmatched)}"
        for where, unmatched in (
            (f"Sites missing from {name}", _unmatched(labels, order)),
            (f"Labels in {name} that are not sites", _unmatched(own, locate(own, labels))),
        )
        if unmatched
    ]
    raise ValueError(f"The labels of {name} do not match the sites. {'. '.join(problems)}.")


def _unmatched(labels: Sequence[Any], found: Array) -> list[Any]:
    return [labels[position] for position in np.flatnonzero(found < 0).tolist()]
