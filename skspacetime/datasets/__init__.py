"""Seeded simulators, and readers for the files that people really save."""

from skspacetime._core.exports import publish
from skspacetime.datasets._access_points import make_access_point_load
from skspacetime.datasets._detectors import make_detector_data
from skspacetime.datasets._networks import (
    make_convergent_network,
    make_nine_cell_network,
    make_ring_network,
)
from skspacetime.datasets._reading.network_files import read_coordinates, read_edges, read_pairs
from skspacetime.datasets._reading.series import read_series
from skspacetime.datasets._starima import make_starima
from skspacetime.datasets._wide import to_wide

__all__ = [
    "make_access_point_load",
    "make_convergent_network",
    "make_detector_data",
    "make_nine_cell_network",
    "make_ring_network",
    "make_starima",
    "read_coordinates",
    "read_edges",
    "read_pairs",
    "read_series",
    "to_wide",
]

publish(globals())
