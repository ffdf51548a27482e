"""Looking through searches and pipelines to the model that answers."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline

from skspacetime._core.readout import read_out
from skspacetime._core.sites import as_floats
from skspacetime._core.table import wrap
from skspacetime._core.transformer import BaseTransformer
from skspacetime._core.typing import Array, Data


def unwrap(estimator: Any, *, open_all: bool = False) -> tuple[list[Any], Any]:
    """The transformers that the rows pass through, in order, and the model after them.

    A pipeline that answers in its input's units counts as the model, unless ``open_all``.
    """
    transformers: list[Any] = []
    while True:
        if getattr(estimator, "_answers_in_input_units", False):
            if not open_all:
                return transformers, estimator
            transformers.append(_Descent(estimator))
            estimator = estimator[-1]
        elif isinstance(estimator, Pipeline):
            transformers += _flatten([step for _, step in estimator.steps[:-1]])
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return transformers, estimator


@dataclass
class _Descent:
    """The transformers of a ``ForecastPipeline``, which carries labels and gaps past them."""

    pipeline: Any

    def transform(self, X: Data) -> Data:
        table = self.pipeline._descend(self.pipeline._locate(X).table)[0][-1]
        return wrap(table.values, table.index, table.columns, 2)


def _flatten(steps: list[Any]) -> list[Any]:
    flat = []
    for step in steps:
        if isinstance(step, Pipeline):
            flat += _flatten([inner for _, inner in step.steps])
        elif step is not None and not isinstance(step, str):
            flat.append(step)
    return flat


def model_horizon(estimator: Any) -> int:
    model = unwrap(estimator, open_all=True)[1]
    # TransformedTargetRegressor keeps its model as regressor_, and ensembles as estimators_.
    for inner in (model, getattr(model, "regressor_", None), *_members(model)):
        horizon = getattr(unwrap(inner, open_all=True)[1], "horizon", None)
        if isinstance(horizon, int | np.integer):
            return int(horizon)
    return 1


def _members(model: Any) -> list[Any]:
    members = getattr(model, "estimators_", None)
    return members[:1] if isinstance(members, list) else []


def predict_own_rows(estimator: Any, X: Data) -> Data:
    """The forecasts of ``X``'s series, in the units of :func:`own_truth`."""
    transformers, model = unwrap(estimator)
    if not transformers or _was_given_y(model):
        return estimator.predict(X)
    stages = [X]
    for step in transformers:
        stages.append(step.transform(stages[-1]))
    predicted = as_floats("The prediction", model.predict(stages[-1]))
    series = getattr(model, "series_columns_", None)
    values = predicted.reshape(len(predicted), -1)
    has_covariates = series is not None and len(series) < _width(stages[-1])
    if has_covariates:
        values = np.array(stages[-1], dtype=float)
        values[:, series] = predicted.reshape(len(predicted), -1)
    for position in reversed(range(len(transformers))):
        values = _undo(transformers[position], values, *stages[position : position + 2])
    values = values.reshape(len(values), -1)
    if values.shape[1] != _width(X):
        raise ValueError(
            f"The pipeline forecasts {values.shape[1]} transformed columns that cannot be turned "
            f"back into the {_width(X)} of X. Pass the series as y, to fit and to score."
        )
    return values[:, series] if has_covariates else values


def own_truth(estimator: Any, X: Data) -> Data:
    """What a model's predictions are judged against when there is no ``y``."""
    transformers, model = unwrap(estimator)
    series = getattr(model, "series_columns_", None)
    readout = getattr(model, "_readout_", None)
    if series is None:
        return X
    if readout is not None and not transformers:
        values = read_out(readout, as_floats("X", X).reshape(len(X), -1), series)
        return pd.DataFrame(values, X.index) if hasattr(X, "iloc") else values
    n_inputs = getattr(model, "n_features_in_", _width(X))
    if n_inputs != _width(X) or len(series) == n_inputs:
        return X
    return X.iloc[:, series] if isinstance(X, pd.DataFrame) else np.asarray(X)[:, series]


def _was_given_y(model: Any) -> bool:
    """Such a model answers in ``y``'s units already, so there is nothing to undo."""
    if hasattr(model, "_output_"):
        return model._output_["ndim"] is not None
    y = inspect.signature(model.fit).parameters.get("y")
    return y is not None and y.default is y.empty


def _undo(step: Any, values: Array, source: Data, output: Data) -> Array:
    """Take forecasts of a step's output to forecasts of its source, if the step has an inverse."""
    if isinstance(step, BaseTransformer):
        # Only the source can say where the rows sit in time, which a seasonal inverse needs.
        return step._undo(step._locate(source))(values.reshape(len(values), -1))
    # An imputer has an inverse_transform that only raises.
    refuses = isinstance(step, SimpleImputer) and not step.add_indicator
    if refuses or not hasattr(step, "inverse_transform"):
        return values
    return np.asarray(step.inverse_transform(_shaped_like(values, output)))


def _width(data: Data) -> int:
    shape = np.shape(data)
    return shape[1] if len(shape) > 1 else 1


def _shaped_like(values: Array, output: Data) -> Data:
    """The values in the kind of container that the step gave out."""
    if values.size != np.prod(np.shape(output)):
        return values
    values = values.reshape(np.shape(output))
    if isinstance(output, pd.DataFrame):
        return pd.DataFrame(values, output.index, output.columns)
    if isinstance(output, pd.Series):
        return pd.Series(values, output.index, name=output.name)
    return values
