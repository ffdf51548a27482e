"""Weights from an adjacency matrix or a list of links."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.labels import as_list, find_column, locate, site_list
from skspacetime._core.params import check_choice, list_some
from skspacetime._core.typing import Array
from skspacetime._core.weights import align_matrix
from skspacetime.spatial._links import (
    check_order,
    link_matrix,
    neighbours_of_order,
    normalise_rows,
)


def weights_from_adjacency(
    adjacency: Any, sites: Any = None, *, order: int = 1
) -> sparse.csr_array:
    """Row-normalised weights from an adjacency matrix or a graph.

    Parameters
    ----------
    adjacency : array-like, sparse matrix, DataFrame, libpysal or networkx graph
        ``adjacency[target, source]`` is the strength, zero or more, with which ``source`` feeds
        ``target``; in a networkx graph the edge ``u -> v`` means that ``u`` feeds ``v``. The
        diagonal is ignored, because a site's own past is spatial lag 0.
    sites : sequence of labels, optional
        The data's columns. A labelled input is put in this order.
    order : int, default=1
        From 2 on, the sites whose shortest path has exactly this many links, equally weighted.

    Returns
    -------
    scipy.sparse.csr_array of shape (sites, sites)

    Examples
    --------
    >>> from skspacetime.spatial import weights_from_adjacency
    >>> weights_from_adjacency([[0, 1, 0], [1, 0, 3], [0, 1, 0]]).toarray()
    array([[0.  , 1.  , 0.  ],
           [0.25, 0.  , 0.75],
           [0.  , 1.  , 0.  ]])
    """
    order = check_order(order)
    labels = None if sites is None else site_list(sites)
    n_sites = None if labels is None else len(labels)
    entries = align_matrix(adjacency, labels, n_sites, "adjacency").tocoo()
    if (entries.data < 0).any():
        first = np.argmax(entries.data < 0)
        raise ValueError(
            f"adjacency must not be negative; found {entries.data[first]:g} in row "
            f"{entries.row[first]}, column {entries.col[first]}."
        )
    links = link_matrix(entries.row, entries.col, entries.shape[0], entries.data)
    return normalise_rows(neighbours_of_order(links, order))


def weights_from_edges(
    edges: Any, sites: Any, *, directed: bool = True, order: int = 1
) -> sparse.csr_array:
    """Row-normalised weights from a list of links, in which each source feeds its target.

    Parameters
    ----------
    edges : DataFrame or sequence of tuples
        The columns ``source``, ``target`` and optionally ``weight``, or tuples in that order.
        The weights of a repeated link add up; without weights it counts once.
        Links from a site to itself are ignored, because its own past is spatial lag 0.
    sites : sequence of labels
        The data's columns, which set the order of the result. ``7`` matches ``"7"``.
    directed : bool, default=True
        If False, a link listed in one direction only also runs in the other.
    order : int, default=1
        From 2 on, the sites whose shortest path has exactly this many links, equally weighted.

    Returns
    -------
    scipy.sparse.csr_array of shape (sites, sites)
        ``W[target, source]``. A site that nothing feeds has a zero row.

    Examples
    --------
    >>> from skspacetime.spatial import weights_from_edges
    >>> weights_from_edges([("a", "c"), ("b", "c")], ["a", "b", "c"]).toarray()
    array([[0. , 0. , 0. ],
           [0. , 0. , 0. ],
           [0.5, 0.5, 0. ]])
    """
    order = check_order(order)
    check_choice("directed", directed, (True, False))
    labels = site_list(sites)
    source, target, weight = _split_edges(edges)
    sources, targets = _locate_ends(source, target, labels)
    values = None if weight is None else _check_strengths(weight, source, target)
    links = link_matrix(targets, sources, len(labels), values)
    if not directed:
        reverse = links.T.tocsr()
        links = links + (reverse - reverse.multiply(links.astype(bool)))
    return normalise_rows(neighbours_of_order(links, order))


def _split_edges(edges: Any) -> tuple[pd.Series, pd.Series, pd.Series | None]:
    advice = "edges must be a table with the columns source, target and optionally weight"
    if hasattr(edges, "is_directed") or sparse.issparse(edges):
        raise ValueError(f"{advice}; for a graph or a matrix use weights_from_adjacency.")
    if type(edges).__module__.startswith("networkx"):
        edges = _networkx_edges(edges)
    elif isinstance(edges, pd.Series) and isinstance(edges.index, pd.MultiIndex):
        edges = edges.reset_index()
    try:
        listed = edges if isinstance(edges, pd.DataFrame | np.ndarray | dict) else list(edges)
        table = pd.DataFrame(listed)
    except (TypeError, ValueError):
        raise ValueError(f"{advice}; got {type(edges).__name__}.") from None
    if isinstance(edges, str):
        raise ValueError(f"{advice}; read a file with skspacetime.datasets.read_edges.")
    if table.shape == (0, 0):
        table = pd.DataFrame(columns=["source", "target"])
    source, target, weight = (
        # In libpysal's tables it is the neighbour that feeds the focal site.
        find_column(table, names)
        for names in (["source", "from", "neighbor"], ["target", "to", "focal"], ["weight"])
    )
    if table.columns.is_unique and source is not None and target is not None:
        return table[source], table[target], None if weight is None else table[weight]
    # A third column under another name may well be a distance, the opposite of a weight.
    weighted = table.shape[1] == 3 and table.columns[2] in (2, weight)
    if source is not None or target is not None or not (weighted or table.shape[1] == 2):
        raise ValueError(f"{advice}; got the columns {list_some(table.columns)}.")
    return table.iloc[:, 0], table.iloc[:, 1], table.iloc[:, 2] if weighted else None


def _networkx_edges(view: Any) -> list[tuple[Any, ...]]:
    """A multigraph's third item is a key, and no weight. An undirected edge runs both ways."""
    kind = type(view).__name__
    if hasattr(view, "data"):
        edges = list(view.data("weight", default=1))
    else:
        edges = [(*edge[:2], _weight_of(edge, "Multi" in kind)) for edge in view]
    one_way = kind.startswith(("Out", "In"))
    return edges if one_way else edges + [(target, source, w) for source, target, w in edges]


