"""The four simple forecasters that any other has to beat."""

from skspacetime._core.exports import publish
from skspacetime.baselines._lag_regressor import LagRegressor
from skspacetime.baselines._log_difference import LogDifferenceForecaster
from skspacetime.baselines._moving_average import MovingAverageForecaster
from skspacetime.baselines._naive import NaiveForecaster

__all__ = ["LagRegressor", "LogDifferenceForecaster", "MovingAverageForecaster", "NaiveForecaster"]

publish(globals())
