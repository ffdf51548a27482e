"""Checks of a pipeline's steps."""

import warnings
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skspacetime.compose._split import SplitForecaster


def is_skipped(step: Any) -> bool:
    return step is None or (isinstance(step, str) and step == "passthrough")


def last_step(forecaster: Any, n_series: int, n_columns: int) -> Any:
    """A clone, which knows where the residuals are if it needs to."""
    if not isinstance(forecaster, SplitForecaster):
        return clone(forecaster)
    if n_columns <= n_series or n_columns % n_series:
        message = "No SSATransformer(output='groups') comes before the SplitForecaster, so it takes"
        warnings.warn(f"{message} some series for residuals.", UserWarning, stacklevel=2)
        return clone(forecaster)
    return clone(forecaster).set_params(every=n_columns // n_series)


def check_steps(pipeline: Pipeline, params: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Check the steps, and sort the parameters of ``fit`` by the step that they are for."""
    steps = pipeline.steps
    pairs = isinstance(steps, list | tuple) and all(isinstance(s, list | tuple) for s in steps)
    if not (pairs and steps and all(len(s) == 2 and isinstance(s[0], str) for s in steps)):
        raise ValueError(f"steps must be a list of (name, estimator) pairs; got {steps!r}.")
    names = [name for name, _ in steps]
    taken = pipeline.get_params(deep=False)
    if len(set(names)) < len(names) or any("__" in name or name in taken for name in names):
        raise ValueError(
            f"Step names must be unique, without '__', and none of {list(taken)}; got {names}."
        )
    if pipeline.transform_input is not None:
        raise ValueError("ForecastPipeline does not support transform_input.")
    for name, step in steps[:-1]:
        if not (is_skipped(step) or (hasattr(step, "fit") and hasattr(step, "transform"))):
            raise TypeError(f"Step {name!r} must be a transformer or 'passthrough'; got {step!r}.")
    if not hasattr(steps[-1][1], "forecast"):
        raise TypeError(
            f"The last step must be a forecaster; got {steps[-1][1]!r}. LagRegressor makes one of "
            "any regressor."
        )
    routed: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, value in params.items():
        name, _, param = key.partition("__")
        if name not in routed or not param:
            raise ValueError(f"Parameters of fit must be named step__parameter; got {key!r}.")
        routed[name][param] = value
    return routed
