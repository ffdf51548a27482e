"""Vlahogianni, Karlaftis and Kepaptsoglou's method on the detectors of one traffic signal.

Usage: python examples/signal_spillover.py [FOLDER]

FOLDER holds volume.csv and occupancy.csv, with a column per detector, as ../shared/data/atspm does.
Without it, the detectors are simulated. The signal's timings are the paper's, for want of its own.
"""

import sys
from pathlib import Path

from skspacetime import ThresholdACD, WACDRegressor
from skspacetime.acd import episode_durations, find_episodes, spillover_occupancy
from skspacetime.datasets import make_detector_data, read_series
from skspacetime.plotting import plot_durations

if len(sys.argv) > 1:
    volume, occupancy = (
        read_series(Path(sys.argv[1], f"{n}.csv")) for n in ("volume", "occupancy")
    )
else:
    volume, occupancy, _ = make_detector_data(3000, random_state=0)
seconds = (volume.index[1] - volume.index[0]).total_seconds()
episodes = find_episodes(occupancy, above=spillover_occupancy(volume, seconds))
print(
    f"{len(episodes):,} spillovers at {episodes['site'].nunique()} detectors; the longest lasted "
    f"{episodes['duration'].max()} periods of {seconds:g} s.\n"
)

X = episode_durations(episodes)
models = {
    "Static Weibull": WACDRegressor((0, 0), resolution=1),
    "WACD (1,1)": WACDRegressor(resolution=1),
    "Threshold WACD": ThresholdACD(resolution=1),
}
for name, model in models.items():
    model.fit(X)
    print(f"{name:<16} BIC {model.bic_:8.1f}   dependence left: p = {model.lm_test(X).pvalue:.3f}")
best = min(models.values(), key=lambda model: model.bic_)
print(f"\n{best.summary()}")
busiest = episodes["site"].value_counts().index[0]
plot_durations(best, X, site=busiest).figure.savefig("durations.png")
print("\nWrote the actual and fitted durations to durations.png")
