"""Named scores of a forecast, on a scale where greater is better."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from skspacetime._core.frames import plain
from skspacetime._core.grid import rows_on_grid
from skspacetime._core.interval_losses import DISTRIBUTIONAL
from skspacetime._core.likelihood import LOG_LIKELIHOOD
from skspacetime._core.params import check_choice, check_float, check_int
from skspacetime._core.sites import count, filled, matched_tables, usual_error
from skspacetime._core.table import Table
from skspacetime._core.time_blocks import block_codes, calendar_days, split_blocks
from skspacetime._core.typing import Array, Data
from skspacetime.metrics._errors import e2, mae, mape, mase, rmse
from skspacetime.metrics._tests import TESTS, ForecastTest
from skspacetime.stats import HypothesisResult

MEASURES = ("effect", "pvalue", "pass_rate", "guarded")

_DEFAULT_BLOCK = 60
"""The length of a day in Clark's study."""

_ROWS_PER_STEP = 20
"""Errors overlap for a horizon, so a block must hold this many horizons to have any power."""

_GUARD = 0.25
"""The worst fault adds this share to the error, so a model that errs more can never win."""


ERRORS: dict[str, Callable[..., float]] = {
    "mae": mae,
    "rmse": rmse,
    "mape": mape,
    "mape_forecast": partial(mape, denominator="forecast"),
    "e2": e2,
    "mase": mase,
}
_DEFAULT_NAMES = (
    "mae",
    "rmse",
    "mape",
    "sign",
    "rank_sum",
    "signed_rank",
    "siegel_tukey",
    "rank_correlation",
    "rank_correlation_diff",
    "direction",
    "runs",
)


def get_scorer_names(*, distributions: bool = False) -> list[str]:
    """What :func:`get_scorer` takes; on request also the scores of intervals and chances."""
    return [*ERRORS, *TESTS, LOG_LIKELIHOOD, *((*DISTRIBUTIONAL, "brier") if distributions else ())]


def listed(names: str | Iterable[str] | None) -> list[str]:
    if names is None:
        return list(_DEFAULT_NAMES)
    chosen = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not chosen:
        raise ValueError("No score was named; give at least one name.")
    return chosen


def score_forecast(
    observed: Data,
    forecast: Data,
    names: str | Iterable[str] | None = None,
    *,
    measure: str = "effect",
    blocks: Data | None = None,
    alpha: float = 0.05,
    horizon: int = 1,
    season: int | None = None,
    sample_weight: Data = None,
) -> dict[str, float]:
    """Compute the scorers' figures from arrays. Greater is better, so errors are negated.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A value that is missing in either is skipped.
    names : str or list of str, optional
        Any of :func:`get_scorer_names` that needs no model; by default those of
        :func:`get_scorers`.
    measure : {"effect", "pvalue", "pass_rate", "guarded"}, default="effect"
        As in :func:`get_scorer`.
    blocks : "auto", int or array-like of shape (time,), optional
        As in :func:`get_scorer`, or the label of each row's block.
    alpha : float, default=0.05
        The level at which a block passes or fails.
    horizon : int, default=1
        How many rows ahead the forecasts were made.
    season : int, optional
        As in :func:`get_scorer`.
    sample_weight : array-like of shape (time,), optional
        How much each row counts in a mean error. Ranks and medians take no weights.

    Returns
    -------
    dict of str to float
        A score is NaN if no value could be used for it, or no block could have rejected.

    Examples
    --------
    >>> from skspacetime.metrics import score_forecast
    >>> score_forecast([3, 5, 4, 8], [2, 6, 3, 7], ["mae", "sign", "direction"])
    {'mae': -1.0, 'sign': -0.5, 'direction': 1.0}
    """
    names, observed = listed(names), plain(observed)
    if LOG_LIKELIHOOD in names:
        raise ValueError('A likelihood needs the model: use get_scorer("log_likelihood").')
    for name in names:
        if name in DISTRIBUTIONAL:
            raise ValueError(f"{name!r} needs the model's intervals: use get_scorer({name!r}).")
        check_choice("name", name, [*ERRORS, *TESTS])
    check_choice("measure", measure, MEASURES)
    check_float("alpha", alpha, 0, 1)
    horizon = check_int("horizon", horizon)
    season = 1 if season is None else check_int("season", season)
    if sample_weight is not None:
        require_weighable(names, measure)
    seen, said = matched_tables(observed=observed, forecast=forecast)
    weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
    errors = ERRORS | {"mase": partial(_mase_on_grid, observed=observed, season=season)}
    scores = {name: 0.0 - errors[name](seen, said, **weighted) for name in names if name in ERRORS}
    if tests := [name for name in names if name in TESTS]:
        index = observed.index if isinstance(observed, pd.Series | pd.DataFrame) else None
        seen, said = seen.reshape(len(seen), -1), said.reshape(len(said), -1)
        if blocks is None and measure == "pass_rate":
            blocks = _usual_blocks(observed, horizon)
        pairs = {
            paired: _Pair.cut(
                *(
                    _naive_and_own_errors(seen, said, index, horizon, season)
                    if paired
                    else (seen, said)
                ),
                index,
                # A new p-value has no textbook value to keep, so it is valid by default.
                "auto" if paired and blocks is None and measure == "pvalue" else blocks,
            )
            for paired in {TESTS[name].paired for name in tests}
        }
        for name in tests:
            scores[name] = pairs[TESTS[name].paired].score(TESTS[name], measure, alpha, horizon)
        if measure == "guarded":
            # Where most values are zero, ranks too would favour a forecast of zero.
            kind = usual_error(seen)
            error, guard = ERRORS[kind](seen, said, **weighted), _GUARD * (kind == "mae")
            scores |= {name: 0.0 - error * (1 + guard * scores[name]) for name in tests}
    return {name: scores[name] for name in names}


