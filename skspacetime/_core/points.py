"""Whatever users pass as ``coordinates``, as an array in the order of the sites."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.labels import (
    as_list,
    check_unique,
    find_column,
    is_default,
    locate,
    site_list,
)
from skspacetime._core.params import list_some
from skspacetime._core.typing import Array


def read_points(coordinates: Any, sites: Any) -> tuple[Array, list[Any], bool]:
    """Positions in the order of ``sites``, their labels, and whether they are named degrees."""
    own, in_degrees = None, False
    if isinstance(coordinates, pd.DataFrame | pd.Series):
        coordinates, in_degrees = _position_columns(pd.DataFrame(coordinates))
        own = as_list(coordinates.index)
        check_unique(own, "coordinates")
    try:
        points = np.array(coordinates, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            "coordinates must be numbers, one row per site, with any names in the index or in a "
            "column called 'site'."
        ) from None
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not points.size:
        raise ValueError(f"coordinates must have one row per site; got shape {points.shape}.")

    labels = (own or list(range(len(points)))) if sites is None else site_list(sites)
    if own is not None and sites is not None:
        found = locate(labels, own)
        if (found >= 0).all():
            points = points[found]
        elif not (len(own) == len(labels) and (is_default(own) or is_default(labels))):
            missing = [labels[position] for position in np.flatnonzero(found < 0)]
            raise ValueError(
                f"These sites have no coordinates: {list_some(missing)}. The coordinates are "
                f"for {list_some(own, 4)}."
            )
    if len(points) != len(labels):
        raise ValueError(f"coordinates has {len(points)} rows, but there are {len(labels)} sites.")
    refuse_sites(~(np.abs(points) < 1e150).all(axis=1), labels, "are missing or not finite")
    return points, labels, in_degrees


def _position_columns(table: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    site = find_column(table, ["site"])
    if site is not None:
        table = table.set_index(site)
    latitude = find_column(table, ["latitude", "lat"])
    longitude = find_column(table, ["longitude", "lon", "long", "lng"])
    if latitude is not None and longitude is not None:
        return table[[latitude, longitude]], True
    x, y, z = (find_column(table, [name]) for name in "xyz")
    if x is not None and y is not None:
        return table[[x, y] if z is None else [x, y, z]], False
    return table, False


def refuse_sites(bad: Any, labels: list[Any], problem: str) -> None:
    if bad.any():
        sites = list_some([labels[position] for position in np.flatnonzero(bad)])
        raise ValueError(f"The coordinates of {sites} {problem}.")
