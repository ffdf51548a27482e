"""From out-of-fold forecasts to ranks and tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skspacetime._core.likelihood import LOG_LIKELIHOOD
from skspacetime._core.table import column_means
from skspacetime._core.time_blocks import choose_blocks
from skspacetime._core.typing import Array
from skspacetime.metrics import mae, mape, rmse, score_forecast
from skspacetime.stats import FriedmanResult, friedman_test, model_confidence_set

COVERAGES = (0.5, 0.8, 0.95)

_ERRORS = {"mae": mae, "rmse": rmse, "mape": mape}
_TESTS = (
    "sign",
    "rank_sum",
    "signed_rank",
    "siegel_tukey",
    "rank_correlation",
    "rank_correlation_diff",
    "direction",
    "direction_last",
    "pesaran_timmermann",
    "runs",
    "serial_correlation",
    "constant_variance",
)
_WORST_LOGLIK = -1e6  # stands for minus infinity, which could not be added up


@dataclass(frozen=True)
class Outcome:
    """One candidate over all folds, on the columns that every candidate forecasts."""

    predicted: Array
    loglik: Array | None
    fit_seconds: float
    inside: Array | None = None  # of each of the intervals with the ``COVERAGES``
    crps: Array | None = None

    def losses(self, observed: Array, scoring: str) -> Array:
        if scoring == LOG_LIKELIHOOD and self.loglik is not None:
            return np.where(np.isnan(observed), np.nan, -np.maximum(self.loglik, _WORST_LOGLIK))
        if scoring == "crps" and self.crps is not None:
            return self.crps
        return np.abs(observed - self.predicted) ** (2 if scoring == "rmse" else 1)


@dataclass(frozen=True)
class Trial:
    """The tested rows, fold after fold, and the yardsticks for their forecasts."""

    observed: Array
    rows: Array  # the position of each in the data; folds may overlap
    days: Array | None  # the day or cycle of each
    naive: dict[str, Array]  # the last value comes first
    scales: Array  # MASE's denominators, shaped like ``observed``
    horizon: int


@dataclass(frozen=True)
class Ranking:
    board: pd.DataFrame  # without the forecast tests, best first
    friedman: FriedmanResult | None
    best_naive: str
    n_blocks: int
    n_days: int | None


def rank(trial: Trial, outcomes: dict[str, Outcome], scoring: str, alpha: float) -> Ranking:
    board, best_naive = _errors(trial, outcomes, scoring)
    losses, days = _losses_by_row(trial, {name: outcomes[name] for name in board.index}, scoring)
    gaps = (losses.to_numpy() - losses.to_numpy()[:, :1]).T
    blocks = choose_blocks(gaps, days, trial.horizon, alpha)[0]
    found = model_confidence_set(losses, alpha=alpha, blocks=blocks)
    differences = found.differences.loc[board.index]

    # To count as worse, a model must leave the set and also lose to the best on its own.
    board["dm_pvalue"] = np.maximum(found.pvalues[board.index], differences["pvalue"])
    board.loc[board.index[0], "dm_pvalue"] = np.nan
    board["tied_with_best"] = tied = ~(board["dm_pvalue"] <= alpha)
    by_block = losses.groupby(blocks).mean()
    board["mean_rank"] = _rounded(by_block).rank(axis=1).mean()
    # Where the other pairs keep a model in the set, its interval too must allow for a tie.
    differences["lower"] = differences["lower"].mask(tied, differences["lower"].clip(upper=0))
    best = board[scoring].iloc[0]
    for column, end in {"gap": "mean", "gap_lower": "lower", "gap_upper": "upper"}.items():
        gap = differences[end]
        board[column] = np.sqrt((best**2 + gap).clip(0)) - best if scoring == "rmse" else gap
    by_day = _rounded(by_block if days is None else losses.groupby(days).mean())
    wins = by_day.lt(by_day.iloc[:, 0], axis=0).mean()
    board["days_won"] = wins.mask(wins.index == board.index[0])

    friedman = friedman_test(_rounded(by_block), alpha=alpha) if min(by_block.shape) > 1 else None
    return Ranking(
        board, friedman, best_naive, found.n_blocks, None if days is None else len(by_day)
    )


def calibration(observed: Array, outcomes: dict[str, Outcome]) -> pd.DataFrame:
    """The share of the observed values inside each model's intervals; NaN if it has none."""
    shares = {
        name: np.nan if outcome.inside is None else outcome.inside[~np.isnan(observed)].mean(axis=0)
        for name, outcome in outcomes.items()
    }
    return pd.DataFrame(shares, pd.Index(COVERAGES, name="nominal")).T.rename_axis("model")


