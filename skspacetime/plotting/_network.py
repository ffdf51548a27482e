"""The sites and their links, coloured by a value such as the error."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.params import check_int
from skspacetime._core.points import read_points
from skspacetime._core.table import as_table
from skspacetime._core.typing import Array, Data
from skspacetime._core.weights import align_weights, own_labels
from skspacetime.plotting import _style as style
from skspacetime.plotting._layout import layout
from skspacetime.plotting._style import Axes

_MOST_LINKS = 40_000
_ALL_NAMED = 25
_MOST_VECTOR_SHAPES = 2000


def plot_network(
    errors: Data,
    weights: Any = None,
    *,
    coordinates: Any = None,
    label: str = "Error",
    n_labels: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the sites, darker where the error is larger, and the links between them.

    Parameters
    ----------
    errors : Series, dict or array-like of shape (sites,)
        One value per site; NaN is drawn as a cross. With both signs, as for a bias, the colours
        diverge from zero.
    weights : matrix, graph or list of them, optional
        The first gives the links, which are drawn without direction or strength.
    coordinates : DataFrame or array-like of shape (sites, 2), optional
        As for :func:`~skspacetime.spatial.weights_from_coordinates`. Without them, linked sites
        are placed near each other. With one column, such as mileposts, the value is the height.
    label : str, default="Error"
        What the values are, for the title and the colour bar.
    n_labels : int, optional
        How many sites to name, largest value first: by default all of up to 25, or else five.
        A name that would cover another is left out.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from skspacetime.plotting import plot_network
    >>> from skspacetime.spatial import ring_weights
    >>> plot_network([1.2, 0.8, 2.5, 1.0], ring_weights(4), label="MAE").get_title()
    'MAE by site'
    """
    from matplotlib.collections import LineCollection

    table = as_table(pd.Series(errors) if isinstance(errors, Mapping) else errors, "errors")
    if table.width != 1:
        raise ValueError(
            f"errors must hold one value per site; got shape {table.values.shape}. Pick one "
            "column, or average over time, as in residuals.abs().mean()."
        )
    values = table.values[:, 0]
    n_sites, seen = len(values), ~np.isnan(values)
    sites = own_labels(weights) if table.index is None else table.index
    links = _links(weights, sites, n_sites)
    n_named = n_sites if n_sites <= _ALL_NAMED else 5
    if n_labels is not None:
        n_named = check_int("n_labels", n_labels, 0)
    names: Any = range(n_sites) if sites is None else sites
    aspect: float | None
    if coordinates is None:
        points, aspect = layout(links), 1.0
        axis_labels = "Layout x (no unit)", "Layout y (no unit)"
    else:
        points, names, aspect, axis_labels = _map(coordinates, sites, values, label)

    ax = style.get_axes(ax, (7.5, 5.2))
    heavy = n_sites + links.nnz > _MOST_VECTOR_SHAPES
    ends = sparse.triu(links, 1).tocoo()
    pairs = np.column_stack([ends.row, ends.col])
    if len(pairs) > _MOST_LINKS:
        lengths = np.linalg.norm(points[ends.row] - points[ends.col], axis=1)
        pairs = pairs[np.argsort(lengths, kind="stable")[:_MOST_LINKS]]
    width = float(np.clip(12 / np.sqrt(len(pairs) + 1), 0.2, 1.2))
    segments: Any = points[pairs]
    ax.add_collection(
        LineCollection(segments, colors=style.GREY, linewidths=width, alpha=0.6, rasterized=heavy)
    )
    x, y = points.T
    area = float(np.clip(9000 / n_sites, 9, 170))
    # The largest go on top, where a crowd cannot hide them.
    order = np.flatnonzero(seen)[np.argsort(np.abs(values[seen]), kind="stable")]
    if seen.any():
        colors, extend = _color_scale(values[seen])
        rim = 0.4 if n_sites <= 300 else 0
        look = {"edgecolors": "#444444", "linewidths": rim, "rasterized": heavy, **colors}
        dots = ax.scatter(x[order], y[order], s=area, c=values[order], zorder=2, **look)
        bar = ax.figure.colorbar(dots, ax=ax, extend=extend)
        bar.set_label(style.plain(label), usetex=False)
    if not seen.all():
        cross: dict[str, Any] = {"marker": "x", "color": style.ink(), "linewidths": 1}
        ax.scatter(x[~seen], y[~seen], s=area / 2, label="No value", zorder=2, **cross)
        style.add_legend(ax, markerscale=np.sqrt(60 / area))
    ax.margins(0.14 if n_sites <= _ALL_NAMED else 0.11)
    ax.set_aspect(aspect or "auto", adjustable="datalim")
    if coordinates is None:
        ax.set(xticks=[], yticks=[])
    else:
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(nbins=6)
    named = np.concatenate([order[::-1], np.flatnonzero(~seen)])[:n_named]
    _name_sites(ax, points, aspect, {i: names[i] for i in named}, np.sqrt(area) / 2)
    return style.finish(ax, f"{style.plain(label)} by site", *axis_labels, grid=False)


