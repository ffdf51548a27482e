"""Looking through searches, pipelines and frozen models to the model that answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.typing import Data
from skspacetime._core.wrapper import ForecasterWrapper


def unwrap(estimator: Any, *, open_all: bool = False) -> tuple[list[Any], Any]:
    """The transformers that the rows pass through, in order, and the model after them.

    Our own pipelines and searches answer in their input's units, so they count as the model unless
    ``open_all``. An opened blend is stood for by its leading member.
    """
    transformers: list[Any] = []
    while True:
        estimator = thawed(estimator)
        if isinstance(estimator, BaseForecaster | ForecasterWrapper) and not open_all:
            return transformers, estimator
        if isinstance(estimator, Pipeline):
            ours = isinstance(estimator, BaseForecaster)
            transformers += [_Descent(estimator)] if ours else flatten(estimator.steps[:-1])
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return transformers, estimator


def is_frozen(estimator: Any) -> bool:
    return isinstance(estimator, FrozenEstimator)


def thawed(estimator: Any) -> Any:
    while is_frozen(estimator):
        estimator = estimator.estimator
    return estimator


def flatten(steps: list[tuple[str, Any]]) -> list[Any]:
    flat = []
    for step in (thawed(step) for _, step in steps):
        if isinstance(step, Pipeline):
            flat += flatten(step.steps)
        elif step is not None and not isinstance(step, str):
            flat.append(step)
    return flat


@dataclass
class _Descent:
    """The transformers of a ``ForecastPipeline``, which carries labels and gaps past them."""

    pipeline: BaseForecaster

    def transform(self, X: Data) -> Data:
        return self.pipeline._inner_rows(X)


def model_horizon(estimator: Any) -> int:
    model = unwrap(estimator, open_all=True)[1]
    # TransformedTargetRegressor keeps its model as regressor_, and ensembles as estimators_.
    members = getattr(model, "estimators_", None)
    first = members[0] if isinstance(members, list) and members else None
    for inner in (model, getattr(model, "regressor_", None), first):
        horizon = getattr(unwrap(inner, open_all=True)[1], "horizon", None)
        if isinstance(horizon, int | np.integer):
            return int(horizon)
    return 1
