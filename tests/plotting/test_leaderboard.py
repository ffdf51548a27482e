from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from skspacetime import MovingAverageForecaster, NaiveForecaster, compare
from skspacetime.plotting import plot_leaderboard
from tests.plotting.drawn import collection, legend, line


def result(ranks, difference):
    columns = {"mae": [2.5, 3, 12345], "mean_rank": ranks, "tied_with_best": [True, True, False]}
    board = pd.DataFrame(columns, index=["a", "b", "c"])
    return SimpleNamespace(leaderboard=board, scoring="mae", critical_difference=difference)


def test_ranks_bars_and_scores_share_a_row_with_the_best_on_top(ax):
    plot_leaderboard(result([1.6, 1.4, 3], 0.8), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b", "c"]
    assert ax.yaxis_inverted()
    assert_array_equal(line(ax, "Best").get_xydata(), [[1.6, 0], [1.4, 1]])
    assert_array_equal(line(ax, "Worse").get_xydata(), [[3, 2]])
    assert_allclose(collection(ax, "Critical").get_segments()[2], [[2.6, 2], [3.4, 2]])
    scores = [label.get_text() for label in ax.child_axes[0].get_yticklabels()]
    assert scores == ["2.5", "3", "12,345"]


def test_no_bars_without_a_critical_difference(ax):
    plot_leaderboard(result([1, 2, 3], np.nan), ax=ax)
    assert legend(ax) == ["Best or tied MAE", "Worse MAE"] and not ax.collections


def test_scores_stand_in_for_missing_ranks(ax):
    plot_leaderboard(result(np.nan, np.nan), ax=ax)
    assert_array_equal(line(ax, "Best").get_xdata(), [2.5, 3])
    assert ax.get_xlabel() == "MAE"


def test_the_last_value_wins_a_real_comparison_on_random_walks(ax):
    walks = np.random.default_rng(0).normal(size=(400, 6)).cumsum(axis=0)
    models = {"average": MovingAverageForecaster(20), "last": NaiveForecaster()}
    plot_leaderboard(compare(walks, models=models), ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names.index("last") < names.index("average")
    assert names.index("average") in line(ax, "Worse").get_ydata()


def test_gaps_are_drawn_with_their_intervals(ax):
    shown = result([1, 2, 3], 0.8)
    shown.alpha = 0.05
    shown.leaderboard[["gap", "gap_lower", "gap_upper"]] = [[0, 0, 0], [1, -1, 2], [5, 4, 7]]
    plot_leaderboard(shown, ax=ax, show="gaps")
    assert_array_equal(line(ax, "Worse").get_xydata(), [[5, 2]])
    assert_allclose(collection(ax, "95%").get_segments()[1], [[-1, 1], [2, 1]])