def _mase_on_grid(seen: Array, said: Array, observed: Data, season: int, **weighted: Data) -> float:
    history = pd.DataFrame(seen, observed.index) if hasattr(observed, "iloc") else seen
    return mase(seen, said, history=history, season=season, **weighted)


def takes_weights(name: str, measure: str) -> bool:
    return measure == "guarded" if name in TESTS else name not in ("e2", "brier")


def require_weighable(names: list[str], measure: str) -> None:
    for name in names:
        if not takes_weights(name, measure):
            raise ValueError(
                f"{name!r} rests on ranks, which take no sample_weight. Set the rows that should "
                'not count to NaN, or weigh a test\'s error with measure="guarded".'
            )


def _usual_blocks(observed: Data, horizon: int) -> Array:
    """Days, or the paper's 60 rows; several of them where errors overlap."""
    days = calendar_days(observed)
    codes = block_codes(_DEFAULT_BLOCK if days is None else days, len(observed))
    if horizon == 1:
        return codes
    return codes // int(np.ceil(_ROWS_PER_STEP * horizon / np.median(np.bincount(codes))))


def _naive_and_own_errors(
    seen: Array, said: Array, index: pd.Index | None, horizon: int, season: int
) -> tuple[Array, Array]:
    """The naive forecast is the last known value at the same phase, from these rows alone."""
    try:
        rows, positions = rows_on_grid(Table(seen, index, None, 2, complete=False))
    except ValueError:  # events or shuffled rows, which have an order and no more
        rows, positions = rows_on_grid(Table(seen, None, None, 2, complete=False))
    known = pd.DataFrame(rows.values).groupby(np.arange(len(rows)) % season).ffill()
    naive = known.shift(-(-horizon // season) * season).to_numpy()[positions]
    theirs, ours = abs(seen - naive), abs(seen - said)
    # A trip through a scaler must not turn a tie into a win or a loss.
    return theirs, np.where(abs(ours - theirs) <= 1e-11 * (abs(seen) + abs(naive)), theirs, ours)


@dataclass(frozen=True)
class _Pair:
    """What a test compares, with a column for each site or for each of its blocks."""

    seen: Array
    said: Array
    index: pd.Index | None = None
    by_blocks: bool = False

    @classmethod
    def cut(cls, seen: Array, said: Array, index: pd.Index | None, blocks: Data) -> "_Pair":
        if blocks is None or (isinstance(blocks, str) and blocks == "auto"):
            return cls(seen, said, index, by_blocks=blocks is not None)
        codes = block_codes(blocks, len(seen))
        seen, said = split_blocks(seen, codes), split_blocks(said, codes)
        # A stub of a block would pass every test for want of evidence.
        lengths = count((seen - said).T)
        kept = lengths >= (np.median(lengths[lengths > 0]) / 2 if lengths.any() else 0)
        return cls(seen[:, kept], said[:, kept])

    def score(self, test: ForecastTest, measure: str, alpha: float, horizon: int) -> float:
        """The mean over the columns; for "guarded", of the fault from 0 to 1."""
        seen = pd.DataFrame(self.seen, self.index) if self.by_blocks else self.seen
        result = test.run(seen, self.said, horizon, self.by_blocks)
        effect, usable = result.effect_size, result.n > 0
        if measure == "effect":
            values = effect if test.seeks_skill else 0.0 - abs(effect)
        elif measure == "guarded":
            fault = (1 - effect) / 2 if test.seeks_skill else abs(effect)
            return float(np.minimum(fault[usable], 1).mean()) if usable.any() else 1.0
        elif measure == "pvalue":
            values = 1 - result.pvalue if test.seeks_skill else result.pvalue
        else:
            rejected = result.pvalue <= alpha
            values = rejected if test.seeks_skill else ~rejected
            if result.independence is not None:
                values = values & (result.independence.pvalue > alpha)
            usable &= rejected | self._could_reject(test, result, alpha, horizon)
        return float(values[usable].mean()) if usable.any() else np.nan

    def _could_reject(
        self, test: ForecastTest, result: HypothesisResult, alpha: float, horizon: int
    ) -> Array:
        if result.n_blocks is not None:
            return 0.5 ** (result.n_blocks - (not test.seeks_skill)) <= alpha
        errors = self.seen - self.said
        extreme = test.run(self.seen, self.seen - test.extreme(self.seen, errors), horizon, False)
        # A forecast that hits every value of a moving series has no fault to find.
        moves = np.fmax.reduce(self.seen, axis=0) > np.fmin.reduce(self.seen, axis=0)
        return (extreme.pvalue <= alpha) | (moves & ~filled(errors).any(axis=0))
