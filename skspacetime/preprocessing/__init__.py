"""Transformers that make load look like stationary Gaussian noise, and can be undone."""

from skspacetime._core.exports import publish
from skspacetime.preprocessing._box_cox import BoxCox
from skspacetime.preprocessing._seasonal import SeasonalStandardizer

__all__ = ["BoxCox", "SeasonalStandardizer"]

publish(globals())
