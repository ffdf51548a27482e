"""Error measures, which skip missing values."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skspacetime._core.frames import plain
from skspacetime._core.grid import rows_on_grid
from skspacetime._core.params import check_choice, check_int
from skspacetime._core.sites import count, filled, matched_tables, medians, safe_divide, site_chunks
from skspacetime._core.table import as_table, column_means, row_weights
from skspacetime._core.typing import Array, Data


def mae(
    observed: Data, forecast: Data, *, per_site: bool = False, sample_weight: Data = None
) -> Data:
    """The mean absolute error.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A value that is missing in either is skipped.
    per_site : bool, default=False
        Give one figure per site instead of pooling all values.
    sample_weight : array-like of shape (time,), optional
        How much each row counts.

    Returns
    -------
    float, or with ``per_site`` an array or Series
        NaN where there is nothing to measure.

    Examples
    --------
    >>> from skspacetime.metrics import mae
    >>> mae([10, float("nan"), 30], [12, 20, 26])
    3.0
    """
    return _power_mean(np.subtract, 1, observed, forecast, per_site, sample_weight)


def rmse(
    observed: Data, forecast: Data, *, per_site: bool = False, sample_weight: Data = None
) -> Data:
    """The root mean squared error. Parameters and result are as for :func:`mae`."""
    return _power_mean(np.subtract, 2, observed, forecast, per_site, sample_weight)


def mape(
    observed: Data,
    forecast: Data,
    *,
    denominator: str = "observed",
    per_site: bool = False,
    sample_weight: Data = None,
) -> Data:
    """The mean absolute percentage error, as a fraction.

    Parameters
    ----------
    observed, forecast : array-like of shape (time,) or (time, sites)
        A value that is missing in either, or whose denominator is zero, is skipped.
    denominator : {"observed", "forecast"}, default="observed"
        What each error is divided by. Clark, Grant-Muller and Chen divide by the forecast.
    per_site, sample_weight
        As in :func:`mae`.
    """
    if check_choice("denominator", denominator, ("observed", "forecast")) == "observed":
        return _power_mean(_relative, 1, observed, forecast, per_site, sample_weight)
    return _power_mean(
        lambda seen, said: _relative(said, seen), 1, observed, forecast, per_site, sample_weight
    )


def mase(
    observed: Data,
    forecast: Data,
    *,
    history: Data = None,
    season: int = 1,
    per_site: bool = False,
    sample_weight: Data = None,
) -> Data:
    """The mean over sites of the MAE, divided by the site's mean absolute change over a season.

    Parameters
    ----------
    observed, forecast, per_site, sample_weight
        As in :func:`mae`. A site that never changes is left out.
    history : array-like, optional
        The rows whose changes set the scale, usually the training rows. By default ``observed``.
    season : int, default=1
        The rows over which a change is taken.
    """
    season = check_int("season", season)
    errors = mae(observed, forecast, per_site=True, sample_weight=sample_weight)
    past = observed if history is None else history
    if hasattr(errors, "index") and set(getattr(past, "columns", ())) >= set(errors.index):
        past = past[errors.index]
    values = rows_on_grid(as_table(past, "history"))[0].values
    if values.shape[1] != np.size(errors) or len(values) <= season:
        raise ValueError(
            f"MASE needs more than season={season} rows of the same {np.size(errors)} site(s) to "
            f"scale by; got shape {values.shape}."
        )
    usual = column_means(abs(values[season:] - values[:-season]))
    scaled = errors / np.where(usual > 0, usual, np.nan)
    return scaled if per_site else float(pd.Series(np.ravel(scaled)).mean())


def e1(trend: Data, forecast: Data, *, per_site: bool = False) -> Data:
    """The median relative error of a trend forecast against the true trend.

    This is E1 of Tzagkarakis, Papadopouli and Tsakalides. A median, because a normalised trend
    passes through zero.

    Parameters
    ----------
    trend : array-like of shape (time,) or (time, sites)
        The trend of the observations, such as their SSA reconstruction. Zeros are skipped.
    forecast : array-like
        The forecast of that trend.
    per_site : bool, default=False
        Give one figure per site instead of pooling all values.

    Returns
    -------
    float, or with ``per_site`` an array or Series
    """
    return _median_relative(per_site, trend=trend, forecast=forecast)


def e2(observed: Data, forecast: Data, *, per_site: bool = False) -> Data:
    """The median relative error of a trend forecast against the whole load.

    This is E2 of the same paper: :func:`e1` with the observations in place of their trend.
    """
    return _median_relative(per_site, observed=observed, forecast=forecast)


def _relative(base: Array, other: Array) -> Array:
    with np.errstate(over="ignore"):
        return abs((base - other) / np.where(base == 0, np.nan, base))


def _power_mean(
    error: Callable[[Array, Array], Array],
    power: int,
    observed: Data,
    forecast: Data,
    per_site: bool,
    sample_weight: Data,
) -> Data:
    parts, tables = [], matched_tables(observed=observed, forecast=forecast)
    weight = None if sample_weight is None else row_weights(sample_weight, len(tables[0]))[:, 0]
    with np.errstate(all="ignore"):
        for seen, said in site_chunks(*tables):
            errors = error(seen, said)
            sizes, n = filled(abs(errors)), count(errors)
            if weight is not None:
                sizes = np.where(weight > 0, sizes * weight ** (1 / power), 0)
                n = ~np.isnan(errors) @ weight
            parts.append((_norm(sizes, power), n))
        norms, n = (np.concatenate(part) for part in zip(*parts, strict=True))
        if per_site:
            return _by_site(norms / n ** (1 / power), observed)
        return float(_norm(norms[None], power)[0] / n.sum() ** (1 / power))


def _norm(sizes: Array, power: int) -> Array:
    if power == 1:
        return sizes.sum(axis=1)
    # Squares of an explosive model's errors would overflow.
    largest = sizes.max(axis=1)
    return largest * np.linalg.norm(safe_divide(sizes, largest[:, None]), axis=1)


def _median_relative(per_site: bool, **named: Data) -> Data:
    truth, forecast = matched_tables(**named)
    errors = _relative(truth, forecast).reshape(len(truth), -1)
    if not per_site:
        errors = errors[~np.isnan(errors)]
        return float(np.median(errors)) if errors.size else np.nan
    return _by_site(medians(errors.T)[:, 0], next(iter(named.values())))


def _by_site(figures: Array, observed: Data) -> Data:
    observed = plain(observed)
    return pd.Series(figures, observed.columns) if isinstance(observed, pd.DataFrame) else figures
