"""The components that singular spectrum analysis found in one series."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.estimator import fitted_labels
from skspacetime._core.params import check_int
from skspacetime._core.typing import Array, Data
from skspacetime.plotting import _style as style
from skspacetime.plotting._sites import find_site
from skspacetime.plotting._style import Axes

_ROUNDING = 1e-7  # singular values come from squares, so they have half the digits


def plot_ssa_spectrum(
    model: Any, *, site: Any = None, n_components: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the singular values on a log scale. A level pair is one oscillation.

    Parameters
    ----------
    model : SSATransformer or SSAForecaster
        Fitted.
    site : label or int, optional
        By default the first.
    n_components : int, optional
        At most this many; by default all that were stored. Those that are zero are left out.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    position, name, count = _components(model, site, n_components)
    sizes, kept = model.singular_values_[position, :count], model.selected_[position, :count]
    real = sizes > _ROUNDING * sizes.max()
    share = model.energy_shares_[position][model.selected_[position]].sum()

    ax = style.get_axes(ax)
    ax.plot(np.flatnonzero(real), sizes[real], color=style.GREY, linewidth=0.8)
    hollow = {"color": style.VERMILION, "marker": "s", "markerfacecolor": ax.get_facecolor()}
    groups: list[tuple[Any, str, dict[str, Any]]] = [
        (kept, f"Selected ({_percent(share)} of the energy)", {"color": style.BLUE, "marker": "o"}),
        (~kept, "Left out", {**hollow, "markersize": 5}),
    ]
    for members, label, look in groups:
        if (shown := np.flatnonzero(members & real)).size:
            ax.plot(shown, sizes[shown], linestyle="", label=label, **look)
    if real.any():
        ax.set_yscale("log")
        style.add_legend(ax, "upper right")
    else:
        ax.text(0.5, 0.5, "The series is all zero", ha="center", transform=ax.transAxes)
    style.count_axis(ax.xaxis)
    return style.finish(ax, style.titled("SSA spectrum", name), "Component", "Singular value")


def plot_ssa_eigenvectors(
    model: Any, *, site: Any = None, n_components: int = 8, ax: Axes | None = None
) -> Axes:
    """Draw the leading eigenvectors one below the other, each scaled to its own peak.

    Parameters
    ----------
    model : SSATransformer or SSAForecaster
        Fitted.
    site : label or int, optional
        By default the first.
    n_components : int, default=8
        At most this many.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    position, name, count = _components(model, site, n_components)
    vectors = model.eigenvectors_[position, :count, : model.window_[position]]
    shares = model.energy_shares_[position, :count]
    ax = _draw_traces(ax, vectors, model.selected_[position], shares, "Selected", "Left out")
    title = style.titled("SSA eigenvectors", name)
    return style.finish(ax, title, "Row in the window", "Component (share of the energy)")


def plot_ssa_eigenloads(
    model: Any, X: Data, *, site: Any = None, n_components: int = 6, ax: Axes | None = None
) -> Axes:
    """Draw how the weight of each leading component runs through ``X``. A slow one is not noise.

    The parameters and the result are as for :func:`plot_w_correlation`.
    """
    position, name, count = _components(model, site, n_components)
    loads = model.eigenloads(X, count)[:, position].T
    shares = model.energy_shares_[position, :count]
    ax = _draw_traces(ax, loads, model.deterministic_[position], shares, "Slow", "Noise")
    title = style.titled("SSA eigenloads", name)
    return style.finish(ax, title, "First row of the window", "Component (share of the energy)")


def plot_ssa_chi2(model: Any, *, site: Any = None, ax: Axes | None = None) -> Axes:
    """Draw χ² against the number of components, for a model that chose them by such a test.

    The parameters and the result are as for :func:`plot_ssa_spectrum`.
    """
    position, name, _ = _components(model, site, None)
    if not hasattr(model, "chi2_"):
        raise ValueError(
            "The model made no χ² tests; fit it with n_components='chi2' or 'gaussian'."
        )
    statistics, pvalues = model.chi2_[position], model.chi2_pvalues_[position]
    ax, counts = style.get_axes(ax), np.arange(1, len(statistics) + 1)
    ax.plot(counts, statistics, color=style.GREY, linewidth=0.8)
    for order, (label, shown) in enumerate(
        {"Accepted": pvalues >= model.alpha, "Rejected": pvalues < model.alpha}.items()
    ):
        look: dict[str, Any] = {"color": style.COLORS[order], "marker": style.MARKERS[order]}
        ax.plot(counts[shown], statistics[shown], linestyle="", label=label, **look)
    if (statistics > 0).any():
        ax.set_yscale("log")
    style.count_axis(ax.xaxis)
    style.add_legend(ax)
    end = "first" if hasattr(model, "distribution_") else "last"
    return style.finish(ax, style.titled("χ² tests", name), f"Sum of the {end} components", "χ²")


def _draw_traces(
    ax: Axes | None, rows: Array, is_marked: Array, shares: Array, marked: str, unmarked: str
) -> Axes:
    """One below the other, each scaled to its own peak."""
    peaks, count = np.fmax.reduce(np.abs(rows), axis=1, keepdims=True), len(rows)
    ax = style.get_axes(ax, (7.0, min(1.8 + 0.45 * count, 16)))
    looks: dict[bool, dict[str, Any]] = {
        True: {"color": style.BLUE, "linewidth": 1.6, "label": marked},
        False: {"color": style.VERMILION, "linewidth": 1.1, "ls": "--", "label": unmarked},
    }
    for component, trace in enumerate(0.42 * rows / np.where(peaks > 0, peaks, 1)):
        look = looks[bool(is_marked[component])]
        ax.plot(trace - component, **look)
        look.pop("label", None)
    ax.set_yticks(-np.arange(count), [f"{k} ({_percent(s)})" for k, s in enumerate(shares)])
    ax.set_ylim(0.4 - count, 0.8 + 0.07 * count)
    style.count_axis(ax.xaxis)
    style.add_legend(ax, "upper right", ncols=2)
    return ax


def plot_w_correlation(
    model: Any, X: Data, *, site: Any = None, n_components: int = 20, ax: Axes | None = None
) -> Axes:
    """Draw the weighted correlations between components. Keep a dark block together.

    Parameters
    ----------
    model : SSATransformer or SSAForecaster
        Fitted.
    X : array-like of shape (time, sites) or (time,)
        The rows to decompose, such as the training data.
    site : label or int, optional
        By default the first.
    n_components : int, default=20
        At most this many.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    position, name, count = _components(model, site, n_components)
    matrix = np.abs(model.w_correlation(X, count)[position])

    ax = style.get_axes(ax, (5.8, 4.8))
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=1, origin="upper", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="Absolute w-correlation")
    style.count_axis(ax.xaxis)
    style.count_axis(ax.yaxis)
    title = style.titled("W-correlation", name)
    return style.finish(ax, title, "Component", "Component", grid=False)


def _components(model: Any, site: Any, n_components: int | None) -> tuple[int, Any, int]:
    """The site's position and name, and how many of its components to draw."""
    if not hasattr(model, "w_correlation"):
        raise TypeError(
            "model must be an SSATransformer or an SSAForecaster (of a pipeline, pass that "
            f"step); got {type(model).__name__}."
        )
    check_is_fitted(model)
    position, name = find_site(site, fitted_labels(model), len(model.window_))
    count = min(model.eigenvectors_.shape[1], int(model.window_[position]))
    if n_components is not None:
        count = min(count, check_int("n_components", n_components))
    return position, name, count


def _percent(share: float) -> str:
    return "<0.01%" if share < 1e-4 else f"{share:.2%}"
