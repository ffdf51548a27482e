"""From raw links to row-normalised weights of a given order."""

import numpy as np
from scipy import sparse

from skspacetime._core.params import check_int
from skspacetime._core.typing import Array

MAX_LINKS = 100_000_000
MAX_ORDER = 1_000


def check_order(order: int) -> int:
    return check_int("order", order, high=MAX_ORDER)


def check_links(count: float, remedy: str) -> None:
    if count > MAX_LINKS:
        raise ValueError(
            f"The weights would hold up to {count:,.0f} links, above the limit of "
            f"{MAX_LINKS:,}; {remedy}."
        )


def link_matrix(
    targets: Array, sources: Array, n_sites: int, values: Array | None = None
) -> sparse.csr_array:
    """Links without self-loops. Repeated values add up; links without values count once."""
    data = np.ones(len(targets)) if values is None else values
    keep = (targets != sources) & (data != 0)
    links = sparse.csr_array((data[keep], (targets[keep], sources[keep])), shape=(n_sites, n_sites))
    links.sum_duplicates()  # SciPy 1.13.0 leaves them apart
    if values is None:
        links.data[:] = 1.0
    return links


def row_of_each_link(links: sparse.csr_array) -> Array:
    return np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))


def reduce_rows(ufunc: np.ufunc, links: sparse.csr_array, values: Array) -> Array:
    """For each link, the reduction of ``values`` over its row."""
    counts = np.diff(links.indptr)
    filled = counts > 0
    return np.repeat(ufunc.reduceat(values, links.indptr[:-1][filled]), counts[filled])


def neighbours_of_order(links: sparse.csr_array, order: int) -> sparse.csr_array:
    """The links themselves, or ones for the pairs whose shortest path has ``order`` links."""
    if order == 1:
        return links
    n_sites = links.shape[0]
    step = links.astype(bool)
    degrees = np.diff(step.indptr).astype(np.float64)
    frontier = step
    reached = step + sparse.eye_array(n_sites, dtype=bool, format="csr")
    for _ in range(order - 1):
        if not frontier.nnz:
            break
        most = np.minimum(frontier @ degrees, n_sites).sum()
        check_links(reached.nnz + most, "lower the order")
        frontier = (frontier @ step) > reached
        reached = reached + frontier
    return sparse.csr_array(frontier, dtype=np.float64)


def normalise_rows(links: sparse.csr_array) -> sparse.csr_array:
    """Scale each row of ``links``, in place, to sum to one."""
    links.sum_duplicates()
    # Dividing by the largest first keeps the sum from overflowing.
    links.data /= reduce_rows(np.maximum, links, links.data)
    links.data /= reduce_rows(np.add, links, links.data)
    links.eliminate_zeros()
    return links
