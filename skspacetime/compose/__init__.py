"""Forecasters made of other estimators, and adapters to and from sktime."""

from typing import TYPE_CHECKING, Any

from skspacetime._core.exports import publish
from skspacetime.compose._pipeline import ForecastPipeline
from skspacetime.compose._recipes import make_trend_forecaster
from skspacetime.compose._sktime.conversion import from_sktime, to_sktime
from skspacetime.compose._sktime.forecaster import SktimeForecaster
from skspacetime.compose._split import SplitForecaster

if TYPE_CHECKING:
    from skspacetime.compose._sktime.forecaster_adapter import (
        ForecasterAdapter as ForecasterAdapter,
    )
    from skspacetime.compose._sktime.transformer_adapter import (
        TransformerAdapter as TransformerAdapter,
    )

__all__ = [
    "ForecastPipeline",
    "SktimeForecaster",
    "SplitForecaster",
    "from_sktime",
    "make_trend_forecaster",
    "to_sktime",
]


def __getattr__(name: str) -> Any:
    # These subclass sktime's bases, so they load on use and stay out of __all__.
    if name in ("ForecasterAdapter", "TransformerAdapter"):
        from skspacetime.compose._sktime import forecaster_adapter, transformer_adapter

        return getattr(forecaster_adapter if name[0] == "F" else transformer_adapter, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


publish(globals())
