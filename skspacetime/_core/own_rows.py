"""Judging a model without ``y``: its forecasts and their truth, in one and the same units."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.frames import plain
from skspacetime._core.inverses import find_way_back, has_inverse
from skspacetime._core.readout import read_out
from skspacetime._core.sites import as_floats
from skspacetime._core.table import as_tables, shaped_like, wrap
from skspacetime._core.transformer import BaseTransformer
from skspacetime._core.typing import Array, Data
from skspacetime._core.unwrapping import unwrap
from skspacetime._core.wrapper import leading

Ask = Callable[[Any, Data], Data]
"""A question to the model inside a pipeline, about the rows as it gets them."""


def as_model_reads(estimator: Any, X: Data, y: Data) -> tuple[Data, Data]:
    """The rows in plain containers, if they go straight into a forecaster of ours."""
    transformers, model = unwrap(estimator)
    if transformers or not isinstance(model := leading(model), BaseForecaster):
        return X, y
    table, target = as_tables(X, y, model._rows_are_events)
    if table.given is None:
        return X, y
    own = model._to_be_scored(X).table
    X = wrap(own.values, own.index, own.columns, own.ndim)
    return X, None if target is None else X if target is table else plain(y)


def predict_own_rows(estimator: Any, X: Data, ask: Ask | None = None) -> Data:
    """The forecasts of ``X``'s series, or what is asked, in the units of :func:`own_truth`."""
    transformers, model = unwrap(estimator)
    if not transformers:
        return estimator.predict(X) if ask is None else ask(model, X)
    ask = ask or (lambda model, rows: model.predict(rows))
    stages = [X]
    for step in transformers:
        stages.append(step.transform(stages[-1]))
    if _was_given_y(leading(model)):
        _require_y_like_x(leading(model), X, stages[-1])
        return ask(model, stages[-1])
    values = _table("The prediction", ask(model, stages[-1]))
    series = getattr(model, "series_columns_", None)
    has_covariates = series is not None and len(series) < _width(stages[-1])
    if has_covariates:
        values, predicted = np.array(stages[-1], dtype=float), values
        values[:, series] = predicted
    for position in reversed(range(len(transformers))):
        values = _undo(transformers[position], values, *stages[position : position + 2])
    values = values.reshape(len(values), -1)
    return values[:, series] if has_covariates else values


def ask_inner(estimator: Any, X: Data, ask: Ask) -> Data:
    """What ``estimator.predict`` would give, were that the question."""
    transformers, model = unwrap(estimator)
    for step in transformers:
        X = step.transform(X)
    return ask(model, X)


def has_intervals(estimator: Any) -> bool:
    return hasattr(unwrap(estimator)[1], "predict_interval")


def both_bounds(answer: Callable[[Ask], Array], coverage: float) -> tuple[Array, Array]:
    """The interval's ends, each as ``answer`` gives a question. It is worked out once."""
    found: list[Data] = []

    def end(side: int, model: Any, rows: Data) -> Data:
        found.extend(() if found else model.predict_interval(rows, coverage))
        return found[side]

    ends = [answer(partial(end, side)) for side in (0, 1)]
    return np.minimum(*ends), np.maximum(*ends)  # a falling transform swaps them


def own_truth(estimator: Any, X: Data) -> Data:
    """What a model's predictions are judged against when there is no ``y``."""
    transformers, model = unwrap(estimator)
    model = leading(model)
    series = getattr(model, "series_columns_", None)
    if series is None:
        return X
    if isinstance(model, BaseForecaster) and model._readout_ is not None and not transformers:
        values = read_out(model._readout_, _table("X", X), series)
        return pd.DataFrame(values, X.index) if hasattr(X, "iloc") else values
    n_inputs = getattr(model, "n_features_in_", _width(X))
    if n_inputs != _width(X) or len(series) == n_inputs:
        return X
    return X.iloc[:, series] if isinstance(X, pd.DataFrame) else np.asarray(X)[:, series]


def scored_part(estimator: Any, observed: Array) -> Array:
    """Blank the columns that the model only copies."""
    model = leading(unwrap(estimator)[1])
    return model._to_score(observed) if isinstance(model, BaseForecaster) else observed


def require_own_units(estimator: Any) -> None:
    """Refuse one of our pipelines that could not undo a step; no ``y`` can mend that."""
    model = leading(unwrap(estimator)[1])
    if isinstance(model, BaseForecaster) and (name := model._step_not_undone()) is not None:
        raise ValueError(
            f"Step {name!r} changes the units and has no inverse, so the forecasts cannot be "
            "scored. Give it one, or use a stock Pipeline and pass the series as y."
        )


def rows_already_seen(estimator: Any, X: pd.DataFrame) -> int:
    """How many rows of the grid, from the first of ``X``, a model is known to have seen."""
    transformers, model = unwrap(estimator)
    if not isinstance(model := leading(model), BaseForecaster):
        return 0
    for step in transformers:
        X = step.transform(X)
    placement = model._locate(X).placement
    return 0 if placement.continues else model._history_["n_seen"] - placement.start


def _was_given_y(model: Any) -> bool:
    """Such a model answers in ``y``'s units already, so there is nothing to undo."""
    if isinstance(model, BaseForecaster):
        return model._output_["ndim"] is not None
    y = inspect.signature(model.fit).parameters.get("y")
    return y is not None and y.default is y.empty


def _require_y_like_x(model: Any, X: Data, inner: Data) -> None:
    """Where the read-out is exact it tells what ``y`` was, which must then be ``X``."""
    if not isinstance(model, BaseForecaster) or not (model._readout_ or {"exact": True})["exact"]:
        return
    implied, given = model._observed(model._locate(inner)), _table("X", X)
    if implied.shape == given.shape:
        size = np.nansum(abs(given))
        if np.nansum(abs(implied - given)) > 0.1 * size > 0:
            raise ValueError("The pipeline was fitted to a y in other units than X. Pass that y.")


def _undo(step: Any, values: Array, source: Data, output: Data) -> Array:
    """Take forecasts of a step's output to forecasts of its source."""
    values = values.reshape(len(values), -1)
    if isinstance(step, BaseTransformer):
        # Only the source can say where the rows sit in time, which a seasonal inverse needs.
        return step._undo(step._locate(source))(values)
    if has_inverse(step):
        return np.asarray(step.inverse_transform(shaped_like(values, output)))
    way_back = find_way_back(
        lambda rows: _table("The output", step.transform(shaped_like(rows, source))),
        _table("X", source),
        _table(f"The output of {type(step).__name__}", output),
    )
    if way_back == "lost":
        raise ValueError(
            f"{type(step).__name__} has no inverse and changes the units or the columns, so the "
            "forecasts cannot be turned back into X's. Pass the series as y, to fit and to score."
        )
    return values if way_back == "filter" else read_out(way_back, values, slice(None))


def _table(name: str, data: Data) -> Array:
    return as_floats(name, data).reshape(len(data), -1)


def _width(data: Data) -> int:
    shape = np.shape(data)
    return shape[1] if len(shape) > 1 else 1
