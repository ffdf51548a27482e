from skspacetime import (
    LagRegressor,
    LogDifferenceForecaster,
    MovingAverageForecaster,
    NaiveForecaster,
)

CASES = [
    NaiveForecaster(),
    NaiveForecaster(season=12, horizon=3),
    MovingAverageForecaster(horizon=2),
    LogDifferenceForecaster(),
    LogDifferenceForecaster(3, reestimate=True),
    LagRegressor(),
    LagRegressor(lags=[1, 2, 12], horizon=3),
    NaiveForecaster(12, 2, intervals="calibrated"),
]
