"""When congestion will clear, and when it will set in."""

from skspacetime._core.exports import publish
from skspacetime.congestion._forecaster import ClearanceForecaster

__all__ = ["ClearanceForecaster"]

publish(globals())
