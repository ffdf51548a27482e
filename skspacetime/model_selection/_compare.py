"""Comparing forecasters on the same folds."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_float
from skspacetime._core.table import column_means
from skspacetime._core.typing import Data
from skspacetime.model_selection._comparison import Comparison
from skspacetime.model_selection._contest import Contest, hold_contest
from skspacetime.model_selection._folds import describe_error, fit_candidate
from skspacetime.model_selection._leaderboard import COVERAGES, Ranking, calibration, forecast_tests


def compare(
    X: Data,
    models: Any = None,
    *,
    weights: Any = None,
    horizon: int = 1,
    cv: Any = None,
    n_jobs: int | None = None,
    season: Any = None,
    durations: bool = False,
    scoring: str | None = None,
    alpha: float = 0.05,
    time_budget: float | None = None,
    progress: bool = False,
    holidays: Any = None,
    exog: Any = None,
) -> Comparison:
    """Cross-validate forecasters on the same folds, rank them and test their differences.

    Parameters
    ----------
    X : array-like of shape (time, series) or (time,)
    models : list or dict of estimators, optional
        Our forecasters, pipelines or searches that end in one, and sktime forecasters; a dict names
        them. One that fails, or is caught looking ahead, goes into ``failures``. By default: the
        baselines, STARIMA, AutoSTARIMA, the SSA and NLMS recipe, boosted lags, and a
        :class:`BoostedForecaster` of a fraction of its full size.
    weights : matrix or list of matrices, optional
        For the default models.
    horizon : int, default=1
        How many rows ahead every model forecasts. It is set on those that you pass.
    cv : int or splitter, optional
        By default 3 expanding folds, which test the last 40% of the rows.
    n_jobs : int, optional
        Fits to run at once, through joblib and so on a Dask cluster if that is its backend.
    season : int or sequence of int, optional
        Rows per cycle, for the default models, the naive yardsticks and MASE. By default it comes
        from a time index, or else from the autocorrelation. 1 means that there is none.
    durations : bool, default=False
        The rows are events and the values their durations, so the default models are the ACD
        family, ranked by likelihood.
    scoring : {"mae", "rmse", "crps", "log_likelihood"}, optional
        What to rank and test by. The default is "mae"; or "rmse" if most values are zero, where MAE
        would crown a forecast of zero; or "log_likelihood" for durations. "crps" judges the whole
        forecast distribution, by 20 of its quantiles.
    alpha : float, default=0.05
        The level of all tests.
    time_budget : float, optional
        Seconds after which no further fit starts. The first model always runs, and the best is
        always refitted.
    progress : bool, default=False
        Show a progress bar.
    holidays : dates, calendar or str, optional
        As for :class:`BoostedForecaster`, and set on every model that takes them.
    exog : list of labels or positions, optional
        Columns of ``X`` that are covariates. They are not scored, and are set on every model that
        takes them. Any other model treats them as series.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from skspacetime import NaiveForecaster, STARIMAForecaster, compare
    >>> from skspacetime.datasets import make_ring_network
    >>> load, W = make_ring_network(300, random_state=0)
    >>> result = compare(load, [NaiveForecaster(), STARIMAForecaster(W)])
    >>> list(result.leaderboard.index)
    ['STARIMAForecaster', 'NaiveForecaster']
    >>> result.best_estimator_.forecast(3).shape
    (3, 4)
    """
    alpha = check_float("alpha", alpha, 0, 1)
    contest = hold_contest(
        X,
        models,
        weights=weights,
        season=season,
        horizon=horizon,
        cv=cv,
        n_jobs=n_jobs,
        scoring=scoring,
        time_budget=time_budget,
        durations=durations,
        progress=progress,
        holidays=holidays,
        exog=exog,
    )
    ranking, best = _rank_and_refit(contest, X, alpha)
    board = ranking.board
    observed, outcomes, horizon = contest.observed, contest.outcomes(), contest.plan.horizon
    predicted = {name: outcomes[name].predicted for name in board.index}
    board = board.join(forecast_tests(observed, predicted, "effect", horizon, alpha))
    shares = calibration(observed.to_numpy(), outcomes).loc[board.index]
    board["coverage"] = shares[COVERAGES[-1]]
    board["fit_seconds"] = [outcomes[name].fit_seconds for name in board.index]
    power = 2 if contest.scoring == "rmse" else 1
    values = observed.to_numpy()
    site_errors = pd.DataFrame(
        {k: column_means(np.abs(values - v) ** power) ** (1 / power) for k, v in predicted.items()},
        index=observed.columns,
    )
    site_errors.loc[np.isnan(values).all(axis=0)] = np.nan
    return Comparison(
        leaderboard=board,
        best_estimator_=best,
        pass_rates=forecast_tests(observed, predicted, "pass_rate", horizon, alpha),
        site_errors=site_errors,
        observed=observed,
        forecasts={
            k: pd.DataFrame(v, observed.index, observed.columns) for k, v in predicted.items()
        },
        failures=contest.failures,
        friedman=ranking.friedman,
        folds=contest.folds,
        scoring=contest.scoring,
        horizon=horizon,
        alpha=alpha,
        best_naive=ranking.best_naive,
        n_blocks=ranking.n_blocks,
        n_days=ranking.n_days,
        calibration=shares,
    )


def _rank_and_refit(contest: Contest, X: Data, alpha: float) -> tuple[Ranking, Any]:
    """A winner that cannot be fitted on all rows is a failure too, and the next one wins."""
    while True:
        ranking = contest.rank(alpha)
        name = ranking.board.index[0]
        try:
            return ranking, fit_candidate(contest.models[name], X)
        except Exception as error:
            if len(ranking.board) == 1:
                raise
            contest.failures[name] = f"On all rows: {describe_error(error)}"
            del contest.runs[name]
