"""Episodes of congestion: where and when they were, how long, and a report on their clearing."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skspacetime import __version__
from skspacetime._core.files import write_whole
from skspacetime._core.grid import rows_on_grid
from skspacetime._core.table import as_table
from skspacetime._core.timeline import index_at
from skspacetime._core.typing import Array, Data
from skspacetime._series.limits import checked_margins
from skspacetime.plotting import _page as html
from skspacetime.plotting import _style as style
from skspacetime.plotting._forecast import coordinates, time_axis
from skspacetime.plotting._sites import find_site
from skspacetime.plotting._style import Axes

_MOST_NAMED_SITES = 25
_FEWEST_IN_BIN = 20
_SHARP_ROWS = 200  # of pixels, so that smoothing over time does not run sites together
_CLOSE_UP = 300  # rows


def plot_episodes(
    values: Data, *, above: Data = None, below: Data = None, ax: Axes | None = None
) -> Axes:
    """Draw a space-time diagram of congestion, with the sites in the order of their columns.

    Parameters
    ----------
    values, above, below
        As for :func:`~skspacetime.acd.find_episodes`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib import colors, dates, patches

    table = as_table(values, "values")
    margins, (rows, positions) = checked_margins(table, above, below)[0], rows_on_grid(table)
    states = np.full(rows.values.shape, 2.0)
    states[positions] = np.where(np.isnan(margins), 2, margins > 0)
    times = index_at(rows.timeline, 0, len(rows) + 1)
    ends = coordinates(times[[0, -1]])
    left, right = dates.date2num(ends) if ends.dtype.kind == "M" else ends
    shades = {"Free": "#e8f1f8", "Congested": style.VERMILION, "Not observed": "#c4c4c4"}
    ax = style.get_axes(ax, (9.0, 4.5))
    palette = (255 * colors.to_rgba_array(list(shades.values()))).astype(np.uint8)
    pixels = palette[states.T.astype(int)]
    pixels = pixels.repeat(1 + _SHARP_ROWS // table.width, axis=0)
    ax.imshow(pixels, aspect="auto", extent=(left, right, table.width - 0.5, -0.5))
    ax.set_ylim(top=-0.5 - 0.1 * table.width)  # room for the legend
    if table.columns is not None and table.width <= _MOST_NAMED_SITES:
        ax.set_yticks(range(table.width), [style.plain(s) for s in table.columns], usetex=False)
    marks = [patches.Patch(color=shade, label=name) for name, shade in shades.items()]
    style.add_legend(ax, "upper left", handles=marks, ncols=3, borderaxespad=0.1)
    return style.finish(ax, "Episodes of congestion", time_axis(ax, times), "Site", grid=False)


def plot_durations(model: Any, X: Data, *, site: Any = None, ax: Axes | None = None) -> Axes:
    """Draw one run's actual durations against those that a duration model expected.

    Parameters
    ----------
    model : ACDRegressor, WACDRegressor or ThresholdACD
        Fitted.
    X : array-like of shape (events, columns) or (events,)
    site : label or int, optional
        The run; by default the first. Its censored events have only the expectation drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(model, "standardized_residuals"):
        raise TypeError(f"model must be a fitted duration model; got {type(model).__name__}.")
    fitted, errors, logliks = (
        as_table(ask(X), events=True)
        for ask in (model.predict, model.residuals, model.score_samples)
    )
    position, name = find_site(site, logliks.columns, logliks.width)
    is_event = ~np.isnan(logliks.values[:, position])
    expected, error = (part.values[is_event, position] for part in (fitted, errors))
    ax, events = style.get_axes(ax, (8.0, 3.8)), np.arange(1, is_event.sum() + 1)
    look: dict[str, Any] = {"color": style.GREY, "marker": "o", "markersize": 2.5, "linewidth": 0.6}
    ax.plot(events, expected + error, label="Actual", **look)
    ax.plot(events, expected, color=style.BLUE, linewidth=1.8, label="Fitted")
    style.count_axis(ax.xaxis)
    style.add_legend(ax, "upper left", ncols=2)
    return style.finish(ax, style.titled("Actual and fitted durations", name), "Event", "Duration")


def write_congestion_report(
    values: Data,
    path: str | os.PathLike[str],
    *,
    limit: Mapping[str, Data],
    outlook: pd.DataFrame,
    scores: pd.DataFrame,
    chances: pd.DataFrame,
    hazards: pd.DataFrame,
    verdict: str = "",
    title: str = "When will it clear?",
    notes: Sequence[str] = (),
) -> None:
    """Write what ``skspacetime congestion`` found as one HTML file.

    Parameters
    ----------
    values, limit
        The data, and ``above`` or ``below`` by name, for :func:`plot_episodes`.
    path : str or path
    outlook, scores : DataFrame
        The jams in progress, and each model's errors.
    chances : DataFrame
        For held-out rows, what ``happened`` and each model's stated chance of it.
    hazards : DataFrame
        By the age of a jam, the share that ended in the next row, as observed and as stated.
    verdict, title, notes : optional
    """
    blocks = [html.paragraph(verdict, "verdict")] if verdict else []
    blocks.append(html.heading("Jams in progress"))
    blocks.append(
        html.table(outlook, "Site") if len(outlook) else html.paragraph("There are none.")
    )
    caption = "Where sites are in the order of a road, a queue grows and clears as a slanted patch."
    blocks += [html.heading("Where and when")]
    blocks += [html.figure(lambda ax: plot_episodes(values, **limit, ax=ax), caption, (9.0, 4.5))]
    if len(values) > 3 * _CLOSE_UP:
        caption = "The busiest stretch, close up."
        blocks += [html.figure(lambda ax: _draw_busiest(ax, values, limit), caption, (9.0, 4.5))]
    if len(scores):
        blocks += [
            html.heading("On jams that the models had not seen"),
            html.table(scores, "Model"),
        ]
        caption = "A chance is sound if its mark is on the diagonal."
        blocks.append(html.figure(lambda ax: _draw_reliability(ax, chances), caption, (7.0, 4.5)))
        caption = "How readily a jam of each age ends."
        blocks.append(html.figure(lambda ax: _draw_hazards(ax, hazards), caption, (7.0, 4.0)))
    blocks += [html.heading("Notes"), html.bullets(notes)] if notes else []
    blocks.append(html.paragraph(f"Made by skspacetime {__version__}.", "aside"))
    write_whole(path, html.page(title, blocks))


def _draw_busiest(ax: Axes, values: Data, limit: Mapping[str, Data]) -> None:
    table = as_table(values, "values")
    rows, positions = rows_on_grid(table)
    jams = (checked_margins(table, limit.get("above"), limit.get("below"))[0] > 0).sum(axis=1)
    sums = np.convolve(np.bincount(positions, jams), np.hanning(_CLOSE_UP), "valid")
    ends = (sums.argmax() + np.array([0, _CLOSE_UP])) / len(rows)
    plot_episodes(values, **limit, ax=ax).set_xlim(*np.interp(ends, [0, 1], ax.get_xlim()))


def _draw_reliability(ax: Axes, chances: pd.DataFrame) -> None:
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=1)
    for order, name in enumerate(chances.columns.drop("happened")):
        bins = chances[[name, "happened"]].groupby(np.minimum(chances[name] * 10, 9).astype(int))
        stated, observed = bins.mean()[bins.size() >= _FEWEST_IN_BIN].to_numpy().T
        _draw_curve(ax, stated, observed, name, order)
    style.add_legend(ax, "upper left")
    style.finish(ax, "Calibration", "Stated chance of clearing", "Share that cleared")


def _draw_hazards(ax: Axes, hazards: pd.DataFrame) -> None:
    for order, (name, shares) in enumerate(hazards.items(), -1):
        _draw_curve(ax, hazards.index.to_numpy(), shares.to_numpy(), name, order)
    ax.set(xscale="log", ylim=(0, None))
    ax.xaxis.set_major_formatter("{x:g}")
    style.add_legend(ax)
    style.finish(ax, "Hazard", "Rows that the jam has lasted", "Share that ends in the next row")


def _draw_curve(ax: Axes, x: Array, y: Array, name: Any, order: int) -> None:
    marker = style.MARKERS[order % len(style.MARKERS)]
    ax.plot(x, y, marker=marker, markersize=4, label=style.entry(name), **style.line_style(order))
