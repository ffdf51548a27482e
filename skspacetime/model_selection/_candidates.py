"""Which models enter a comparison, and under what names."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skspacetime._core.rows import Rows
from skspacetime._core.unwrapping import is_frozen, model_horizon, thawed
from skspacetime._series.seasons import likely_periods
from skspacetime.baselines import (
    LagRegressor,
    LogDifferenceForecaster,
    MovingAverageForecaster,
    NaiveForecaster,
)

NAIVE = "Naive (last value)"
BOOSTED = "BoostedForecaster"

_BOOSTER_FOR_VERDICTS: dict[str, Any] = {"max_samples": 50_000, "max_iter": 40}
_BOOSTER_FOR_SHARES: dict[str, Any] = {"max_samples": 150_000, "max_iter": 120}

_LEAST_VALUES_TO_BOOST = 1000
_LEAST_EVENTS_FOR_REGIMES = 150
_LEAST_ROWS_FOR_MANY_RECIPES = 4000  # it stores as much as 6,000 rows of each site


def naive_forecasters(periods: tuple[int, ...], horizon: int) -> dict[str, Any]:
    seasonal = {f"Seasonal naive ({p})": NaiveForecaster(p, horizon) for p in periods}
    return {NAIVE: NaiveForecaster(horizon=horizon), **seasonal}


@dataclass(frozen=True)
class Brief:
    """What the default candidates are told."""

    weights: Any
    season: Any
    horizon: int
    holidays: Any = None
    exog: Any = None
    point: str = "median"
    to_be_stored: bool = False  # and so without another library's model
    is_sample: bool = False  # of a large network


def default_forecasters(rows: Rows, brief: Brief) -> dict[str, Any]:
    """Cheapest first, as a time budget cuts from the end. ``rows`` is the shortest training set."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    from skspacetime.boosting import BoostedForecaster
    from skspacetime.compose import make_trend_forecaster
    from skspacetime.starima import AutoSTARIMA, STARIMAForecaster

    weights, season, horizon, exog = brief.weights, brief.season, brief.horizon, brief.exog
    periods = likely_periods(season, rows)
    models = naive_forecasters(periods, horizon)
    models["Moving average (4)"] = MovingAverageForecaster(4, horizon)
    models["AR(1) on log differences"] = LogDifferenceForecaster(horizon)
    models["STARIMA (2,0,0)"] = STARIMAForecaster(weights, (2, 0, 0), horizon=horizon, exog=exog)

    models["AutoSTARIMA"] = AutoSTARIMA(weights, season, horizon, exog=exog)
    if len(rows) >= (_LEAST_ROWS_FOR_MANY_RECIPES if brief.is_sample else 50):
        day = min(periods, default=1)
        options: dict[str, Any] = {"weekly": bool(periods), "point": brief.point}
        models["SSA and NLMS"] = make_trend_forecaster(day, horizon, **options)
    can_boost = len(rows) >= 50 and np.isfinite(rows.values).sum() >= _LEAST_VALUES_TO_BOOST
    if can_boost and not brief.to_be_stored:
        seasonal = [lag for p in periods if 4 * p <= len(rows) for lag in (p - 1, p, p + 1)]
        booster = HistGradientBoostingRegressor(max_iter=60, early_stopping=False, random_state=0)
        lags = sorted({1, 2, 3, 4, 6, 12, *seasonal})
        models["Boosted lags"] = LagRegressor(booster, lags, horizon, max_samples=60_000)
    if can_boost or brief.holidays is not None:
        size = _BOOSTER_FOR_SHARES if brief.to_be_stored else _BOOSTER_FOR_VERDICTS
        models[BOOSTED] = BoostedForecaster(
            weights, season, horizon, point=brief.point, holidays=brief.holidays, exog=exog, **size
        )
    if brief.to_be_stored:  # its contest asks for no intervals
        for name in models.keys() & {"SSA and NLMS", BOOSTED}:
            models[name].set_params(intervals="own")
    return models


def at_full_size(model: Any) -> Any:
    """The default booster is judged at a fraction of its size, and so a little harshly."""
    return clone(model).set_params(
        **{k: type(model)().get_params()[k] for k in _BOOSTER_FOR_SHARES}
    )