def forecast_tests(
    observed: pd.DataFrame,
    forecasts: dict[str, Array],
    measure: str,
    horizon: int,
    alpha: float,
) -> pd.DataFrame:
    rows = {
        name: score_forecast(
            observed, values, _TESTS, measure=measure, horizon=horizon, alpha=alpha
        )
        for name, values in forecasts.items()
    }
    return pd.DataFrame(rows).T.rename_axis("model")


def _errors(trial: Trial, outcomes: dict[str, Outcome], scoring: str) -> tuple[pd.DataFrame, str]:
    """The error measures, best model first, and the name of the best naive forecast."""
    observed = trial.observed
    board = pd.DataFrame(
        {
            name: {key: error(observed, outcome.predicted) for key, error in _ERRORS.items()}
            for name, outcome in outcomes.items()
        }
    ).T.rename_axis("model")
    key = "rmse" if scoring == "rmse" else "mae"
    naive = pd.Series({name: _ERRORS[key](observed, said) for name, said in trial.naive.items()})
    board["skill"] = 1 - board[key] / (naive.iloc[0] or np.nan)
    board["naive_skill"] = 1 - board[key] / (naive.min() or np.nan)
    board["mase"] = [_mase(trial, outcome.predicted) for outcome in outcomes.values()]
    if scoring == LOG_LIKELIHOOD:
        logliks = [-np.nanmean(o.losses(observed, scoring)) for o in outcomes.values()]
        board.insert(0, scoring, logliks)
    if scoring == "crps":
        board.insert(
            0, scoring, [np.nanmean(o.losses(observed, scoring)) for o in outcomes.values()]
        )
    order = _rounded(-board[scoring] if scoring == LOG_LIKELIHOOD else board[scoring])
    return board.iloc[np.argsort(order.to_numpy(), kind="stable")].copy(), naive.idxmin()


def _mase(trial: Trial, predicted: Array) -> float:
    scaled = abs(trial.observed - predicted) / np.where(trial.scales > 0, trial.scales, np.nan)
    is_scaled = ~np.isnan(scaled).all(axis=0)
    return float(column_means(scaled)[is_scaled].mean()) if is_scaled.any() else np.nan


def _losses_by_row(
    trial: Trial, outcomes: dict[str, Outcome], scoring: str
) -> tuple[pd.DataFrame, Array | None]:
    """Each distinct row's share of the pooled loss, in the order of time, and its day."""
    totals, scored = {}, ~np.isnan(trial.observed)
    for outcome in outcomes.values():
        if outcome.loglik is not None:
            scored &= ~np.isnan(outcome.loglik)
    for name, outcome in outcomes.items():
        totals[name] = outcome.losses(trial.observed, scoring).sum(axis=1, where=scored)
    kept = scored.any(axis=1)
    by_row = pd.DataFrame(totals)[kept].groupby(trial.rows[kept]).sum()
    first = np.unique(trial.rows[kept], return_index=True)[1]
    days = None if trial.days is None else pd.factorize(trial.days[kept][first])[0]
    return by_row * (len(by_row) / scored.sum()), days


def _rounded(figures: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """So that a tie stays one whatever the last bits of a sum are."""
    return figures.map(lambda value: float(f"{value:.11g}"))
