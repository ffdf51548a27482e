"""The cross-validation that ``compare`` and ``AutoForecaster`` share."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core import timeline
from skspacetime._core.frames import plain
from skspacetime._core.grid import find_exog, rows_on_grid, training_rows
from skspacetime._core.likelihood import LOG_LIKELIHOOD
from skspacetime._core.params import check_choice, check_float, check_int, check_jobs
from skspacetime._core.rows import Rows
from skspacetime._core.sites import usual_error
from skspacetime._core.table import as_table, column_means
from skspacetime._core.typing import Array, Data
from skspacetime._core.weights import align_weights
from skspacetime._series.holidays import holiday_numbers
from skspacetime._series.seasons import check_periods, find_season, likely_periods
from skspacetime.model_selection import _candidates
from skspacetime.model_selection._folds import (
    Fold,
    Plan,
    Run,
    make_folds,
    one_long_fold,
    run_all,
    run_fold,
    split,
)
from skspacetime.model_selection._leaderboard import COVERAGES, Outcome, Ranking, Trial, rank

_REACH_WITHOUT_SEASON = 12
_LONGEST_REACH = 48
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Contest:
    frame: pd.DataFrame
    folds: list[Fold]
    plan: Plan
    models: dict[str, Any]
    runs: dict[str, list[Run]]
    failures: dict[str, str]
    scoring: str
    columns: Array  # those that every candidate forecasts
    periods: tuple[int, ...]  # that the shortest training set holds twice
    days: Array | None  # of each row

    @cached_property
    def observed(self) -> pd.DataFrame:
        return pd.concat([split(self.frame, fold)[1] for fold in self.folds]).iloc[:, self.columns]

    def outcomes(self) -> dict[str, Outcome]:
        def joined(parts: list[Any]) -> Any:
            return None if parts[0] is None else np.concatenate(parts)[:, self.columns]

        return {
            name: Outcome(
                joined([run.predicted for run in runs]),
                joined([run.loglik for run in runs]),
                float(np.mean([run.fit_seconds for run in runs])),
                joined([run.inside for run in runs]),
                joined([run.crps for run in runs]),
            )
            for name, runs in self.runs.items()
        }

    def rank(self, alpha: float) -> Ranking:
        return rank(self._trial, self.outcomes(), self.scoring, alpha)

    @cached_property
    def _trial(self) -> Trial:
        horizon, observed = self.plan.horizon, self.observed.to_numpy()
        if np.isnan(observed).all():
            raise ValueError(
                "The test folds hold no observed value; drop the empty rows at the end."
            )
        naive = {
            name: np.concatenate(
                [run_fold(model, self.frame, fold, Plan(horizon)).predicted for fold in self.folds]
            )[:, self.columns]
            for name, model in _candidates.naive_forecasters(self.periods, horizon).items()
        }
        rows = np.concatenate([test for _, test in self.folds])
        scales = [np.tile(self._usual_change(train), (len(test), 1)) for train, test in self.folds]
        days = None if self.days is None else self.days[rows]
        return Trial(observed, rows, days, naive, np.concatenate(scales), horizon)

    def _usual_change(self, train: Array) -> Array:
        """Each site's mean absolute change over the shortest cycle, or else over one row."""
        values = rows_on_grid(as_table(self.frame.iloc[train, self.columns]))[0].values
        lag = min(self.periods, default=1)
        return column_means(abs(values[lag:] - values[:-lag]))