def informed(model: Any, **known: Any) -> Any:
    """With the holidays and covariates set wherever it takes them and has none."""
    params = model.get_params()
    given = {name: known.get(name.split("__")[-1]) for name in params if params[name] is None}
    return model.set_params(**{name: value for name, value in given.items() if value is not None})


def default_duration_models(rows: Rows, horizon: int) -> dict[str, Any]:
    from skspacetime.acd import ACDRegressor, ThresholdACD, WACDRegressor

    values = rows.values[~np.isnan(rows.values)]
    # Lengths counted in whole periods have a likelihood of their own.
    common: dict[str, Any] = {
        "horizon": horizon,
        "resolution": 1 if (values % 1 == 0).all() else None,
    }
    models = {
        "Static Weibull": WACDRegressor((0, 0), **common),
        "Static log-logistic": ACDRegressor((0, 0), "loglogistic", **common),
        "WACD (1,1)": WACDRegressor(**common),
        "Log-WACD (1,1)": WACDRegressor(form="log", **common),
        "Log-logistic ACD (1,1)": ACDRegressor(distribution="loglogistic", **common),
        "Generalised gamma ACD (1,1)": ACDRegressor(distribution="gengamma", **common),
    }
    if len(values) >= _LEAST_EVENTS_FOR_REGIMES:
        models["Threshold WACD"] = ThresholdACD(**common)
    return models


def given_models(models: Any, horizon: int) -> tuple[dict[str, Any], int]:
    """Named clones that all forecast equally far ahead, and that horizon."""
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        listed = list(models) if isinstance(models, list | tuple) else [models]
        pairs = [m if isinstance(m, tuple) else (_default_name(m), m) for m in listed]
    if not pairs:
        raise ValueError("models is empty; pass at least one, or None for the defaults.")
    named: dict[str, Any] = {}
    for name, model in pairs:
        if isinstance(model, type) or not hasattr(model, "fit"):
            raise TypeError(f"models must hold estimator instances; {name!r} is {model!r}.")
        unique, count = str(name), 1
        while unique in named:
            count += 1
            unique = f"{name} ({count})"
        named[unique] = _adapted(model)
    frozen = {name: {model_horizon(m)} for name, m in named.items() if is_frozen(m)}
    own = {name: set(_horizons(model).values()) for name, model in named.items()} | frozen
    if horizon == 1 and len(shared := set.union(*own.values())) == 1:
        horizon = shared.pop()
    for name, model in named.items():
        if own[name] - ({horizon} if name in frozen else {1, horizon}):
            raise ValueError(
                f"{name!r} has horizon={max(own[name])}, but the comparison has horizon={horizon}. "
                "Models can only be compared at one horizon: pass it as horizon=..."
            )
        model.set_params(**dict.fromkeys(_horizons(model), horizon))
    return named, horizon


def _adapted(model: Any) -> Any:
    # Nobody can hold an sktime forecaster without having imported sktime.
    base = sys.modules.get("sktime.forecasting.base")
    if base is not None and isinstance(model, base.BaseForecaster):
        from skspacetime.compose import from_sktime

        return from_sktime(model.clone())
    if is_frozen(model):
        return model
    model = clone(model)
    pipeline = getattr(model, "estimator", model)
    if type(pipeline) is Pipeline:
        # Arrays between the steps would lose the timestamps, and with them gaps and phases.
        for _, step in pipeline.steps[:-1]:
            if hasattr(step, "set_output"):
                step.set_output(transform="pandas")
    return model


def _horizons(model: Any) -> dict[str, int]:
    params = {k: v for k, v in model.get_params().items() if k.split("__")[-1] == "horizon"}
    return {k: int(v) for k, v in params.items() if isinstance(v, int | np.integer)}


def _default_name(model: Any) -> str:
    if is_frozen(model):
        return f"Frozen {_default_name(thawed(model))}"
    if isinstance(model, Pipeline):
        return " + ".join(_default_name(step) for _, step in model.steps if hasattr(step, "fit"))
    if hasattr(model, "param_grid") or hasattr(model, "param_distributions"):
        return f"{type(model).__name__}({_default_name(model.estimator)})"
    return type(model).__name__