def _links(weights: Any, sites: pd.Index | None, n_sites: int) -> sparse.csr_array:
    """Nonzero where either of two sites feeds the other."""
    matrices = align_weights(weights, sites, n_sites)
    if not matrices:
        return sparse.csr_array((n_sites, n_sites))
    return sparse.csr_array(abs(matrices[0]) + abs(matrices[0]).T)


def _map(
    coordinates: Any, sites: Any, values: Array, label: str
) -> tuple[Array, Any, float | None, tuple[str, str]]:
    """Points, names, the aspect that keeps distances true, and the axis labels."""
    points, names, in_degrees = read_points(coordinates, sites)
    if len(points) != len(values):
        raise ValueError(f"coordinates has {len(points)} rows, but there are {len(values)} sites.")
    if points.shape[1] == 1:
        profile = np.column_stack([points, np.nan_to_num(values)])
        return profile, names, None, ("Position", style.plain(label))
    if not in_degrees:
        return points[:, :2], names, 1.0, ("x", "y")
    latitude, longitude = points.T
    if np.abs(latitude).max() > 90:
        raise ValueError("coordinates has a latitude beyond 90°; are the columns swapped?")
    if np.ptp(longitude % 360) < np.ptp(longitude) - 180:  # across the date line
        longitude = longitude % 360
    aspect = 1 / max(np.cos(np.radians(latitude.mean())), 0.05)
    return np.column_stack([longitude, latitude]), names, aspect, ("Longitude (°)", "Latitude (°)")


def _color_scale(values: Array) -> tuple[dict[str, Any], str]:
    """Colours that a few outliers cannot wash out, and which ends of the bar they pass."""
    low, high = values.min(), values.max()
    signed = low < 0 < high
    first, third = np.percentile(np.abs(values) if signed else values, [25, 75])
    top = max(-low, high) if signed else high
    if len(values) > _ALL_NAMED and third > first:
        top = min(top, third + 4 * (third - first))
    bottom = -top if signed else low
    if bottom == top:
        bottom, top = min(top, 0), max(top, 0) or float(top == 0)
    extend = ("neither", "min", "max", "both")[int(low < bottom) + 2 * int(high > top)]
    return {"cmap": "RdBu_r" if signed else "viridis_r", "vmin": bottom, "vmax": top}, extend


def _name_sites(
    ax: Axes, points: Array, aspect: float | None, names: dict[int, Any], radius: float
) -> None:
    """Put each name above its site, or else below, unless it would cover an earlier one."""
    # The layout is not final yet, so sizes are estimates, in typographic points.
    room = 0.75 * np.array(ax.bbox.size) * 72 / ax.figure.dpi
    stretched = points * [1, aspect or 1]
    per_point = np.ptp(stretched, axis=0) / room
    per_point = per_point if aspect is None else per_point.max()
    on_page = stretched / np.where(per_point > 0, per_point, 1)
    taken, lift = np.empty((0, 3)), radius + 7
    pointer = None
    if len(points) > _ALL_NAMED:  # in a crowd, nearness does not say which site is meant
        lift, pointer = lift + 9, {"arrowstyle": "-", "color": style.ink(), "lw": 0.8, "shrinkA": 0}
    for site, name in names.items():
        text = style.plain(name, 24)
        for side in (1, -1):
            x, y, half = on_page[site, 0], on_page[site, 1] + side * lift, 2.7 * len(text)
            if ((abs(taken[:, 0] - x) < taken[:, 2] + half) & (abs(taken[:, 1] - y) < 10)).any():
                continue
            taken = np.vstack([taken, [x, y, half]])
            ax.annotate(
                text,
                tuple(points[site]),
                (0, side * lift),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=8,
                usetex=False,
                arrowprops=pointer,
                bbox={"facecolor": ax.get_facecolor(), "alpha": 0.75, "linewidth": 0, "pad": 1},
            )
            break
