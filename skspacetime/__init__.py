"""scikit-learn estimators for traffic on networks.

Rows are time, columns are series, and no output row depends on a later input row.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skspacetime.acd import ACDRegressor, ThresholdACD, WACDRegressor
    from skspacetime.baselines import (
        LagRegressor,
        LogDifferenceForecaster,
        MovingAverageForecaster,
        NaiveForecaster,
    )
    from skspacetime.boosting import BoostedForecaster
    from skspacetime.compose import ForecastPipeline
    from skspacetime.congestion import ClearanceForecaster
    from skspacetime.live import LiveForecaster
    from skspacetime.model_selection import AutoForecaster, compare
    from skspacetime.nlms import NLMSForecaster
    from skspacetime.preprocessing import BoxCox, SeasonalStandardizer
    from skspacetime.ssa import SSAForecaster, SSATransformer
    from skspacetime.starima import AutoSTARIMA, STARIMAForecaster

__version__ = "0.1.0"

__all__ = [
    "ACDRegressor",
    "AutoForecaster",
    "AutoSTARIMA",
    "BoostedForecaster",
    "BoxCox",
    "ClearanceForecaster",
    "ForecastPipeline",
    "LagRegressor",
    "LiveForecaster",
    "LogDifferenceForecaster",
    "MovingAverageForecaster",
    "NLMSForecaster",
    "NaiveForecaster",
    "SSAForecaster",
    "SSATransformer",
    "STARIMAForecaster",
    "SeasonalStandardizer",
    "ThresholdACD",
    "WACDRegressor",
    "compare",
]

# Names load on first use, so that a program pays only for the families that it touches.
_NAMES_BY_MODULE = {
    "acd": ("ACDRegressor", "ThresholdACD", "WACDRegressor"),
    "baselines": (
        "LagRegressor",
        "LogDifferenceForecaster",
        "MovingAverageForecaster",
        "NaiveForecaster",
    ),
    "boosting": ("BoostedForecaster",),
    "compose": ("ForecastPipeline",),
    "congestion": ("ClearanceForecaster",),
    "datasets": (),
    "exceptions": (),
    "live": ("LiveForecaster",),
    "metrics": (),
    "model_selection": ("AutoForecaster", "compare"),
    "nlms": ("NLMSForecaster",),
    "planning": (),
    "plotting": (),
    "preprocessing": ("BoxCox", "SeasonalStandardizer"),
    "spatial": (),
    "ssa": ("SSAForecaster", "SSATransformer"),
    "starima": ("AutoSTARIMA", "STARIMAForecaster"),
    "stats": (),
}


def __getattr__(name: str) -> Any:
    if name in _NAMES_BY_MODULE:
        return import_module(f"{__name__}.{name}")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_NAMES_BY_MODULE, "__version__"])
