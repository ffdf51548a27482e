"""One model of boosted trees for all sites and leads."""

from skspacetime._core.exports import publish
from skspacetime.boosting._forecaster import BoostedForecaster

__all__ = ["BoostedForecaster"]

publish(globals())
