"""A comparison's finding in plain words. Only ``tied_with_best`` decides who is called worse."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from skspacetime._core.likelihood import LOG_LIKELIHOOD
from skspacetime._core.timeline import is_time
from skspacetime.model_selection._candidates import NAIVE

if TYPE_CHECKING:
    from skspacetime.model_selection._comparison import Comparison

_MEASURES = {"mae": "mean absolute error", "rmse": "root mean squared error"}

# Gaps as shares of the best error, or in log-likelihood per event, which is a share of likelihood.
_TINY_GAP = 0.02
_DEFENSIBLE_GAP = 0.1
_WEEK = 7


def verdict(result: "Comparison") -> str:
    words = [_winner(result), _accuracy(result)]
    if len(result.leaderboard) > 1:
        words += _rivals(result) if _could_reject(result) else [_too_few(result)]
    if result.failures:
        words.append(f"{_joined(list(result.failures))} could not be judged.")
    return " ".join(words)


def _could_reject(result: "Comparison") -> bool:
    return 2.0 ** (1 - result.n_blocks) <= result.alpha


def _winner(result: "Comparison") -> str:
    ahead = "one step" if result.horizon == 1 else f"{result.horizon} steps"
    tested = _count(len(result.observed), "row")
    if result.scoring == LOG_LIKELIHOOD:  # a row holds an event of each run
        tested = _count(int(result.observed.count().sum()), "event")
    return (
        f"{result.best_name} did best of {_count(len(result.leaderboard), 'model')}, forecasting "
        f"{ahead} ahead on {tested} that it had not seen."
    )


def _accuracy(result: "Comparison") -> str:
    best = result.leaderboard.iloc[0]
    if result.scoring == LOG_LIKELIHOOD:
        return f"Its log-likelihood was {best[result.scoring]:.4g} per event."
    if result.scoring == "crps":
        return (
            f"Its CRPS was {best['crps']:.4g}, and its 95% intervals held {best['coverage']:.0%}."
        )
    gains = {"repeating the last value": best["skill"]}
    if result.best_naive != NAIVE:
        gains[f"the best naive forecast, {result.best_naive}"] = best["naive_skill"]
    parts = [
        f"{abs(gain):.0%} {'less' if gain > 0 else 'more'} than that of {yardstick}"
        for yardstick, gain in gains.items()
        if abs(gain) >= 0.005
    ]
    figure = f"Its {_MEASURES[result.scoring]} was {best[result.scoring]:.4g}"
    return f"{figure}, {' and '.join(parts)}." if parts else f"{figure}."


def _too_few(result: "Comparison") -> str:
    unit = "events" if result.scoring == LOG_LIKELIHOOD else "rows"
    unit = unit if result.n_days is None else _day_word(result) + "s"
    return (
        f"There are too few {unit} to tell the models apart: the errors make only "
        f"{_count(result.n_blocks, 'independent block')} of time, on which no difference could "
        f"have been shown at {_level(result)}."
    )


def _rivals(result: "Comparison") -> list[str]:
    board = result.leaderboard
    rivals, unit = board.iloc[1:], board[result.scoring].iloc[0]
    unit = 1.0 if result.scoring == LOG_LIKELIHOOD else unit or np.finfo(float).tiny
    with np.errstate(over="ignore"):
        gap, tied = rivals["gap"] / unit, rivals["tied_with_best"]
    # A few huge errors can hide any difference from the test on means.
    ranks_differ = result.friedman is not None and result.friedman.pvalue <= result.alpha
    outranked = rivals["mean_rank"] - board["mean_rank"].iloc[0] > result.critical_difference
    doubtful = tied & ((gap > _DEFENSIBLE_GAP) | (outranked & ranks_differ))
    words = []
    if close := _names(tied & ~doubtful):
        most = _size(result, rivals.loc[close, "gap_upper"].max() / unit)
        words.append(
            f"The data cannot tell it apart from {_joined(close)}, so you could defend "
            f"{'either' if len(close) == 1 else 'any of them'}"
            + (f", though the true gap may be up to {most}." if gap[close].any() else ".")
        )
    if doubtful.any():
        words.append(
            f"{_joined(_names(doubtful))} did worse here, but too unevenly over time for the test "
            "to confirm it."
        )
    if not tied.all():
        whom = "every other model"
        if tied.any():
            whom = _joined(_names(~tied)) if (~tied).sum() <= 2 else f"the other {(~tied).sum()}"
        words.append(f"Its lead over {whom} is significant at {_level(result)}.")
    if tiny := _names(~tied & (gap < _TINY_GAP)):
        size = _size(result, gap[tiny].max())
        at_most = "at most " * (len(tiny) > 1)
        words.append(f"Over {_joined(tiny)} the lead is real but tiny: {at_most}{size}.")
    if result.n_days is not None and result.n_days < _WEEK:
        day = _day_word(result)
        claim = "close models apart" if tied.all() else f"whether this holds on other {day}s"
        words.append(
            f"The test touches only {_count(result.n_days, day)}, too few {day}s to tell {claim}."
        )
    return words


def _day_word(result: "Comparison") -> str:
    return "day" if is_time(result.observed.index) else "cycle"


def _level(result: "Comparison") -> str:
    return f"{100 * result.alpha:g}%"


def _size(result: "Comparison", gap: float) -> str:
    if result.scoring == LOG_LIKELIHOOD:
        return f"{gap:.2g} per event"
    return f"{gap:.0%}" if gap >= 0.095 else f"{100 * gap:.2g}%"


def _names(chosen: pd.Series) -> list[str]:
    return list(chosen.index[chosen])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _joined(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
