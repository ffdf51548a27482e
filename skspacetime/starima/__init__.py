"""Space-time ARIMA models, and the correlations that identify them."""

from skspacetime._core.exports import publish
from skspacetime.starima._auto import AutoSTARIMA
from skspacetime.starima._correlation import Correlogram, portmanteau_test, stacf, stpacf
from skspacetime.starima._forecaster import STARIMAForecaster

__all__ = ["AutoSTARIMA", "Correlogram", "STARIMAForecaster", "portmanteau_test", "stacf", "stpacf"]

publish(globals())
