"""The evaluation protocols, for any forecaster.

For hourly load, scores are the mean absolute error over the observed test rows, divided by that of
"same hour last week", and averaged over the columns. Below 1 beats last week's value.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

DAY, WEEK = 24, 168


def training_length(load: Any) -> int:
    """The first 80% of the rows, in whole days."""
    return int(0.8 * len(load)) // DAY * DAY


def two_day_forecasts(model: Any, load: Any, block: int = 2 * DAY) -> np.ndarray:
    """Fit a clone on the training rows; then forecast a block, take it in, and repeat."""
    n_train = training_length(load)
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
