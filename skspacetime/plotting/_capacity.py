"""Whether intervals hold, and forecasts against a limit."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skspacetime import __version__
from skspacetime._core.files import write_whole
from skspacetime._core.params import check_float
from skspacetime._core.table import as_table
from skspacetime._core.typing import Data
from skspacetime.plotting import _page as html
from skspacetime.plotting import _style as style
from skspacetime.plotting._forecast import plot_forecast
from skspacetime.plotting._style import Axes

_FAN = 0.5, 0.8, 0.95
_CHARTS, _LISTED = 6, 30
_HEADINGS = {
    "overload_probability": "Chance of overload",
    "overload_periods": "Periods overloaded",
    "capacity": "Capacity",
    "needed": "Needed",
    "peak": "Expected peak",
    "total": "Expected total",
    "share": "Share of the budget",
}


def plot_calibration(calibration: Any, *, ax: Axes | None = None) -> Axes:
    """Draw by how many points each model's intervals held more or less than they claimed.

    Parameters
    ----------
    calibration : Comparison or DataFrame
        The result of :func:`~skspacetime.compare`, or shares by model and nominal coverage.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    shares = getattr(calibration, "calibration", calibration)
    if not isinstance(shares, pd.DataFrame):
        raise TypeError(
            f"calibration must be the result of compare; got {type(calibration).__name__}."
        )
    levels = [check_float("Each column of calibration", level, 0, 1) for level in shares]
    ax, rows = style.get_axes(ax, (7.0, 1.8 + 0.3 * len(shares))), np.arange(len(shares))
    ax.axvline(0, color=style.GREY, linewidth=1)
    for order, (level, held) in enumerate(zip(levels, shares.to_numpy().T, strict=True)):
        look: dict[str, Any] = {
            "color": style.COLORS[order % 7],
            "marker": style.MARKERS[order % 7],
        }
        ax.plot(100 * (held - level), rows, linestyle="", label=f"{100 * level:g}%", **look)
    ax.set_yticks(rows, [style.plain(name) for name in shares.index], usetex=False)
    reach = max(10.0, *np.abs(ax.get_xlim()))
    ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.5, -0.5))
    style.add_legend(ax, title="Interval")
    return style.finish(
        ax, "Calibration", "Too narrow  ←  points of coverage  →  too wide", "Model"
    )


def write_capacity_report(
    plan: pd.DataFrame,
    model: Any,
    steps: Data,
    path: str | os.PathLike[str],
    *,
    history: Data = None,
    exog: Data = None,
    verdict: str = "",
    title: str = "How much capacity is needed",
    notes: Sequence[str] = (),
) -> None:
    """Write a plan as one HTML file, with fan charts of its first sites against their limits.

    Parameters
    ----------
    plan : DataFrame
        From :func:`~skspacetime.planning.capacity_plan`, in the order to be shown. The limit drawn
        is its column ``capacity`` if you have added one, or else ``share``, or else ``needed``.
    model, steps, exog
        As the plan was made with.
    path : str or path
    history : array-like, optional
        The rows before the forecast.
    verdict, title : str, optional
    notes : sequence of str, optional
    """
    if not isinstance(plan, pd.DataFrame) or "needed" not in plan:
        raise TypeError(f"plan must be the result of capacity_plan; got {type(plan).__name__}.")
    centre = model.forecast(steps, exog)
    fan = {coverage: model.forecast_interval(steps, coverage, exog) for coverage in _FAN}
    limit = next(name for name in ("capacity", "share", "needed") if name in plan)
    shown = plan[[name for name in _HEADINGS if name in plan]].copy()
    for name, style_of in {"overload_probability": "{:.1%}", "overload_periods": "{:.2f}"}.items():
        if name in shown:
            shown[name] = shown[name].map(style_of.format)
    shown = shown.rename(columns=_HEADINGS)
    blocks = [html.paragraph(verdict, "verdict")] if verdict else []
    blocks += [html.heading("The plan"), html.table(shown[:_LISTED], "Site or group")]
    if len(shown) > _LISTED:
        blocks.append(html.folded("All the others", html.table(shown[_LISTED:], "Site or group")))
    blocks.append(html.heading("Forecasts against the limit"))
    sites = as_table(centre)
    names = range(sites.width) if sites.columns is None else sites.columns
    for site, level in plan.loc[plan.index.isin(names), limit][:_CHARTS].items():

        def draw(ax: Axes, site: Any = site, level: float = level) -> None:
            plot_forecast(history, centre, fan, site=site, label="Load", ax=ax)
            if np.isfinite(level):
                ax.axhline(level, color=style.VERMILION, linestyle="--", label=_HEADINGS[limit])
                low, high = ax.get_ylim()
                ax.set_ylim(low, max(high, low + 1.2 * (level - low)))
                style.add_legend(ax, "upper left", ncols=6, columnspacing=1.0)

        caption = "The bands hold each single period. The peak of many periods runs higher."
        blocks.append(html.figure(draw, caption, (9.0, 3.2)))
    method = (
        "The figures come from simulated paths in which sites and periods move together as the "
        "model's errors did on rows that it had not seen. A group's peak is that of its total, so "
        "it needs less than the sum of its sites. Nothing here foresees events unlike the past."
    )
    blocks += [html.heading("Method"), html.paragraph(method)]
    blocks += [html.bullets(notes)] if notes else []
    blocks.append(html.paragraph(f"Made by skspacetime {__version__}.", "aside"))
    write_whole(path, html.page(title, blocks))
