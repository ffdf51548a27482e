"""Forecasting by normalised least-mean-squares filters."""

from skspacetime._core.exports import publish
from skspacetime.nlms._forecaster import NLMSForecaster

__all__ = ["NLMSForecaster"]

publish(globals())