def hold_contest(
    X: Data,
    models: Any,
    *,
    weights: Any,
    season: Any,
    horizon: int,
    cv: Any,
    n_jobs: int | None,
    scoring: str | None,
    time_budget: float | None,
    holidays: Any = None,
    exog: Any = None,
    durations: bool = False,
    progress: bool = False,
    for_blend: bool = False,
    with_paths: bool = False,
    is_sample: bool = False,
) -> Contest:
    budget = np.inf if time_budget is None else check_float("time_budget", time_budget, 0)
    deadline, horizon = time.time() + budget, check_int("horizon", horizon)
    n_jobs = check_jobs(n_jobs)
    check_periods("season", season, shortest=1)
    check_choice("durations", durations, (True, False))
    frame = _as_frame(X, durations)
    if durations and (holidays is not None or exog is not None):
        raise ValueError(
            "With durations=True, pass models that have their own exog, and no holidays."
        )
    # Faults of the data or the weights are raised here, not reported once per candidate.
    rows = _checked_rows(frame, durations, exog)
    holiday_numbers(holidays, rows)
    default = LOG_LIKELIHOOD if durations else usual_error(rows.values)
    allowed = ["mae", "rmse", *([] if for_blend else [LOG_LIKELIHOOD if durations else "crps"])]
    scoring = check_choice("scoring", scoring or default, allowed)
    folds = (one_long_fold(frame) if for_blend and cv is None else None) or make_folds(cv, frame)
    least = min(folds, key=lambda fold: len(fold[0]))
    shortest = _checked_rows(split(frame, least)[0], durations, exog)
    shortest.require(horizon + 1, f"horizon={horizon} in the first fold")
    given = models is not None
    season = 1 if durations else find_season(season, rows)
    periods = likely_periods(season, shortest)
    if given:
        models, horizon = _candidates.given_models(models, horizon)
        for model in models.values():
            _candidates.informed(model, holidays=holidays, exog=exog)
    elif durations:
        models = _candidates.default_duration_models(shortest, horizon)
    else:
        align_weights(
            weights, rows.labels if hasattr(plain(X), "iloc") else None, rows.values.shape[1]
        )
        point = "mean" if scoring == "rmse" else "median"
        brief = _candidates.Brief(
            weights, season, horizon, holidays, exog, point, for_blend, is_sample
        )
        models = _candidates.default_forecasters(shortest, brief)
    reach = 0
    if with_paths:
        cycle = min(periods, default=0)
        reach = max(horizon, min(2 * cycle, _LONGEST_REACH), _REACH_WITHOUT_SEASON)
    # A censored duration says little of whether an interval held it.
    coverages = () if for_blend or durations else COVERAGES
    plan = Plan(
        horizon,
        deadline,
        given,
        scoring == LOG_LIKELIHOOD,
        reach,
        coverages,
        scoring == "crps",
        for_blend,
    )
    runs, failures = run_all(models, frame, folds, plan, n_jobs, progress)
    if not runs:
        reasons = " ".join(f"{name}: {reason}" for name, reason in failures.items())
        raise ValueError(f"Every candidate failed. {reasons}")
    forecast = np.all([~np.isnan(done[0].predicted[0]) for done in runs.values()], axis=0)
    forecast[find_exog(exog, as_table(frame))] = False
    columns, days = np.flatnonzero(forecast), _days(frame, rows, periods)
    return Contest(frame, folds, plan, models, runs, failures, scoring, columns, periods, days)


def _checked_rows(frame: pd.DataFrame, durations: bool, exog: Any) -> Rows:
    """Without covariates, or the censoring flags of durations."""
    flags = [label for label in frame if durations and str(label).split("_")[-1] == "censored"]
    return training_rows(as_table(frame), exog=flags or exog)


def _days(frame: pd.DataFrame, rows: Rows, periods: tuple[int, ...]) -> Array | None:
    """Each row's day; without dates, its cycle; None for longer steps or without a cycle."""
    positions = rows_on_grid(as_table(frame))[1]
    if timeline.is_time(frame.index):
        if rows.step is None or rows.step > _DAY:
            return None
        return (rows.clock[positions] * (rows.step / _DAY) + 1e-6) // 1
    return positions // periods[0] if periods else None


def _as_frame(X: Data, durations: bool) -> pd.DataFrame:
    """With an index that places each fold in time, so that a gap between folds is seen."""
    table = as_table(X, events=durations)
    index = table.index
    if durations or not (timeline.is_time(index) or timeline.is_counter(index)):
        index = None
    return pd.DataFrame(table.values, index, table.columns, copy=False)
