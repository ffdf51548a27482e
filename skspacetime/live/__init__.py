"""A forecaster for a feed that runs for months."""

from skspacetime._core.exports import publish
from skspacetime.live._forecaster import LiveForecaster

__all__ = ["LiveForecaster"]

publish(globals())
