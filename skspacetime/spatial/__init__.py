"""Spatial weight matrices.

Every builder returns a row-normalised ``scipy.sparse.csr_array`` in which ``W[target, source]``
is the weight with which ``source`` feeds ``target``. A site without neighbours has a zero row.
"""

from skspacetime._core.exports import publish
from skspacetime.spatial._coordinates import weights_from_coordinates
from skspacetime.spatial._graphs import weights_from_adjacency, weights_from_edges
from skspacetime.spatial._layouts import hexagonal_weights, ring_weights, square_weights

__all__ = [
    "hexagonal_weights",
    "ring_weights",
    "square_weights",
    "weights_from_adjacency",
    "weights_from_coordinates",
    "weights_from_edges",
]

publish(globals())
