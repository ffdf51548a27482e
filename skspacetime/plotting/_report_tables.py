"""The report's two tables of evidence: the ranking and the tests."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.likelihood import LOG_LIKELIHOOD
from skspacetime._core.time_blocks import calendar_days
from skspacetime._core.timeline import is_time
from skspacetime.plotting import _page as html

# A MAPE this many times the MAE's share of the mean is ruled by the smallest values.
_MAPE_INFLATION = 1.5

# For each test: its question, and what its answer can and cannot show.
_FAULT_TESTS = {
    "sign": (
        "Too high as often as too low (sign)",
        "Finds a lean to one side. It ignores the size of errors, and streaks also fail it.",
    ),
    "signed_rank": (
        "Errors centred on zero (signed-rank)",
        "The same, with larger errors counting more. Wild errors pass if they balance.",
    ),
    "rank_sum": (
        "Same level as observed (rank-sum)",
        "Finds only a gross shift. It ignores timing, so almost any forecast passes.",
    ),
    "siegel_tukey": (
        "Same spread as observed (Siegel-Tukey)",
        "Finds a forecast that is too flat or too wild. A late copy of the data does well.",
    ),
    "runs": (
        "No streaks of errors (runs)",
        "Streaks mean that the model leaves a pattern unused. Adding noise hides them.",
    ),
    "serial_correlation": (
        "No serial correlation in errors",
        "The same question, by the ranks of the errors. A pass does not make them small.",
    ),
    "constant_variance": (
        "Errors of steady size",
        "Finds errors that grow or shrink with time, often just as the traffic does.",
    ),
}
_SKILL_TESTS = {
    "rank_correlation": (
        "Follows highs and lows (Spearman)",
        "Any forecast with the daily cycle passes, so only a failure is news.",
    ),
    "rank_correlation_diff": (
        "Follows the size of changes (Spearman)",
        "Shows that large rises and falls come on time, not that their size is right.",
    ),
    "direction": (
        "Moves in step with the data (direction)",
        "Rises and falls match more often than a coin's would. Hits in streaks do not count.",
    ),
    "direction_last": (
        "Calls up or down from the last value",
        "The call that an operator acts on. Repeating the last value makes none, and fails.",
    ),
    "pesaran_timmermann": (
        "Direction beats chance (Pesaran-Timmermann)",
        "Gives no credit for always calling the commoner direction; says nothing of size.",
    ),
}


def ranking_table(comparison: Any) -> list[str]:
    board, scoring = comparison.leaderboard, comparison.scoring
    by_likelihood = scoring == LOG_LIKELIHOOD
    columns: dict[str, Any] = {"Log-likelihood": board[scoring]} if by_likelihood else {}
    columns |= {"CRPS": board[scoring]} if scoring == "crps" else {}
    columns |= {"MAE": board["mae"], "RMSE": board["rmse"], "MASE": board["mase"].map(_ratio)}
    notes = [
        "MAE and RMSE are the mean absolute and root mean squared errors, in the data's units. "
        "MASE divides each site's MAE by its mean change over the shortest cycle (or one row, if "
        "there is none) in the training rows."
    ]
    if by_likelihood:
        notes.append("These errors take a censored duration at its recorded length.")
    if _mape_is_sound(comparison):
        columns["MAPE"] = board["mape"].map(_percent)
        notes.append("MAPE is the mean error as a share of the observed value.")
    else:
        notes.append("MAPE is left out, as values near zero would rule it.")
    columns["Skill"] = board["naive_skill"].map(_percent)
    notes.append(
        "Skill is how much a model removes of the error of the best naive forecast, "
        f"{comparison.best_naive}."
    )
    if len(board) > 1:
        unit = "blocks" if comparison.n_days is None else _day_word(comparison) + "s"
        columns |= _against_the_best(comparison, unit)
        notes.append(
            f"The gap is in {'log-likelihood per event' if by_likelihood else scoring.upper()}, "
            f"with its {100 - 100 * comparison.alpha:g}% interval, stretched to zero for a model "
            f"that cannot be told from the best. {unit.capitalize()} won are "
            "those on which a model beat the best. A small p says that it is really worse, not "
            "just unlucky; a large one does not show that it is as good."
        )
        if (least := 2.0 ** (1 - comparison.n_blocks)) > 0.001:
            notes.append(f"The blocks of time are so few that p cannot go below {least:.3f}.")
    columns["Seconds per fit"] = board["fit_seconds"].map("{:.2f}".format)
    return [html.table(pd.DataFrame(columns), "Model"), html.paragraph(" ".join(notes), "aside")]


def _day_word(comparison: Any) -> str:
    return "day" if is_time(comparison.observed.index) else "cycle"


def _against_the_best(comparison: Any, unit: str) -> dict[str, Any]:
    board = comparison.leaderboard
    gaps, gap_unit = board[["gap", "gap_lower", "gap_upper"]], board[comparison.scoring].iloc[0]
    show: Callable[[float], str] = "{:+.3f}".format
    if comparison.scoring != LOG_LIKELIHOOD and gap_unit > 0:
        gaps, show = gaps / gap_unit, _signed_percent
    ends = [
        f"{show(lower)} to {show(upper)}" if np.isfinite(upper) else "unbounded"
        for _, lower, upper in gaps.to_numpy().tolist()
    ]
    tested = 2.0 ** (1 - comparison.n_blocks) <= comparison.alpha
    worse = np.where(board["tied_with_best"], "cannot tell" if tested else "not tested", "yes")
    return {
        "Gap to the best": ["–", *map(show, gaps["gap"].tolist()[1:])],
        "Its interval": ["–", *ends[1:]],
        f"{unit.capitalize()} won": board["days_won"].map(_whole_percent),
        "p": board["dm_pvalue"].map(_pvalue),
        "Worse?": ["the best", *worse[1:]],
    }


def _mape_is_sound(comparison: Any) -> bool:
    board, size = comparison.leaderboard, np.nanmean(abs(comparison.observed.to_numpy()))
    return bool((board["mape"] * size <= _MAPE_INFLATION * board["mae"]).all())


def pass_rate_tables(comparison: Any) -> list[str]:
    if comparison.scoring == LOG_LIKELIHOOD:
        return []  # the true model of skewed or censored durations fails these tests
    stretch = "block of 60 rows" if calendar_days(comparison.observed) is None else "day"
    longer = " Errors of these forecasts overlap, so several are joined to hold 20 horizons."
    blocks = [
        html.heading("Tests that assume no distribution"),
        html.paragraph(
            f"Each site is tested on each {stretch}, at the {100 * comparison.alpha:g}% level."
            f"{longer * (comparison.horizon > 1)} A cell is the share of those that pass, among "
            "the ones on which the test could have rejected. These tests describe a model and do "
            "not rank it: a noisy forecast passes some that a sharp one fails."
        ),
    ]
    for corner, tests in (("No fault found", _FAULT_TESTS), ("Skill shown", _SKILL_TESTS)):
        rates = comparison.pass_rates[list(tests)].T
        cells = rates.map(lambda share: "not tested" if np.isnan(share) else f"{share:.0%}")
        cells.index, remarks = map(list, zip(*tests.values(), strict=True))
        blocks.append(html.table(cells, corner, remarks))
    return blocks


def _ratio(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.3g}" if value >= 100 else f"{value:.2f}"


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0 < abs(share) < 0.0995 else _whole_percent(share)


def _signed_percent(share: float) -> str:
    return "+" * (share > 0) + _percent(share)


def _whole_percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{share:.0%}" if abs(share) < 1e4 else f"{100 * share:.2g}%"


def _pvalue(value: float) -> str:
    return "–" if np.isnan(value) else "< 0.001" if value < 0.001 else f"{value:.3f}"
