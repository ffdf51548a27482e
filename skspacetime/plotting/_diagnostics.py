"""Correlations and distributions of a series or of its residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from skspacetime._core.table import as_table, column_means
from skspacetime._core.typing import Array, Data
from skspacetime.plotting import _style as style
from skspacetime.plotting._sites import find_site
from skspacetime.plotting._style import Axes

_MOST_QUANTILES = 600


def plot_correlogram(correlogram: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a space-time ACF or PACF, with a stem for each time lag and spatial lag.

    The shading is each value's 95% band under white noise. Markers outside it are filled.

    Parameters
    ----------
    correlogram : Correlogram
        From :func:`~skspacetime.starima.stacf` or :func:`~skspacetime.starima.stpacf`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(correlogram, "band"):
        raise TypeError(
            "correlogram must be the result of stacf(X, weights) or stpacf(X, weights); got "
            f"{type(correlogram).__name__}."
        )
    values, band = correlogram.values, correlogram.band
    n_lags, n_orders = values.shape
    width = 0.75 / n_orders
    x = np.arange(1, n_lags + 1)[:, None] + width * (np.arange(n_orders) - (n_orders - 1) / 2)
    size = float(np.clip(260 / values.size, 2.5, 6))

    ax = style.get_axes(ax)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for order in range(n_orders):
        color = style.COLORS[order % len(style.COLORS)]
        marker = style.MARKERS[order % len(style.MARKERS)]
        look: dict[str, Any] = {"color": color, "marker": marker, "markersize": size, "ls": ""}
        at, heights, outside = x[:, order], values[:, order], correlogram.significant[:, order]
        label = f"Spatial lag {order}" if order else "Own site"
        ax.vlines(at, 0, heights, color, linewidth=size / 5)
        ax.plot(at[outside], heights[outside], label=label, **look)
        ax.plot(at[~outside], heights[~outside], markerfacecolor=ax.get_facecolor(), **look)
    edges = np.append(x.ravel(), x[-1, -1] + (x[0, 0] + 1 - x[0, -1]))
    edges = (edges + np.append(x[0, -1] - 1, x.ravel())) / 2
    shading: dict[str, Any] = {"color": style.GREY, "alpha": 0.25, "linewidth": 0, "zorder": 0.8}
    ax.stairs(band.ravel(), edges, baseline=-band.ravel(), fill=True, label="95% band", **shading)
    ax.use_sticky_edges = False
    ax.set_xlim(0.5 - 0.01 * n_lags, 0.5 + 1.01 * n_lags)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (1 + n_orders // 4) * (high - low))  # room for the legend
    style.count_axis(ax.xaxis)
    style.add_legend(ax, "upper right", ncols=4, markerscale=6 / size, columnspacing=1)
    name = "partial autocorrelation" if correlogram.partial else "autocorrelation"
    return style.finish(ax, f"Space-time {name}", "Time lag", name.capitalize())


def plot_apd(
    X: Data, fits: Sequence[Any] | None = None, *, site: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the chance that a series exceeds each amplitude, and that of fitted distributions.

    Parameters
    ----------
    X : array-like of shape (time, sites) or (time,)
        NaN is skipped.
    fits : sequence of DistributionFit, optional
        By default all of :func:`~skspacetime.stats.fit_distributions`. The legend ranks them by
        how far their AIC is above the best.
    site : label or int, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    from skspacetime.stats import apd_curves, fit_distributions

    table = as_table(X)
    position, name = find_site(site, table.columns, table.width)
    values = table.values[:, position]
    ranked = sorted(fit_distributions(values) if fits is None else fits, key=lambda fit: fit.aic)
    curves = apd_curves(values, [], n_points=400)["empirical"]
    amplitudes = curves.index.to_numpy()

    ax = style.get_axes(ax, (7.0, 4.6))
    dots: dict[str, Any] = {"color": style.ink(), "markersize": 2.5, "zorder": 3}
    ax.plot(amplitudes, curves.to_numpy(), "o", label="Observed", **dots)
    for order, fit in enumerate(ranked):
        rank = f"AIC +{fit.aic - ranked[0].aic:,.0f}" if order else "best"
        family = fit.name.replace("_gaussian", " Gaussian")
        label = f"{family[:1].upper()}{family[1:]} ({rank})"
        look = {"linewidth": 1.3 if order else 2.4, **style.line_style(order)}
        ax.plot(amplitudes, fit.apd(amplitudes), label=label, **look)
    # A light tail falls by hundreds of decades, and would flatten all the rest.
    ax.set_ylim(0.3 / np.count_nonzero(~np.isnan(values)), 1.5)
    ax.set_yscale("log")
    style.add_legend(ax, handlelength=3)
    title = style.titled("Amplitude probability", name)
    return style.finish(ax, title, "Amplitude", "Chance of exceeding it")


def plot_qq(X: Data, model: Any = None, *, site: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the quantiles of residuals against those that they should have.

    Residuals are standardised site by site and set against the normal distribution. Those of a
    duration model are set against its own error distribution, on the scale of the cumulative
    hazard, where every distribution and regime is the unit exponential.

    Parameters
    ----------
    X : array-like of shape (time, sites) or (time,)
        Residuals; or, with ``model``, the data whose residuals to take. NaN is skipped.
    model : fitted forecaster or duration model, optional
    site : label or int, optional
        By default all sites are pooled, but for constant ones.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    durations = hasattr(model, "standardized_residuals")
    if durations:
        X = model.standardized_residuals(X, kind="exponential")
    elif hasattr(model, "residuals"):
        X = model.residuals(X)
    elif model is not None:
        raise TypeError(
            f"This {type(model).__name__} has no residuals method. Pass the residuals alone, as "
            "in plot_qq(X - model.predict(X))."
        )
    table = as_table(X)
    position, name = find_site(site, table.columns, table.width)
    values = table.values
    if site is None and table.width > 1:
        name = "all sites"
    else:
        values = values[:, [position]]
    values = values if durations else _standardized(values)
    ordered = np.sort(values[~np.isnan(values)])
    if (n := len(ordered)) < 2:
        raise ValueError("A QQ plot needs at least two different residuals that are not NaN.")
    ranks = _ranks_to_draw(n)
    # Each order statistic of a uniform sample is beta: its median, and a 95% band.
    levels = special.betaincinv(ranks, n + 1 - ranks, np.array([[0.5], [0.025], [0.975]]))
    expected, lower, upper = -np.log1p(-levels) if durations else special.ndtri(levels)

    ax = style.get_axes(ax, (5.4, 4.8))
    ax.plot(expected, ordered[ranks - 1], "o", color=style.BLUE, markersize=3, label="Residuals")
    law = "Model's error distribution" if durations else "Normal distribution"
    ax.plot(expected, expected, color=style.ink(), linewidth=1, label=law)
    band = "95% band, point by point"
    ax.fill_between(expected, lower, upper, color=style.GREY, alpha=0.25, linewidth=0, label=band)
    style.add_legend(ax, "upper left")
    title = style.titled("Residual quantiles", name)
    if durations:
        return style.finish(ax, title, "Unit exponential quantile", "Cumulative hazard at the end")
    return style.finish(ax, title, "Normal quantile", "Standardised residual")


def _standardized(values: Array) -> Array:
    """NaN for a constant column, which has no distribution to judge."""
    centred = values - column_means(values)
    freedom = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 1)
    spread = np.sqrt(np.nansum(centred**2, axis=0) / freedom)
    return centred / np.where(spread > 0, spread, np.nan)


def _ranks_to_draw(n: int) -> Array:
    """All ranks from 1; or, of many, every extreme one and fewer towards the middle."""
    if n <= _MOST_QUANTILES:
        return np.arange(1, n + 1)
    lower = np.geomspace(1, n / 2, _MOST_QUANTILES // 2).round().astype(np.int64)
    return np.unique([lower, n + 1 - lower])
