"""When a road is congested, and how soon that ends."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.labels import short_number
from skspacetime._core.params import check_float, make_rng
from skspacetime._core.table import as_table
from skspacetime._core.typing import Array, Data
from skspacetime.plotting import _style as style
from skspacetime.plotting._sites import find_site, same_site
from skspacetime.plotting._style import Axes

_MOST_POINTS = 10_000
_MOST_NAMED_RUNS = 6


def plot_spillover(
    volume: Data,
    occupancy: Data,
    interval_s: float,
    *,
    lanes: Data = 1,
    site: Any = None,
    ax: Axes | None = None,
    **signal: float,
) -> Axes:
    """Draw volume against occupancy, with the line beyond which a queue has spilled over.

    Of more than 10,000 periods a fixed sample is drawn; the shares in the legend count them all.

    Parameters
    ----------
    volume, occupancy : array-like of shape (time, sites) or (time,)
        Vehicles in each interval, and the share of it, from 0 to 1, for which the detector was
        covered. A period that lacks either is skipped.
    interval_s : float
        The length of the interval, in seconds.
    lanes : float, or one per site as a list, dict or Series, default=1
        Volume is drawn per lane, so that one line serves all sites.
    site : label or int, optional
        By default all sites are pooled.
    ax : matplotlib.axes.Axes, optional
    **signal
        ``vehicle_length_m``, ``free_flow_kmh``, ``red_s`` and ``cycle_s``, as for
        :func:`~skspacetime.acd.spillover_occupancy`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from skspacetime.acd import spillover_occupancy

    counts, covered = as_table(volume, "volume"), as_table(occupancy, "occupancy")
    if counts.values.shape != covered.values.shape:
        raise ValueError(
            f"volume has shape {np.shape(volume)}, but occupancy has {np.shape(occupancy)}."
        )
    if not (counts.index is None or covered.index is None or counts.index.equals(covered.index)):
        raise ValueError("occupancy has other timestamps than volume; reindex one to the other.")
    if ((covered.values < 0) | (covered.values > 1)).any():
        raise ValueError(
            "occupancy must be a share from 0 to 1. Divide percentages by 100, and replace codes "
            "for missing data by NaN."
        )
    position, name = find_site(site, counts.columns, counts.width)
    positions = [position]
    if site is None and counts.width > 1:
        positions, name = list(range(counts.width)), "all sites"
    limits = as_table(spillover_occupancy(volume, interval_s, lanes=lanes, **signal)).values
    limit = limits[:, positions].T.ravel()
    x = np.concatenate([same_site(covered, "occupancy", counts, one) for one in positions])
    seen = ~np.isnan(x + limit)
    if not seen.any():
        raise ValueError("No period has both a volume and an occupancy.")
    x, limit = x[seen], limit[seen]
    # The limit is linear in the volume per lane, which it therefore gives back.
    start, at_one = spillover_occupancy([0, 1], interval_s, **signal)
    per_lane, beyond = (limit - start) / (at_one - start), x > limit
    drawn = np.zeros(len(x), dtype=bool)
    drawn[make_rng(0).choice(len(x), min(len(x), _MOST_POINTS), replace=False)] = True

    ax = style.get_axes(ax, (7.0, 4.6))
    dots = {"markersize": 3, "markeredgewidth": 0, "alpha": 0.45, "rasterized": True}
    if len(x) < 500:
        dots = {"markersize": 5, "markeredgewidth": 0}
    for order, (members, label) in enumerate([(~beyond, "No spillover"), (beyond, "Spillover")]):
        look: dict[str, Any] = {"color": style.COLORS[order], "marker": "o^"[order], **dots}
        label = f"{label} ({members.mean():.1%})"
        ax.plot(x[members & drawn], per_lane[members & drawn], linestyle="", label=label, **look)
    ends = np.array([0, 1.05 * per_lane.max() or 1])
    line = start + (at_one - start) * ends
    ax.plot(line, ends, color=style.ink(), linewidth=1.4, label="Spillover line")
    ax.set_xlim(0, min(1.02, 1.08 * max(x.max(), line[1])))
    ax.set_ylim(0, 1.12 * ends[1])  # room for the legend
    legend = style.add_legend(ax, "upper left", ncols=3, markerscale=6 / dots["markersize"])
    for handle in legend.legend_handles:
        handle.set_alpha(1)
    return style.finish(
        ax,
        style.titled("Volume and occupancy", name),
        "Occupancy (share of the time)",
        f"Vehicles per lane in {interval_s:g} s",
    )


