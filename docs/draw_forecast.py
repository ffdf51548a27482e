"""Draw the README's picture: ``python docs/draw_forecast.py``."""

from pathlib import Path

from matplotlib.figure import Figure

from skspacetime import AutoSTARIMA
from skspacetime.datasets import make_access_point_load
from skspacetime.plotting import plot_forecast

load = make_access_point_load(24 * 45, random_state=0)
past, future = load[:-48], load[-48:]
model = AutoSTARIMA(horizon=48).fit(past)
figure = Figure(figsize=(8, 2.8), layout="constrained")
ax = figure.add_subplot()
intervals = {0.95: model.forecast_interval(48)}
plot_forecast(past, model.forecast(48), intervals, observed=future, n_history=96, label="MB", ax=ax)
ax.set(title="Two days ahead at a simulated access point", xlabel="")
figure.savefig(Path(__file__).with_name("forecast.png"), dpi=100)
