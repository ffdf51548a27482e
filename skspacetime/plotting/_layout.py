"""Positions for sites that have links but no coordinates. A link is about one unit long."""

import numpy as np
from scipy import sparse

from skspacetime._core.typing import Array

_PIVOTS = 40
_MOST_REFINED = 300  # refinement takes the square of this in time and memory
_REFINEMENTS = 60


def layout(links: sparse.csr_array) -> Array:
    """Lay out each connected part by its distances in links, and pack the parts in rows."""
    from scipy.sparse.csgraph import connected_components

    _, part_of = connected_components(links, directed=False)
    order = np.argsort(part_of, kind="stable")
    grouped, sizes = links[order][:, order], np.bincount(part_of)
    stops = np.cumsum(sizes)
    parts = []
    for start, stop in zip(stops - sizes, stops, strict=True):
        if stop - start <= 2:
            parts.append(np.array([[0.0, 0.0], [1.0, 0.0]])[: stop - start])
        else:
            parts.append(_embed(grouped[start:stop, start:stop]))
    points = np.empty((len(order), 2))
    points[order] = np.concatenate(_packed(parts))
    return points


def _embed(links: sparse.csr_array) -> Array:
    """Classical scaling on the distances to a few far-apart pivots, linear in the sites."""
    n_sites = links.shape[0]
    nearest, rows = np.full(n_sites, np.inf), []
    if n_sites <= _MOST_REFINED:
        distances = _hops(links, None)
    else:
        for _ in range(_PIVOTS):
            rows.append(_hops(links, int(nearest.argmax())))
            nearest = np.minimum(nearest, rows[-1])
        distances = np.array(rows)
    squares = distances.T**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points *= np.where(points[0] > 0, -1, 1)
    ends = links.tocoo()
    points /= np.linalg.norm(points[ends.row] - points[ends.col], axis=1).mean()
    if n_sites <= _MOST_REFINED:
        return _refined(points + 0.01 * _sunflower(np.arange(n_sites)), distances)
    return _spread(points)


def _hops(links: sparse.csr_array, source: int | None) -> Array:
    from scipy.sparse.csgraph import dijkstra

    parts = links.data, links.indices.astype(np.int32), links.indptr.astype(np.int32)
    return dijkstra(sparse.csr_array(parts, shape=links.shape), indices=source, unweighted=True)


def _refined(points: Array, distances: Array) -> Array:
    """Stress majorisation, which favours short distances and so unfolds clusters."""
    inverse = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    solver = np.linalg.inv(np.diag((inverse**2).sum(axis=1)) - inverse**2 + 1 / len(points))
    for _ in range(_REFINEMENTS):
        apart = np.hypot(*(np.subtract.outer(axis, axis) for axis in points.T))
        pull = inverse / np.maximum(apart, 1e-9)
        points, previous = solver @ (pull.sum(axis=1)[:, None] * points - pull @ points), points
        if np.abs(points - previous).max() < 2e-3:
            break
    return points


def _spread(points: Array) -> Array:
    """Fan out the sites that the pivots cannot tell apart, such as the leaves of one hub."""
    _, spot, counts = np.unique(
        points.round(2) + 0, axis=0, return_inverse=True, return_counts=True
    )
    turn = np.empty(len(points))
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    turn[np.argsort(spot.ravel(), kind="stable")] = np.arange(len(points)) - firsts
    return points + 0.3 * _sunflower(turn)


def _sunflower(turn: Array) -> Array:
    angle = turn * np.pi * (3 - np.sqrt(5))
    return np.sqrt(turn)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _packed(parts: list[Array]) -> list[Array]:
    """The parts moved into rows, tallest first."""
    boxes = np.array([np.ptp(part, axis=0) for part in parts]) + 1.5
    width = max(boxes[:, 0].max(), 1.2 * np.sqrt(boxes.prod(axis=1).sum()))
    placed, left, top, height = list(parts), 0.0, 0.0, 0.0
    for which in np.argsort(-boxes[:, 1], kind="stable"):
        if left + boxes[which, 0] > width:
            left, top, height = 0.0, top - height, 0.0
        part = parts[which]
        placed[which] = part + np.array([left - part[:, 0].min(), top - part[:, 1].max()])
        left, height = left + boxes[which, 0], max(height, boxes[which, 1])
    return placed
