"""From out-of-fold forecasts to ranks and tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime.metrics import score_forecast
from skspacetime.metrics._scores import ERRORS, LOG_LIKELIHOOD, TESTS
from skspacetime.stats import FriedmanResult, diebold_mariano_test, friedman_test, holm_correction

SCORINGS = ("mae", "rmse", LOG_LIKELIHOOD)

_SHOWN_ERRORS = ("mae", "rmse", "mape")
_MOST_BLOCKS = 24
_LEAST_BLOCK_ROWS = 10


@dataclass(frozen=True)
class Outcome:
    """One candidate over all folds, on the columns that every candidate forecasts."""

    predicted: Array
    loglik: Array | None
    fit_seconds: float

    def losses(self, observed: Array, scoring: str) -> Array:
        if scoring == LOG_LIKELIHOOD and self.loglik is not None:
            return np.where(np.isnan(observed), np.nan, -np.maximum(self.loglik, -1e6))
        return np.abs(observed - self.predicted) ** (2 if scoring == "rmse" else 1)


def rank(
    observed: Array,
    outcomes: dict[str, Outcome],
    naive: Array,
    scoring: str,
    horizon: int,
    alpha: float,
) -> tuple[pd.DataFrame, FriedmanResult | None]:
    """The leaderboard without the forecast tests, best first."""
    is_scored = ~np.isnan(observed).all(axis=1)
    by_row = pd.DataFrame(
        {name: column_means(o.losses(observed, scoring).T) for name, o in outcomes.items()}
    )[is_scored]
    board = pd.DataFrame(
        {
            name: {key: ERRORS[key](observed, outcome.predicted) for key in _SHOWN_ERRORS}
            for name, outcome in outcomes.items()
        }
    ).T.rename_axis("model")
    error = "rmse" if scoring == "rmse" else "mae"
    naive_error = ERRORS[error](observed, naive)
    board["skill"] = 1 - board[error] / naive_error if naive_error > 0 else np.nan
    if scoring == LOG_LIKELIHOOD:
        logliks = [-np.nanmean(o.losses(observed, scoring)) for o in outcomes.values()]
        board.insert(0, scoring, logliks)
    # Rounded, so that a tie stays in the order given whatever the last bits of a sum are.
    key = np.array([float(f"{value:.11g}") for value in board[scoring]])
    board = board.iloc[np.argsort(-key if scoring == LOG_LIKELIHOOD else key, kind="stable")]
    board["dm_pvalue"] = _against_the_best(by_row[board.index].to_numpy(), horizon)
    board["tied_with_best"] = ~(board["dm_pvalue"] <= alpha)

    n_blocks = min(len(by_row) // max(_LEAST_BLOCK_ROWS, 2 * horizon), _MOST_BLOCKS)
    blocks = by_row.groupby(np.arange(len(by_row)) * max(n_blocks, 1) // len(by_row)).mean()
    friedman = friedman_test(blocks, alpha=alpha) if len(board) > 1 and n_blocks > 1 else None
    board["mean_rank"] = blocks.rank(axis=1).mean()
    return board, friedman


def forecast_tests(
    observed: pd.DataFrame, forecasts: dict[str, Array], measure: str, horizon: int, alpha: float
) -> pd.DataFrame:
    rows = {
        name: score_forecast(
            observed, values, list(TESTS), measure=measure, horizon=horizon, alpha=alpha
        )
        for name, values in forecasts.items()
    }
    return pd.DataFrame(rows).T.rename_axis("model")


def _against_the_best(losses: Array, horizon: int) -> Array:
    """Diebold-Mariano on each row's mean loss over the sites, with Holm's correction."""
    pvalues = np.full(losses.shape[1], np.nan)
    if losses.shape[1] > 1:
        # The test takes forecasts; a positive loss is the absolute error of a forecast of zero.
        positive = losses - min(losses.min(), 0)
        rivals = positive[:, 1:]
        best = np.broadcast_to(positive[:, :1], rivals.shape)
        test = diebold_mariano_test(
            np.zeros(rivals.shape), rivals, best, loss="absolute", horizon=horizon
        )
        pvalues[1:] = holm_correction(test.pvalue)
    return pvalues
