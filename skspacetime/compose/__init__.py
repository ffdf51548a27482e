"""Forecasters made of other estimators."""

from skspacetime._core.exports import publish
from skspacetime.compose._pipeline import ForecastPipeline
from skspacetime.compose._recipes import make_trend_forecaster

__all__ = ["ForecastPipeline", "make_trend_forecaster"]

publish(globals())
