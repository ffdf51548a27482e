"""Choosing among forecasters by cross-validation."""

from skspacetime._core.exports import publish
from skspacetime.model_selection._auto import AutoForecaster
from skspacetime.model_selection._compare import compare
from skspacetime.model_selection._comparison import Comparison

__all__ = ["AutoForecaster", "Comparison", "compare"]

publish(globals())
