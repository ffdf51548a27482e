"""The result of a comparison."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skspacetime.metrics._scores import LOG_LIKELIHOOD
from skspacetime.stats import FriedmanResult

_HEADLINE = ["mae", "rmse", "mape", "skill", "dm_pvalue", "tied_with_best", "mean_rank"]
_MEASURES = {"mae": "mean absolute error", "rmse": "root mean squared error"}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What :func:`~skspacetime.compare` found. Print it for the verdict and the main columns.

    Attributes
    ----------
    leaderboard : DataFrame
        A row per model, best first. ``mae``, ``rmse`` and ``mape`` are out-of-fold errors, and
        ``skill`` is the share of the last value's error that the model removes. ``dm_pvalue`` is
        Diebold-Mariano against the best, with Holm's correction, and ``tied_with_best`` says that
        it is above ``alpha``. ``mean_rank`` is Friedman's, over stretches of time. Then come the
        scores of the nonparametric tests (greater is better) and ``fit_seconds`` per fold.
    best_estimator_ : estimator
        The best model, fitted on all rows.
    pass_rates : DataFrame
        For each model and test, the share of site-days (or blocks of 60 rows) that pass.
    site_errors : DataFrame
        The error of each site (rows) and model (columns).
    observed : DataFrame
        The rows that were tested, fold after fold.
    forecasts : dict of str to DataFrame
        Each model's out-of-fold forecasts of those rows.
    failures : dict of str to str
        The candidates that are not on the leaderboard, and why.
    friedman : FriedmanResult or None
        None with one model, or too few rows.
    folds : list of (train, test) row positions
    scoring : str
    horizon : int
    alpha : float
    """

    leaderboard: pd.DataFrame
    best_estimator_: Any
    pass_rates: pd.DataFrame
    site_errors: pd.DataFrame
    observed: pd.DataFrame
    forecasts: dict[str, pd.DataFrame]
    failures: dict[str, str]
    friedman: FriedmanResult | None
    folds: list[tuple[Any, Any]]
    scoring: str
    horizon: int
    alpha: float

    @property
    def best_name(self) -> str:
        """The first name on the leaderboard."""
        return self.leaderboard.index[0]

    @property
    def critical_difference(self) -> float:
        """Mean ranks further apart than this differ, by Nemenyi's test."""
        return np.nan if self.friedman is None else self.friedman.critical_difference

    @property
    def rank_groups(self) -> list[list[str]]:
        """The largest groups of models whose mean ranks cannot be told apart."""
        ranks = self.leaderboard["mean_rank"].sort_values(kind="stable")
        groups: list[list[str]] = []
        for rank in ranks:
            group = list(ranks.index[(ranks >= rank) & ~(ranks - rank > self.critical_difference)])
            if not groups or not set(group) <= set(groups[-1]):
                groups.append(group)
        return groups

    @property
    def verdict(self) -> str:
        """The finding in plain words."""
        board, name = self.leaderboard, self.best_name
        best = board.iloc[0]
        ahead = "one step" if self.horizon == 1 else f"{self.horizon} steps"
        words = [
            f"{name} did best of {_count(len(board), 'model')}, forecasting {ahead} ahead on "
            f"{_count(len(self.observed), 'row')} that it had not seen."
        ]
        if self.scoring == LOG_LIKELIHOOD:
            words.append(f"Its log-likelihood was {best[self.scoring]:.4g} per event.")
        else:
            gain, words_on_gain = best["skill"], ""
            if abs(gain) >= 0.005:
                side = "less" if gain > 0 else "more"
                words_on_gain = f", {abs(gain):.0%} {side} than that of repeating the last value"
            words.append(
                f"Its {_MEASURES[self.scoring]} was {best[self.scoring]:.4g}{words_on_gain}."
            )
        # A few huge errors can hide any difference from the test on means, but not from the ranks.
        outranked = board["mean_rank"] - best["mean_rank"] > self.critical_difference
        tied = list(board.index[board["tied_with_best"] & ~outranked].drop(name, errors="ignore"))
        if tied:
            words.append(
                f"The data cannot tell it apart from {_joined(tied)}, so you could defend "
                f"{'either' if len(tied) == 1 else 'any of them'}."
            )
        elif board["tied_with_best"].sum() > 1:
            words.append("Every other model is significantly worse, in its errors or its ranks.")
        elif len(board) > 1:
            words.append(f"Its lead over every other model is significant at {self.alpha:.0%}.")
        if self.failures:
            words.append(f"{_joined(list(self.failures))} could not be judged.")
        return " ".join(words)

    def _headline(self) -> pd.DataFrame:
        columns = [LOG_LIKELIHOOD] * (self.scoring == LOG_LIKELIHOOD) + _HEADLINE + ["fit_seconds"]
        return self.leaderboard[columns].rename_axis(None)

    def __repr__(self) -> str:
        table = self._headline().to_string(float_format="{:.4g}".format, na_rep="-")
        failures = [f"{name}: {reason}" for name, reason in self.failures.items()]
        return "\n\n".join([textwrap.fill(self.verdict, 100), table, *failures])

    def _repr_html_(self) -> str:
        table = self._headline().to_html(float_format="{:.4g}".format, na_rep="-")
        failures = (f"<p>{html.escape(f'{k}: {v}')}</p>" for k, v in self.failures.items())
        return f"<div><p>{html.escape(self.verdict)}</p>{table}{''.join(failures)}</div>"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _joined(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
