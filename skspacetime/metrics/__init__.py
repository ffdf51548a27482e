"""Error measures, and scorers that bring them and the forecast tests to scikit-learn."""

from skspacetime._core.exports import publish
from skspacetime.metrics._errors import e1, e2, mae, mape, mase, rmse
from skspacetime.metrics._refit import BestPassing
from skspacetime.metrics._scorers import Scorer, get_scorer, get_scorers
from skspacetime.metrics._scores import get_scorer_names, score_forecast

__all__ = [
    "BestPassing",
    "Scorer",
    "e1",
    "e2",
    "get_scorer",
    "get_scorer_names",
    "get_scorers",
    "mae",
    "mape",
    "mase",
    "rmse",
    "score_forecast",
]

publish(globals())
