"""The evaluation protocols, for any forecaster.

For hourly load, scores are the mean absolute error over the observed test rows, divided by that of
"same hour last week", and averaged over the columns. Below 1 beats last week's value.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.base import clone

from skspacetime.acd import find_episodes

DAY, WEEK = 24, 168


def training_length(load: Any) -> int:
    """The first 80% of the rows, in whole days."""
    return int(0.8 * len(load)) // DAY * DAY


def two_day_forecasts(
    model: Any, load: Any, block: int = 2 * DAY, n_train: int | None = None
) -> np.ndarray:
    """Fit a clone on the training rows; then forecast a block, take it in, and repeat."""
    n_train = n_train or training_length(load)
    fitted, forecasts = clone(model).fit(load[:n_train]), []
    for first in range(n_train, len(load), block):
        rows = load[first : first + block]
        forecasts.append(np.asarray(fitted.forecast(len(rows))))
        fitted.update(rows)
    return np.concatenate(forecasts)


def relative_errors(forecasts: Any, load: Any) -> np.ndarray:
    """Each column's score, for forecasts of the last rows of ``load``.

    Where last week's value is missing, the one from the week before stands in.
    """
    values = pd.DataFrame(np.asarray(load, dtype=float).reshape(len(load), -1))
    last_week = values.groupby(values.index % WEEK).ffill().shift(WEEK).to_numpy()
    observed, last_week = values.to_numpy()[-len(forecasts) :], last_week[-len(forecasts) :]
    scored = ~np.isnan(observed - last_week)
    errors = abs(np.asarray(forecasts).reshape(observed.shape) - observed)
    return errors.sum(axis=0, where=scored) / abs(last_week - observed).sum(axis=0, where=scored)


def two_day_score(model: Any, load: Any, block: int = 2 * DAY) -> float:
    """The score of an unfitted forecaster under the two-day protocol."""
    return float(relative_errors(two_day_forecasts(model, load, block), load).mean())


def rolling_score(model: Any, load: Any) -> float:
    """The score of ``predict`` on the same test rows: one step ahead, or the model's horizon."""
    n_train = training_length(load)
    predicted = clone(model).fit(load[:n_train]).predict(load[n_train:])
    return float(relative_errors(predicted, load).mean())


def los_loop_errors(model: Any, speed: Any, horizon: int) -> tuple[float, float]:
    """RMSE and MAE of a model fitted on the first 1612 rows, over all steps up to ``horizon``."""
    model.update(speed[1612:1624])
    errors = []
    for origin in range(1624, 2016 - horizon):
        errors.append(np.asarray(model.forecast(horizon) - speed[origin : origin + horizon]))
        model.update(speed[origin : origin + 1])
    return float(np.sqrt(np.mean(np.square(errors)))), float(np.mean(np.abs(errors)))


def window_scores(
    model: Any, flow: Any, horizon: int, n_windows: int, lag: int, with_crps: bool = False
) -> tuple[float, float]:
    """MASE and CRPS as GIFT-Eval has them, for a model fitted before the last windows."""
    values, scaled, pinball = np.asarray(flow), [], 0.0
    starts = range(len(flow) - n_windows * horizon, len(flow), horizon)
    for first in starts:
        actual = values[first : first + horizon]
        usual = abs(values[lag:first] - values[: first - lag]).mean(axis=0)
        scaled.append(abs(actual - np.asarray(model.forecast(horizon))).mean(axis=0) / usual)
        for level in np.arange(1, 10) / 10 if with_crps else ():
            miss = actual - np.asarray(model.forecast_quantile(horizon, level))
            pinball += 2 * np.maximum(level * miss, (level - 1) * miss).sum() / 9
        model.update(flow[first : first + horizon])
    return float(np.mean(scaled)), pinball / abs(values[starts[0] :]).sum()


def lull_and_return(n_sites: int = 12, seed: int = 0) -> tuple[pd.DataFrame, int]:
    """Campus Wi-Fi: nine weeks of term and five of vacation to train on, then four of term."""
    rng, hours = np.random.default_rng(seed), np.arange(18 * WEEK)[:, None]
    day = np.exp(-0.5 * ((hours % DAY - rng.uniform(11, 16, n_sites)) / 3.5) ** 2)
    day *= np.where(hours // DAY % 7 < 5, 1, 0.3)
    timetable = rng.lognormal(0, 0.35, (WEEK, n_sites))[hours[:, 0] % WEEK]
    is_vacation = (hours >= 9 * WEEK) & (hours < 14 * WEEK)
    use = 0.04 + day * np.where(is_vacation, rng.uniform(0.08, 0.25, n_sites), timetable)
    noise = np.exp(lfilter([0.15], [1, -0.7], rng.normal(size=use.shape), axis=0))
    users = rng.poisson(use * noise * rng.lognormal(4, 0.7, n_sites)).astype(float)
    return pd.DataFrame(users, pd.date_range("2024-01-01", periods=len(use), freq="h")), 14 * WEEK


def pems_speed(read_table: Any) -> pd.DataFrame:
    """Without imputed values, at the sites that are over 90% observed."""
    speed = read_table("pems_i405/speed.csv").where(read_table("pems_i405/pct_observed.csv") > 0)
    return speed.loc[:, speed.notna().mean() > 0.9]


def clearance_rows(speed: pd.DataFrame, split: int, limit: float) -> np.ndarray:
    """The further congested rows, and the age, of each later row that is scored; else NaN.

    Those are the rows of episodes that were seen whole, at sites that had one in training.
    """
    episodes = find_episodes(speed, below=limit)
    starts = speed.index.get_indexer(episodes["start"])
    is_scored = (starts >= split) & ~episodes["censored"]
    is_scored &= episodes["site"].isin(episodes["site"][starts < split])
    found = np.full((2, *speed.shape), np.nan)
    for start, (site, length) in zip(
        starts[is_scored], episodes.loc[is_scored, ["site", "duration"]].to_numpy(), strict=True
    ):
        ages = np.arange(1, length + 1)
        found[:, start : start + length, speed.columns.get_loc(site)] = length - ages, ages
    return found[:, split:]


def worst_gap(chances: np.ndarray, happened: np.ndarray, fewest: int = 30) -> float:
    """In points, between stated chances and observed shares, over the fifths of their range."""
    gaps = pd.Series(happened - chances).groupby(np.minimum(chances * 5, 4).astype(int))
    return float(100 * gaps.mean()[gaps.size() >= fewest].abs().max())


def usual_onset(
    speed: pd.DataFrame, split: int, limit: float, within: int, day: int = 288
) -> tuple[np.ndarray, np.ndarray]:
    """For later free rows, whether a jam followed; and the site's rate at that hour in training."""
    grid = speed.asfreq("5min") if isinstance(speed.index, pd.DatetimeIndex) else speed
    is_jam = (grid < limit).astype(float).mask(grid.isna())
    began = is_jam[::-1].rolling(within).max()[::-1].shift(-1).mask(is_jam != 0)
    hours = pd.Series(np.arange(len(grid)) % day // (day // 24), grid.index)
    began, hours = began.loc[speed.index], hours[speed.index]
    rates = began[:split].groupby(hours[:split]).mean().fillna(began[:split].mean()).fillna(0)
    return began[split:].to_numpy(), rates.loc[hours[split:]].to_numpy()