def _weight_of(edge: tuple[Any, ...], is_multi: bool) -> Any:
    if isinstance(edge[-1], dict):
        return edge[-1].get("weight", 1)
    if is_multi and len(edge) == 3:
        raise ValueError("The edges' third item may be a key or a weight; pass graph.edges itself.")
    return 1 if len(edge) == 2 or edge[-1] is None else edge[-1]


def _locate_ends(source: pd.Series, target: pd.Series, labels: list[Any]) -> tuple[Array, Array]:
    ends = np.concatenate([source.to_numpy(dtype=object), target.to_numpy(dtype=object)])
    codes, distinct = pd.factorize(ends)
    if (codes < 0).any():
        row = np.argmax(codes < 0) % len(source)
        raise ValueError(
            f"Row {row} of edges has no source or no target. If a site is called 'NA', read the "
            "file with skspacetime.datasets.read_edges, which keeps names as text."
        )
    found = locate(as_list(distinct), labels)
    if (found < 0).any():
        raise ValueError(
            f"The edges name labels that are not among the sites: {list_some(distinct[found < 0])}."
            f" The sites are {list_some(labels, 4)}. Correct or remove those links."
        )
    positions = found[codes]
    return positions[: len(source)], positions[len(source) :]


def _check_strengths(weight: pd.Series, source: pd.Series, target: pd.Series) -> Array:
    values = pd.to_numeric(weight, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        row = int(np.argmax(bad))
        raise ValueError(
            f"Each weight must be a finite number, zero or more; the link from "
            f"{source.iloc[row]} to {target.iloc[row]} has {weight.iloc[row]}."
        )
    return values / values.max() if values.any() else values
