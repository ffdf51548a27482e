"""The result of a comparison."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skspacetime.model_selection._candidates import NAIVE
from skspacetime.model_selection._verdict import verdict
from skspacetime.stats import FriedmanResult

_HEADLINE = ["mae", "rmse", "mase", "naive_skill", "days_won", "dm_pvalue", "tied_with_best"]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What :func:`~skspacetime.compare` found. Print it for the verdict and the main columns.

    Attributes
    ----------
    leaderboard : DataFrame
        A row per model, best first, with these columns:

        - ``mae``, ``rmse``, ``mape``, ``mase``: out-of-fold errors.
        - ``skill``, ``naive_skill``: the share that the model removes of the last value's error,
          and of the best naive forecast's.
        - ``dm_pvalue``: Diebold-Mariano against the best, by blocks of time, raised to the model's
          p-value in the model confidence set. ``tied_with_best`` says that it is above ``alpha``.
        - ``gap``, ``gap_lower``, ``gap_upper``: how much worse than the best it scores, with a
          ``1 - alpha`` interval that holds zero exactly if it is tied.
        - ``days_won``: the share of days (or else of blocks) on which it beats the best.
        - ``mean_rank``: Friedman's, over the blocks.
        - ``coverage``: the share inside the 95% interval; and ``crps`` if ranked by it.
        - The effect scores of the nonparametric tests, and ``fit_seconds`` per fold.
    best_estimator_ : estimator
        The best model, fitted on all rows.
    pass_rates : DataFrame
        For each model and test, the share of site-days (or blocks of 60 rows) that pass, among
        those in which the test could have rejected. NaN means not tested.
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
    best_naive : str
        The last value or a seasonal naive forecast, whichever erred least, candidate or not.
    n_blocks : int
        How many blocks of time the tests rest on.
    n_days : int or None
        How many days (without dates, cycles) the tested rows touch.
    calibration : DataFrame
        The share of the tested values inside each model's 50%, 80% and 95% intervals.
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
    best_naive: str = NAIVE
    n_blocks: int = 0
    n_days: int | None = None
    calibration: pd.DataFrame | None = None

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
        return verdict(self)

    def _headline(self) -> pd.DataFrame:
        columns = [self.scoring] * (self.scoring not in _HEADLINE) + _HEADLINE
        if "coverage" in self.leaderboard and self.leaderboard["coverage"].notna().any():
            columns.append("coverage")
        columns.append("fit_seconds")
        return self.leaderboard[columns].rename_axis(None)

    def __repr__(self) -> str:
        table = self._headline().to_string(float_format="{:.4g}".format, na_rep="-")
        failures = [f"{name}: {reason}" for name, reason in self.failures.items()]
        return "\n\n".join([textwrap.fill(self.verdict, 100), table, *failures])

    def _repr_html_(self) -> str:
        table = self._headline().to_html(float_format="{:.4g}".format, na_rep="-")
        failures = (f"<p>{html.escape(f'{k}: {v}')}</p>" for k, v in self.failures.items())
        return f"<div><p>{html.escape(self.verdict)}</p>{table}{''.join(failures)}</div>"
