"""Weights for regular layouts."""

import numpy as np
from scipy import sparse

from skspacetime._core.labels import MAX_SITES
from skspacetime._core.params import check_choice, check_int
from skspacetime.spatial._links import (
    check_order,
    link_matrix,
    neighbours_of_order,
    normalise_rows,
)

Offsets = list[tuple[int, int]]

_SIDES = [(0, -1), (0, 1), (-1, 0), (1, 0)]
_LEFT_CORNERS = [(-1, -1), (1, -1)]
_RIGHT_CORNERS = [(-1, 1), (1, 1)]


def square_weights(
    n_rows: int, n_columns: int, *, diagonal: bool = False, order: int = 1
) -> sparse.csr_array:
    """Equal weights on a grid of square cells, numbered row by row.

    Parameters
    ----------
    n_rows, n_columns : int
        The size of the grid.
    diagonal : bool, default=False
        Whether cells that share only a corner are neighbours too.
    order : int, default=1
        Link the cells that are exactly this many moves apart.

    Returns
    -------
    scipy.sparse.csr_array of shape (cells, cells)

    Examples
    --------
    >>> from skspacetime.spatial import square_weights
    >>> square_weights(2, 2).toarray()[0]
    array([0. , 0.5, 0.5, 0. ])
    """
    check_choice("diagonal", diagonal, (True, False))
    offsets = _SIDES + _LEFT_CORNERS + _RIGHT_CORNERS if diagonal else _SIDES
    return _grid_weights(n_rows, n_columns, offsets, offsets, order)


def hexagonal_weights(n_rows: int, n_columns: int, *, order: int = 1) -> sparse.csr_array:
    """Equal weights on a grid of hexagonal cells, numbered row by row.

    Rows 1, 3, 5, ... sit half a cell to the right of rows 0, 2, 4, ...

    Parameters
    ----------
    n_rows, n_columns : int
        The size of the grid.
    order : int, default=1
        Link the cells that are exactly this many moves apart: ``6 * order`` for an inner cell.

    Returns
    -------
    scipy.sparse.csr_array of shape (cells, cells)

    Examples
    --------
    >>> from skspacetime.spatial import hexagonal_weights
    >>> hexagonal_weights(3, 3)[[4]].indices.tolist()
    [1, 2, 3, 5, 7, 8]
    """
    return _grid_weights(n_rows, n_columns, _SIDES + _LEFT_CORNERS, _SIDES + _RIGHT_CORNERS, order)


def ring_weights(n_sites: int, *, directed: bool = False, order: int = 1) -> sparse.csr_array:
    """Equal weights on a ring.

    Parameters
    ----------
    n_sites : int
        The number of sites.
    directed : bool, default=False
        If True, each site feeds only the next one, and the last feeds the first.
    order : int, default=1
        Link the sites that are exactly this many moves apart.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_sites, n_sites)

    Examples
    --------
    >>> from skspacetime.spatial import ring_weights
    >>> ring_weights(3, directed=True).toarray()
    array([[0., 0., 1.],
           [1., 0., 0.],
           [0., 1., 0.]])
    """
    n_sites = check_int("n_sites", n_sites, high=MAX_SITES)
    order = check_order(order)
    check_choice("directed", directed, (True, False))
    if order > (n_sites - 1 if directed else n_sites // 2):
        return sparse.csr_array((n_sites, n_sites))
    shifts = [-order] if directed else [-order, order]
    targets = np.tile(np.arange(n_sites), len(shifts))
    sources = (targets + np.repeat(shifts, n_sites)) % n_sites
    return normalise_rows(link_matrix(targets, sources, n_sites))


def _grid_weights(
    n_rows: int, n_columns: int, even: Offsets, odd: Offsets, order: int
) -> sparse.csr_array:
    n_rows = check_int("n_rows", n_rows, high=MAX_SITES)
    n_columns = check_int("n_columns", n_columns, high=MAX_SITES)
    n_sites = check_int("n_rows * n_columns", n_rows * n_columns, high=MAX_SITES)
    order = check_order(order)
    row, column = np.divmod(np.arange(n_sites, dtype=np.int32), n_columns)
    offsets = np.array([even, odd], dtype=np.int32)[row % 2]
    to_row, to_column = row[:, None] + offsets[..., 0], column[:, None] + offsets[..., 1]
    inside = (to_row >= 0) & (to_row < n_rows) & (to_column >= 0) & (to_column < n_columns)
    targets = np.nonzero(inside)[0].astype(np.int32)
    links = link_matrix(targets, (to_row * n_columns + to_column)[inside], n_sites)
    return normalise_rows(neighbours_of_order(links, order))
