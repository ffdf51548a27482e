"""Weights from the positions of the sites."""

from typing import Any

import numpy as np
from scipy import sparse

from skspacetime._core.params import check_choice, check_float, check_int
from skspacetime._core.points import read_points, refuse_sites
from skspacetime._core.typing import Array
from skspacetime.spatial._links import (
    check_links,
    check_order,
    link_matrix,
    neighbours_of_order,
    normalise_rows,
    reduce_rows,
    row_of_each_link,
)

_EARTH_RADIUS_KM = 6371.0088
_DEFAULT_NEIGHBORS = 4


def weights_from_coordinates(
    coordinates: Any,
    sites: Any = None,
    *,
    n_neighbors: int | None = None,
    radius: float | None = None,
    decay: str | None = None,
    bandwidth: float | None = None,
    metric: str = "auto",
    order: int = 1,
) -> sparse.csr_array:
    """Row-normalised weights from the positions of the sites.

    Parameters
    ----------
    coordinates : DataFrame or array-like of shape (sites, dimensions)
        One row per site. A DataFrame names the sites in its index or in a ``site`` column. If
        it has ``latitude`` and ``longitude`` columns, or ``x`` and ``y``, only those are used.
    sites : sequence of labels, optional
        The data's columns, which set the order of the result. Rows of ``coordinates`` for other
        sites are not used.
    n_neighbors : int, optional
        Each site is fed by at most this many nearest sites: 4 by default, or all those within
        ``radius`` if that is given.
    radius : float, optional
        The greatest distance between neighbours.
    decay : {None, "inverse", "inverse_square", "exponential", "gaussian"}, default=None
        Weights are equal, or proportional to ``1 / d``, ``1 / d**2``, ``exp(-d / bandwidth)`` or
        ``exp(-(d / bandwidth)**2)``. Under the inverse forms, a neighbour at the very same spot
        counts as much as the next nearest.
    bandwidth : float, optional
        The scale of exponential and Gaussian decay; by default the median distance between
        neighbours.
    metric : {"auto", "euclidean", "great_circle"}, default="auto"
        ``"great_circle"`` takes latitude and longitude in degrees, in that order, and measures
        in kilometres. ``"auto"`` chooses it when the columns have those names.
    order : int, default=1
        From 2 on, the sites that are exactly this many links away, weighted by ``decay``.

    Returns
    -------
    scipy.sparse.csr_array of shape (sites, sites)

    Examples
    --------
    >>> from skspacetime.spatial import weights_from_coordinates
    >>> mileposts = [0.0, 1.0, 4.0]
    >>> weights_from_coordinates(mileposts, n_neighbors=2, decay="inverse").toarray()[1]
    array([0.75, 0.  , 0.25])
    """
    order = check_order(order)
    check_choice("decay", decay, (None, "inverse", "inverse_square", "exponential", "gaussian"))
    check_choice("metric", metric, ("auto", "euclidean", "great_circle"))
    if n_neighbors is not None:
        n_neighbors = check_int("n_neighbors", n_neighbors)
    if radius is not None:
        radius = check_float("radius", radius, 0)
    if bandwidth is not None:
        bandwidth = check_float("bandwidth", bandwidth, 0)
        if decay not in ("exponential", "gaussian"):
            raise ValueError("bandwidth applies only with decay='exponential' or 'gaussian'.")

    points, labels, in_degrees = read_points(coordinates, sites)
    on_sphere = metric == "great_circle" or (metric == "auto" and in_degrees)
    if on_sphere:
        points = _to_sphere(points, labels)
        # Chords rank pairs as arcs do, so a Euclidean tree serves.
        if radius is not None:
            half_angle = radius / (2 * _EARTH_RADIUS_KM)
            radius = 2 * np.sin(half_angle) if half_angle < np.pi / 2 else np.inf
    links = neighbours_of_order(_nearest(points, n_neighbors, radius), order)
    if decay is not None and links.nnz:
        distances = np.linalg.norm(points[row_of_each_link(links)] - points[links.indices], axis=1)
        if on_sphere:
            distances = 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(distances / 2, 1))
        links.data = _decay(links, distances, decay, bandwidth)
    return normalise_rows(links)


def _to_sphere(points: Array, labels: list[Any]) -> Array:
    if points.shape[1] != 2:
        raise ValueError("metric='great_circle' needs two columns: latitude and longitude.")
    outside = (np.abs(points) > [90, 360]).any(axis=1)
    refuse_sites(
        outside, labels, "are not a latitude and a longitude in degrees; are they swapped?"
    )
    latitude, longitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _nearest(points: Array, n_neighbors: int | None, radius: float | None) -> sparse.csr_array:
    from scipy.spatial import KDTree

    tree, n_sites = KDTree(points), len(points)
    # Rounding must not decide whether a site at exactly the radius is in.
    reach = np.inf if radius is None else radius * (1 + 1e-9)
    if n_neighbors is None and radius is not None:
        check_links(tree.count_neighbors(tree, reach), "lower the radius or set n_neighbors")
        pairs = tree.query_pairs(reach, output_type="ndarray")
        return link_matrix(pairs.ravel(), pairs[:, ::-1].ravel(), n_sites)

    count = min(n_neighbors or _DEFAULT_NEIGHBORS, n_sites - 1)
    check_links(n_sites * count, "lower n_neighbors")
    found = tree.query(points, k=count + 1, distance_upper_bound=reach)[1].reshape(n_sites, -1)
    # Among sites at one spot, a site need not come first in its own list, or be in it at all.
    others = found != np.arange(n_sites)[:, None]
    keep = others & (np.cumsum(others, axis=1) <= count) & (found < n_sites)
    return link_matrix(np.nonzero(keep)[0], found[keep], n_sites)


def _decay(links: sparse.csr_array, distances: Array, decay: str, bandwidth: float | None) -> Array:
    """Weights relative to each row's nearest neighbour, so that no whole row underflows."""
    apart = distances > 0
    if not apart.any():
        return np.ones_like(distances)
    if decay in ("inverse", "inverse_square"):
        nearest = reduce_rows(np.minimum, links, np.where(apart, distances, distances.max()))
        return (nearest / np.maximum(distances, nearest)) ** (1 if decay == "inverse" else 2)
    scale = bandwidth or np.median(distances[apart])
    exponent = distances if decay == "exponential" else distances**2
    with np.errstate(over="ignore", under="ignore"):
        excess = (exponent - reduce_rows(np.minimum, links, exponent)) / scale
        return np.exp(-excess if decay == "exponential" else -excess / scale)
