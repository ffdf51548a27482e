"""Named scores of a forecast, on a scale where greater is better."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from skspacetime import stats
from skspacetime._core.params import check_choice, check_float, check_int
from skspacetime._core.sites import count, matched_tables
from skspacetime._core.time_blocks import block_codes, calendar_days, split_blocks
from skspacetime._core.typing import Array, Data
from skspacetime.metrics._errors import e2, mae, mape, rmse

LOG_LIKELIHOOD = "log_likelihood"
MEASURES = ("effect", "pvalue", "pass_rate")

_DEFAULT_BLOCK = 60
"""The length of a day in Clark's study."""


@dataclass(frozen=True)
class _Test:
    run: Callable[..., stats.HypothesisResult]
    takes_horizon: bool = False
    seeks_skill: bool = False
    """A good forecast rejects this test's null hypothesis; the other tests look for faults."""


def _serial_correlation(observed: Array, forecast: Array, horizon: int) -> stats.HypothesisResult:
    return stats.serial_correlation_test(observed, forecast, lag=horizon, horizon=horizon)


_spearman = partial(stats.spearman_test, alternative="greater")

ERRORS: dict[str, Callable[..., float]] = {
    "mae": mae,
    "rmse": rmse,
    "mape": mape,
    "mape_forecast": partial(mape, denominator="forecast"),
    "e2": e2,
}
TESTS = {
    "sign": _Test(stats.sign_test, takes_horizon=True),
    "rank_sum": _Test(stats.rank_sum_test),
    "signed_rank": _Test(stats.signed_rank_test, takes_horizon=True),
    "siegel_tukey": _Test(stats.siegel_tukey_test),
    "rank_correlation": _Test(_spearman, seeks_skill=True),
    "rank_correlation_diff": _Test(partial(_spearman, differences=True), seeks_skill=True),
    "direction": _Test(stats.direction_test, takes_horizon=True, seeks_skill=True),
    "direction_last": _Test(
        partial(stats.direction_test, against="observed"), takes_horizon=True, seeks_skill=True
    ),
    "pesaran_timmermann": _Test(
        stats.pesaran_timmermann_test, takes_horizon=True, seeks_skill=True
    ),
    "runs": _Test(stats.runs_test, takes_horizon=True),
    "serial_correlation": _Test(_serial_correlation, takes_horizon=True),
    "constant_variance": _Test(stats.constant_variance_test, takes_horizon=True),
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


def get_scorer_names() -> list[str]:
    """Every name that :func:`get_scorer` accepts."""
    return [*ERRORS, *TESTS, LOG_LIKELIHOOD]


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
) -> dict[str, float]:
    """Compute the scorers' figures from arrays. Greater is better, so errors are negated.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A value that is missing in either is skipped.
    names : str or list of str, optional
        Any of :func:`get_scorer_names` but "log_likelihood"; by default those of
        :func:`get_scorers`.
    measure : {"effect", "pvalue", "pass_rate"}, default="effect"
        As in :func:`get_scorer`.
    blocks : int or array-like of shape (time,), optional
        As in :func:`get_scorer`, or the label of each row's block.
    alpha : float, default=0.05
        The level at which a block passes or fails.
    horizon : int, default=1
        How many rows ahead the forecasts were made.

    Returns
    -------
    dict of str to float
        A score is NaN if no value could be used for it.

    Examples
    --------
    >>> from skspacetime.metrics import score_forecast
    >>> score_forecast([3, 5, 4, 8], [2, 6, 3, 7], ["mae", "sign", "direction"])
    {'mae': -1.0, 'sign': -0.5, 'direction': 1.0}
    """
    names = listed(names)
    if LOG_LIKELIHOOD in names:
        raise ValueError('A likelihood needs the model: use get_scorer("log_likelihood").')
    for name in names:
        check_choice("name", name, [*ERRORS, *TESTS])
    check_choice("measure", measure, MEASURES)
    check_float("alpha", alpha, 0, 1)
    horizon = check_int("horizon", horizon)
    seen, said = matched_tables(observed=observed, forecast=forecast)
    scores = {name: 0.0 - ERRORS[name](seen, said) for name in names if name in ERRORS}
    tests = [name for name in names if name in TESTS]
    if tests and blocks is None and measure == "pass_rate":
        days = calendar_days(observed)
        blocks = _DEFAULT_BLOCK if days is None else days
    if tests and blocks is not None:
        seen, said = _in_blocks(seen, said, blocks)
    for name in tests:
        scores[name] = _test_score(TESTS[name], seen, said, measure, alpha, horizon)
    return {name: scores[name] for name in names}


def _in_blocks(seen: Array, said: Array, blocks: Data) -> tuple[Array, Array]:
    codes = block_codes(blocks, len(seen))
    seen, said = split_blocks(seen, codes), split_blocks(said, codes)
    # A stub of a block would pass every test for want of evidence.
    lengths = count((seen - said).T)
    kept = lengths >= (np.median(lengths[lengths > 0]) / 2 if lengths.any() else 0)
    return seen[:, kept], said[:, kept]


def _test_score(
    test: _Test, seen: Array, said: Array, measure: str, alpha: float, horizon: int
) -> float:
    result = test.run(seen, said, horizon=horizon) if test.takes_horizon else test.run(seen, said)
    if measure == "effect":
        values = result.effect_size if test.seeks_skill else 0.0 - abs(result.effect_size)
    elif measure == "pvalue":
        values = 1 - result.pvalue if test.seeks_skill else result.pvalue
    else:
        values = result.pvalue <= alpha if test.seeks_skill else result.pvalue > alpha
        if result.independence is not None:
            values = values & (result.independence.pvalue > alpha)
    usable = np.atleast_1d(values)[np.atleast_1d(result.n) > 0]
    return float(usable.mean()) if usable.size else np.nan
