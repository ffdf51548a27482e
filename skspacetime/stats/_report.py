"""The summary table of Clark, Grant-Muller and Chen."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_choice
from skspacetime._core.sites import as_floats, count, filled, matched_tables
from skspacetime._core.time_blocks import block_codes, calendar_days, split_blocks
from skspacetime._core.typing import Array, Data
from skspacetime.stats._association import direction_test, spearman_test
from skspacetime.stats._location import (
    rank_sum_test,
    siegel_tukey_test,
    sign_test,
    signed_rank_test,
)
from skspacetime.stats._randomness import runs_test

_LEVELS = {"10%": 0.10, "5%": 0.05}


def clark_report(
    observed: Data,
    forecasts: Mapping[Any, Data] | Data,
    blocks: Data | None = None,
    *,
    horizon: int = 1,
    mape_denominator: str = "observed",
) -> pd.DataFrame:
    """Judge models day by day, as in Table 1 of Clark, Grant-Muller and Chen (2002).

    Each block of each site is tested on its own. All models are judged on the same rows: those
    that are observed and that every model forecast.

    Parameters
    ----------
    observed : array-like of shape (time,) or (time, sites)
        The observations.
    forecasts : mapping of model name to array-like, or one array-like
        Each shaped like ``observed``.
    blocks : int or array-like of shape (time,), optional
        The number of rows in a block, or each row's label. By default, calendar days if
        ``observed`` has a time index with 12 or more rows to a day, and otherwise one block.
    horizon : int, default=1
        How many rows ahead the forecasts were made; passed to the tests that allow for overlap.
    mape_denominator : {"observed", "forecast"}, default="observed"
        What percentage errors divide by; the paper uses the forecast. Zeros are skipped.

    Returns
    -------
    DataFrame
        A column for each model, and rows labelled by measure and summary: the number of
        site-blocks; the mean and standard deviation of RMSE, MAPE (a fraction) and both rank
        correlations; how many site-blocks each test rejects at 10% and 5%; and how many beat a
        coin on direction while passing the independence check, at each pair of levels.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime.stats import clark_report
    >>> flow = 100 + np.random.default_rng(0).normal(size=241).cumsum()
    >>> report = clark_report(flow[1:], {"last": flow[:-1], "low": flow[:-1] - 3}, blocks=60)
    >>> report.loc[("sign", "p < 5%")].to_dict()
    {'last': 0.0, 'low': 4.0}
    """
    check_choice("mape_denominator", mape_denominator, ("observed", "forecast"))
    if not isinstance(forecasts, Mapping):
        forecasts = {"forecast": forecasts}
    if not forecasts:
        raise ValueError("forecasts is empty; pass at least one model's forecasts.")
    seen = as_floats("observed", observed)
    tables = {
        name: matched_tables(observed=observed, **{f"forecasts[{name!r}]": forecast})[1]
        for name, forecast in forecasts.items()
    }
    for table in tables.values():
        seen = np.where(np.isnan(table), np.nan, seen)
    if np.isnan(seen).all():
        raise ValueError("No row is both observed and forecast by every model.")
    if blocks is None:
        blocks = calendar_days(observed)
    codes = np.zeros(len(seen), dtype=int) if blocks is None else block_codes(blocks, len(seen))
    seen = split_blocks(seen, codes)
    used = count(seen.T) > 0
    columns = [
        _summarize(seen[:, used], split_blocks(table, codes)[:, used], horizon, mape_denominator)
        for table in tables.values()
    ]
    report = pd.concat(columns, axis=1).set_axis(list(tables), axis=1)
    return report.rename_axis(index=["measure", "summary"], columns="model")


def _summarize(seen: Array, said: Array, horizon: int, mape_denominator: str) -> pd.Series:
    base = seen if mape_denominator == "observed" else said
    with np.errstate(all="ignore"):
        relative = abs((seen - said) / np.where(base == 0, np.nan, base))
        measures = {
            "rmse": np.sqrt(filled((seen - said) ** 2).sum(axis=0) / count(seen.T)),
            "mape": filled(relative).sum(axis=0) / count(relative.T),
            "rank_correlation": spearman_test(seen, said).statistic,
            "rank_correlation_diff": spearman_test(seen, said, differences=True).statistic,
        }
    rows: dict[tuple[str, str], float] = {("blocks", "count"): seen.shape[1]}
    for name, values in measures.items():
        rows[name, "mean"], rows[name, "std"] = pd.Series(values).agg(["mean", "std"])
    tests = {
        "sign": sign_test(seen, said, horizon=horizon),
        "rank_sum": rank_sum_test(seen, said),
        "signed_rank": signed_rank_test(seen, said, horizon=horizon),
        "siegel_tukey": siegel_tukey_test(seen, said),
        "runs": runs_test(seen, said, horizon=horizon),
    }
    for name, result in tests.items():
        for label, level in _LEVELS.items():
            rows[name, f"p < {label}"] = np.sum(result.pvalue < level)
    direction = direction_test(seen, said, horizon=horizon)
    assert direction.independence is not None
    for check_label, check_level in _LEVELS.items():
        independent = direction.independence.pvalue > check_level
        for label, level in _LEVELS.items():
            summary = f"p < {label}, independence p > {check_label}"
            rows["direction", summary] = np.sum(independent & (direction.pvalue < level))
    # Levels in order of appearance keep the index sorted, so that look-ups do not warn.
    codes, levels = zip(
        *(pd.factorize(np.array(part)) for part in zip(*rows, strict=True)), strict=True
    )
    return pd.Series(list(rows.values()), pd.MultiIndex(levels, codes), dtype=float)
