"""Figures. Each function draws on ``ax``, or on a new figure without one, and returns the Axes."""

from skspacetime._core.exports import publish
from skspacetime.plotting._alarms import plot_alarms
from skspacetime.plotting._capacity import plot_calibration, write_capacity_report
from skspacetime.plotting._congestion import plot_hazard, plot_spillover
from skspacetime.plotting._diagnostics import plot_apd, plot_correlogram, plot_qq
from skspacetime.plotting._episodes import plot_durations, plot_episodes, write_congestion_report
from skspacetime.plotting._forecast import plot_forecast
from skspacetime.plotting._leaderboard import plot_leaderboard
from skspacetime.plotting._network import plot_network
from skspacetime.plotting._report import write_report
from skspacetime.plotting._ssa import (
    plot_ssa_chi2,
    plot_ssa_eigenloads,
    plot_ssa_eigenvectors,
    plot_ssa_spectrum,
    plot_w_correlation,
)

__all__ = [
    "plot_alarms",
    "plot_apd",
    "plot_calibration",
    "plot_correlogram",
    "plot_durations",
    "plot_episodes",
    "plot_forecast",
    "plot_hazard",
    "plot_leaderboard",
    "plot_network",
    "plot_qq",
    "plot_spillover",
    "plot_ssa_chi2",
    "plot_ssa_eigenloads",
    "plot_ssa_eigenvectors",
    "plot_ssa_spectrum",
    "plot_w_correlation",
    "write_capacity_report",
    "write_congestion_report",
    "write_report",
]

publish(globals())
