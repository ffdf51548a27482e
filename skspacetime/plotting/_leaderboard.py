"""The result of a comparison of models."""

from typing import Any

import numpy as np

from skspacetime._core.labels import short_number
from skspacetime._core.params import check_choice
from skspacetime.plotting import _style as style
from skspacetime.plotting._style import Axes

_LINEAR_RANGE = 20  # times the median gap; a worse outlier would squash the rest


def plot_leaderboard(comparison: Any, *, ax: Axes | None = None, show: str = "ranks") -> Axes:
    """Draw each model's mean rank with the critical difference, best score at the top.

    Each bar is one critical difference long, so two models differ by Nemenyi's test where their
    bars do not overlap. Filled markers are the models that the Diebold-Mariano test cannot tell
    from the best. The scores are on the right. Where there are no ranks, the scores are drawn.

    Parameters
    ----------
    comparison : Comparison
        The result of :func:`~skspacetime.model_selection.compare`.
    ax : matplotlib.axes.Axes, optional
    show : {"ranks", "gaps"}, default="ranks"
        "gaps" draws how much worse than the best each model scores, with its interval.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(comparison, "leaderboard"):
        raise TypeError(
            f"comparison must be the result of compare(...); got {type(comparison).__name__}."
        )
    board, difference = comparison.leaderboard, float(comparison.critical_difference)
    if board.empty:
        raise ValueError("The leaderboard is empty: every candidate failed.")
    scores = board[comparison.scoring].to_numpy(dtype=float)
    ranks = board["mean_rank"].to_numpy(dtype=float)
    tied = board["tied_with_best"].to_numpy(dtype=bool)
    scoring = style.plain(comparison.scoring)
    scoring = scoring.upper() if scoring in ("mae", "rmse") else scoring.replace("_", "-")
    by_gap = check_choice("show", show, ("ranks", "gaps")) == "gaps"
    ranked, rows = bool(np.isfinite(ranks).any()) and not by_gap, np.arange(len(board))
    x = ranks if ranked else board["gap"].to_numpy() if by_gap else scores

    ax = style.get_axes(ax, (8.5, min(2.2 + 0.33 * len(board), 40)))
    hollow = {"color": style.VERMILION, "marker": "s", "markerfacecolor": ax.get_facecolor()}
    groups: list[tuple[Any, str, dict[str, Any]]] = [
        (tied, f"Best or tied {scoring}", {"color": style.BLUE, "marker": "o", "markersize": 8}),
        (~tied, f"Worse {scoring}", {**hollow, "markeredgewidth": 1.5}),
    ]
    for members, label, look in groups:
        if members.any():
            ax.plot(x[members], rows[members], linestyle="", label=label, zorder=3, **look)
    xlabel = "Mean rank (1 is best)" if ranked else scoring
    if by_gap:
        xlabel = f"Gap in {scoring} to the best"
        _draw_gap_intervals(ax, board, 1 - comparison.alpha)
    elif ranked and np.isfinite(difference):
        label = f"Critical difference ({difference:.2f})"
        ax.hlines(rows, x - difference / 2, x + difference / 2, style.GREY, lw=2.5, label=label)
        reach = np.nanmin(x) + difference / 2
        ax.vlines(reach, -0.5, len(board), style.GREY, linewidth=0.8, linestyle=":")
        xlabel += "\nModels whose bars overlap cannot be told apart by rank"
    elif ranked:
        ax.set_xlim(0.5, len(board) + 0.5)
    if ranked:
        style.count_axis(ax.xaxis)
    ax.set_yticks(rows, [style.plain(name, 40) for name in board.index], usetex=False)
    ax.set_ylim(len(board) - 0.4, -1.7)  # an empty row for the legend
    right = ax.secondary_yaxis("right")
    right.set_yticks(rows, [short_number(score) for score in scores])
    right.set_ylabel(scoring, usetex=False)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    style.add_legend(ax, "upper center", ncols=3, columnspacing=1, handletextpad=0.4)
    return style.finish(ax, f"Models by {scoring}", xlabel, "Model")


def _draw_gap_intervals(ax: Axes, board: Any, coverage: float) -> None:
    ends = board[["gap_lower", "gap_upper"]].to_numpy()
    bounded = np.flatnonzero(np.isfinite(ends).all(axis=1))
    label = f"{100 * coverage:g}% interval"
    ax.hlines(bounded, ends[bounded, 0], ends[bounded, 1], style.GREY, lw=2.5, label=label)
    ax.vlines(0, -0.5, len(board), style.GREY, linewidth=0.8, linestyle=":")
    typical = board["gap"].median()
    if board["gap"].max() > _LINEAR_RANGE * typical > 0:
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