def plot_hazard(
    model: Any,
    *,
    max_time: float | None = None,
    exog: Data = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rate at which an event ends, against how long it has lasted.

    A :class:`~skspacetime.acd.ThresholdACD` gets a curve per regime, at that regime's mean
    expected duration. Other models get one for the next event of each run; more than six runs
    are shown as their median and range.

    Parameters
    ----------
    model : ACDRegressor, WACDRegressor or ThresholdACD
        Fitted.
    max_time : float, optional
        By default three times the expected duration, of the slowest regime or the median run.
    exog : array-like of shape (1, covariates), optional
        The covariates of the next event, for a model without regimes that has some.
    unit : str, optional
        The unit of the durations, such as "min", for the axis labels.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(model, "hazard"):
        raise TypeError(
            "model must be an ACDRegressor, a WACDRegressor or a ThresholdACD; got "
            f"{type(model).__name__}."
        )
    check_is_fitted(model)
    by_regime = hasattr(model, "regime_hazard")
    if by_regime and exog is not None:
        raise ValueError("Each regime is drawn at its mean expected duration; leave exog out.")
    if max_time is None:
        means = model.regime_means_ if by_regime else model.expected_remaining(0.0, exog=exog)
        max_time = 3 * float(np.nanmax(means) if by_regime else np.nanmedian(means))
    # A falling hazard is infinite at zero.
    times = check_float("max_time", max_time, 0) * np.linspace(0.01, 1, 199)
    curves = pd.DataFrame(
        model.regime_hazard(times) if by_regime else model.hazard(times, exog=exog)
    )
    rates = curves.to_numpy()

    ax = style.get_axes(ax)
    if by_regime or rates.shape[1] <= _MOST_NAMED_RUNS:
        names = _regime_names(model.thresholds_) if by_regime else map(style.entry, curves.columns)
        for order, (name, rate) in enumerate(zip(names, rates.T, strict=True)):
            ax.plot(times, rate, linewidth=2, label=name, **style.line_style(order))
    else:
        label = f"Median of {rates.shape[1]:,} runs"
        ax.plot(times, np.median(rates, axis=1), color=style.BLUE, linewidth=2, label=label)
        low, high = rates.min(axis=1), rates.max(axis=1)
        ax.fill_between(times, low, high, color=style.BLUE, alpha=0.2, linewidth=0, label="Range")
    ax.set_xlim(0, max_time)
    ax.set_ylim(0, 1.15 * np.nanmax(rates) or 1)
    if rates.shape[1] > 1:
        style.add_legend(ax, handlelength=3)
    unit = "" if unit is None else style.plain(unit)
    return style.finish(
        ax,
        "Hazard by regime" if by_regime else "Hazard of the next event",
        f"Time elapsed ({unit})" if unit else "Time elapsed",
        f"Rate of ending (1/{unit})" if unit else "Rate of ending",
    )


def _regime_names(thresholds: Array) -> list[str]:
    edges = [short_number(threshold) for threshold in thresholds]
    if not edges:
        return ["Regime 0"]
    middle = [f"{low} to {high}" for low, high in pairwise(edges)]
    spans = [f"≤ {edges[0]}", *middle, f"> {edges[-1]}"]
    return [f"Regime {regime}: earlier duration {span}" for regime, span in enumerate(spans)]
