"""Autoregressive conditional duration models, and the episodes of congestion that they model."""

from skspacetime._core.exports import publish
from skspacetime.acd._episodes import episode_durations, find_episodes, spillover_occupancy
from skspacetime.acd._regressor import ACDRegressor, WACDRegressor
from skspacetime.acd._threshold_acd import ThresholdACD

__all__ = [
    "ACDRegressor",
    "ThresholdACD",
    "WACDRegressor",
    "episode_durations",
    "find_episodes",
    "spillover_occupancy",
]

publish(globals())
