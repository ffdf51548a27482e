"""Forecast two days of access-point load, and look at the components behind the forecast.

Usage: python examples/load_trend.py [FILE]

FILE holds hourly load, with one column per site. Without it, the load is simulated.
"""

import sys

import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from skspacetime import LagRegressor, NaiveForecaster, SSATransformer
from skspacetime.compose import SplitForecaster, make_trend_forecaster
from skspacetime.datasets import make_access_point_load, read_series

load = read_series(sys.argv[1]) if len(sys.argv) > 1 else make_access_point_load(random_state=0)
n_train = int(0.8 * len(load)) // 24 * 24
past, future = load[:n_train], load[n_train:]

# Forecast two days, take them in, and repeat. The second model is the paper's future work.
trees = HistGradientBoostingRegressor(max_iter=30, max_depth=4, random_state=0)
models = {
    "trend forecaster": make_trend_forecaster(period=24),
    "with trees on the residual": make_trend_forecaster(period=24).set_params(
        nlms=SplitForecaster(residual=LagRegressor(trees, lags=[1, 2, 3, 24])), intervals="own"
    ),
    "same hour last week": NaiveForecaster(season=168),
}
errors, next_hour = {}, {}
for name, model in models.items():
    next_hour[name] = model.fit(past).residuals(future).abs().mean()
    forecasts = []
    for first in range(0, len(future), 48):
        forecasts.append(model.forecast(48))
        model.update(future[first : first + 48])
    errors[name] = (pd.concat(forecasts) - future).abs().mean()
print("Mean absolute error over two-day forecasts", pd.DataFrame(errors).round(2), sep="\n")
print("\nOne hour ahead", pd.DataFrame(next_hour).round(2), sep="\n")

model, site = models["trend forecaster"], load.columns[0]
lower, upper = model.forecast_interval(6, coverage=0.9)
ahead = pd.DataFrame(
    {"lower": lower[site], "forecast": model.forecast(6)[site], "upper": upper[site]}
)
print(f"\nThe next hours at {site}, with 90% intervals", ahead.round(1), sep="\n")

# The paper's analysis: how many components does the normalised load need?
normalised = model[:2].transform(past)
ssa = SSATransformer(causal=False).fit(normalised)
found = {
    "window": ssa.window_,
    "distribution": ssa.distribution_,
    "components": ssa.n_components_,
    "chosen by": ssa.rule_,
    "energy kept": (ssa.energy_shares_ * ssa.selected_).sum(axis=1).round(2),
    "slow eigenloads": ssa.deterministic_.sum(axis=1),
}
print("\nSingular spectrum of the normalised load")
print(pd.DataFrame(found, load.columns).to_string())
