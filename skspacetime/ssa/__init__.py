"""Singular spectrum analysis: a filter without look-ahead, and a forecaster."""

from skspacetime._core.exports import publish
from skspacetime.ssa._forecaster import SSAForecaster
from skspacetime.ssa._transformer import SSATransformer

__all__ = ["SSAForecaster", "SSATransformer"]

publish(globals())
